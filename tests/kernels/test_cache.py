"""Compiled code on the disk."""

import os
import shutil
import subprocess
import sys

import pytest
from support import COMMAND, ITS_RESULT, ONE_KERNEL, ROOT, python

from mmc_fast.kernels.simd.cache import writable_folder

# Root may write anywhere, until it gives up that right.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def test_cache_is_used_and_survives_damage(tmp_path, installed):
    def hits():
        status, count = map(int, python(ONE_KERNEL, cwd=installed, NUMBA_CACHE_DIR=str(tmp_path)).split())
        assert status == ITS_RESULT
        return count

    assert [hits(), hits()] == [0, 1]
    (stored,) = tmp_path.rglob("*.nbc")
    content = stored.read_bytes()
    for damaged in (content[:100], content[:2000] + bytes(64) + content[2064:]):
        stored.write_bytes(damaged)
        assert hits() == 0
    assert hits() == 1


def test_an_edit_in_a_new_folder_is_compiled_again(installed):
    (folder := installed / "mmc_fast" / "new").mkdir()
    (folder / "use.py").write_text(
        "from mmc_fast.kernels.simd.jit import kernel\nfrom mmc_fast.new.number import NUMBER\n"
        "@kernel\ndef number(): return NUMBER\n"
    )
    code = "from mmc_fast.new.use import number; print(number(), sum(number.stats.cache_hits.values()))"
    for number, hits in ((1, 0), (1, 1), (20, 0)):
        (folder / "number.py").write_text(f"NUMBER = {number}")
        assert python(code, cwd=installed, NUMBA_CACHE_DIR="") == f"{number} {hits}"
    assert len(list(installed.glob("mmc_fast/__pycache__/*.nbc"))) == 2  # a writable package keeps its own kernels


def test_kernels_beside_the_package_serve_a_job_that_has_its_own_folder(tmp_path, installed):
    assert python(ONE_KERNEL, cwd=installed, NUMBA_CACHE_DIR="").endswith(" 0")
    assert python(ONE_KERNEL, cwd=installed, NUMBA_CACHE_DIR=str(tmp_path / "scratch")).endswith(" 1")


def read_only(folder):
    if AS_A_USER and not shutil.which("setpriv"):
        pytest.skip("root needs setpriv for this")
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)
    return folder


def as_a_user(package, *program, cwd=None, **environment):
    """With a home that cannot be written to."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment = {"PYTHONPATH": f"{package}:{ROOT / 'tests'}", "XDG_CACHE_HOME": package / "home"} | environment
    options = {"cwd": cwd or package, "env": inherited | environment, "capture_output": True, "text": True}
    return subprocess.run([*AS_A_USER, *program], **options)


def hits(package, **environment):
    done = as_a_user(package, sys.executable, "-c", ONE_KERNEL, **environment)
    assert done.stdout.startswith(f"{ITS_RESULT} "), done.stderr
    return int(done.stdout.split()[1])


def test_runs_where_no_folder_is_writable(installed):
    read_only(installed)
    assert [hits(installed), hits(installed)] == [0, 0]
    refused = as_a_user(installed, *COMMAND, "compile")
    assert refused.returncode == 2
    assert "set NUMBA_CACHE_DIR" in refused.stderr


def test_a_read_only_cache_serves_from_another_place(tmp_path, installed):
    portable = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert hits(installed, NUMBA_CACHE_DIR=tmp_path / "filled", **portable) == 0
    cache, package = (tmp_path / "filled").rename(tmp_path / "shared"), installed.rename(tmp_path / "published")
    assert hits(package, NUMBA_CACHE_DIR=read_only(cache), **portable) == 1
    # What it lacks goes to the next folder that is writable.
    assert [hits(package, NUMBA_CACHE_DIR=cache), hits(package, NUMBA_CACHE_DIR=cache)] == [0, 1]


EVERY_USE = """
import gc, importlib.util, awkward as ak, numba, numpy as np, mmc_fast, support
from mmc_fast.loops.calculator import setup_of
from mmc_fast.loops.entries import for_c
from pathlib import Path

sample = support.mutau(20)
support.scan(sample, outputs=["estimators", "kinematics", "goodness", "collinear"], parent_mass=91, precision=2)
support.scan(sample, method="paper", outputs="estimators", leg_points=8)
mmc_fast.mass_distribution(*support.arguments(support.take(sample, 0)))
mmc_fast.fit_resolution(*support.arguments(support.higgs(300)))
for name in ("nano.root", "nano.parquet"):
    mmc_fast.run(support.write(Path(name), support.nanoaod(sample)), "out_" + name, channel="mt", hypotheses={"z": 91})
hypotheses = {"h": (125, 0, "scalar"), "z": (91, 0, "vector")}
mmc_fast.run(support.ROOT / "data/higgs_cp.root", "spins.root", outputs="spin", hypotheses=hypotheses)
taus = ak.unflatten(ak.values_astype(ak.zip(support.arguments(sample)[1]), np.float64), 2)
mmc_fast.choose_pair(taus, charge="any")
calculator = mmc_fast.Calculator(prior="collider", met_sigma=15)
calculator(*(event := (32, 0.4, 0.1, 0, 13, 45, -0.3, 2.6, 0.8, 15, 18, 15)))
if importlib.util.find_spec("ROOT"):
    import ROOT
    frame = mmc_fast.define(ROOT.RDataFrame(1), *event, calculator=calculator)
    assert frame.Sum("mmc_mass").GetValue() > 100
assert for_c(setup_of(calculator)).cache_hits == 1
kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
print([each.__name__ for each in kernels if each.stats.cache_misses])
print(sum(bool(each.stats.cache_hits) for each in kernels))
"""


# The command looks for each kernel's file, and makes those that are missing. This prints their paths.
COMPILE = """
import sys
from mmc_fast.cli.main import main
sys.addaudithook(lambda event, given: event == "open" and str(given[0]).endswith(".nbc") and print(given[0]))
main(["compile", "--prior", "collider", "--met-sigma", "15"])
"""


def test_after_the_command_a_read_only_package_compiles_nothing(tmp_path, installed):
    # The command shares the other tests' cache. The package gets only the kernels that the command asked for.
    *kernels, message = python(COMPILE, cwd=tmp_path).splitlines()
    assert message == f"The compiled kernels are in {writable_folder()}"
    (folder := installed / "mmc_fast/__pycache__").mkdir(exist_ok=True)
    for path in kernels:
        shutil.copy(writable_folder() / os.path.basename(path), folder)
    package = read_only(installed.rename(tmp_path / "published"))
    done = as_a_user(package, sys.executable, "-c", EVERY_USE, cwd=tmp_path, NUMBA_CACHE_DIR=tmp_path / "scratch")
    assert done.returncode == 0, done.stderr
    compiled, loaded = done.stdout.splitlines()
    assert compiled == "[]"
    assert int(loaded) >= 15
    assert not (tmp_path / "scratch").exists()
