import numpy as np
import pytest
from support import LEG, MET, arguments, assert_same, higgs, mutau, scan, take

from mmc_fast import Status, reconstruct

INVALID = [
    *((f"tau{leg}_pt", value, Status.INVALID_LEG) for leg in (1, 2) for value in (np.nan, np.inf, 0, -999, 1e300)),
    *(("tau2_pt", value, Status.INVALID_LEG) for value in (999, 9999, 2e4, 0.01)),
    *(("met_x", value, Status.INVALID_MET) for value in (-99, 999, 9999, 2e4)),
    ("met_cov_xx", 1e7, Status.INVALID_COVARIANCE),
    *(("tau2_eta", value, Status.INVALID_LEG) for value in (np.nan, -10, 50)),
    *(("tau1_phi", value, Status.INVALID_LEG) for value in (-np.inf, -10, -999)),
    *((f"tau{leg}_mass", value, Status.INVALID_LEG) for leg in (1, 2) for value in (np.nan, -999)),
    *(("tau1_pdg_id", value, Status.UNKNOWN_PDG_ID) for value in (0, 211, np.nan, 13.5)),
    *(("met_y", value, Status.INVALID_MET) for value in (np.nan, np.inf, -999, -9999, 1e9)),
    *(("met_cov_xx", value, Status.INVALID_COVARIANCE) for value in (np.nan, np.inf, -1)),
    *(("met_cov_xy", value, Status.INVALID_COVARIANCE) for value in (np.nan, 1e4)),
]


def spoilt(name, value):
    sample = mutau(5)
    sample[name] = sample[name].astype(float)
    sample[name][2] = value
    return sample


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize(("name", "value", "flag"), INVALID)
def test_an_invalid_value_flags_its_event_alone(method, name, value, flag):
    options = {"method": method, "outputs": ("interval", "estimators", "visible")}
    result, others = scan(spoilt(name, value), **options), [0, 1, 3, 4]
    assert result["status"][2] == flag | Status.NO_RESULT
    assert all(np.isnan(column[2]) for output, column in result.items() if output != "status")
    assert_same(take(result, others), take(scan(mutau(5), **options), others))


@pytest.mark.parametrize(
    ("name", "value", "flag"),
    [
        *(("tau2_mass", value, Status.MASS_REPAIRED) for value in (19.6, 1.8, 1.77686, 1.776, 0, -0.02)),
        ("tau2_decay_mode", -999, Status.DECAY_MODE_REPAIRED),
        *(("tau2_decay_mode", value, 0) for value in (-1, 5, 6)),
        ("tau2_mass", 1.76, 0),
        ("tau1_mass", -0.03, 0),
        ("tau1_pdg_id", -13, 0),
    ],
)
def test_a_repairable_value_still_gives_a_mass(name, value, flag):
    result = scan(spoilt(name, value))
    assert result["status"][2] == flag
    assert result["mass"][2] == pytest.approx(scan(mutau(5))["mass"][2], rel=0.35)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_singular_covariance_is_valid(method):
    angle = np.linspace(0, 3, 200)
    x, y = 17 * np.cos(angle), 17 * np.sin(angle)
    result = scan(higgs(200) | {"met_cov_xx": x * x, "met_cov_xy": x * y, "met_cov_yy": y * y}, method=method)
    assert not (result["status"] & Status.INVALID_COVARIANCE).any()
    assert np.isfinite(result["mass"]).mean() > 0.6


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_wild_input_gives_a_mass_or_a_flag_and_is_left_unchanged(method, no_checks):
    random, count = np.random.default_rng(4), 20_000 if method == "fast" else 2000
    sample = {name: column.astype(float) for name, column in higgs(random.integers(5000, size=count)).items()}
    for name in (*(f"tau{leg}_{field}" for leg in (1, 2) for field in LEG[:4]), *(f"met_{field}" for field in MET)):
        sample[name] *= np.where(random.random(count) < 0.15, 10 ** random.uniform(-40, 4, count), 1)
        sample[name] *= np.where(random.random(count) < 0.1, 10 ** random.uniform(-3, 3, count), 1)
    before = {name: column.copy() for name, column in sample.items()}
    result = scan(sample, method=method)
    solved = result["status"] & Status.NO_RESULT == 0
    assert 0.1 < solved.mean() < 0.9
    np.testing.assert_array_equal(np.isnan(result["mass"]), ~solved)
    for name in ("mass", "mass_low", "mass_high"):
        assert ((result[name][solved] > 0) & np.isfinite(result[name][solved])).all()
    assert_same(sample, before)


def test_an_energy_beyond_any_beam():
    result = scan(mutau(2) | {"tau2_pt": 3000, "tau2_eta": np.array([3.4, 3.7])})  # 45 and 61 TeV
    assert result["status"].tolist() == [0, Status.INVALID_LEG | Status.NO_RESULT]


@pytest.mark.parametrize("coordinates", [("x", "y"), ("pt", "phi")])
def test_a_placeholder_for_the_size_of_met(coordinates):
    tau1, tau2, _ = arguments(mutau(20))
    pt, phi = np.where(np.arange(20) % 4, 30.0, 9999), np.linspace(-3, 3, 20)
    met = {"pt": pt, "phi": phi, "x": pt * np.cos(phi), "y": pt * np.sin(phi)}
    result = reconstruct(tau1, tau2, {name: met[name] for name in coordinates}, met_sigma=15)
    np.testing.assert_array_equal(result["status"] & Status.INVALID_MET > 0, pt > 30)


@pytest.mark.parametrize("distance", [0, 0.019, 0.021])
def test_two_legs_that_are_one_particle_get_no_mass(distance):
    sample = mutau(5) | {
        "tau1_phi": np.pi - distance / 2,
        "tau2_phi": distance / 2 - np.pi,
        "tau1_eta": 1,
        "tau2_eta": 1,
    }
    result = scan(sample)
    assert (result["status"] == (Status.LEGS_OVERLAP | Status.NO_RESULT if distance < 0.02 else 0)).all()
    assert (np.isnan(result["mass"]) == (distance < 0.02)).all()
