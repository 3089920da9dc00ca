import importlib
import itertools

import numpy as np
import pytest
from support import HIGGS, assert_same, help_examples, higgs, read, record, scan
from system_support import HH, PARTS, fit, hh, momentum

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
    for module in ("samples", "systems"):
        monkeypatch.setattr(f"mmc_fast.studies.validation.{module}.X_MASSES", (400,))
    first, again = help_examples(command, "validate")
    tables = command(*first).out
    monkeypatch.delattr("mmc_fast.studies.validation.samples.ProcessPoolExecutor")  # the samples are used again
    assert command(*again).out == tables
    assert {path.stem for path in (tmp_path / "trial").glob("*.png")} == {
        *(f"figure{n}" for n in range(1, 8)),
        *("roc", "likelihood", "svfit_event"),
        "linearity",
        "prompt",
        "phi_cp",
        "systems",
    }
    rows = [[cell.strip() for cell in line.split("|")] for line in tables.splitlines()]
    medians = [float(row[6]) for row in rows if row[3:4] == ["fast"] and len(row) == 10]
    assert len(medians) == 9
    assert float(next(row for row in rows if row[1:2] == ["harsh detector"])[6]) > 0
    widths = [float(cell.split()[1][:-1]) for cell in next(row for row in rows if row[1:2] == ["X(400) → HH"])[2:5]]
    assert widths[0] > 1.5 * widths[2] > 2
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


def test_the_recorded_recipe_makes_the_bbtautau_sample_again(command, tmp_path):
    command("simulate", "HH", "-n", 30, "--seed", record(HH)["simulate"]["seed"], "-o", "again.root")
    for name, column in read(tmp_path / "again.root").items():
        np.testing.assert_allclose(column, hh(30)[name], rtol=1e-4, atol=1e-3, err_msg=name)


def test_b_jets_have_the_stated_errors_and_lack_their_neutrinos():
    sample = hh()
    tau1, tau2, b1, b2 = (momentum(sample, f"true_{name}") for name in PARTS)
    assert np.median((tau1 + tau2 + b1 + b2).mass) == pytest.approx(400, rel=1e-3)
    error, variance = sample["met_x"] - sample["true_met_x"], sample["met_cov_xx"]
    for name, true in (("tau1", "vis1"), ("tau2", "vis2"), ("b1", "jet1"), ("b2", "jet2")):
        error = error + (sample[f"{name}_pt"] - sample[f"true_{true}_pt"]) * np.cos(sample[f"{name}_phi"])
        variance = variance - (sample.get(f"{name}_resolution", 0) * momentum(sample, name).px) ** 2
    assert np.std(error / np.sqrt(variance)) == pytest.approx(1, abs=0.05)
    assert np.std((sample["b1_pt"] / sample["true_jet1_pt"] - 1) / sample["b1_resolution"]) == pytest.approx(
        1, abs=0.06
    )
    assert (sample["b1_pt"] >= sample["b2_pt"]).all()
    assert (sample["tau2_pdg_id"] == 15).all()
    assert (
        min(momentum(sample, jet).deltaR(momentum(sample, leg)).min() for jet in PARTS[2:] for leg in PARTS[:2]) > 0.5
    )
    for number in (1, 2):
        jet, quark, lost = (sample[f"true_{name}_pt"] for name in (f"jet{number}", f"b{number}", f"jet{number}_nu"))
        assert 0.75 < np.median(jet / quark) < np.median((jet + lost) / quark) < 1
        assert 0.25 < np.mean(lost > 0) < 0.55  # B and D mesons decay to leptons


@pytest.mark.parametrize(("decay", "masses"), [("bb", (125, 200)), ("tautau", (200, 125))])
def test_x_to_yh(command, tmp_path, decay, masses):
    command("simulate", "YH", "--mass", 700, "--y-mass", 200, "--y-decay", decay, "-n", 50, "-o", "yh.root")
    sample = read(tmp_path / "yh.root")
    found = [np.median(sample[f"true_{name}"]) for name in ("mass", "dijet_mass", "system_mass")]
    assert found == pytest.approx([*masses, 700], rel=1e-3)
    assert np.median(fit(sample, masses).x_mass) == pytest.approx(700, rel=0.025)


def test_top_pairs_with_decays_and_an_ideal_detector(command, tmp_path):
    command("simulate", "tt", "--ideal", "--decays", "--no-cuts", "-n", 50, "-o", "tt.root")
    sample = read(tmp_path / "tt.root")
    np.testing.assert_allclose(
        [sample["b1_pt"], sample["met_x"]], [sample["true_jet1_pt"], sample["true_met_x"]], atol=0.1
    )
    from_taus = sum(sample[f"true_nu{leg}_pt"] * np.cos(sample[f"true_nu{leg}_phi"]) for leg in (1, 2))
    assert np.std(sample["true_met_x"] - from_taus) > 30  # the W bosons' neutrinos
    assert 0.5 < np.mean(sample["true_nu1_pt"] == 0) < 0.95  # leptons straight from a W


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("YH", "needs the mass of Y"),
        ("HH --y-mass 90", "apply to the process YH alone"),
        ("HH --mass 255", "5% above"),
        ("tt --mass 300", "drop --mass"),
        ("HH --collider tevatron", "made at the LHC"),
    ],
)
def test_impossible_systems_are_refused(command, words, message):
    assert message in command("simulate", *words.split(), "-o", "x.root", code=2).err
