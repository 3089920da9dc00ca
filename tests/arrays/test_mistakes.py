"""A mistake that many events prove is refused, and one that a few hint at gets a warning. Warnings are errors here."""

import awkward as ak
import numpy as np
import pytest
import vector
from support import NATIVE, Z, arguments, higgs, ideal, mutau, polar_met, read, scan, take, toy_pairs

from mmc_fast import (
    Calculator,
    InputError,
    InputWarning,
    MetModel,
    Status,
    Variation,
    mass_distribution,
    reconstruct,
)

COVARIANCE = ("met_cov_xx", "met_cov_xy", "met_cov_yy")
MUON, TAU = {"pt": 32.0, "eta": 0.4, "phi": 0.1}, {"pt": 45.0, "eta": -0.3, "phi": 2.6, "mass": 0.8, "decay_mode": 1}
MET = {"x": 18.0, "y": 15.0, "cov_xx": 225.0, "cov_xy": 0.0, "cov_yy": 225.0}
WRONG_UNITS = [
    (["tau1_pt"], 1e3, "pT of tau1 is too large"),
    (["tau2_pt"], 1e-3, "pT of tau2 is too small"),
    (["tau2_mass"], 1e3, "mass of tau2 is too large"),
    (["met_x", "met_y"], 1e3, "MET is too large"),
    (["met_y"], 1e3, "MET is too large"),
    (["met_x", "met_y"], 1e-3, "MET is too small"),
    (COVARIANCE, 1e6, "covariance of MET is too large"),
]
QUIET = {
    "H": higgs(300),
    "Z": take(read(Z), slice(300)),
    "2 TeV": toy_pairs(2000, 0, 300, met_sigma=60),
    "light and boosted": toy_pairs(20, 300, 300),
    "a true σ of 0.05 GeV": toy_pairs(125, 40, 300, met_sigma=0.05),
    "the same, and boosted": toy_pairs(500, 600, 300, met_sigma=0.05),
    "generator level": ideal(higgs(300)),
    "boosted 2 TeV": toy_pairs(2000, 1000, 300),
    "light": toy_pairs(10.58, 0, 300, met_sigma=0.3),
    "little MET": take(higgs(), polar_met(higgs())[0] < 4),
    "2 TeV and little MET": toy_pairs(2000, 0, 300) | {"met_x": np.full(300, 2.0), "met_y": np.full(300, -1.0)},
    "no MET, and a perfect detector": higgs(50) | dict.fromkeys(("met_x", "met_y", *COVARIANCE), np.zeros(50)),
}


def times(sample, names, factor):
    return sample | {name: sample[name] * factor for name in names}


def loop(calculator, sample):
    for event in zip(*(sample[name].tolist() for name in NATIVE if "decay" not in name), strict=True):
        calculator(*event)


@pytest.mark.parametrize("sample", [mutau(30), QUIET["2 TeV"]], ids=["H", "2 TeV"])
@pytest.mark.parametrize(("names", "factor", "message"), WRONG_UNITS)
def test_each_part_has_its_unit_checked(sample, names, factor, message):
    with pytest.raises(InputError, match=f"{message}.*MeV"):
        scan(times(sample, names, factor))


@pytest.mark.parametrize(("names", "factor", "message"), WRONG_UNITS)
def test_one_event_gets_a_warning_and_a_calculator_refuses_when_it_has_seen_enough(names, factor, message):
    event = times(mutau(1) | {"met_x": np.array([18.0]), "met_y": np.array([15.0])}, names, factor)
    with pytest.warns(InputWarning, match=message) as caught:
        reconstruct(*arguments(event))
    assert [warning.filename for warning in caught] == [__file__]
    calculator = Calculator()
    with pytest.warns(InputWarning, match=message):
        loop(calculator, event)
    with pytest.raises(InputError, match=message):
        loop(calculator, times(mutau(100), names, factor))
    with pytest.raises(InputError, match="new Calculator"):
        loop(calculator, mutau(1))


def test_it_takes_five_events_to_prove_a_wrong_unit():
    with pytest.warns(InputWarning, match="MeV"):
        scan(times(mutau(4), ["tau1_pt"], 1e3))
    with pytest.raises(InputError, match="MeV"):
        scan(times(mutau(5), ["tau1_pt"], 1e3))


def test_a_later_event_in_mev_is_flagged():
    loop(calculator := Calculator(), higgs(100))
    result = calculator(32e3, 0.4, 0.1, 105.7, 13, 45e3, -0.3, 2.6, None, 15, 18e3, 15e3, 225, 0, 225)
    assert np.isnan(result.mass)
    assert result.status & Status.INVALID_LEG


@pytest.mark.parametrize("make", [MetModel, lambda sigma: Calculator(met_sigma=sigma)])
def test_a_stated_resolution_in_mev(make):
    with pytest.raises(InputError, match="in GeV"):
        make(15e3)


@pytest.mark.parametrize("name", QUIET)
def test_true_extremes_stay_quiet(name):
    assert np.isfinite(scan(QUIET[name])["mass"]).mean() > 0.9
    loop(Calculator(), QUIET[name])


@pytest.mark.filterwarnings("ignore::mmc_fast.InputWarning")
@pytest.mark.parametrize("name", QUIET)
def test_small_calls_of_right_events_are_never_refused(name):
    sample, random = QUIET[name], np.random.default_rng(0)
    whole = scan(sample)["mass"]
    for size in np.repeat([1, 2, 3, 5, 8, 13, 21, 34], 25):
        rows = random.choice(len(whole), size, replace=False)
        np.testing.assert_array_equal(scan(take(sample, rows))["mass"], whole[rows])


@pytest.mark.parametrize("count", [50, 20_000, 40_000])
@pytest.mark.parametrize("placeholder", [-999, -9999, 9999, 99999])
def test_placeholders_in_every_tenth_row_are_only_flagged(placeholder, count):
    sample = higgs(np.arange(count) % 5000)
    for name in NATIVE:
        sample[name][::10] = placeholder if sample[name].dtype.kind == "f" else 0
    result = scan(sample)
    np.testing.assert_array_equal(np.isnan(result["mass"]), np.arange(count) % 10 == 0)


@pytest.mark.parametrize(
    "covariance",
    [np.zeros((3, 300)), np.ones((3, 300)) * [[1], [0], [1]], np.ones((3, 300)) * [[2e-4], [0], [2e-4]]],
    ids=["zero", "identity", "TeV"],
)
def test_a_covariance_that_was_never_filled(covariance):
    sample = higgs(300) | dict(zip(COVARIANCE, covariance, strict=True))
    with pytest.raises(InputError, match=r"never filled.*met_sigma"):
        scan(sample)
    stated = scan(higgs(300) | dict.fromkeys(COVARIANCE, 0))
    np.testing.assert_array_equal(scan(sample, met_sigma=0)["mass"], stated["mass"])
    assert np.isfinite(stated["mass"]).all()


SPREAD = np.linspace(0.5, 1.5, 50)
JETS = {"pt": 60 * SPREAD, "phi": 1.0}
WITH_JETS = MetModel(9, jet_stochastic=1)


@pytest.mark.parametrize(
    ("options", "sum_et", "message"),
    [
        ({"met_sigma": 15e3 * SPREAD}, 400, "met_sigma is too large"),
        ({"met_sigma": 0.015 * SPREAD}, 400, "σ is too small"),
        ({"met_sigma": MetModel(2, 16)}, 400, "p1 of the MET model is too large"),
        ({"met_sigma": MetModel(2, 0.5)}, 4e5, "sum_et. of MET is too large"),
        ({"met_sigma": MetModel(2, 0.5)}, 0.4, "sum_et. of MET is too small"),
        ({"met_sigma": WITH_JETS, "jets": JETS | {"pt": 6e4 * SPREAD}}, 0, "jets' summed pT is too large"),
        ({"met_sigma": WITH_JETS, "jets": JETS | {"pt": 0.06 * SPREAD}}, 0, "jets' summed pT is too small"),
        ({"met_sigma": MetModel(9), "jets": JETS | {"sigma": 8e3}}, 0, "covariance of the jets is too large"),
        ({"variations": {"v": Variation(tau2={"pt": 4e4 * SPREAD})}}, 0, "tau2 in the variation 'v' is too large"),
        ({"variations": {"v": Variation(tau1={"pz": 4e4 * SPREAD})}}, 0, "pz of tau1 in the variation 'v'"),
        ({"variations": {"v": Variation(met={"pt": 0.03 * SPREAD})}}, 0, "MET in the variation 'v' is too small"),
        ({"variations": {"v": Variation(met={"cov_xx": 2e8})}}, 0, "covariance of MET in the variation 'v'"),
        ({"variations": {"v": Variation(met_shift_x=2e3 * SPREAD)}}, 0, "met_shift_x in the variation 'v'"),
        ({"variations": {"v": Variation(scale2=40 * SPREAD)}}, 0, "must hold a factor"),
        ({"variations": {"v": Variation(tau2={"pt": 1 + SPREAD / 100})}}, 0, "must hold the new value itself"),
    ],
)
def test_resolutions_and_variations_are_checked(options, sum_et, message):
    tau1, tau2, met = arguments(higgs(50))
    with pytest.raises(InputError, match=message):
        reconstruct(tau1, tau2, met | {"sum_et": sum_et}, **options)


def test_a_scale_that_cures_the_covariance_is_quiet():
    cured = scan(times(mutau(20), COVARIANCE, 1e6), resolution_scale=1e-3)
    np.testing.assert_allclose(cured["mass"], scan(mutau(20))["mass"], rtol=1e-4)


@pytest.mark.parametrize("mass", [1.77686, 1.776, 1.777])
def test_the_taus_own_mass(mass):
    for call in (reconstruct, mass_distribution):
        with pytest.warns(InputWarning, match="tau2 has the τ's own mass"):
            call(MUON | {"pdg_id": 13}, TAU | {"mass": mass}, MET)


@pytest.mark.parametrize(
    "fields",
    [
        {"mass": 0.10566, "decayMode": -1},
        {"mass": 0.10566, "decayMode": 0},
        {"mass": 0.10566, "decayMode": 0, "pdg_id": 15},
        {"mass": 0.000511, "decayMode": -1},
        {"mass": 0.5, "decayMode": -2},
        {"mass": np.resize([0.8, 0.10566], 50), "decayMode": np.resize([1, -1], 50)},
        {"mass": np.r_[np.full(49, 0.8), 0.10566], "decayMode": np.r_[np.ones(49), -1]},
        {"mass": None, "decayMode": -1},
        {"mass": None, "decayMode": 0, "PID": 13},
    ],
)
def test_a_lepton_taken_for_a_hadron(fields):
    is_proven = fields["mass"] is not None and np.mean(fields["decayMode"]) < 0.5
    expect = pytest.raises if is_proven else pytest.warns
    with expect(InputError if is_proven else InputWarning, match="tau1 is taken as a hadronic τ.*pdg_id"):
        reconstruct(MUON | fields | {"pt": 32 * SPREAD}, TAU, MET)


def test_legs_in_the_wrong_order():
    with pytest.raises(InputError, match="is taken as a"):
        scan(mutau(30) | {"tau1_pdg_id": 15, "tau2_pdg_id": 13})


def test_a_lepton_by_any_spelling_and_an_unclassified_hadron_are_quiet():
    for name in ("pdgId", "pdgID", "pdgid"):
        muon = MUON | {"mass": 0.10566, "decayMode": -1, name: 13}
        parts = muon, TAU | {"decay_mode": -1}, MET
        assert reconstruct(*parts)["mass"] == pytest.approx(117.6, abs=0.3)
        assert reconstruct(*parts, prior="flat")["mass"] == pytest.approx(122.76, abs=0.01)


def lazy(fields):
    return pytest.importorskip("dask_awkward").from_awkward(ak.zip(fields), 2)


@pytest.mark.parametrize("wrap", [dict, ak.zip, lazy])
@pytest.mark.parametrize(("part", "name"), [(2, "pt"), (2, "phi"), (2, "px"), (2, "covXX"), (1, "py"), (1, "E")])
def test_a_second_set_of_coordinates_must_agree(wrap, part, name):
    def mass(*parts):
        result = reconstruct(*map(wrap, parts))["mass"]
        return ak.to_numpy(result.compute(scheduler="sync") if wrap is lazy else result)

    sample = mutau(40)
    parts = tau1, tau2, met = arguments(sample)
    four = vector.array({field: tau2[field] for field in ("pt", "eta", "phi", "mass")})
    tau2 |= {"px": four.px, "py": four.py, "pz": four.pz, "E": four.E}
    tau1["y"] = tau1["eta"]
    pt, phi = polar_met(sample)
    met |= {"pt": pt.round(2), "phi": (phi % (2 * np.pi)).round(3), "px": met["x"], "covXX": met["cov_xx"]}
    np.testing.assert_array_equal(mass(*parts), scan(sample)["mass"])
    parts[part][name] = parts[part][name] * np.where(np.arange(40) % 3 == 0, 1, 1.05)
    with pytest.raises(InputError, match=f"disagree, and its {name} would have no effect"):
        mass(*parts)


def test_so_must_that_of_a_variation():
    pt, phi = polar_met(sample := mutau(20))
    stale = ak.zip({"x": sample["met_x"], "y": sample["met_y"], "pt": 1.1 * pt, "phi": phi})
    with pytest.raises(InputError, match="MET in the variation 'up' holds two sets"):
        scan(sample, variations={"up": Variation(met=stale)})


@pytest.mark.parametrize("spare", [np.ones(7), "text", None, np.ma.masked_all(3), ak.Array([[1], [], [2]])])
def test_an_unused_field_changes_nothing(spare):
    tau1, tau2, met = arguments(higgs(3))
    result = reconstruct(tau1, tau2, met | {"pt": spare})
    assert isinstance(result, dict)
    np.testing.assert_array_equal(result["mass"], scan(higgs(3))["mass"])


def test_a_variation_that_takes_a_whole_collection():
    with pytest.raises(InputError, match=r"tau2.pt of the variation 'up' has a list"):
        scan(higgs(2), variations={"up": Variation(tau2={"pt": ak.Array([[40, 30], [50]])})})
