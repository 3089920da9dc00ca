"""Today's code gives the results of release 1 with the flat prior, and opens its files."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import read, record

from mmc_fast.batch.report import is_report

HERE = Path(__file__).parent
CALLS = runpy.run_path(str(HERE / "calls.py"))
EVENTS = CALLS["load_events"]()
OPTIONS = CALLS["options"](EVENTS)


def pinned(call):
    with np.load(HERE / "results.npz") as stored:
        return {key.partition("/")[2]: stored[key] for key in stored if key.startswith(f"{call}/")}


@pytest.mark.parametrize("call", [name for name in OPTIONS if not name.startswith("paper")])
def test_fast_results(call):
    expected, found = pinned(call), CALLS["results"](EVENTS, OPTIONS[call] | {"prior": "flat"})
    assert list(found) == list(expected)
    for name, column in expected.items():
        assert found[name].dtype == column.dtype
        if name.startswith("status"):
            np.testing.assert_array_equal(found[name], column)
        else:  # components and χ² pass through zero
            np.testing.assert_allclose(found[name], column, 1e-4, 0 if name.startswith("mass") else 2e-3, err_msg=name)


@pytest.mark.parametrize("call", ["paper_fine", "paper_calibration"])
def test_the_papers_integral_is_the_same(call):
    """Its grid may improve, so only finely scanned masses are comparable."""
    expected = pinned(call)
    found = CALLS["results"](EVENTS, OPTIONS[call] | {"leg_points": 150, "met_points": 2})
    distance = abs(found["mass"] / expected["mass"] - 1)
    assert np.nanmedian(distance) < 0.003
    assert np.nanquantile(distance, 0.95) < 0.02
    assert np.mean(found["status"] == expected["status"]) > 0.99


def test_the_papers_default_is_within_its_noise():
    expected, found = pinned("paper"), CALLS["results"](EVENTS, OPTIONS["paper"])
    assert list(found) == list(expected)
    assert np.nanmedian(abs(found["mass"] / expected["mass"] - 1)) < 0.025
    np.testing.assert_allclose(found["mass_visible"], expected["mass_visible"], rtol=1e-4)


@pytest.fixture
def stored(tmp_path):
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True)
    return tmp_path


@pytest.mark.parametrize("suffix", ["root", "parquet", "csv"])
def test_sample_layout_output_and_report(command, stored, suffix):
    output = stored / f"output.{suffix}"
    before, old_record = read(output), record(output)
    shown = command("inspect", output).out
    assert "300 rows" in shown
    assert '"mmc_fast": "0.1.0"' in shown
    assert is_report(stored / "report.json")
    flags = ["--report", "report.json", "--overwrite", "--prefix", "a_", "--prior", "flat", *CALLS["RUN"]]
    command("run", "sample.parquet", "-o", output, *flags)
    after = read(output)
    assert [name.replace("a_", "mmc_", 1) if name.startswith("a_") else name for name in after] == list(before)
    for old, new in zip(before.values(), after.values(), strict=True):
        np.testing.assert_allclose(new, old, rtol=1e-4)
    assert record(output).keys() >= old_record.keys()
    old_report, new_report = (json.loads((folder / "report.json").read_text()) for folder in (HERE, stored))
    assert new_report.keys() >= old_report.keys()
    assert new_report["files"][0].keys() >= old_report["files"][0].keys()


def test_outputs_and_benchmark_results_are_drawn(command, stored):
    pytest.importorskip("mplhep")
    from mmc_fast.studies.benchmark.throughput import describe
    from mmc_fast.studies.plots.throughput import bars

    command("plot", "output.root", "output.parquet", "output.csv")
    results = json.loads((stored / "bench.json").read_text())
    assert f"{results['rates'][0]['events_per_second']['median']:,.0f}" in describe(results)
    assert sum(len(axes.patches) for axes in bars(results).axes) == len(results["rates"])
