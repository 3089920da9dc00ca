"""Time every way into the kernel beside other tools, on one core and on the same events.

The rows for C need a compiler, and the row for RDataFrame needs ROOT.

To time another tool, wrap it in a command. The command gets one more argument, which is a Parquet file in the native
layout. It must reconstruct those events on one core. Its last line must be the seconds that this took, without reading.
A tool for bbττ gets events with two b jets, and must fit them as HH.
"""

import ctypes
import functools
import importlib.util
import json
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import awkward as ak
import numba
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import ARGUMENT_COLUMNS, QUICK, amount, native_columns, parser, print_machine, rounds, show

import mmc_fast
from mmc_fast.cli.main import main as command
from mmc_fast.studies.benchmark.events import BUILT_IN_DECAYS, SPIN_OPTIONS, Workload, load_events
from mmc_fast.studies.benchmark.timing import seconds

Timed = dict[str, tuple[int, Callable[[], object]]]  # the number of events, and what runs them

PEER_SECONDS, FEWEST_PEER_EVENTS = 0.3, amount(100)  # in a round
RATIO = {"hypotheses": {"z": 91.19, "h": 125}}
ON_ARRAYS = {"mass": {}, "flat prior": {"prior": "flat"}, "likelihood ratio": RATIO}
ALONE = "the mass of bbττ events alone"
SYSTEMS = {
    "with a system": (125, 125),
    "with a free dijet mass": (125, None),
    "with a free pair mass": (None, 125),
    "with both masses free": (None, None),
}

# An example of both C functions, for ctypes to call.
C_LOOPS = """#include "mmc_fast.h"
void one_by_one(size_t n, void **c, mmc_fast_result *r)
{{ for (size_t i = 0; i < n; ++i) r[i] = mmc_fast_event({each}); }}
void arrays(size_t n, void **c, mmc_fast_result *r) {{ mmc_fast_events(n, {whole}, r); }}
"""


def arguments(load: Workload) -> list[np.ndarray]:
    columns = native_columns(load)
    return [columns[name].astype("i4" if "pdg_id" in name else "f4") for name in ARGUMENT_COLUMNS]


def peer_time(command: str, load: Workload) -> float:
    """Seconds for one event."""
    with tempfile.TemporaryDirectory() as folder:
        jets = [name for name in ("b1", "b2") if name in load.events.objects]
        pq.write_table(pa.table(native_columns(load, *jets)), path := Path(folder, "events.parquet"))
        return float(subprocess.check_output([*shlex.split(command), path], text=True).splitlines()[-1]) / len(load)


def peer_timer(command: str, events: Workload) -> Callable[[], float]:
    """A slow tool gets fewer events."""
    count = int(PEER_SECONDS / peer_time(command, events.resized(FEWEST_PEER_EVENTS)))
    return functools.partial(peer_time, command, events.resized(max(count, FEWEST_PEER_EVENTS)))


def on_arrays(events: Workload) -> Timed:
    many, few = events.resized(amount(500_000)), events.resized(amount(4000))
    timed: Timed = {
        name: (len(many), functools.partial(many.run, threads=1, **options)) for name, options in ON_ARRAYS.items()
    }
    return timed | {"the method paper": (len(few), functools.partial(few.run, method="paper", threads=1))}


def with_spins() -> Timed:
    """From three tracks and two neutral parts in NumPy arrays, and from awkward lists of products."""
    count, table = amount(100_000), ak.from_parquet(str(BUILT_IN_DECAYS))
    table = ak.to_packed(table[np.random.default_rng(0).integers(len(table), size=count)])
    *parts, vertex = (
        {name.removeprefix(prefix): table[name] for name in table.fields if name.startswith(prefix)}
        for prefix in ("tau1_", "tau2_", "met_", "pv_")
    )
    flat = functools.partial(load_events(with_decays=True).resized(count).run, threads=1)
    listed = functools.partial(mmc_fast.reconstruct, *parts, primary_vertex=vertex, threads=1)
    parents = {"h": (125, 0, "scalar"), "z": (91.19, 2.5, "vector")}
    return {
        "spin": (count, functools.partial(flat, **SPIN_OPTIONS)),
        "spin from lists": (count, functools.partial(listed, **SPIN_OPTIONS)),
        "two hypotheses with parents": (count, functools.partial(flat, hypotheses=parents)),
    }


def with_systems(events: Workload) -> Timed:
    many = events.resized(amount(200_000))
    return {
        name: (len(many), functools.partial(many.run, threads=1, systems=masses and {"x": masses}))
        for name, masses in ({ALONE: None} | SYSTEMS).items()
    }


def from_python(events: Workload) -> Timed:
    calculator, load = mmc_fast.Calculator(), events.resized(amount(60_000))
    rows = list(zip(*(column.tolist() for column in arguments(load)), strict=True))
    compiled = calculator.compiled

    def python_loop() -> None:
        for row in rows:
            calculator(*row)

    @numba.njit
    def compiled_loop(table: np.ndarray) -> float:
        total = 0.0
        for e in table:
            total += compiled(
                e[0], e[1], e[2], e[3], e[4], e[5], e[6], e[7], e[8], e[9], e[10], e[11], e[12], e[13], e[14]
            ).mass
        return total

    return {
        "one event from Python": (len(rows), python_loop),
        "one event from @njit": (len(rows), functools.partial(compiled_loop, np.array(rows))),
    }


def from_c(events: Workload, folder: Path, cpu: str) -> Timed:
    command(["export", "-o", str(folder), "--cpu", cpu])
    casts = [f"(({'int' if 'pdg_id' in name else 'float'} *)c[{place}])" for place, name in enumerate(ARGUMENT_COLUMNS)]
    source = C_LOOPS.format(each=", ".join(f"{cast}[i]" for cast in casts), whole=", ".join(casts))
    (folder / "loops.c").write_text(source)
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", "loops.c", "mmc_fast.o", "-o", "loops.so"], cwd=folder, check=True)
    library, columns = ctypes.CDLL(folder / "loops.so"), arguments(events.resized(amount(500_000)))

    def call(name: str, count: int) -> None:
        pointers, results = (
            (ctypes.c_void_p * len(columns))(*(c.ctypes.data for c in columns)),
            np.empty((count, 4), "f4"),
        )
        getattr(library, name)(ctypes.c_size_t(count), pointers, ctypes.c_void_p(results.ctypes.data))

    counts = {"one_by_one": amount(100_000), "arrays": amount(500_000)}
    labels = {"one_by_one": "one event", "arrays": "arrays"}
    return {
        f"{labels[name]} from C, {cpu}": (count, functools.partial(call, name, count)) for name, count in counts.items()
    }


def from_rdataframe(events: Workload) -> Timed:
    import ROOT

    count = amount(300_000)
    frame = ROOT.RDF.FromNumpy(dict(zip(ARGUMENT_COLUMNS, arguments(events.resized(count)), strict=True)))
    frame = mmc_fast.define(frame, *ARGUMENT_COLUMNS)
    return {"one event from RDataFrame": (count, lambda: frame.Sum["float"]("mmc_mass").GetValue())}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--peer", nargs=2, action="append", default=[], metavar=("NAME", "COMMAND"), help="repeatable")
    options.add_argument("--system-peer", nargs=2, metavar=("NAME", "COMMAND"), help="a tool for bbττ")
    options.add_argument("--json", type=Path, help="save the median times here, for comparison.py")
    given, events, with_jets = options.parse_args(), load_events(), load_events(with_jets=True)
    peers = {name: peer_timer(command, events) for name, command in given.peer}
    system_peers = {given.system_peer[0]: peer_timer(given.system_peer[1], with_jets)} if given.system_peer else {}
    timed = on_arrays(events) | with_spins() | with_systems(with_jets)
    with tempfile.TemporaryDirectory() as folder:
        timed |= from_python(events)
        for cpu in (["native"] if QUICK else ["native", "x86-64-v3"]) if shutil.which("cc") else ():
            timed |= from_c(events, Path(folder, cpu), cpu)
        if importlib.util.find_spec("ROOT") and not QUICK:
            timed |= from_rdataframe(events)
        for _, task in timed.values():
            task()
        rows = []
        for _ in range(rounds(11)):
            theirs = {name: timer() for name, timer in (peers | system_peers).items()}
            rows.append(theirs | {name: seconds(task) / count for name, (count, task) in timed.items()})

    print_machine()
    times = {name: 1e6 * np.array([row[name] for row in rows]) for name in rows[0]}
    medians = {name: float(np.median(values)) for name, values in times.items()}
    for name, values in times.items():
        show(name, values, "µs")
    if peers:
        fastest = min(peers, key=medians.get)
        for name in timed:  # of the medians, so that a reader can check it against the times
            show(f"{fastest} / {name}", [medians[fastest] / medians[name]], "×")
    for name in SYSTEMS:
        show(f"{name}: what it adds, over the mass's time", times[name] / times[ALONE] - 1)
    for name in system_peers:
        show(f"{name} / with a system", [medians[name] / medians["with a system"]], "×")
    if given.json:
        given.json.write_text(json.dumps(medians, indent=2))


if __name__ == "__main__":
    main()
