"""Two runs for one output, and what a killed run leaves, on disks with and without locks."""

import errno
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import higgs, read, scan, write

import mmc_fast

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(params=[None, errno.ENOLCK, errno.ENOSYS], ids=["locks", "NFS without locks", "Lustre without locks"])
def has_locks(request, monkeypatch):
    def refuse(descriptor, operation):
        raise OSError(request.param, "no locks")

    if request.param:
        monkeypatch.setattr(fcntl, "flock", refuse)
    return not request.param


@pytest.fixture
def inputs(tmp_path):
    return [write(tmp_path / "in" / f"{number}.root", higgs(5)) for number in range(2)]


@pytest.mark.parametrize("count", [1, 2])
def test_two_runs_into_one_file_never_mix(tmp_path, inputs, has_locks, count):
    output, errors, moments = tmp_path / "all.root", [], []

    def other_run(fraction):
        moments.append(fraction)
        if len(moments) == count:  # the only output is being written, or the first part is done
            try:  # an absent input keeps it from merging, and so from removing the parts
                mmc_fast.run([inputs[0], tmp_path / "absent.root"][:count], output, met_sigma=40)
            except mmc_fast.InputError as error:
                errors.append(str(error))

    if has_locks:
        mmc_fast.run(inputs[:count], output, progress=other_run)
        assert "another run is writing" in errors[0]
        np.testing.assert_array_equal(read(output)["mmc_mass"], np.tile(scan(higgs(5))["mass"], count))
        return
    with pytest.raises(mmc_fast.InputError, match="another run"):
        mmc_fast.run(inputs[:count], output, progress=other_run)
    if count == 1:
        np.testing.assert_array_equal(read(output)["mmc_mass"], scan(higgs(5), met_sigma=40)["mass"])
    else:
        assert not output.exists()


def test_the_next_run_removes_what_a_killed_one_left(tmp_path, inputs, has_locks):
    code = "import os, sys, mmc_fast; mmc_fast.run(*sys.argv[1:], progress=lambda _: os.kill(os.getpid(), 9))"
    killed = subprocess.run([sys.executable, "-c", code, inputs[0], output := tmp_path / "out" / "masses.root"])
    assert killed.returncode == -signal.SIGKILL
    (leftover,) = output.parent.rglob("*.partial")
    seen = []
    mmc_fast.run(inputs[0], output, progress=lambda _: seen.append(leftover.exists()))
    assert (any(seen), list(output.parent.iterdir())) == (False, [output])
