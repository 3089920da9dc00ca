import platform
from pathlib import Path

import numba
import numpy as np
import pytest
from support import ALL_ZERO, VALIDATE, assert_same, higgs, python, read, scan

from mmc_fast.kernels.simd import elementary
from mmc_fast.kernels.simd.lanes import WIDTH, load, store
from mmc_fast.kernels.simd.private import IS_TESTED

has_shortcuts = pytest.mark.skipif(not IS_TESTED, reason="this Numba is not among TESTED_RELEASES in private.py")
sine = numba.njit(lambda x: elementary.sin_cos(x)[0])
cosine = numba.njit(lambda x: elementary.sin_cos(x)[1])


@pytest.mark.parametrize(
    ("ours", "exact", "values", "tolerance"),
    [
        (elementary.exp, np.exp, np.linspace(-40, 40, 1600), {"rtol": 1e-5}),
        (elementary.log, np.log, np.geomspace(1e-20, 1e20, 1600), {"rtol": 1e-6, "atol": 1e-6}),
        (
            elementary.sinh,
            np.sinh,
            np.concatenate([np.geomspace(1e-9, 8, 800), np.linspace(-8, 0, 800)]),
            {"rtol": 2e-5},
        ),
        (sine, np.sin, np.linspace(-10, 10, 1600), {"atol": 2e-6}),
        (cosine, np.cos, np.linspace(-10, 10, 1600), {"atol": 2e-6}),
    ],
)
def test_elementary_functions(ours, exact, values, tolerance):
    @numba.njit
    def apply(array):
        for row in range(len(array)):
            store(array, row, ours(load(array, row)))

    array = values.astype("f4").reshape(-1, WIDTH)
    expected = exact(array.astype(float))
    apply(array)
    np.testing.assert_allclose(array, expected, **tolerance)


FALLBACKS = {
    "no cache class": "import numba.experimental.function_type, numba.core.ccallback; del caching.NullCache",
    "no quick loading": """
from numba.core.compiler import CompileResult
rebuild = CompileResult._rebuild
del CompileResult._rebuild
caching.CompileResultCacheImpl.rebuild = lambda self, context, parts: rebuild(context, *parts)
""",
    # Numba's own functions still use these options, so they are only hidden from `dir`.
    **{
        f"no {option}": f"""
known = [name for name in dir(cpu.CPUTargetOptions) if name != "{option}"]
cpu.CPUTargetOptions = type("Hiding", (type,), {{"__dir__": lambda _: known}})("Options", (cpu.CPUTargetOptions,), {{}})
"""
        for option in ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper", "forceinline")
    },
}


@has_shortcuts
@pytest.mark.parametrize("name", FALLBACKS)
def test_each_fallback_serves_a_first_and_a_later_process(tmp_path, name):
    prelude = f"import logging, sys\nfrom numba.core import caching, cpu\n{FALLBACKS[name]}\n"
    prelude += "logging.basicConfig(stream=sys.stdout)"
    for hits in (0, 1):
        note, result = python(prelude + VALIDATE, NUMBA_CACHE_DIR=str(tmp_path)).splitlines()
        assert "does without it" in note
        assert result == f"{ALL_ZERO} {hits}"


@has_shortcuts
def test_this_numba_has_every_private_name_that_we_use(tmp_path):
    code = """
import ctypes, logging, sys, numba
logging.basicConfig(stream=sys.stdout)
from mmc_fast.kernels.simd.jit import c_function
from mmc_fast.kernels.simd.private import NO_REFERENCE_COUNTS, NOT_FROM_C, ONLY_INLINED
from mmc_fast.kernels.validation import validate
from support import add_one

compiled, number = c_function(add_one, (numba.types.CPointer(numba.int64),), cached=True), ctypes.c_int64(4)
compiled.ctypes(number)
print(number.value, compiled.cache_hits, len(NO_REFERENCE_COUNTS | NOT_FROM_C | ONLY_INLINED))
print(hasattr(type(validate), "_compilation_chain_init_hook"))
"""
    for hits in (0, 1):  # a fallback would print its note
        assert python(code, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["5", str(hits), "4", "True"]


SCAN = """
import logging, sys, numpy as np, support
logging.basicConfig(stream=sys.stdout)
from mmc_fast.kernels.estimators import estimate_further
np.savez("found.npz", **support.scan(support.higgs()))
print(len(estimate_further.signatures), "scipy.linalg" in sys.modules)
"""


IS_X86_LINUX = (platform.system(), platform.machine()) == ("Linux", "x86_64")  # an emulator shows its host's cpuinfo
HAS_AVX2 = IS_X86_LINUX and " avx2 " in Path("/proc/cpuinfo").read_text()
INSTRUCTIONS = """
from mmc_fast.kernels.fast.scan import scan
assembly = scan.inspect_asm(scan.signatures[0])
print("ymm" in assembly and "vfmadd213ps" in assembly, "zmm" in assembly)
"""


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """The lines that it printed, and its masses. It uses AVX2 alone, if this processor has that."""
    folder = tmp_path_factory.mktemp("first")
    processor = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"} if HAS_AVX2 else {}
    printed = python(SCAN + INSTRUCTIONS, cwd=folder, NUMBA_CACHE_DIR=str(folder), **processor)
    with np.load(folder / "found.npz") as found:
        return printed.splitlines(), found["mass"]


@has_shortcuts
def test_a_first_run_compiles_only_what_it_needs(first_run):
    lines, _ = first_run
    assert lines[:-1] == ["0 False"]  # a fallback would print its note


@pytest.mark.skipif(not HAS_AVX2, reason="needs a processor with AVX2")
def test_avx2_alone_is_vectorised_and_agrees(first_run):
    lines, masses = first_run
    assert lines[-1] == "True False"
    np.testing.assert_allclose(masses, scan(higgs())["mass"], rtol=1e-4)


@has_shortcuts
def test_a_shortcut_that_fails_is_left_out(tmp_path):
    prelude = "import logging, sys; logging.basicConfig(stream=sys.stdout)\n"
    prelude += "from mmc_fast.kernels.simd import shortcuts; shortcuts.SELF_INSTALLING = ['numba.renamed']"
    note, result = python(prelude + VALIDATE, NUMBA_CACHE_DIR=str(tmp_path)).splitlines()
    assert ("does without it" in note, result) == (True, f"{ALL_ZERO} 0")


def test_a_cache_that_fails_is_left_out(tmp_path):
    prelude = "import logging, sys; logging.basicConfig(stream=sys.stdout)\n"
    prelude += "from numba.core.compiler import CompileResult as Result; Result._rebuild = lambda: None"
    assert python(prelude + VALIDATE, NUMBA_CACHE_DIR=str(tmp_path)).endswith(f"{ALL_ZERO} 0")
    *notes, result = python(prelude + VALIDATE, NUMBA_CACHE_DIR=str(tmp_path)).splitlines()
    assert ("does without it" in notes[0], result) == (True, f"{ALL_ZERO} 0")


NEWER_NUMBA = """
import logging, sys, numba
logging.basicConfig(stream=sys.stdout)
numba.__version__ = "0.99.0"
import mmc_fast, support
mmc_fast.run(support.HIGGS, "out.root", overwrite=True)
print("mmc_fast.kernels.simd.shortcuts" in sys.modules)
"""


def test_an_untested_numba_compiles_in_its_own_way_and_gives_the_same_bits(tmp_path):
    note, has_imported = python(NEWER_NUMBA, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).splitlines()
    assert ("not tested with Numba 0.99.0" in note, has_imported) == (True, "False")
    assert python(NEWER_NUMBA, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == "False"  # from the cache
    found, expected = read(tmp_path / "out.root"), scan(higgs())
    assert_same({name: found[f"mmc_{name}"] for name in expected}, expected)


WITHOUT_JIT = """
import awkward as ak, support
from mmc_fast import Calculator, InputError, choose_pair, fit_resolution, mass_distribution, reconstruct, run
parts, one = support.arguments(support.higgs(300)), support.arguments(support.higgs(1))
for call in (
    lambda: reconstruct(*parts),
    lambda: reconstruct(*parts, method="paper"),
    lambda: mass_distribution(*one),
    lambda: fit_resolution(*parts),
    lambda: choose_pair(ak.unflatten(ak.zip(parts[0]), 2), charge="any"),
    lambda: run([support.HIGGS, support.Z], "out/"),
    lambda: Calculator()(*range(15)),
    lambda: Calculator().compiled,
):
    try:
        call()
    except InputError as error:
        print(error)
"""


def test_without_the_compiler_each_way_in_names_the_cause(tmp_path):
    messages = python(WITHOUT_JIT, cwd=tmp_path, NUMBA_DISABLE_JIT="1").splitlines()
    assert [each.startswith("NUMBA_DISABLE_JIT is set") for each in messages] == [True] * 8


@has_shortcuts
@pytest.mark.parametrize("ours_first", [True, False])
def test_a_users_functions_and_ours_compile_in_either_order(tmp_path, ours_first):
    prelude = "import logging, sys, numba, numpy as np; logging.basicConfig(stream=sys.stdout)\n"
    theirs = "assert numba.njit(lambda values: (np.sort(values) * 2 + 1).sum())(np.arange(3.0)) == 9\n"
    ours = VALIDATE + "from mmc_fast.loops.entries import for_python; for_python(4)\n"
    code = prelude + (ours + theirs if ours_first else theirs + ours)
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == f"{ALL_ZERO} 0"
