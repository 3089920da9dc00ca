"""A process outlives floating-point traps, and stops when it is told to."""

import platform
import signal
import subprocess
import sys

import pytest
from support import HIGGS, python

needs_glibc = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs feenableexcept")
TRAPS_ON = """
import ctypes, pathlib, platform
libm = ctypes.CDLL("libm.so.6")
INVALID, DIVISION, OVERFLOW, UPWARD = (1, 4, 8, 0x800) if platform.machine() == "x86_64" else (1, 2, 4, 0x400000)

def with_traps(function, *arguments, **options):
    libm.feclearexcept(-1), libm.feenableexcept(INVALID | DIVISION | OVERFLOW)
    assert not libm.fesetround(UPWARD)
    before = libm.fegetexcept()
    result = function(*arguments, **options)
    assert libm.fegetexcept() == before and not libm.fetestexcept(INVALID | DIVISION | OVERFLOW)
    assert libm.fegetround() == UPWARD
    libm.fedisableexcept(-1), libm.fesetround(0)
    return result
"""


@needs_glibc
def test_no_way_in_traps_or_rounds_upward(tmp_path):
    code = """
import numba, numpy as np, awkward as ak, mmc_fast, support
sample = {name: column.astype(float) for name, column in support.higgs(np.arange(40_000) % 5000).items()}
for row, name in enumerate(support.NATIVE):
    sample[name][4 * row + 1 : 4 * row + 5] = np.nan, np.inf, 1e300, 0
parts = support.arguments(sample)
reconstruct = with_traps(getattr, mmc_fast, "reconstruct")
options = {"outputs": "collinear", "threads": 2, "variations": {"up": mmc_fast.Variation(scale1=1.1)}}
support.assert_same(with_traps(reconstruct, *parts, **options), reconstruct(*parts, **options))
with_traps(mmc_fast.mass_distribution, *support.arguments(support.take(sample, 0)))
with_traps(mmc_fast.fit_resolution, *support.arguments(support.take(sample, slice(300))))
lists = ak.unflatten(ak.zip(parts[0]), 2)
with_traps(mmc_fast.choose_pair, lists, charge="any")
support.write(path := pathlib.Path("in.parquet"), sample)
with_traps(mmc_fast.run, path, "out.root", threads=2)

calculator = mmc_fast.Calculator()
compiled = with_traps(getattr, calculator, "compiled")
events = np.array([sample[name][:200] for name in support.NATIVE if "decay" not in name]).T.tolist()
for function in (calculator, compiled):
    results = [with_traps(function, *event) for event in events]
    np.testing.assert_array_equal([each.mass for each in results], reconstruct(*parts)["mass"][:200])
    print([each.status for each in results[:2]])
"""
    assert python(TRAPS_ON + code, cwd=tmp_path) == "[0, 3]\n[0, 3]"


@needs_glibc
def test_other_processors_hold_traps_through_the_c_library():
    code = """
import numba, numpy as np
from mmc_fast.kernels.simd import traps
traps.IS_X86 = traps.IS_ARM = False

@numba.njit("void(float64, float64[:])", error_model="numpy")
def invert(number, result):
    environment = traps.hold_traps()
    result[0], result[1] = 1 / traps.pinned(number), 1 / traps.pinned(number + 3)
    traps.restore_traps(environment)

with_traps(invert, 0.0, result := np.zeros(2))
print(result[0], result[1] == 1 / 3)
"""
    assert python(TRAPS_ON + code) == "inf True"


# LLVM calls this hook from C when it has made machine code, and the other when it asks for cached code.
SIGNAL_IN_A_CALLBACK = """
import signal, sys, numpy as np
from numba.core.codegen import CPUCodeLibrary
signal.signal(signal.SIGINT, signal.default_int_handler)
hook, unsent = getattr(CPUCodeLibrary, sys.argv[1]).__func__, [signal.SIGINT]

def signalling(*arguments):
    if unsent:
        signal.raise_signal(unsent.pop())
    return hook(*arguments)

setattr(CPUCodeLibrary, sys.argv[1], classmethod(signalling))
from mmc_fast.kernels.pack_blocks import _add_flags as kernel
arguments = np.full((1, 30, 16), 6, "f4"), np.zeros(1, "i4"), np.ones(1, "u4")
try:
    kernel(*arguments)
except KeyboardInterrupt:
    kernel(*arguments)
    print("stopped", arguments[-1][0], signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""


def test_ctrl_c_is_not_lost_while_compiling_or_loading(installed):
    for hook in ("_object_compiled_hook", "_object_getbuffer_hook"):
        assert python(SIGNAL_IN_A_CALLBACK, hook, cwd=installed) == "stopped 7 True"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_command_stops_though_a_destructor_swallows_the_signal(tmp_path, stop):
    code = f"""
import signal, sys
import uproot
from mmc_fast.cli.main import program

class Swallower:
    def __del__(self):
        signal.raise_signal({int(stop)})

signal.signal(signal.SIGINT, signal.default_int_handler)
recreate = uproot.recreate
uproot.recreate = lambda *arguments, **options: Swallower() and recreate(*arguments, **options)
sys.exit(program())
"""
    arguments = [sys.executable, "-c", code, "run", HIGGS, "-o", "out.root"]
    assert subprocess.run(arguments, cwd=tmp_path, capture_output=True).returncode == 130
    assert not list(tmp_path.iterdir())
