"""The time of the spins and of a system for one event in each call, against their time in arrays, on one core.

The rows for C need a compiler.
"""

import ctypes
import functools
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from common import QUICK, amount, print_machine, rounds, show

import mmc_fast
from mmc_fast.cli.main import main as command
from mmc_fast.loops.calculator import setup_of
from mmc_fast.studies.benchmark.events import SPIN_OPTIONS, SYSTEM_OPTIONS, Workload, load_events
from mmc_fast.studies.benchmark.timing import interleaved

Ways = dict[str, Callable[[], object]]

C_LOOPS = """#include "mmc_fast.h"
void one_by_one(size_t n, const mmc_fast_input *in, mmc_fast_result *out)
{ for (size_t i = 0; i < n; ++i) out[i] = mmc_fast_reconstruct(&in[i]); }
void together(size_t n, const mmc_fast_input *in, mmc_fast_result *out) { mmc_fast_reconstruct_all(n, in, out); }
"""


def records_of(events: Workload) -> dict[str, np.ndarray]:
    """Return a structured array for each object."""
    return {
        name: np.rec.fromarrays([np.broadcast_to(each, len(events)) for each in fields.values()], names=list(fields))
        for name, fields in events.events.objects.items()
    }


def from_c(calculator: mmc_fast.Calculator, flags: list[str], events: Workload, folder: Path) -> Ways:
    command(["export", "-o", str(folder), *flags])
    (folder / "loops.c").write_text(C_LOOPS)
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", "loops.c", "mmc_fast.o", "-o", "loops.so"], cwd=folder, check=True)
    library, setup = ctypes.CDLL(folder / "loops.so"), setup_of(calculator)
    inputs, results = np.tile(setup.struct.defaults, (len(events), 1)), np.empty((len(events), len(setup.names)), "f4")
    for place, word in setup.struct.words.items():
        inputs[:, word] = events.events[place.object][place.field]
    arguments = ctypes.c_size_t(len(events)), inputs.ctypes, results.ctypes
    return {
        "arrays from C": functools.partial(library.together, *arguments),
        "one event from C": functools.partial(library.one_by_one, *arguments),
    }


def from_numba(calculator: mmc_fast.Calculator, events: Workload) -> Ways:
    compiled, records = calculator.compiled, records_of(events)

    @numba.njit
    def spins(tau1: np.ndarray, tau2: np.ndarray, met: np.ndarray, primary_vertex: np.ndarray) -> None:
        for i in range(len(met)):
            compiled(tau1=tau1[i], tau2=tau2[i], met=met[i], primary_vertex=primary_vertex[i])

    @numba.njit
    def system(tau1: np.ndarray, tau2: np.ndarray, met: np.ndarray, b1: np.ndarray, b2: np.ndarray) -> None:
        for i in range(len(met)):
            compiled(tau1=tau1[i], tau2=tau2[i], met=met[i], b1=b1[i], b2=b2[i])

    return {"one event from @njit": functools.partial(system if "b1" in records else spins, **records)}


def from_python(calculator: mmc_fast.Calculator, events: Workload) -> Ways:
    rows = {
        name: [dict(zip(each.dtype.names, row, strict=True)) for row in each.tolist()]
        for name, each in records_of(events).items()
    }
    calls = [dict(zip(rows, event, strict=True)) for event in zip(*rows.values(), strict=True)]
    return {"one event from Python": lambda: [calculator(**call).mass for call in calls]}


def compare(name: str, events: Workload, options: dict[str, object], flags: list[str]) -> None:
    """Arrays get more events, so that the cost of their call does not count."""
    calculator, many = mmc_fast.Calculator(**options), events.resized(10 * len(events))
    ways = {"arrays": functools.partial(many.run, threads=1, **options)}
    ways |= from_numba(calculator, events) | from_python(calculator, events)
    with tempfile.TemporaryDirectory() as folder:
        ways |= from_c(calculator, flags, events, Path(folder)) if shutil.which("cc") else {}
        interleaved(ways, 1)
        times = interleaved(ways, rounds(11))
    times["arrays"] /= 10
    for way, seconds in times.items():
        show(f"{name}: {way}", 1e6 * seconds / len(events), "µs")
    for way in list(times)[1:]:
        show(f"{name}: {way}, over arrays", times[way] / times["arrays"], "×")


if __name__ == "__main__":
    print_machine()
    compare("a system", load_events(with_jets=True).resized(amount(20_000)), SYSTEM_OPTIONS, ["--system", "hh=125,125"])
    if not QUICK:  # their export takes long
        flags = ["--outputs", "spin", "--parent-mass", "125"]
        compare("spins", load_events(with_decays=True).resized(8000), SPIN_OPTIONS, flags)
