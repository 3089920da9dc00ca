import copy
import pickle

import awkward as ak
import numpy as np
import pytest
from support import arguments, assert_same, higgs, mutau, polar_met, python, scan

from mmc_fast import InputError, MetModel, Status, Variation, reconstruct


def scaled_leg(sample, leg, scale):
    pt, phi = sample[f"tau{leg}_pt"], sample[f"tau{leg}_phi"]
    met = {
        "met_x": sample["met_x"] - (scale - 1) * pt * np.cos(phi),
        "met_y": sample["met_y"] - (scale - 1) * pt * np.sin(phi),
    }
    return sample | met | {f"tau{leg}_pt": pt * scale, f"tau{leg}_mass": sample[f"tau{leg}_mass"] * scale}


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_variation_equals_a_run_on_shifted_inputs(method):
    sample = {name: column.astype(float) for name, column in higgs(200).items()}
    by_mode = np.where(sample["tau1_decay_mode"] == 1, 0.97, 0.99)
    pt, phi = polar_met(sample)
    cases = {
        "up": (Variation(scale2=1.03), scaled_leg(sample, 2, 1.03)),
        "modes": (Variation(scale1=by_mode), scaled_leg(sample, 1, by_mode)),
        "moved": (
            Variation(met_scale=1.1, met_shift_y=-4),
            sample | {"met_x": 1.1 * sample["met_x"], "met_y": 1.1 * sample["met_y"] - 4},
        ),
        "wide": (Variation(resolution_scale=2), sample | {name: 4 * sample[name] for name in sample if "cov" in name}),
        "column": (Variation(tau1={"pt": sample["true_vis1_pt"]}), sample | {"tau1_pt": sample["true_vis1_pt"]}),
        "polar": (
            Variation(met={"pt": 2 * pt, "phi": phi}),
            sample | {"met_x": 2 * pt * np.cos(phi), "met_y": 2 * pt * np.sin(phi)},
        ),
    }
    options = {"method": method, "outputs": ("interval", "kinematics")}
    result = scan(sample, variations={name: variation for name, (variation, _) in cases.items()}, **options)
    np.testing.assert_array_equal(result["mass"], scan(sample, **options)["mass"])
    for name, (_, shifted) in cases.items():
        separate = scan(shifted, **options)
        assert np.mean(separate["mass"] != result["mass"]) > 0.9
        for output in ("mass", "status", "mass_high"):
            np.testing.assert_array_equal(result[f"{output}_{name}"], separate[output])
        np.testing.assert_array_equal(result[f"pair_{name}"].pt, separate["pair"].pt)


def test_a_shift_does_not_hide_a_sentinel():
    result = scan(higgs(1) | {"met_x": -999}, variations={"up": Variation(met_shift_x=3)})
    assert result["status_up"] == Status.NO_RESULT | Status.INVALID_MET


@pytest.mark.parametrize("placeholder", [-999, -9999])
@pytest.mark.parametrize(
    ("key", "usual", "cause"),
    [
        ("scale1", 1.01, Status.INVALID_LEG),
        ("met_scale", 1.01, Status.INVALID_MET),
        ("met_shift_x", -2, Status.INVALID_MET),
        ("met_shift_y", 2, Status.INVALID_MET),
        ("resolution_scale", 1.1, Status.INVALID_COVARIANCE),
        ("tau2.px", 30, Status.INVALID_LEG),
        ("tau2.pz", 30, Status.INVALID_LEG),
    ],
)
def test_a_placeholder_flags_its_event_in_its_variation(key, usual, cause, placeholder):
    def result(column):
        part, _, field = key.partition(".")
        return scan(higgs(2), variations={"v": Variation(**{part: {field: column} if field else column})})

    found = result(np.array([usual, placeholder]))
    assert found["status"].tolist() == [0, 0]
    assert found["mass_v"][0] == result(np.array([usual, usual]))["mass_v"][0]
    assert np.isnan(found["mass_v"][1])
    assert found["status_v"][1] & cause


def test_a_scale_leaves_an_unknown_mass_unknown():
    sample = {name: column.astype(float) for name, column in mutau(50).items()}
    result = scan(sample | {"tau2_mass": None}, variations={"up": Variation(scale2=1.03)})
    expected = scan(scaled_leg(sample, 2, 1.03) | {"tau2_mass": None})
    assert not result["status_up"].any()
    np.testing.assert_array_equal(result["mass_up"], expected["mass"])


@pytest.mark.parametrize(
    ("variations", "message"),
    [
        ({"low": Variation(scale1=0.9)}, "both be named 'mass_low'"),
        ({"a b": Variation(scale1=0.9)}, "letters, digits"),
        ({"up": Variation(met={"px_up": [1]})}, "replaces none"),
    ],
)
def test_bad_variations_are_refused(variations, message):
    with pytest.raises(InputError, match=message):
        scan(higgs(1), variations=variations)


def test_options_give_the_same_results_in_another_process():
    sample = higgs(20)
    variations = {"up": Variation(scale1=np.linspace(1, 1.1, 20), met={"x": sample["true_met_x"]})}
    options = {"met_sigma": MetModel(12), "variations": variations, "prior": "collider", "hypotheses": {"z": (91, 2.5)}}
    code = "import pickle, sys, support; options = pickle.loads(bytes.fromhex(sys.argv[1]));"
    code += "print(pickle.dumps(support.scan(support.higgs(20), **options)).hex())"
    assert_same(pickle.loads(bytes.fromhex(python(code, pickle.dumps(options).hex()))), scan(sample, **options))


def test_part_of_a_vector_in_other_coordinates_takes_effect():
    sample = higgs(50)
    doubled = {"met_x": 2 * sample["met_x"], "met_y": 2 * sample["met_y"], "met_cov_xx": 4 * sample["met_cov_xx"]}
    px = sample["tau2_pt"] * np.cos(sample["tau2_phi"])
    variations = {
        "met": Variation(met={"pt": 2 * polar_met(sample)[0], "cov_xx": doubled["met_cov_xx"]}),
        "leg": Variation(tau2={"px": -px}),
    }
    result = scan(sample, variations=variations)
    np.testing.assert_allclose(result["mass_met"], scan(sample | doubled)["mass"], rtol=1e-4)
    mirrored = sample | {"tau2_phi": np.pi - sample["tau2_phi"]}
    np.testing.assert_allclose(result["mass_leg"], scan(mirrored)["mass"], rtol=1e-4)


@pytest.mark.parametrize(
    ("variation", "options", "message"),
    [
        (Variation(tau2={"Pt": 50, "mass": 1}), {}, "'Pt' .did you mean pt"),
        (Variation(tau2=ak.zip({"Pt": [50], "mass": [1]})), {}, "'Pt' .did you mean pt"),
        (Variation(tau2=ak.zip({"pt": [50], "eta": [0], "phi": [0], "Mass": [1]})), {}, "'Mass' .did you mean mass"),
        (Variation(tau2={"pt": 50, "eta": 0, "phi": 0, "mas": 1}), {}, "'mas' .did you mean mass"),
        (Variation(met={"x": 1, "pt": 2}), {}, "both x and pt"),
        (Variation(met={"x": 1, "y": 2, "cov_xx": 3}), {"met_sigma": 15}, "'cov_xx'.*does not depend on it"),
        (Variation(met={"x": 1, "sum_et": 3}), {}, "'sum_et'.*does not depend on it"),
    ],
)
def test_a_field_without_effect_is_an_error(variation, options, message):
    with pytest.raises(InputError, match=message):
        scan(higgs(1), variations={"up": variation}, **options)


def test_a_whole_object_may_bring_other_fields():
    tau1, tau2, met = arguments(higgs(3))
    tau2 |= {"charge": np.ones(3)}
    harder = {name: column.copy() for name, column in tau2.items()} | {"pt": 2 * tau2["pt"]}
    variations = {"a": Variation(tau2=harder, met=met), "b": Variation(tau2=ak.zip(harder | {"iso": 0}))}
    result = reconstruct(tau1, tau2, met, met_sigma=15, variations=variations)
    assert (
        result.mass_a.tolist()
        == result.mass_b.tolist()
        == reconstruct(tau1, harder, met, met_sigma=15)["mass"].tolist()
    )


def test_a_dictionary_means_the_same_whether_its_entries_are_copies_or_not():
    tau1, tau2, met = arguments(higgs(slice(50)))
    px, py, pz = (tau2["pt"] * each for each in (np.cos(tau2["phi"]), np.sin(tau2["phi"]), np.sinh(tau2["eta"])))
    tau2 |= {"px": px, "py": py, "pz": pz, "isolation": np.zeros(50)}
    only_pt = tau2 | {"pt": 1.1 * tau2["pt"]}
    whole = only_pt | {"px": 1.1 * px, "py": 1.1 * py, "pz": 1.1 * pz, "isolation": np.ones(50)}
    expected = reconstruct(tau1, whole, met)["mass"]
    for varied in (only_pt, whole, only_pt | {"isolation": np.ones(50)}):
        variations = {"shared": Variation(tau2=varied), "copied": Variation(tau2=copy.deepcopy(varied))}
        result = reconstruct(tau1, tau2, met, variations=variations)
        np.testing.assert_array_equal(result["mass_copied"], result["mass_shared"])
        np.testing.assert_allclose(result["mass_copied"], expected, rtol=1e-5)


def test_an_awkward_column_replaces_a_field_that_a_dictionary_spells_otherwise():
    sample = higgs(20)
    tau1, tau2, met = arguments(sample)
    up = Variation(met={"px": ak.Array(met["x"] + 5)})
    found = reconstruct(tau1, tau2, met, variations={"up": up}).mass_up
    np.testing.assert_array_equal(found, reconstruct(tau1, tau2, met | {"x": met["x"] + 5}).mass)
