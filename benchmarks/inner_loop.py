"""The hottest loops against the core's peak float32 rate, and AVX2 alone against the native code (x86 only).

The peak is measured, with independent fused multiply-adds. A point's operations are counted in the assembly, as the
difference between two points and one. Each loop is timed on as many points at a time as its kernel gives it.
"""

import functools
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from common import QUICK, amount, print_machine, rounds, show

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.fast import row
from mmc_fast.kernels.fast.decay import Decay
from mmc_fast.kernels.fast.prior import Production
from mmc_fast.kernels.fast.scan import FastGrid, describe_event, window_around
from mmc_fast.kernels.fast.window import least_chi2
from mmc_fast.kernels.program import FAST_POINTS, FAST_ROWS
from mmc_fast.kernels.simd.lanes import WIDTH, load, spread, store
from mmc_fast.kernels.simd.stack import array_at
from mmc_fast.kernels.spin import rows as spin_rows
from mmc_fast.kernels.spin.decays import POINT_ROWS
from mmc_fast.kernels.spin.grid import FOR_SPINS, SpinGrid
from mmc_fast.kernels.spin.hadrons import CANDIDATE_ROWS, add_currents, fill_pool
from mmc_fast.kernels.spin.legs import add_points, describe_leg
from mmc_fast.kernels.system import rows as system_rows
from mmc_fast.kernels.system.combine import MassTerms, sum_taus
from mmc_fast.kernels.system.program import TAU_GRID
from mmc_fast.settings import Settings
from mmc_fast.studies.benchmark.events import load_events
from mmc_fast.studies.benchmark.timing import interleaved

POINTS = amount(1_600_000)  # of a block, in a round
LEG = 40, 0, 0, 0.8, rows.ONE_PRONG, 1
EVENT = np.array([*LEG, 50, 0, 2.5, *LEG[3:], 5, 20, 200, 0, 200])
OPTIONS = {"error_model": "numpy"}
LANES_IN = {"zmm": 16, "ymm": 8, "xmm": 4}
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
TIMED_RUN = """
import sys, numpy as np
from mmc_fast.studies.benchmark.events import load_events
from mmc_fast.studies.benchmark.timing import seconds
for method, count in (("fast", 1_000_000), ("paper", 10_000)):
    np.save(f"{sys.argv[1]}_{method}", load_events().run(method=method)["mass"])
    load = load_events().resized(count)
    print(seconds(lambda: load.run(method=method, threads=1)))
"""


@numba.njit
def multiply_adds(memory: np.ndarray, repeats: int) -> None:
    """Twelve operations for each repeat. Six chains hide the latency, and still fit into AVX2's registers."""
    x = load(memory, 0)
    a, b, c, d, e, f = x, x + 1, x + 2, x + 3, x + 4, x + 5
    for _ in range(repeats):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    store(memory, 1, a + b + c + d + e + f)


@numba.njit
def more_multiply_adds(memory: np.ndarray, repeats: int) -> None:
    """Twice as many chains, which AVX-512 needs."""
    x = load(memory, 0)
    a, b, c, d, e, f, g, h, i, j, k, m = x, x + 1, x + 2, x + 3, x + 4, x + 5, x + 6, x + 7, x + 8, x + 9, x - 1, x - 2
    for _ in range(repeats // 2):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    store(memory, 1, a + b + c + d + e + f + g + h + i + j + k + m)


@numba.njit(**OPTIONS)
def as_hadronic(decay: Decay) -> Decay:
    """A constant lets the compiler drop the other branch, so that the assembly is what runs."""
    return Decay(False, decay[1], decay[2], decay[3], decay[4], decay[5], decay[6], decay[7])


def mass_loop(fixed: int) -> tuple[Any, tuple[object, ...]]:
    """Return a function that sums a row of two hadronic legs, and its first arguments.

    `fixed` overrides its points, and leaves out the repeats. The compiler might unroll those, which spoils the count.
    """

    @numba.njit(**OPTIONS)
    def loop(block: np.ndarray, table: np.ndarray, sums: np.ndarray, points: int, repeats: int) -> None:
        decay1, decay2, met, prior = describe_event(block, FastGrid(1, 1, 0.03, 0.1, True))
        event = row.Event(as_hadronic(decay1), as_hadronic(decay2), met, Production(True, prior.a, prior.b))
        least = least_chi2(met, decay1, decay2)
        store(table[row.PRODUCT], 0, 3)
        row.place_points(met, window_around(event, least), points, 1, table)
        for _ in range(1 if fixed else repeats):
            found = row.sum_row(event, least, table, 0, load(sums, 0), load(sums, 1), fixed or points)
            store(sums, 2, found.weight + found.z1 + found.z2 + found.top)

    return loop, (filled(EVENT), rows.workspace(row.ROW_PLANES, 1), filled(np.array([3, 1 / 3, 0])))


def spin_loop(fixed: int) -> tuple[Any, tuple[object, ...]]:
    """Return the same for the points of a decay to a ρ."""

    @numba.njit(**OPTIONS)
    def loop(
        block: np.ndarray, grid: SpinGrid, pool: np.ndarray, memory: np.ndarray, points: int, repeats: int
    ) -> None:
        leg = describe_leg(block, rows.LEG1, spin_rows.DECAY1, grid, spread(1), spread(4))
        fill_pool(leg.measured, grid.errors, 0, False, pool)
        add_currents(leg.measured, False, pool)
        own = array_at(memory.ctypes.data, (fixed or points, POINT_ROWS, WIDTH), np.float32)
        for _ in range(1 if fixed else repeats):
            add_points(leg, spin_rows.RHO, pool, grid.lattice, 0, WIDTH, False, own, memory[WIDTH:])

    event = np.zeros(spin_rows.ALL_ROWS)
    event[: len(EVENT)], decay = EVENT, event[spin_rows.DECAY1 :]
    decay[spin_rows.TRACK1 :][:3], decay[spin_rows.NEUTRAL1 :][:4] = (20, 0, 0.018), (20, 0, -0.018, 2)
    decay[[spin_rows.MODEL, spin_rows.CHARGE, spin_rows.IP + 2]] = spin_rows.RHO, 1, 0.005
    memory = rows.workspace(WIDTH, CANDIDATE_ROWS), rows.workspace(WIDTH + 1, POINT_ROWS)
    return loop, (filled(event), SpinGrid.of(Settings(), FOR_SPINS, None), *memory)


def system_loop(fixed: int) -> tuple[Any, tuple[object, ...]]:
    """Return the same for the τs' points with one of the jets'."""

    @numba.njit(**OPTIONS)
    def loop(table: np.ndarray, jet: np.ndarray, points: int, repeats: int) -> None:
        taus = array_at(table.ctypes.data, (fixed or points, system_rows.PLANES, WIDTH), np.float32)
        for _ in range(1 if fixed else repeats):
            terms = MassTerms(load(jet, 0), load(jet, 1), load(jet, 2), load(jet, 3))
            found = sum_taus(taus, load(jet, 4), load(jet, 5), load(jet, 6), terms, load(jet, 7))
            store(jet, 8, found.flat + found.total + found.first + found.second + found.log_z1 + found.log_z2)

    return loop, (filled(np.ones((TAU_GRID[1], system_rows.PLANES))), filled(np.arange(1.0, 10)))


LOOPS = {"mass": (mass_loop, FAST_POINTS), "spins": (spin_loop, WIDTH), "system": (system_loop, TAU_GRID[1])}


def filled(values: np.ndarray) -> np.ndarray:
    memory = rows.workspace(*values.shape)
    memory[:] = values[..., None]
    return memory


def count_operations(make: Callable[[int], tuple[Any, tuple[object, ...]]], points: int) -> np.ndarray:
    """Return an event's floating-point operations in a loop's code, and its vector instructions other than moves."""
    loop, arguments = make(points)
    loop(*arguments, points, 1)
    assembly, counts = loop.inspect_asm(loop.signatures[0]), np.zeros(2)
    for name, register in re.findall(r"^\t(v(?!mov|p?broadcast|xor)\w+)\t.*?%([xyz]mm)", assembly, re.MULTILINE):
        operations = 2 if re.match(r"vfn?m\w+ps", name) else bool(re.match(r"v(add|sub|mul|div|sqrt|min|max)ps", name))
        counts += LANES_IN[register] / WIDTH * np.array([operations, not name.endswith(("ss", "sd"))])
    return counts


def share_of_peak() -> None:
    events, tasks = load_events().resized(amount(1_000_000)), dict[str, Callable[[], object]]()
    for name, chains in (("peak", multiply_adds), ("wide peak", more_multiply_adds)):
        tasks[name] = functools.partial(chains, filled(np.full(2, 0.5)), 10 * POINTS)
    for name, (make, points) in LOOPS.items():
        loop, arguments = make(0)
        tasks[name] = functools.partial(loop, *arguments, points, POINTS // points)
    tasks["default"] = functools.partial(events.run, threads=1)
    interleaved(tasks, 1)
    times = interleaved(tasks, rounds(21))
    peak = 12 * WIDTH * 10 * POINTS / np.minimum(times["peak"], times["wide peak"]) / 1e9
    show("peak", peak, "GFLOP/s")
    for name, (make, _) in LOOPS.items():
        (operations, instructions), seconds = (
            count_operations(make, 2) - count_operations(make, 1),
            times[name] / (WIDTH * POINTS),
        )
        print(f"\n{name}: a point takes {instructions:g} vector instructions, which do {operations:g} operations.")
        show(f"{name}: time of a point", 1e9 * seconds, "ns")
        show(f"{name}: rate", operations / seconds / 1e9, "GFLOP/s")
        show(f"{name}: share of the peak", 100 * operations / seconds / 1e9 / peak, "%")
    default, of_points = times["default"] / len(events), FAST_ROWS * FAST_POINTS * times["mass"] / (WIDTH * POINTS)
    print()
    show("the default mass", 1e9 * default, "ns")
    show("the default mass, over the time of its points", default / of_points, "×")


def avx2_alone() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def run(name: str, environment: dict[str, str]) -> list[bytes]:
            return subprocess.check_output(
                [sys.executable, "-c", TIMED_RUN, Path(folder, name)], env=os.environ | environment
            ).split()

        times = np.array([[run("native", {}), run("avx2", AVX2)] for _ in range(5)], float)
        for index, method in enumerate(("fast", "paper")):
            show(f"{method}: time with AVX2 alone, against native", times[:, 1, index] / times[:, 0, index], "×")
            native, avx2 = (np.load(Path(folder, f"{name}_{method}.npy")) for name in ("native", "avx2"))
            print(f"{method}: largest relative difference in mass {np.nanmax(abs(avx2 / native - 1)):.1e}")


if __name__ == "__main__":
    print_machine()
    share_of_peak()
    if not QUICK:  # it compiles everything anew
        avx2_alone()
