"""A plausible mistake gives a warning that names it. Warnings are errors here, so all else must stay quiet."""

import awkward as ak
import numpy as np
import pytest
import vector
from support import NATIVE, arguments, higgs, mutau, polar_met, scan, take, toy_pairs

from mmc_fast import Calculator, MetModel, Variation, choose_pair, mass_distribution, reconstruct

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
    (COVARIANCE, 1e-6, "covariance of MET is too small"),
]
QUIET = {
    "2 TeV": toy_pairs(2000, 0, 300, met_sigma=60),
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


@pytest.mark.parametrize("sample", [mutau(200), QUIET["2 TeV"]], ids=["H", "2 TeV"])
@pytest.mark.parametrize(("names", "factor", "message"), WRONG_UNITS)
def test_each_part_has_its_unit_checked(sample, names, factor, message):
    with pytest.warns(UserWarning, match=f"{message}.*MeV") as caught:
        reconstruct(*arguments(times(sample, names, factor)))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(("names", "factor", "message"), WRONG_UNITS)
def test_so_has_one_event(names, factor, message):
    event = times(mutau(1) | {"met_x": np.array([18.0]), "met_y": np.array([15.0])}, names, factor)
    with pytest.warns(UserWarning, match=message):
        scan(event)
    calculator = Calculator()
    with pytest.warns(UserWarning, match=message) as caught:
        loop(calculator, take(event, np.zeros(150, int)))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_calculator_notices_mev_after_many_good_events():
    loop(calculator := Calculator(), higgs())
    with pytest.warns(UserWarning, match="pT of tau1 is too large"):
        calculator(32e3, 0.4, 0.1, 105.7, 13, 45e3, -0.3, 2.6, None, 15, 18e3, 15e3, 225, 0, 225)
    with pytest.warns(UserWarning, match="met_sigma is too large"):
        loop(Calculator(met_sigma=15e3), higgs(1))


@pytest.mark.parametrize("name", QUIET)
def test_true_extremes_stay_quiet(name):
    assert np.isfinite(scan(QUIET[name])["mass"]).mean() > 0.9
    loop(Calculator(), QUIET[name])


JETS = {"pt": np.full(50, 60.0), "phi": 1.0}


@pytest.mark.parametrize(
    ("options", "sum_et", "message"),
    [
        ({"met_sigma": 15e3}, 400, "met_sigma is too large"),
        ({"met_sigma": np.full(50, 0.015)}, 400, "met_sigma is too small"),
        ({"met_sigma": MetModel(2e3, 0.5)}, 400, "p0 of the MET model is too large"),
        ({"met_sigma": MetModel(2, 16)}, 400, "p1 of the MET model is too large"),
        ({"met_sigma": MetModel(2, 0.5)}, 4e5, "sum_et. of MET is too large"),
        ({"met_sigma": MetModel(2, 0.5)}, 0.4, "sum_et. of MET is too small"),
        ({"met_sigma": MetModel(9, jet_stochastic=1), "jets": JETS | {"pt": 6e4}}, 0, "jets' summed pT is too large"),
        ({"met_sigma": MetModel(9, jet_stochastic=1), "jets": JETS | {"pt": 0.06}}, 0, "jets' summed pT is too small"),
        ({"met_sigma": MetModel(9), "jets": JETS | {"sigma": 8e3}}, 0, "jets' σ is too large"),
        ({"variations": {"v": Variation(tau2={"pt": np.full(50, 4e4)})}}, 0, "tau2 in the variation 'v' is too large"),
        ({"variations": {"v": Variation(tau1={"pz": np.full(50, 4e4)})}}, 0, "pz of tau1 in the variation 'v'"),
        ({"variations": {"v": Variation(met={"pt": np.full(50, 0.03)})}}, 0, "MET in the variation 'v' is too small"),
        ({"variations": {"v": Variation(met={"cov_xx": 2e8})}}, 0, "covariance of MET in the variation 'v'"),
        ({"variations": {"v": Variation(met_shift_x=np.full(50, 2e3))}}, 0, "met_shift_x in the variation 'v'"),
        ({"variations": {"v": Variation(met_shift_x=np.r_[-99, np.ones(49)])}}, 0, "exactly -99.*placeholder"),
    ],
)
def test_resolutions_and_variations_are_checked(options, sum_et, message):
    tau1, tau2, met = arguments(higgs(50))
    with pytest.warns(UserWarning, match=message):
        reconstruct(tau1, tau2, met | {"sum_et": sum_et}, **options)


def test_a_scale_that_cures_the_covariance_is_quiet():
    cured = scan(times(mutau(20), COVARIANCE, 1e6), resolution_scale=1e-3)
    np.testing.assert_allclose(cured["mass"], scan(mutau(20))["mass"], rtol=1e-4)


@pytest.mark.parametrize("mass", [1.77686, 1.776, 1.777])
def test_the_taus_own_mass(mass):
    for call in (reconstruct, mass_distribution):
        with pytest.warns(UserWarning, match="tau2 has the τ's own mass"):
            call(MUON | {"pdg_id": 13}, TAU | {"mass": mass}, MET)


@pytest.mark.parametrize(
    "fields",
    [
        {"mass": 0.10566, "decayMode": -1},
        {"mass": 0.10566, "decayMode": 0},
        {"mass": 0.10566, "pdg_id": 15},
        {"mass": 0.000511, "decayMode": -1},
        {"mass": None, "decayMode": -1},
        {"mass": 0.5, "decayMode": -2},
        {"mass": np.r_[np.full(99, 0.8), 0.10566], "decayMode": np.r_[np.ones(99), -1]},
        {"mass": None, "decayMode": 0, "PID": 13},
    ],
)
def test_a_lepton_taken_for_a_hadron(fields):
    with pytest.warns(UserWarning, match="tau1 is taken as a hadronic τ.*pdg_id"):
        reconstruct(MUON | fields, TAU, MET)


def test_a_lepton_by_any_spelling_and_an_unclassified_hadron_are_quiet():
    for name in ("pdgId", "pdgID", "pdgid"):
        muon = MUON | {"mass": 0.10566, "decayMode": -1, name: 13}
        assert reconstruct(muon, TAU | {"decay_mode": -1}, MET)["mass"] == pytest.approx(122.76, abs=0.01)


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
    parts[part][name] = parts[part][name] * np.where(np.arange(40) % 4, 1, 1.05)
    with pytest.warns(UserWarning, match=f"disagree, and its {name} would have no effect"):
        np.testing.assert_array_equal(mass(*parts), scan(sample)["mass"])


def test_so_must_that_of_a_variation():
    pt, phi = polar_met(sample := mutau(10))
    stale = ak.zip({"x": sample["met_x"], "y": sample["met_y"], "pt": 1.1 * pt, "phi": phi})
    with pytest.warns(UserWarning, match="MET in the variation 'up' holds two sets"):
        scan(sample, variations={"up": Variation(met=stale)})


@pytest.mark.parametrize("spare", [np.ones(7), "text", None, np.ma.masked_all(3), ak.Array([[1], [], [2]])])
def test_an_unused_field_changes_nothing(spare):
    tau1, tau2, met = arguments(higgs(3))
    result = reconstruct(tau1, tau2, met | {"pt": spare})
    assert isinstance(result, dict)
    np.testing.assert_array_equal(result["mass"], scan(higgs(3))["mass"])


def test_a_variation_that_takes_a_whole_collection():
    with pytest.warns(UserWarning, match="tau2.pt of the variation 'up' has a list"):
        scan(higgs(2), variations={"up": Variation(tau2={"pt": ak.Array([[40, 30], [50]])})})


def test_raw_jets_among_the_chosen_taus():
    muons = ak.Array([[MUON | {"charge": 1}]] * 2)
    tau, jet = TAU | {"charge": -1, "idDecayModeNewDMs": True}, TAU | {"charge": -1, "idDecayModeNewDMs": False}
    choose_pair(muons, ak.Array([[tau, jet | {"pt": 20.0}], []]))
    with pytest.warns(UserWarning, match="plain jets"):
        choose_pair(muons, ak.Array([[tau], [jet]]))
