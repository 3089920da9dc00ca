import importlib
import itertools

import numpy as np
import pytest
from support import HIGGS, assert_same, higgs, read, record, scan

pytest.importorskip("pythia8mc")


def test_the_recorded_recipe_makes_the_sample_again(command, tmp_path):
    command("simulate", "H", "-n", 30, "--seed", record(HIGGS)["simulate"]["seed"], "-o", "again.root")
    for name, column in read(tmp_path / "again.root").items():
        np.testing.assert_allclose(column, higgs(30)[name], rtol=1e-4, atol=1e-3, err_msg=name)


def test_seeds(command, tmp_path):
    for name, seed in (("a", 4), ("b", 4), ("c", 5)):
        command(
            "simulate",
            "Z",
            "-n",
            20,
            "--seed",
            seed,
            "--mass-range",
            200,
            300,
            "--no-cuts",
            "--ideal",
            "-o",
            f"{name}.parquet",
        )
    a, b, c = (read(tmp_path / f"{name}.parquet") for name in "abc")
    assert_same(a, b)
    assert (a["true_mass"] != c["true_mass"]).all()
    assert 200 < np.median(a["true_mass"]) < 300
    assert_same({"x": a["met_x"], "pt": a["tau1_pt"]}, {"x": a["true_met_x"], "pt": a["true_vis1_pt"]})


def test_the_papers_detector(command, tmp_path):
    command("simulate", "H", "--collider", "tevatron", "--mass", 160, "-n", 1200, "-o", "h.root")
    sample = read(tmp_path / "h.root")
    noise = sample["met_x"] - sample["true_met_x"]
    errors = {11: [], 13: [], 15: []}
    for leg in (1, 2):
        error = sample[f"tau{leg}_pt"] - sample[f"true_vis{leg}_pt"]
        noise += error * np.cos(sample[f"tau{leg}_phi"])
        for particle, found in errors.items():
            found += list((error / sample[f"true_vis{leg}_pt"])[sample[f"tau{leg}_pdg_id"] == particle])
        np.testing.assert_allclose(sample[f"true_tau{leg}_mass"], 1.777, atol=1e-3)
    assert noise.std() == pytest.approx(5, rel=0.06)
    assert [np.std(found) for found in errors.values()] == pytest.approx([0.03, 0.03, 0.1], rel=0.12)
    assert min(sample["tau1_pt"].min(), np.hypot(sample["true_met_x"], sample["true_met_y"]).min()) > 10
    assert np.median(scan(sample)["mass"]) == pytest.approx(160, rel=0.06)


@pytest.mark.parametrize(
    "flags", [["--mass", 9000], ["--mass", -1], ["--seed", -1], ["-n", 0], ["--mass-range", 10, 20]]
)
def test_impossible_requests_are_refused(command, tmp_path, flags):
    assert "error" in command("simulate", "H", "-o", "h.root", *flags, code=2).err
    assert not list(tmp_path.iterdir())


def test_validate_makes_every_figure_and_table(command, tmp_path, monkeypatch):
    pytest.importorskip("mplhep")
    fewer = {"CONTINUUM": np.geomspace(25, 600, 19), "BOOSTED": (30, 125), "INCLUSIVE": (500, 2000)}
    for module, (series, masses) in itertools.product(("samples", "truth"), fewer.items()):
        # Pythia takes a second to start for each mass.
        monkeypatch.setattr(f"mmc_fast.studies.validation.{module}.{series}_MASSES", masses)
    for mass in (200, 300):
        monkeypatch.delitem(importlib.import_module("mmc_fast.studies.validation.separation").PEAKS, f"H({mass})")
    tables = command("validate", "-n", 100).out
    assert {path.stem for path in (tmp_path / "validation").glob("*.png")} == {
        *(f"figure{n}" for n in range(1, 8)),
        *("roc", "likelihood", "svfit_event"),
        "linearity",
        "prompt",
        "phi_cp",
    }
    rows = [[cell.strip() for cell in line.split("|")] for line in tables.splitlines()]
    medians = [float(row[6]) for row in rows if row[3:4] == ["fast"] and len(row) == 10]
    assert len(medians) == 9
    assert float(next(row for row in rows if row[1:2] == ["harsh detector"])[4]) > 0
    assert medians[0] == pytest.approx(1, abs=0.05)


def test_the_harsh_detector(command, tmp_path):
    command("simulate", "H", "--detector", "harsh", "--no-cuts", "-n", 800, "-o", "h.root")
    sample = read(tmp_path / "h.root")
    leptonic = sample["tau2_pdg_id"] != 15
    lost = sample["tau2_mass"] < sample["true_vis2_mass"] - 0.01
    assert not lost[leptonic].any()
    assert lost[~leptonic].mean() == pytest.approx(0.2 * 0.67, abs=0.04)  # two thirds of hadronic decays have a π⁰
    pulls = abs(sample["met_y"] - sample["true_met_y"]) / np.sqrt(sample["met_cov_yy"])
    assert np.quantile(pulls, 0.68) == pytest.approx(1.33, rel=0.1)
    assert np.mean(pulls > 4) > 0.005


def test_decays_add_up_and_have_the_stated_errors(command, tmp_path):
    command("simulate", "H", "--decays", "--cp-angle", -45, "-n", 400, "-o", "h.root")
    sample = read(tmp_path / "h.root")
    hadronic, has_vertex = sample["tau2_pdg_id"] == 15, sample["tau2_decay_mode"] >= 10
    np.testing.assert_allclose(
        [sum(each) for each in sample["tau2_product_pt"]], sample["tau2_pt"] * hadronic, rtol=0.01
    )
    assert (sample["tau1_charge"] == -sample["tau2_charge"]).all()
    assert set(sample["true_cp_angle"]) == {-45}
    assert (np.isfinite(sample["tau2_sv_x"]) == has_vertex).all()
    path = np.hypot(sample["tau2_sv_x"] - sample["pv_x"], sample["tau2_sv_y"] - sample["pv_y"])
    assert np.nanmean(path / sample["true_tau2_pt"]) == pytest.approx(87e-4 / 1.777, rel=0.3)
    error = np.sqrt(sum(sample[f"tau1_ip_{axis}"] ** 2 for axis in "xyz")) / sample["tau1_ip_significance"]
    assert 14e-4 < np.median(error) < 29e-4
    assert "CSV cannot hold" in command("simulate", "H", "--decays", "-o", "h.csv", code=2).err
    assert "H alone" in command("simulate", "Z", "--cp-angle", 10, "-o", "z.root", code=2).err
