"""The scripts in benchmarks/ give right results, here on next to nothing. No time is judged, only their arithmetic."""

import json
import platform
import re
import runpy
import sys

import numpy as np
import pytest
from support import ROOT, mutau, nanoaod, write

from mmc_fast.kernels.paper.scan import PRIMES

pytestmark = pytest.mark.scripts
needs_linux = pytest.mark.skipif(platform.system() != "Linux", reason="reads /proc")

FOLDER = ROOT / "benchmarks"
VALIDATION = (ROOT / "docs" / "validation.md").read_text("utf-8")
PEERS = {"FastMTT": 1, "ClassicSVfit": 3, "ATLAS's MMC": 2}


def figures(printed):
    """By their labels."""
    return {label: float(value) for label, value in re.findall(r"^(.+?) {2,}(-?\d\S*) ", printed, re.MULTILINE)}


def rounded(value):
    return pytest.approx(value, rel=3e-3)


@pytest.fixture
def script(monkeypatch, capsys):
    monkeypatch.setenv("MMC_FAST_QUICK", "1")
    monkeypatch.syspath_prepend(FOLDER)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.fixture
def nano(tmp_path):
    """Four of five events have a pair."""
    return write(tmp_path / "nano.root", nanoaod(mutau(20)))


def test_none_is_left_out():
    tested = {name.removeprefix("test_") for name in globals()}
    assert {path.stem for path in FOLDER.glob("*.py")} - tested == {"common", "inputs"}


def test_the_bootstrap_gives_the_error_of_a_mean_and_the_same_draws_to_each_tool():
    common = runpy.run_path(str(FOLDER / "common.py"))
    values = np.random.default_rng(1).normal(0.5, 0.3, 900)
    ours, theirs = (common["bootstrap"](np.mean, each) for each in (values, values + 0.02))
    mean, error = common["value_and_error"](ours)
    assert mean == pytest.approx(100 * values.mean())
    assert error == pytest.approx(100 * 0.3 / 900**0.5, rel=0.12)
    assert common["percent"](theirs - ours) == "2.0 ± 0.0%"


def test_choices(script):
    rows = re.findall(r"^(.+?) +H (\S+), \S+ +Z (\S+), \S+ +AUC (\S+),", script("choices"), re.MULTILINE)
    bias = {label: abs(float(higgs) - 1) + abs(float(z) - 1) for label, higgs, z, _ in rows if "smoothing" in label}
    assert len(bias) == 4
    assert min(bias, key=bias.get) == "fast, smoothing 0.35"
    auc = {label: float(value) for label, *_, value in rows}
    assert auc["paper, calibrated in pt"] > auc["paper, calibrated in p"] > 0.7


def test_cores(script, nano):
    _, *cases, parts = script("cores", nano).strip().replace("\n\n\n", "\n\n").split("\n\n")
    pairs = [int(re.search(r"(\d+)% of the events have a pair", each)[1]) for each in cases]
    assert pairs == pytest.approx([80, 80, 80, 80, 100, 80], abs=6)
    for found in map(figures, cases):
        gain = found["two cores, events a second"] / found["one core, events a second"]
        assert found["gain from a second core"] == rounded(gain)
    *steps, whole, ratio, _ = figures(parts).values()
    assert ratio == rounded(whole / sum(steps))


@needs_linux
def test_files(script):
    found = figures(script("files"))
    small, large = (found[f"ROOT: peak memory, {count} events"] for count in ("600", "6,000"))
    assert found["ROOT: peak memory, growth"] == rounded(large / small)
    *steps, whole = (value for label, value in found.items() if label.startswith("ROOT to ROOT"))
    assert found["whole / sum of the parts"] == rounded(whole / sum(steps))
    assert sum(label.startswith("writing out") for label in found) == 5
    reading, run = (value for label, value in found.items() if label.startswith("CSV on one thread"))
    assert found["the run on CSV / Arrow's reading"] == rounded(run / reading)


@pytest.mark.skipif((platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="reads x86 assembly")
def test_inner_loop(script):
    printed = script("inner_loop")
    found, counts = figures(printed), re.findall(r"(\w+): a point takes (\S+) vector instr.* do (\S+)", printed)
    assert [name for name, *_ in counts] == ["mass", "spins", "system"]
    for name, instructions, operations in counts:
        assert 30 < float(operations) <= 2 * float(instructions) < 400  # a fused multiply-add is two operations
        assert found[f"{name}: rate"] == rounded(float(operations) / found[f"{name}: time of a point"])
        assert found[f"{name}: share of the peak"] == rounded(100 * found[f"{name}: rate"] / found["peak"])
    ratio = found["the default mass"] / (160 * found["mass: time of a point"])
    assert found["the default mass, over the time of its points"] == rounded(ratio)


def test_one_event(script):
    found = figures(script("one_event"))
    for way in ("one event from @njit", "one event from Python"):
        assert found[f"a system: {way}, over arrays"] == rounded(found[f"a system: {way}"] / found["a system: arrays"])


def test_lattice(script):
    assert f"found {PRIMES}" in script("lattice")


def test_nanoaod(script, nano):
    printed = script("nanoaod", nano)
    assert "80% of the events have a pair" in printed
    reading, run, ratio = (value for label, value in figures(printed).items() if label.startswith("ZSTD"))
    assert ratio == rounded(run / reading)


def test_peer(script, tmp_path):
    """Each tool claims that its three events took so many seconds."""
    peers = [word for name, seconds in PEERS.items() for word in ("--peer", name, f"sh -c 'echo {seconds}'")]
    peers += ["--system-peer", "HHKinFit2", "sh -c 'grep -c b2_resolution $0 >&2 && echo 4'"]
    found = figures(script("peer", *peers, "--json", tmp_path / "times.json"))
    saved = json.loads((tmp_path / "times.json").read_text())
    assert [saved[name] for name in PEERS] == [rounded(1e6 * seconds / 3) for seconds in PEERS.values()]
    assert found["HHKinFit2 / with a system"] == rounded(saved.pop("HHKinFit2") / saved["with a system"])
    added = saved["with a system"] / saved["the mass of bbττ events alone"] - 1
    assert found["with a system: what it adds, over the mass's time"] == rounded(added)
    ours = saved.keys() - PEERS.keys()
    assert {"mass", "likelihood ratio", "spin", "one event from @njit"} < ours
    for name in ours:
        assert found[name] == rounded(saved[name])
        assert found[f"FastMTT / {name}"] == rounded(found["FastMTT"] / found[name])


def test_precision(script):
    printed = script("precision")
    for method, grids in (("fast", 6), ("paper", 4)):
        distances = list(map(float, re.findall(rf"^{method} .* 95% within (\S+)%", printed, re.MULTILINE)))
        assert len(distances) == grids
        assert distances[0] > 1 > distances[-1]  # a coarse grid is off by some percent, and a fine one converges


def test_releases(script, tmp_path):
    (tmp_path / "mmc_fast").mkdir()
    (tmp_path / "mmc_fast" / "__init__.py").write_text("raise SystemExit")
    with pytest.raises(SystemExit, match="the other release failed"):  # so all ways ran here, and its code ran there
        script("releases", tmp_path)


def test_scaling(script):
    found = figures(script("scaling"))
    assert sum(label.endswith("events a call, an event") for label in found) == 5
    compared = {label.removesuffix(", against the default") for label in found}
    assert {"the flat prior", "fifty hypotheses", "with kinematics", "awkward with missing values"} < compared
    assert min(found.values()) > 0


def test_shifts(script):
    found = figures(script("shifts"))
    for output in ("out.parquet", "out.root"):
        assert 10 < found[f"peak memory, to {output}"] < 100_000  # in MB, whichever unit the system counts in
    assert found["100 shifts, in nominal scans"] > 0


def test_startup(script):
    found = figures(script("startup"))
    for name in ("run", "Calculator"):
        difference = found[f"first {name}"] - found[f"later {name}"]
        assert found[f"first {name}: compiling, which is their difference"] == pytest.approx(difference, abs=0.02)


def test_comparison(script, tmp_path, reference_data):
    pytest.importorskip("mplhep")
    ours = {"mass": 0.456, "likelihood ratio": 1234}
    (times := tmp_path / "times.json").write_text(json.dumps(PEERS | ours))
    printed = script("comparison", reference_data, tmp_path, "--times", times).split("README's table")
    of_validation, of_readme = ([line for line in each.splitlines() if "%" in line] for each in printed)
    assert len(of_validation) == 23
    assert set(of_validation) <= set(VALIDATION.splitlines())
    cells, shown_times = zip(*(row.removesuffix(" |").rsplit("| ", 1) for row in of_readme), strict=True)
    assert all(each in (ROOT / "README.md").read_text("utf-8") for each in cells)
    assert shown_times == ("1,200", "0.46", "1", "3", "2")
    assert {path.name for path in tmp_path.glob("*.png")} == {"case.png", "peers_roc.png"}


def test_real_data(script, tmp_path, reference_data):
    pytest.importorskip("mplhep")
    medians = dict(re.findall(r"^(.+): median ([\d.]+)", script("real_data", reference_data / "real", tmp_path), re.M))
    for name in ("collisions", "Z, simulated", "H, simulated", "mmc_fast", "ATLAS's MMC"):
        assert medians[name] in VALIDATION
    assert float(medians["mmc_fast / ATLAS's MMC"]) == pytest.approx(1, abs=0.03)
    assert {path.name for path in tmp_path.glob("*.png")} == {"atlas.png", "cms.png"}


def test_delphes(script, reference_data):
    rows = [line for line in script("delphes", reference_data / "delphes").splitlines() if "%" in line]
    assert set(rows) <= set(VALIDATION.splitlines())
    jets, cones = ([cell.split()[0].strip("%") for cell in row.split("|")[2:-1]] for row in rows)
    assert float(cones[4]) < float(jets[4]) / 2  # Z kept
    assert float(cones[6]) * int(cones[0]) ** 0.5 > 8.45  # the significance that legs built by hand give
    assert float(cones[7]) == pytest.approx(1, abs=0.15)
