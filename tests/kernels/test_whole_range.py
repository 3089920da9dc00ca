"""Over the whole valid range, a result is finite and continuous, or flagged."""

import numpy as np
import pytest
from support import scan

from mmc_fast import Status

COUNT = 30_000
EVERYTHING = {
    "outputs": ("interval", "estimators", "goodness", "visible", "transverse"),
    "hypotheses": {"z": 91, "x": (3000, 90)},
}


def extreme_events(seed):
    """Much of it at the special places: equal or opposite directions, equal pT, no MET, a singular covariance."""
    random = np.random.default_rng(seed)

    def either(share, special, usual):
        return np.where(random.random(COUNT) < share, special, usual)

    def decades(low, high):
        return 10 ** random.uniform(low, high, COUNT)

    sample = {}
    for leg in (1, 2):
        fields = {
            "pt": decades(0, 3.5),
            "eta": random.uniform(-5, 5, COUNT),
            "phi": random.uniform(-np.pi, np.pi, COUNT),
        }
        mass, pdg_id = random.uniform(0.1, 1.77, COUNT), random.choice([11, 13, 15, 15], COUNT)
        fields |= {"mass": mass * (pdg_id == 15), "pdg_id": pdg_id, "decay_mode": np.where(pdg_id == 15, 1, -1)}
        sample |= {f"tau{leg}_{name}": values for name, values in fields.items()}
    sample["tau2_pt"] = either(0.3, sample["tau1_pt"], sample["tau2_pt"])
    sample["tau2_phi"] = either(0.5, sample["tau1_phi"] + either(0.5, 0, np.pi), sample["tau2_phi"])
    met = either(0.1, 0, decades(-1, 3.5)) * np.exp(1j * either(0.3, sample["tau1_phi"], random.uniform(0, 7, COUNT)))
    sigma_x = either(0.1, 0, decades(0, 2.5))
    sigma_y, correlation = either(0.5, sigma_x, decades(0, 2.5)), either(0.5, 0, random.uniform(-1, 1, COUNT))
    covariance = {"met_cov_xx": sigma_x**2, "met_cov_xy": correlation * sigma_x * sigma_y, "met_cov_yy": sigma_y**2}
    return sample | {"met_x": met.real, "met_y": met.imag} | covariance


@pytest.mark.parametrize("prior", ["flat", "collider"])
def test_finite_and_continuous(prior, no_checks):
    sample = extreme_events(1)
    first = scan(sample, prior=prior, **EVERYTHING)
    solved = first["status"] & Status.NO_RESULT == 0
    assert solved.mean() > 0.9  # some have more energy than any beam
    assert (solved | (first["status"] & (Status.INVALID_LEG | Status.LEGS_OVERLAP) > 0)).mean() > 0.99
    assert all(np.isfinite(column[solved]).all() for column in first.values())
    # With MET many σ across two parallel legs, the integral itself turns on a microradian.
    explained = first["log_likelihood"] > -20
    for name, change, rows in (("tau2_pt", 1e-5 * sample["tau2_pt"], solved), ("tau2_phi", 1e-6, explained)):
        second = scan(sample | {name: sample[name] + change}, prior=prior, **EVERYTHING)
        np.testing.assert_allclose(first["log_likelihood"][rows], second["log_likelihood"][rows], rtol=0.03, atol=0.5)
        np.testing.assert_allclose(first["mass"][explained], second["mass"][explained], rtol=0.03)


def test_equal_pt_and_phi():
    legs = {"pt": 40, "phi": 1, "mass": 0.8, "pdg_id": 15, "decay_mode": 1}
    sample = {f"tau{leg}_{name}": value for leg in (1, 2) for name, value in legs.items()} | {
        "tau1_eta": 0,
        "tau2_eta": 1,
    }
    sample |= {"met_x": np.linspace(-40, 40, 81), "met_y": 20, "met_cov_xx": 200, "met_cov_xy": 0, "met_cov_yy": 200}
    exact, near = (scan(sample | {"tau2_phi": phi}, outputs="goodness")["log_likelihood"] for phi in (1, 1.001))
    np.testing.assert_allclose(exact, near, atol=0.02)
