import gc
import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import mmc_fast
from mmc_fast.cli.main import main

# The tests start hundreds of interpreters. Each would translate the package anew, and let idle threads spin.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # a process of the tests holds millions of objects


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("MMC_FAST_REFERENCE_DATA")
    if not folder:
        pytest.skip("MMC_FAST_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run mmc-fast in the test's own folder, expecting success unless another exit code is given, or None."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, code=0):
        try:
            found = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            found = stop.code
        out, err = capsys.readouterr()
        assert code in (found, None), err
        return SimpleNamespace(out=out, err=err, code=found)

    return call


@pytest.fixture
def no_checks(monkeypatch):
    """Let events that would be refused together reach the kernels, as they do from C or in small calls."""
    monkeypatch.setattr("mmc_fast.inputs.mistakes.checks.Checks.findings", lambda *_: [])


@pytest.fixture
def checkout(tmp_path):
    """The test's own folder, with the files that the examples name."""
    from support import ROOT, mutau, nanoaod, write  # NumPy must load after its threads are set

    shutil.copytree(ROOT / "data", tmp_path / "data")
    write(tmp_path / "nano.root", nanoaod(mutau(50)))
    return tmp_path


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A folder with a copy of the package that has no compiled kernels."""
    kernels_and_unfinished = shutil.ignore_patterns("*.nbc", "*.tmp", "*.pyc.*")
    shutil.copytree(Path(mmc_fast.__file__).parent, tmp_path / "built/mmc_fast", ignore=kernels_and_unfinished)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    yield tmp_path / "built"
    subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


@pytest.fixture(scope="session")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        # Tests kill workers, and Dask would give up on one that is not there 15 s later.
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(**options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


# Seeded and quick. Each example makes its own folder, so sharing the test's fixtures is safe.
settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
