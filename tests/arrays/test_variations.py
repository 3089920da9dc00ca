import pickle

import numpy as np
import pytest
from support import higgs, polar_met, scan

from mmc_fast import InputError, MetModel, Status, Variation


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


def test_settings_pickle():
    options = {"met_sigma": MetModel(12), "variations": {"up": Variation(scale1=1.1)}}
    assert pickle.loads(pickle.dumps(options)) == options
