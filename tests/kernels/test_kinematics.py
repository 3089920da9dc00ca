import numpy as np
import pytest
import vector
from support import TAU_MASS, arguments, higgs, ideal, scan, take, toy_pairs, width

import mmc_fast
from mmc_fast import Status

both_methods = pytest.mark.parametrize("method", ["fast", "paper"])


def precise(momenta):
    return vector.array({field: getattr(momenta, field).astype(float) for field in ("pt", "eta", "phi", "mass")})


def visible(sample, leg):
    return vector.array({field: sample[f"tau{leg}_{field}"].astype(float) for field in ("pt", "eta", "phi", "mass")})


@both_methods
def test_kinematics_are_consistent(method):
    sample = higgs(1500)
    sample = take(sample, scan(sample, method=method)["status"] == 0)
    result = scan(sample, method=method, outputs="kinematics")
    tau1, tau2, nu1, nu2, pair = (precise(result[name]) for name in ("tau1", "tau2", "nu1", "nu2", "pair"))
    for component in ("px", "py", "pz", "E"):
        np.testing.assert_allclose(getattr(tau1 + tau2, component), getattr(pair, component), rtol=1e-3, atol=1e-2)
    np.testing.assert_allclose(
        [(nu1 + nu2).px, (nu1 + nu2).py], [result["met_fit"].px, result["met_fit"].py], atol=1e-3
    )
    for leg, tau, nu in ((1, tau1, nu1), (2, tau2, nu2)):
        np.testing.assert_allclose(tau.mass, TAU_MASS, rtol=1e-6)
        assert np.mean(abs((visible(sample, leg) + nu).mass - TAU_MASS) < 0.01) > 0.95
        assert np.median(tau.pt / sample[f"true_tau{leg}_pt"]) == pytest.approx(
            1, abs=0.04 if method == "fast" else 0.15
        )
        assert width(tau.pt / sample[f"true_tau{leg}_pt"]) < (0.75 if method == "fast" else 0.9) * width(
            visible(sample, leg).pt / sample[f"true_tau{leg}_pt"]
        )
    assert np.quantile(abs(pair.mass / result["mass"] - 1), 0.95) < (0.02 if method == "fast" else 0.08)
    assert np.std(result["met_fit"].px - sample["true_met_x"]) < np.std(sample["met_x"] - sample["true_met_x"])


@pytest.mark.parametrize("mass", [125, 2000, 20])
def test_mass_constraint_is_exact_and_sharpens_the_momenta(mass):
    sample = higgs(2000) if mass == 125 else toy_pairs(mass, 200, 2000)
    result = scan(sample, outputs="kinematics", parent_mass=mass)
    met = result["status"] == 0
    assert met.mean() > 0.97
    np.testing.assert_allclose(
        (precise(result["constrained_tau1"]) + precise(result["constrained_tau2"])).mass[met], mass, rtol=1e-4
    )
    np.testing.assert_array_equal(result["mass"], scan(sample)["mass"])
    if mass == 125:
        free, constrained = (width(result[name].pt / sample["true_tau1_pt"]) for name in ("tau1", "constrained_tau1"))
        assert constrained < 0.75 * free


def test_an_impossible_parent_mass_is_flagged():
    result = scan(toy_pairs(2000, 0, 50), parent_mass=20)
    assert (result["status"] == Status.CONSTRAINT_FAILED).all()
    assert np.isnan(result["constrained_pair"].pt).all()
    assert np.isfinite(result["mass"]).all()


@both_methods
def test_estimators(method):
    sample = higgs(500)
    result = scan(sample, method=method, outputs=("interval", "estimators"))
    for name in ("mode", "median", "mean", "best"):
        np.testing.assert_array_equal(
            scan(sample, method=method, estimator=name, outputs=())["mass"], result[f"mass_{name}"]
        )
    solved = take(result, result["status"] == 0)
    assert ((solved["mass_low"] < solved["mass_median"]) & (solved["mass_median"] < solved["mass_high"])).all()
    assert np.median(solved["mass_mode"]) < np.median(solved["mass_median"]) < np.median(solved["mass_mean"])
    assert np.corrcoef(np.log(solved["mass_best"]), np.log(solved["mass_mode"]))[0, 1] > 0.6


@pytest.mark.parametrize("correlation", [-0.8, 0.8])
def test_met_chi2_is_the_quadratic_form_of_the_residual(correlation):
    covariance = np.array([[400, 200 * correlation], [200 * correlation, 100]])
    sample = higgs(300) | {"met_cov_xx": 400, "met_cov_xy": covariance[0, 1], "met_cov_yy": 100}
    result = scan(sample, outputs=("kinematics", "goodness"))
    missing = precise(result["tau1"]) + precise(result["tau2"]) - visible(sample, 1) - visible(sample, 2)
    residual = np.array([sample["met_x"] - missing.px, sample["met_y"] - missing.py])
    expected = (residual * np.linalg.solve(covariance + 2 * np.eye(2), residual)).sum(axis=0)
    np.testing.assert_allclose(result["met_chi2"], expected, rtol=1e-3, atol=1e-3)


def test_older_estimators():
    sample = higgs(2000)
    result = scan(sample, outputs=("visible", "transverse", "collinear"))
    pair, zero = visible(sample, 1) + visible(sample, 2), np.zeros(2000)
    met = vector.array({"px": sample["met_x"] + zero, "py": sample["met_y"] + zero, "pz": zero, "mass": zero})
    np.testing.assert_allclose(result["mass_visible"], pair.mass, rtol=1e-4)
    np.testing.assert_allclose(result["mass_transverse"], (pair + met).mass, rtol=1e-4)

    matrix = np.array([[visible(sample, leg).px, visible(sample, leg).py] for leg in (1, 2)]).T
    missing = np.linalg.solve(matrix, np.array([met.px, met.py]).T[..., None])[..., 0]
    solved = (missing >= 0).all(axis=1)
    np.testing.assert_allclose(
        result["mass_collinear"][solved], (pair.mass * np.sqrt(abs((1 + missing).prod(axis=1))))[solved], rtol=1e-4
    )
    np.testing.assert_array_equal(result["status"], ~solved * Status.COLLINEAR_FAILED)
    assert np.isnan(result["mass_collinear"][~solved]).all()
    assert np.nanmedian(scan(ideal(sample), outputs="collinear")["mass_collinear"]) == pytest.approx(125, rel=0.02)


@pytest.mark.parametrize("options", [{}, {"prior": "flat"}, {"method": "paper", "leg_points": 256}])
def test_one_events_distribution_matches_its_interval(options):
    for entry in range(4):
        event = take(higgs(), entry)
        probabilities, edges = mmc_fast.mass_distribution(*arguments(event), bins=200, **options)
        result = scan(event, outputs=("interval", "estimators"), **options)
        assert probabilities.sum() == pytest.approx(1, abs=0.01)
        shares = {"mass_median": 0.5} if "method" in options else {"mass_low": 0.16, "mass_high": 0.84}
        for name, share in shares.items():  # the paper's interval is stretched, but not its distribution
            assert np.interp(result[name], edges[1:], probabilities.cumsum()) == pytest.approx(share, abs=0.015)


def test_distribution_needs_one_valid_event():
    with pytest.raises(mmc_fast.InputError, match="one event"):
        mmc_fast.mass_distribution(*arguments(higgs(2)))
    with pytest.raises(mmc_fast.InputError, match="INVALID_LEG"):
        mmc_fast.mass_distribution(*arguments(higgs(1) | {"tau1_pt": -1}))
