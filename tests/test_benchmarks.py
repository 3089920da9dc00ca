"""The scripts in benchmarks/ still run, here on next to nothing. No time is judged."""

import platform
import runpy
import sys

import pytest
from support import ROOT, mutau, nanoaod, write

from mmc_fast.kernels.paper.scan import PRIMES

FOLDER = ROOT / "benchmarks"
LAST_LINES = {
    "choices": "paper, calibrated in p ",
    "cores": "the run over the sum of its parts",
    "files": "writing out.csv",
    "inner_loop": "share of the peak",
    "lattice": f"found {PRIMES}",
    "nanoaod": "small files: two cores against one",
    "peer": "peer / one event from @njit",
    "precision": "leg_points=88",
    "releases": "the command, on a small file",
    "scaling": "awkward with missing values",
    "shifts": "100 shifts, in nominal scans",
    "startup": "--help",
}
ON_REFERENCE_DATA = {"comparison": "CMS, H(125)", "real_data": "mmc_fast / ATLAS's MMC"}


@pytest.fixture
def script(monkeypatch, capsys):
    monkeypatch.setenv("MMC_FAST_QUICK", "1")
    monkeypatch.syspath_prepend(FOLDER)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_none_is_left_out():
    assert {path.stem for path in FOLDER.glob("*.py")} == {"common", "inputs", *LAST_LINES, *ON_REFERENCE_DATA}


@pytest.mark.parametrize("name", LAST_LINES)
def test_runs(script, tmp_path, name):
    if platform.system() != "Linux" or (name == "inner_loop" and platform.machine() != "x86_64"):
        pytest.skip("reads /proc, or x86 assembly")
    arguments = {"nanoaod": [write(tmp_path / "nano.root", nanoaod(mutau(20)))], "peer": ["sh -c 'echo 1'"]}
    arguments |= {"cores": arguments["nanoaod"], "releases": [ROOT]}
    assert LAST_LINES[name] in script(name, *arguments.get(name, ()))


@pytest.mark.parametrize("name", ON_REFERENCE_DATA)
def test_runs_on_reference_data(script, tmp_path, reference_data, name):
    pytest.importorskip("mplhep")
    arguments = (
        [reference_data, tmp_path, "--times", *range(1, 7)]
        if name == "comparison"
        else [reference_data / "real", tmp_path]
    )
    assert ON_REFERENCE_DATA[name] in script(name, *arguments)
    assert len(list(tmp_path.glob("*.png"))) == 2
