import numpy as np
import pytest
import reference
from support import Z, arguments, higgs, ideal, read, scan, take, toy_pairs, width

from mmc_fast import reconstruct

SAMPLES = {
    "higgs": lambda: higgs(2000),
    "z": lambda: read(Z),
    "zero covariance": lambda: ideal(higgs(2000)),
    "light and boosted": lambda: toy_pairs(10, 200, 2000),
    "heavy": lambda: toy_pairs(3000, 100, 2000),
    "heavy, at rest, exact MET": lambda: toy_pairs(5000, 0, 2000, met_sigma=0),
}


def against_reference(sample, names, prior):
    events = (
        [{k: float(v) for k, v in each.items()} for each in arguments(take(sample, i))]
        for i in range(len(sample["met_x"]))
    )
    plain = [reference.fast(*event, prior=prior == "collider") for event in events]
    ours = scan(sample, outputs=("interval", "estimators", "goodness"), prior=prior)
    return {name: (ours[name], np.array([each[name] for each in plain])) for name in names}


def test_agrees_with_the_plain_reference():
    tolerances = {
        "mass": 0.005,
        "mass_median": 0.006,
        "mass_mean": 0.005,
        "mass_low": 0.012,
        "mass_high": 0.012,
        "mass_best": 0.07,
    }
    found = against_reference(higgs(60), [*tolerances, "log_likelihood"], "flat")
    for name, tolerance in tolerances.items():
        ours, plain = found[name]
        assert np.quantile(abs(ours / plain - 1), 0.9) < tolerance, name
    assert abs(found["mass"][0] / found["mass"][1] - 1).max() < 0.02
    assert np.quantile(abs(np.subtract(*found["log_likelihood"])), 0.9) < 0.05


# The kernel takes the τ-mass correction row by row, where the reference takes it point by point.
@pytest.mark.parametrize(
    ("mass", "pt", "tolerance", "prior"),
    [
        (10, 200, 0.02, "flat"),
        (10, 200, 0.03, "collider"),
        *((mass, pt, 0.015, prior) for mass, pt in ((30, 150), (500, 0)) for prior in ("collider", "flat")),
    ],
)
def test_agrees_with_the_plain_reference_at_other_masses(mass, pt, tolerance, prior):
    sample = toy_pairs(mass, pt, 200, met_sigma=15)
    sample = take(sample, np.flatnonzero(np.minimum(sample["tau1_pt"], sample["tau2_pt"]) > 20)[:20])
    ours, plain = against_reference(sample, ["mass"], prior)["mass"]
    assert np.quantile(abs(ours / plain - 1), 0.9) < tolerance


@pytest.mark.parametrize("name", SAMPLES)
def test_default_grid_is_converged(name):
    sample = SAMPLES[name]()
    default, converged = scan(sample)["mass"], scan(sample, precision=8)["mass"]
    assert np.isfinite(default).mean() > 0.998
    assert np.nanquantile(abs(default / converged - 1), 0.95) < 0.01


@pytest.mark.parametrize("name", [name for name in SAMPLES if "at rest" not in name])
def test_peaks_at_the_true_mass(name):
    sample = SAMPLES[name]()
    ratio = scan(sample)["mass"] / sample["true_mass"]
    assert np.nanmedian(ratio) == pytest.approx(1, abs=0.06)
    assert width(ratio) < 0.2


@pytest.mark.parametrize("mass", [91, 125])
@pytest.mark.parametrize(("met_sigma", "median"), [(10.0, 0.86), (0.0, 0.835)])
def test_pairs_at_rest_are_as_low_as_the_manual_says(mass, met_sigma, median):
    found = scan(toy_pairs(mass, 0, 10_000, met_sigma=met_sigma))["mass"]
    assert np.nanmedian(found) / mass == pytest.approx(median, abs=0.01)


def test_an_exactly_balanced_pair_has_the_analytic_median():
    # MET fixes x₁/x₂ alone. The larger x then has the density 2x, and the scan weights it by x².
    sample = SAMPLES["heavy, at rest, exact MET"]()
    assert np.nanmedian(scan(sample, estimator="median")["mass"]) == pytest.approx(
        5000 * 2 ** (1 / 3 - 1 / 2), rel=0.02
    )


@pytest.mark.parametrize("name", ["higgs", "z", "light and boosted", "heavy"])
def test_interval_covers_68_percent(name):
    sample = SAMPLES[name]()
    result, truth = scan(sample), sample["true_mass"]
    assert np.mean((result["mass_low"] < truth) & (truth < result["mass_high"])) == pytest.approx(0.68, abs=0.08)


def test_exact_met_and_perpendicular_legs_give_the_collinear_mass():
    legs = {"tau1_pt": 400, "tau1_phi": 0, "tau2_pt": 300, "tau2_phi": np.pi / 2, "tau1_eta": 0, "tau2_eta": 0}
    event = take(ideal(higgs(1)), 0) | legs | {"met_x": 400, "met_y": 150, "tau1_pdg_id": 13, "tau2_pdg_id": 11}
    event |= {"tau1_mass": 0, "tau2_mass": 0, "tau1_decay_mode": -1, "tau2_decay_mode": -1}
    assert scan(event)["mass"] == pytest.approx(np.sqrt(2 * 800 * 450), rel=1e-3)


@pytest.mark.parametrize("opening", [0, 1e-6, np.pi])
def test_exactly_parallel_or_opposite_legs_have_a_mass(opening):
    sample = higgs(300)
    result = scan(
        sample | {"tau1_phi": 0, "tau2_phi": opening, "tau2_eta": sample["tau1_eta"] + 0.03}, outputs="visible"
    )
    assert not result["status"].any()
    assert (result["mass"] > np.maximum(0.8 * result["mass_visible"], 3.5)).all()


def test_folding_in_the_resolution_narrows_a_heavy_peak():
    sample = toy_pairs(2000, 300, 3000)
    assert width(scan(sample)["mass"]) < 0.95 * width(scan(sample, hadron_resolution=0)["mass"])


def test_unknown_hadronic_mass_costs_little():
    sample = take(higgs(), higgs()["tau2_pdg_id"] == 15)
    unknown = scan(sample | {"tau2_mass": None})
    ratio = unknown["mass"] / scan(sample)["mass"]
    assert not unknown["status"].any()
    assert np.median(ratio) == pytest.approx(1, abs=0.02)
    assert 0 < width(ratio) < 0.05


def test_prompt_leg():
    sample = toy_pairs(125, 50, 2000, prompt=True)
    result = scan(sample, prompt_leg=1, outputs="kinematics")
    assert np.median(result["mass"]) == pytest.approx(125, rel=0.02)
    assert width(result["mass"]) < 0.75 * width(scan(sample)["mass"])
    assert not result["nu1"].pt.any()
    np.testing.assert_allclose(result["tau1"].mass, 0.10566, rtol=1e-3)


def test_likelihood_is_a_density_in_met():
    axis, step = np.linspace(-149.5, 600.5, 251, retstep=True)
    x, y = np.meshgrid(axis, axis)
    legs = {"tau1_pt": 25, "tau1_phi": 0.2, "tau2_pt": 30, "tau2_phi": 1.3, "tau1_mass": 0.8, "tau2_mass": 1.2}
    event = take(higgs(1), 0) | legs | {"tau1_pdg_id": 15, "tau2_pdg_id": 15, "met_x": x, "met_y": y}
    assert np.exp(scan(event, outputs="goodness")["log_likelihood"]).sum() * step**2 == pytest.approx(1, abs=0.01)


def test_goodness_tells_a_wrong_met():
    sample = higgs(2000)
    right = scan(sample, outputs="goodness")
    wrong = scan(sample | {"met_x": -sample["met_y"], "met_y": sample["met_x"]}, outputs="goodness")
    assert np.mean(right["met_chi2"] > 9) < 0.02 < 0.1 < np.mean(wrong["met_chi2"] > 9)
    assert np.mean(right["log_likelihood"] > wrong["log_likelihood"]) > 0.65


def test_the_leptons_resolution_is_folded_in():
    # MET points against the first lepton, which only a pT measured too high can explain.
    first = {"pt": 200, "eta": 0, "phi": 0, "mass": 0.1, "pdg_id": 13}
    event = first, first | {"phi": 1.5}, {"x": -20, "y": 100, "cov_xx": 25, "cov_xy": 0, "cov_yy": 25}
    found = [reconstruct(*event, lepton_resolution=each, outputs="goodness")["log_likelihood"] for each in (0.06, 0.1)]
    plain = [reference.fast(*event, points=1500, lepton_resolution=each)["log_likelihood"] for each in (0.06, 0.1)]
    assert plain[1] - plain[0] > 1.5
    np.testing.assert_allclose(found[1] - found[0], plain[1] - plain[0], rtol=0.35)
