"""Systems against a slow plain fit, against four-vector algebra, and against the generator's truth."""

import numpy as np
import pytest
from support import width
from system_support import PARTS, as_columns, fit, hh, momentum, plain_fit, tt

from mmc_fast import Status

SYSTEMS = [(125, 125), (91.19, 150), (125, None), (None, 125)]


@pytest.mark.parametrize(("masses", "corrected"), [*((each, False) for each in SYSTEMS), ((125, 125), True)])
def test_against_the_plain_fit(masses, corrected):
    sample = {name: np.append(hh(8)[name], column) for name, column in tt(6).items()}
    result = as_columns(fit(sample, masses, outputs="kinematics", corrected_jets=corrected))
    result["x_error"] = np.log(result["x_mass_high"] / result["x_mass"])
    rows = np.flatnonzero((result["status"] == 0) & (result["x_log_likelihood"] > -16))
    assert len(rows) >= 6
    for row in rows:
        for name, value in plain_fit(sample, row, masses, corrected).items():
            allowed = {"log_likelihood": 0.2, "error": 0.1 * value, "mass": 0.005 * value}.get(name, 0.015 * value)
            assert result[f"x_{name}"][row] == pytest.approx(value, abs=allowed), (row, name)


@pytest.mark.parametrize("masses", [*SYSTEMS, (None, None), (12, 40)])
def test_the_momenta_add_up_to_the_masses(masses):
    sample = hh(300)
    if masses == (12, 40):
        sample |= {name: sample[name] * (0.1 if "tau" in name else 0.3) for name in sample if name[-3:] == "_pt"}
    result = as_columns(fit(sample, masses, outputs="kinematics"))
    tau1, tau2, b1, b2 = (momentum(result, f"x_{name}") for name in PARTS)
    reached = result["status"] & Status.SYSTEM_OUT_OF_REACH == 0
    assert reached.mean() > 0.7
    for given, name, found in zip(masses, ("pair", "dijet"), ((tau1 + tau2).mass, (b1 + b2).mass), strict=True):
        np.testing.assert_allclose(found[reached], given or result[f"x_{name}_mass"][reached], rtol=3e-4)
        assert (f"x_{name}_mass" in result) == (given is None)
    whole, stored = tau1 + tau2 + b1 + b2, momentum(result, "x_system")
    np.testing.assert_allclose(result["x_mass"], whole.mass, rtol=1e-4)
    np.testing.assert_array_equal(result["x_system_mass"], result["x_mass"])
    for component in ("px", "py", "pz"):
        np.testing.assert_allclose(getattr(stored, component), getattr(whole, component), rtol=1e-3, atol=0.01)
    for name in PARTS:
        np.testing.assert_array_equal(result[f"x_{name}_eta"], sample[f"{name}_eta"])
        np.testing.assert_array_equal(result[f"x_{name}_phi"], sample[f"{name}_phi"])


def test_the_peak_and_its_intervals():
    sample = hh()
    result, truth = fit(sample), sample["true_system_mass"]
    assert np.median(result.x_mass / truth) == pytest.approx(1, abs=0.005)
    assert width(result.x_mass / truth) < 0.041
    assert np.mean((result.x_mass_low < truth) & (truth < result.x_mass_high)) == pytest.approx(0.69, abs=0.035)
    assert np.mean(result.status != 0) < 0.035


def test_no_interval_reaches_below_the_threshold():
    result = fit(tt())
    assert np.sort(result.x_mass_low[result.status == 0])[:3] == pytest.approx(250, abs=0.01)


@pytest.mark.parametrize("jets_phi", [3.0, 0.5])
def test_a_free_pair_whose_legs_are_parallel(jets_phi):
    """MET fixes only the τs' summed pT, so each row has two solutions. The jets' correction moves MET by far."""
    legs = {"pt": 50, "phi": 0, "mass": 0.5, "pdg_id": 15, "decay_mode": 1}
    jets = {"pt": 200, "phi": jets_phi, "mass": 10, "resolution": 0.02}
    event = {f"{name}_{field}": value for name in PARTS for field, value in (legs if "tau" in name else jets).items()}
    event |= {"tau1_eta": 0.3, "tau2_eta": -0.3, "b1_eta": 1.2, "b2_eta": 1.62, "met_cov_xx": 100, "met_cov_yy": 100}
    event |= {"met_x": 400 + 110 * np.cos(jets_phi), "met_y": 110 * np.sin(jets_phi), "met_cov_xy": 0}
    sample = {name: np.array([value], float) for name, value in event.items()}
    result, expected = fit(sample, (None, 125), precision=2), plain_fit(sample, 0, (None, 125))
    assert result.status == 0
    assert result.x_mass[0] == pytest.approx(expected["mass"], rel=0.003)
    assert result.x_log_likelihood[0] == pytest.approx(expected["log_likelihood"], abs=0.05)


def test_the_fitted_momenta_are_nearer_the_truth():
    sample = hh()
    result = fit(sample, outputs="kinematics")
    for name in PARTS:
        truth, before = sample[f"true_{name}_pt"], result[name].pt if name in result else sample[f"{name}_pt"]
        assert width(result[f"x_{name}"].pt / truth) < 0.92 * width(before / truth), name
        assert np.median(result[f"x_{name}"].pt / truth) == pytest.approx(1, abs=0.05), name


@pytest.mark.parametrize("masses", [(125, None), (None, 125), (None, None)])
def test_a_free_mass_is_found(masses):
    sample = hh()
    result = fit(sample, masses)
    assert np.median(result.x_mass) == pytest.approx(400, rel=0.02)
    assert np.mean((result.x_mass_low < 400) & (result.x_mass_high > 400)) == pytest.approx(0.69, abs=0.06)
    for name in {"x_pair_mass", "x_dijet_mass"} & result.keys():
        assert np.median(result[name]) == pytest.approx(125, rel=0.035)


def test_a_free_mass_sums_the_likelihoods_of_all_masses():
    sample, (masses, step) = hh(40), np.linspace(np.log(25), np.log(900), 90, retstep=True)
    for free, systems in (
        ((125, None), [(125, m) for m in np.exp(masses)]),
        ((None, 125), [(m, 125) for m in np.exp(masses)]),
    ):
        result = fit(sample, systems={f"m{number}": each for number, each in enumerate(systems)} | {"x": free})
        total = sum(np.exp(result[f"m{number}_log_likelihood"].astype(float)) for number in range(len(masses))) * step
        assert np.quantile(abs(np.log(total) - result.x_log_likelihood), 0.9) < 0.05


def test_the_likelihood_rejects_top_pairs_and_wrong_masses():
    signal, top = fit(hh()).x_log_likelihood, fit(tt()).x_log_likelihood
    assert np.mean(top > np.quantile(signal, 0.2)) < 0.06
    for wrong in ((91.19, 125), (170, 125), (125, 85), (125, 190)):
        assert np.mean(signal > fit(hh(), wrong).x_log_likelihood) > 0.7, wrong


def test_corrected_jets():
    """Each jet gets its true neutrinos back, and MET stays."""
    sample = hh()
    for number in (1, 2):
        factor = 1 + sample[f"true_jet{number}_nu_pt"] / sample[f"true_jet{number}_pt"]
        sample |= {name: sample[name] * factor for name in (f"b{number}_pt", f"b{number}_mass")}
    told, untold = (fit(sample, (125, None), corrected_jets=each).x_dijet_mass for each in (True, False))
    assert np.median(told) == pytest.approx(125, rel=0.03)
    assert np.median(untold) > 130


@pytest.mark.parametrize("masses", SYSTEMS)
def test_the_default_grid_is_converged(masses):
    usual, fine = (fit(hh(200), masses, precision=each) for each in (1, 3))
    assert 0 < np.quantile(abs(usual.x_mass / fine.x_mass - 1), 0.95) < 0.003
    assert np.quantile(abs(usual.x_log_likelihood - fine.x_log_likelihood), 0.95) < 0.04
