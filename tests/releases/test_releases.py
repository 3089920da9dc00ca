"""What each release stored still opens, and today's code gives its results."""

import json
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import read, record

HERE = Path(__file__).parent
PINS = runpy.run_path(str(HERE / "calls.py"))
VERSIONS = {"1": "0.1.0", "2": "0.2.0", "3": "0.4.0", "4": "0.7.0"}
# Release 2's outputs have the earlier collider prior. Release 3's shifts of a leg left MET alone.
UNCHANGED = {"2": "status|true_mass|event", "3": "^(?!.*_[uU]p$)"}


def assert_same_columns(found, expected, compared="", tolerance=1e-4):
    """Values are compared where the name matches. Processors round differently, and components pass through zero."""
    assert [(name, each.dtype) for name, each in found.items()] == [(name, c.dtype) for name, c in expected.items()]
    for name in filter(re.compile(compared).search, expected):
        if expected[name].dtype.kind == "f":
            floor = {"mass": 0, "p": 1e-6}.get(name.partition("_")[0], 2e-3)
            np.testing.assert_allclose(found[name], expected[name], tolerance, floor, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


@pytest.mark.parametrize("suffix", ["root", "parquet", "csv"])
@pytest.mark.parametrize("release", VERSIONS)
def test_stored_files(command, tmp_path, monkeypatch, release, suffix):
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / release)
    output, report = Path(f"output.{suffix}"), Path("report.json")
    old_columns, old_record, old_report = read(output), record(output), json.loads(report.read_text())
    shown = command("inspect", output).out
    assert (f"{old_report['events']} rows" in shown, f'"mmc_fast": "{VERSIONS[release]}"' in shown) == (True, True)
    run = ["run", *PINS["COMMANDS"][release].split(), "--layout", "layout.toml"]

    # Its record is understood, alone and in a folder.
    assert "holds the results of" in command(*run, "-o", output, "--resume", code=2).err
    Path("out").mkdir()
    for path in Path().glob(f"{output}*"):
        shutil.copy(path, Path("out", path.name.replace("output", "earlier-0123456789ab")))
    assert "another version of mmc_fast" in command(*run, "-o", "out", code=2).err

    # The report is known as one, and so is replaced unasked.
    command(*run, "-o", again := Path(f"again.{suffix}"), "--report", report)
    assert_same_columns(read(again), old_columns, UNCHANGED.get(release, ""))
    new_record, new_report = record(again), json.loads(report.read_text())
    for old, new in (
        (old_record, new_record),
        *((old_record[key], new_record[key]) for key in ("settings", "input_options")),
        (old_record["inputs"][0], new_record["inputs"][0]),
        (old_report, new_report),
        (old_report["files"][0], new_report["files"][0]),
    ):
        assert new.keys() >= old.keys()
    assert new_report["flags"].items() >= old_report["flags"].items()

    if Path("calibration.json").exists():
        paper = ["--method", "paper", "--leg-points", 8, "--calibration", "calibration.json"]
        command("run", "sample.parquet", "-o", "paper.root", *paper)
    if Path("from_lists.parquet").exists():
        command(
            "run", "nanoaod.parquet", "-o", "lists.parquet", "--layout", "nanoaod.toml", *PINS["FROM_LISTS"].split()
        )
        assert_same_columns(read("lists.parquet"), read("from_lists.parquet"), UNCHANGED[release])


@pytest.mark.parametrize("release", ["1", "4"])
def test_stored_outputs_and_benchmark_results_are_drawn(command, release):
    pytest.importorskip("mplhep")
    from mmc_fast.studies.benchmark.throughput import describe
    from mmc_fast.studies.plots.throughput import bars

    command("plot", *(HERE / release / f"output.{suffix}" for suffix in ("root", "parquet", "csv")))
    results = json.loads((HERE / release / "bench.json").read_text())
    assert f"{results['rates'][0]['events_per_second']['median']:,.0f}" in describe(results)
    assert sum(len(axes.patches) for axes in bars(results).axes) == sum(
        len(results[key]) for key in results if "rates" in key
    )


@pytest.mark.filterwarnings("ignore:the decay vertices are not used")
@pytest.mark.parametrize("call", PINS["CALLS"])
def test_results_of_release_4(call):
    with np.load(HERE / "4" / "results.npz") as stored:
        expected = {key.partition("/")[2]: stored[key] for key in stored if key.startswith(f"{call}/")}
    assert_same_columns(PINS["CALLS"][call](), expected, tolerance=5e-3 if call in ("paper", "fit") else 1e-4)
