"""The inner loop of `fast` against the core's peak float32 rate, and AVX2 alone against the native code (x86 only).

The peak is measured, with independent fused multiply-adds. The loop's operations are counted in its assembly.
"""

import functools
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
from common import QUICK, amount, print_machine, rounds, show

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.fast.decay import Decay
from mmc_fast.kernels.fast.scan import Event, FastGrid, describe_event, sum_row, window_around
from mmc_fast.kernels.fast.window import least_chi2
from mmc_fast.kernels.simd.lanes import WIDTH, load, spread, store
from mmc_fast.studies.benchmark.timing import interleaved

REPEATS = amount(3_000_000)
CHAINS = 12  # enough to hide the latency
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
    x = load(memory, 0)
    a, b, c, d, e, f, g, h, i, j, k, m = x, x + 1, x + 2, x + 3, x + 4, x + 5, x + 6, x + 7, x + 8, x + 9, x - 1, x - 2
    for _ in range(repeats):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    store(memory, 1, a + b + c + d + e + f + g + h + i + j + k + m)


@numba.njit(error_model="numpy")
def hadronic_row(block: np.ndarray, repeats: int) -> None:
    event = describe_event(block, FastGrid(1, 1, 0.03, 0.1, False))
    least = least_chi2(event.met, event.decay1, event.decay2)
    # A constant lets the compiler drop the leptonic branches, so that the assembly is what runs.
    kind = event.decay1
    decay = Decay(False, kind[1], kind[2], kind[3], kind[4], kind[5], kind[6], kind[7])
    kind = event.decay2
    second = Decay(False, kind[1], kind[2], kind[3], kind[4], kind[5], kind[6], kind[7])
    event = Event(decay, second, event.met, event.production)
    sums = sum_row(event, window_around(event, least), least, spread(3), repeats)
    store(block, rows.LEG1 + rows.ETA, sums.weight + sums.z1 + sums.z2 + sums.top)


def count_operations(assembly: str) -> tuple[float, float]:
    """For an event at a point: floating-point operations, and vector instructions of any kind but moves."""
    loops = [
        match[2] for match in re.finditer(r"^(\.LBB\w+):\n((?:(?!\.LBB).*\n)*?)\tj\w+\t\1\n", assembly, re.MULTILINE)
    ]
    operations = instructions = 0
    for name, register in re.findall(r"^\t(v(?!mov|broadcast)\w+)\t.*?%([xyz]mm)", max(loops, key=len), re.MULTILINE):
        instructions += LANES_IN[register]
        operations += LANES_IN[register] * (
            2 if re.match(r"vfn?m", name) else bool(re.match(r"v(add|sub|mul|min|max)ps", name))
        )
    return operations / WIDTH, instructions / WIDTH


def share_of_peak() -> None:
    block, memory = rows.workspace(rows.BLOCK_ROWS), rows.workspace(2)
    legs = [40, 0, 0, 0.8, rows.ONE_PRONG, 1, 50, 0, 2.5, 0.8, rows.ONE_PRONG, 1]
    block[:], memory[:] = np.array([*legs, 5, 20, 200, 0, 200])[:, None], 0.5
    tasks = {
        "peak": functools.partial(multiply_adds, memory, REPEATS),
        "loop": functools.partial(hadronic_row, block, REPEATS),
    }
    interleaved(tasks, 1)
    operations, instructions = count_operations(hadronic_row.inspect_asm(hadronic_row.signatures[0]))
    times = interleaved(tasks, rounds(11))
    peak, loop = (
        count * WIDTH * REPEATS / times[name] / 1e9 for name, count in (("peak", 2 * CHAINS), ("loop", operations))
    )
    print(f"A had-had point takes {instructions:g} vector instructions, which do {operations:g} operations.")
    show("peak", peak, "GFLOP/s")
    show("inner loop", loop, "GFLOP/s")
    show("share of the peak", 100 * loop / peak, "%")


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
