import platform
from pathlib import Path

import numba
import numpy as np
import pytest
from support import ITS_RESULT, ONE_KERNEL, higgs, python, scan

from mmc_fast.kernels.simd import elementary
from mmc_fast.kernels.simd.lanes import WIDTH, load, store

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


SCAN = """
import numpy as np, support
from mmc_fast.kernels.estimators import estimate_further
np.savez("found.npz", **support.scan(support.higgs()))
print(len(estimate_further.signatures))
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


def test_a_first_run_compiles_only_what_it_needs(first_run):
    lines, _ = first_run
    assert lines[:-1] == ["0"]


@pytest.mark.skipif(not HAS_AVX2, reason="needs a processor with AVX2")
def test_avx2_alone_is_vectorised_and_agrees(first_run):
    lines, masses = first_run
    assert lines[-1] == "True False"
    np.testing.assert_allclose(masses, scan(higgs())["mass"], rtol=1e-4)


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


@pytest.mark.parametrize("ours_first", [True, False])
def test_a_users_functions_and_ours_compile_in_either_order(installed, ours_first):
    prelude = "import numba, numpy as np\n"
    theirs = "assert numba.njit(lambda values: (np.sort(values) * 2 + 1).sum())(np.arange(3.0)) == 9\n"
    ours = ONE_KERNEL + "from mmc_fast.loops.entries import for_python; for_python(4)\n"
    code = prelude + (ours + theirs if ours_first else theirs + ours)
    assert python(code, cwd=installed) == f"{ITS_RESULT} 0"
