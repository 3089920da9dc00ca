"""What holds for the system of any event: its symmetries, its flags, and a result if it is valid."""

import numpy as np
import pytest
from support import assert_same, scan, take
from system_support import PARTS, as_columns, fit, hh, momentum, part, tt

from mmc_fast import InputError, Status

SYSTEMS = {"x": (125, 125), "y": (125, None), "z": (None, 125), "w": (None, None)}


def everything(sample, **options):
    return as_columns(fit(sample, systems=SYSTEMS, outputs="kinematics", **options))


def exchanged(columns, one, other):
    return {name.replace(one, "?").replace(other, one).replace("?", other): each for name, each in columns.items()}


@pytest.mark.parametrize(("one", "other"), [("b1", "b2"), ("tau1", "tau2")])
def test_swapping_only_swaps(one, other):
    sample = tt(200)
    sample[f"{other}_pt"][:20] = sample[f"{one}_pt"][:20]
    found, expected = exchanged(everything(exchanged(sample, one, other)), one, other), everything(sample)
    names = [name for name in expected if name[:2] in ("x_", "y_", "z_", "w_", "st")]
    assert_same({name: found[name] for name in names}, {name: expected[name] for name in names})


def test_an_event_depends_on_no_other_event_or_system():
    sample = tt()
    sample["b2_pt"][::7] = np.nan
    rows = np.random.default_rng(0).integers(2000, size=40_000)
    systems = {"zh": (91.19, 125), "x": (125, 125)}
    few, many = fit(sample, threads=1), fit(take(sample, rows), systems=systems, threads=2)
    for name in ("x_mass", "x_mass_low", "x_log_likelihood"):
        np.testing.assert_array_equal(many[name], few[name][rows])
    np.testing.assert_array_equal(many.status, (few.status | fit(sample, systems["zh"]).status)[rows])
    assert fit(take(sample, 3)).x_mass == few.x_mass[3]


def test_turning_and_mirroring_change_nothing():
    sample = hh(200)
    turned = {f"{name}_phi": sample[f"{name}_phi"] + np.float32(np.pi / 2) for name in PARTS}
    turned |= {f"{name}_eta": -sample[f"{name}_eta"] for name in PARTS}
    turned |= {"met_x": -sample["met_y"], "met_y": sample["met_x"], "met_cov_xy": -sample["met_cov_xy"]}
    turned |= {"met_cov_xx": sample["met_cov_yy"], "met_cov_yy": sample["met_cov_xx"]}
    found, expected = everything(sample | turned), everything(sample)
    for name in SYSTEMS:
        np.testing.assert_allclose(found[f"{name}_mass"], expected[f"{name}_mass"], rtol=2e-3)
        np.testing.assert_allclose(found[f"{name}_log_likelihood"], expected[f"{name}_log_likelihood"], atol=0.02)


@pytest.mark.parametrize("resolutions", [{}, {"lepton_resolution": 0, "hadron_resolution": 0}])
def test_every_valid_event_gets_a_finite_result(resolutions, no_checks):
    random, count = np.random.default_rng(3), 12_000

    def spread(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    sample, eta, phi = {}, random.uniform(-7.9, 7.9, count), random.uniform(-3, 3, count)
    for name in PARTS:
        distance = random.choice([0.2, 1, 8], count) * random.normal(size=(2, count))
        sample |= {f"{name}_eta": np.clip(eta + distance[0], -8, 8), f"{name}_phi": (phi + distance[1]) % 6.28}
        sample[f"{name}_pt"] = np.minimum(spread(0.11, 1.3e4), 4e4 / np.cosh(sample[f"{name}_eta"]))
        sample[f"{name}_mass"] = spread(1e-3, 1e3) * (random.random(count) < 0.8)
        sample |= {f"{name}_pdg_id": random.choice([11, 15], count), f"{name}_decay_mode": np.ones(count)}
        sample[f"{name}_resolution"] = random.choice([0, 0.1, 1], count)
    sigma, correlation = (
        np.array([spread(1e-3, 1.9e3), spread(1e-3, 1.9e3)]) * (random.random((2, count)) < 0.9),
        random.choice([0, 1, -0.999], count),
    )
    sample |= {f"met_{axis}": spread(1e-2, 9e3) * random.choice([-1, 1], count) for axis in "xy"}
    sample |= {
        "met_cov_xx": sigma[0] ** 2,
        "met_cov_yy": sigma[1] ** 2,
        "met_cov_xy": correlation * sigma[0] * sigma[1],
    }
    systems = SYSTEMS | {"light": (4, 4), "heavy": (1e5, 1e5)}
    result = as_columns(fit(sample, systems=systems, outputs="kinematics", **resolutions))
    are_apart = result["status"] & (Status.LEGS_OVERLAP | Status.JETS_OVERLAP) == 0
    assert 0.5 < are_apart.mean() < 1
    assert np.isnan(result["x_mass"][~are_apart]).all()
    result = take(result, are_apart)
    assert not (result["status"] & (Status.INVALID_LEG | Status.INVALID_COVARIANCE | Status.INVALID_JET)).any()
    for name, column in result.items():
        assert name.split("_")[0] not in systems or np.isfinite(column).all(), name
    for name in systems:
        assert (result[f"{name}_mass_low"] <= result[f"{name}_mass"]).all()
        assert (result[f"{name}_mass"] <= result[f"{name}_mass_high"]).all()


@pytest.mark.parametrize(("position", "far"), [(0, 15), (0, 20_000), (1, 15), (1, 3000)])
def test_a_mass_out_of_reach_gives_the_nearest_one(position, far):
    sample = hh()
    sample = take(sample, (sample["tau1_mass"] > 0.5) & (sample["tau2_mass"] > 0.5) & (fit(sample).status == 0))
    masses = np.geomspace(125, far, 30)
    systems = {f"m{number}": (125, mass) if position else (mass, 125) for number, mass in enumerate(masses)}
    result = as_columns(fit(sample, systems=systems, outputs="kinematics"))
    assert (result["status"] == Status.SYSTEM_OUT_OF_REACH).all()
    names = PARTS[2 * position :][:2]
    fitted = np.array(
        [(momentum(result, f"{key}_{names[0]}") + momentum(result, f"{key}_{names[1]}")).mass for key in systems]
    )
    nearest = np.clip(masses[:, None], fitted.min(axis=0), fitted.max(axis=0))
    np.testing.assert_allclose(fitted, nearest, rtol=0.01)
    np.testing.assert_array_equal(result["m28_mass"], result["m29_mass"])
    assert (result["m29_log_likelihood"] < result["m28_log_likelihood"]).all()
    assert (result["m29_log_likelihood"] < result["m0_log_likelihood"] - 5).mean() > 0.98


@pytest.mark.parametrize(
    ("name", "value"),
    [("b1_pt", np.nan), ("b2_pt", 0), ("b2_pt", -10), ("b1_eta", -99), ("b2_phi", np.inf), ("b1_mass", -999)],
)
def test_a_broken_jet_gives_nan_and_leaves_the_mass(name, value):
    sample = hh(40)
    whole, sample[name][5] = everything(sample), value
    found = everything(sample)
    assert found["status"][5] == Status.INVALID_JET
    for key, column in found.items():
        if key[:2] in ("x_", "y_", "z_", "w_"):
            assert np.isnan(column[5]), key
        np.testing.assert_array_equal(np.delete(column, 5), np.delete(whole[key], 5))
    np.testing.assert_array_equal(found["mass"], scan(sample).mass)


def test_a_jet_with_less_energy_than_momentum_is_broken():
    sample = hh(3)
    energy = momentum(sample, "b1").energy * [1, 0.5, 0]
    jet = {field: sample[f"b1_{field}"] for field in ("pt", "eta", "phi")} | {"energy": energy.astype("f4")}
    assert fit(sample, b1=jet).status.tolist() == [0, Status.INVALID_JET, Status.INVALID_JET]


def test_an_event_without_a_mass_has_no_system():
    sample = hh(3)
    sample["met_x"][1] = np.nan
    result = fit(sample)
    assert np.isnan(result.x_mass).tolist() == [False, True, False]
    assert result.status[1] == Status.NO_RESULT | Status.INVALID_MET


def test_resolutions():
    sample = hh(60)
    stated, jet = fit(sample), part(sample, "b1")
    resolution = jet.pop("resolution")
    in_gev = jet | {"energy_resolution": resolution * momentum(sample, "b1").energy}
    for other in (jet, in_gev):  # the simulation has the default resolution
        np.testing.assert_allclose(fit(sample, b1=other).x_mass, stated.x_mass, rtol=1e-5)
        np.testing.assert_array_equal(fit(sample, b1=other).status, stated.status)
    sharp = fit(sample, b1=jet | {"resolution": 0.01}, outputs="kinematics")
    np.testing.assert_allclose(fit(sample, b1=in_gev | {"resolution": 0.01}).x_mass, sharp.x_mass)
    assert np.std(sharp.x_b1.pt / jet["pt"]) < 0.8 * np.std(fit(sample, outputs="kinematics").x_b1.pt / jet["pt"])
    for field, given, broken in (
        ("resolution", resolution, 1.5),
        ("energy_resolution", in_gev["energy_resolution"], 9e3),
    ):
        given = np.concatenate([[np.nan, -1, broken], given[3:]])
        result = fit(sample, b1=jet | {field: given})
        np.testing.assert_allclose(result.x_mass, stated.x_mass, rtol=1e-5)
        assert np.flatnonzero(result.status & Status.JET_RESOLUTION_REPLACED).tolist() == [0, 1, 2]
    for field, wrong, verdict in (("resolution", 15, "large"), ("energy_resolution", 0.15, "small")):
        with pytest.raises(InputError, match=f"the {field} of b1 is too {verdict}"):
            fit(sample, b1=jet | {field: wrong})


@pytest.mark.parametrize(
    ("jet", "other"), [("b1", "b2"), ("b1", "tau1"), ("b1", "tau2"), ("b2", "tau1"), ("b2", "tau2")]
)
def test_a_jet_on_top_of_another_object_is_flagged(jet, other):
    sample = hh(2)
    sample[f"{jet}_eta"], sample[f"{jet}_phi"] = sample[f"{other}_eta"], sample[f"{other}_phi"] + [6.2, 6.15]
    assert (fit(sample).status & Status.JETS_OVERLAP > 0).tolist() == [True, False]


def test_the_settings_of_the_mass_apply():
    sample = hh(50)
    wider = sample | {name: 4 * sample[name] for name in sample if "cov" in name}
    np.testing.assert_allclose(fit(sample, resolution_scale=2).x_mass, fit(wider).x_mass, rtol=1e-6)
    for options in ({"hadron_resolution": 0.2}, {"lepton_resolution": 0.2}):
        assert not np.allclose(fit(sample, **options).x_mass, fit(sample).x_mass, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"systems": {"hh": 125}}, "needs the masses of the τ pair and of the dijet"),
        ({"systems": [(125, 125)]}, "systems maps"),
        ({"systems": {"h h": (125, 125)}}, "a system needs a name"),
        ({"systems": {"hh": (125, "free")}}, "the dijet's mass in the system hh must be a number"),
        ({"systems": {"hh": (0, 125)}}, "the τ pair's mass in the system hh must be a number from 4"),
        ({"systems": {"pair": (125, 125)}, "outputs": "kinematics"}, "'pair_mass'; rename the system"),
        ({"systems": {"a": (None, 125), "a_pair": (125, 125)}}, "'a_pair_mass'; rename the system"),
        ({"systems": None, "corrected_jets": True}, "no effect without a system"),
        ({"corrected_jets": "no"}, "True or False"),
        ({"method": "paper"}, "systems applies to the method 'fast'"),
        ({"prompt_leg": 1}, "need two τs"),
        ({"b2": None}, "need b2; pass it as b2="),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        fit(hh(2), **options)
