"""The ways to give decays, and what becomes of missing and broken ones."""

import warnings

import awkward as ak
import numpy as np
import pytest
from spin_support import SPIN, decays, flat, lists, phasor, spins, without
from support import assert_same

import mmc_fast
from mmc_fast import InputError, Status, Variation
from mmc_fast.kernels.spin.products import summarise
from mmc_fast.studies.simulation.sample import arguments, primary_vertex

OF_DECAYS = Status.PRODUCTS_UNUSED | Status.FLIGHT_UNUSED | Status.FLIGHT_ERROR_REPLACED


def flags(result):
    return set(result["status"] & OF_DECAYS)


def clean(mode, count=100):
    """μτ events in which nothing is flagged."""
    sample = decays(count, mode, 13)
    return {name: column[spins(sample)["status"] == 0] for name, column in sample.items()}


def summary(*products):
    found = summarise(np.array([0, len(products)]), np.array(products, float).reshape(-1, 4).T)
    return [tuple(particle) for particle in found.reshape(5, 4).round(3).tolist() if particle[0] > 0]


def test_photons_are_gathered_into_two_pi0s_across_the_seam_in_phi():
    photons = [(6, 0.1, 3.14, 22), (1, 0.2, 3.0, 22), (2, 0.1, -3.14, -11), (3, 0.2, 3.0, 22)]
    expected = [(9, 0, 3.1, -1), (8, 0.1, 3.141, 1.6), (4, 0.2, 3.0, 1.6)]
    np.testing.assert_allclose(summary(*photons, (9, 0, 3.1, -211), (0, 0, 0, 0)), expected, atol=1e-3)


def test_an_electron_is_a_track_only_where_one_is_lacking():
    assert [each[3] for each in summary((20, 0, 0, -11), (9, 0, 0, 211), (5, 0, 0, -211))] == [1, 1, -1]
    assert [each[::3] for each in summary((2, 0, 0, -11), (20, 0, 0, 11))] == [(20, -1), (2, 1)]


def test_any_number_of_photons_and_lists_that_are_no_tau():
    found = summary((9, 0, 0, 211), *[(1, 0.001 * i, 0, 22) for i in range(100)])
    assert (len(found), found[1][0] + found[2][0]) == (3, 100)
    assert summary(*[(9, 0, 0, 211)] * 5) == summary((9, np.nan, 0, 211)) == summary() == []


def test_jagged_lists_and_records_equal_padded_rows():
    sample = decays(200, pdg_id=13)
    muon, tau, met = arguments(without(sample, "product"))
    as_fields = tau | {f"product_{name}": column for name, column in lists(sample).items()}
    as_records = ak.zip(tau | {"products": ak.zip(lists(sample))}, depth_limit=1)
    for leg in (as_fields, as_records):
        result = mmc_fast.reconstruct(muon, leg, met, primary_vertex=primary_vertex(sample), **SPIN)
        found = flat(result)
        assert_same(found, {name: spins(sample)[name] for name in found})


def test_a_charged_and_a_neutral_part():
    sample = clean(1)
    is_photon = sample["tau2_product_pdg_id"] == 22
    parts = {}
    for name, chosen in (("track1", ~is_photon), ("neutral1", is_photon)):
        pt = sample["tau2_product_pt"] * chosen
        phi = np.angle((pt * np.exp(1j * sample["tau2_product_phi"])).sum(axis=1))
        parts |= {f"tau2_{name}_pt": pt.sum(axis=1), f"tau2_{name}_phi": phi}
        parts[f"tau2_{name}_eta"] = np.average(sample["tau2_product_eta"], axis=1, weights=pt)
    result = spins(without(sample, "product") | parts)
    assert flags(result) == {0}
    assert np.median(abs(phasor(result) - phasor(spins(sample)))) < 0.02
    with pytest.raises(InputError, match="describe the same particles"):
        spins(sample | parts)


def test_pions_and_leptons_need_no_products():
    sample = clean(0)
    assert_same(spins(without(sample, "product")), spins(sample))
    heavy = changed(without(sample, "product"), "tau2_mass", lambda mass: mass + 0.6)
    assert flags(spins(heavy)) == {Status.PRODUCTS_UNUSED | Status.FLIGHT_UNUSED}


def test_a_missing_list_or_vertex_is_a_flag_and_no_missing_result():
    sample = clean(10)
    muon, tau, met = arguments(without(sample, "product"))
    is_there = np.arange(len(met["x"])) % 2 == 0
    tau |= {f"product_{name}": ak.mask(column, is_there) for name, column in lists(sample).items()}
    vertices = ak.unflatten(ak.zip(primary_vertex(sample))[is_there], 1 * is_there)
    result = mmc_fast.reconstruct(muon, tau, met, primary_vertex=vertices, **SPIN)
    assert result.status.tolist() == np.where(is_there, 0, Status.PRODUCTS_UNUSED | Status.FLIGHT_UNUSED).tolist()
    assert result.phi_cp[is_there].tolist() == spins(sample)["phi_cp"][is_there].tolist()


def changed(sample, name, change):
    return sample | {name: change(sample[name])}


def lose_a_track(pt):
    return pt * (np.arange(pt.shape[1]) != 2)


@pytest.mark.parametrize(
    ("mode", "name", "change", "flag", "like"),
    [
        (10, "tau2_sv_x", lambda x: x * np.nan, Status.FLIGHT_UNUSED, "tau2_sv"),
        (10, "tau2_sv_z", lambda z: 0 * z - 9999, Status.FLIGHT_UNUSED, "tau2_sv"),
        (10, "tau2_sv_cov_zz", np.negative, Status.FLIGHT_ERROR_REPLACED, "tau2_sv_cov"),
        (10, "tau2_product_pt", lose_a_track, Status.PRODUCTS_UNUSED, "tau2_product"),
        (10, "tau2_product_pdg_id", abs, Status.PRODUCTS_UNUSED, "tau2_product"),
        (1, "tau2_product_pt", lambda pt: pt / 2, Status.PRODUCTS_UNUSED | Status.FLIGHT_UNUSED, "tau2_product"),
        (1, "tau2_product_phi", lambda phi: phi + 1, Status.PRODUCTS_UNUSED | Status.FLIGHT_UNUSED, "tau2_product"),
        (0, "tau1_ip_y", lambda y: y * np.nan, Status.FLIGHT_UNUSED, "tau1_ip"),
    ],
)
def test_a_broken_part_counts_as_absent_and_is_flagged(mode, name, change, flag, like):
    sample = clean(mode)
    with warnings.catch_warnings(action="ignore"):
        result, whole = spins(changed(sample, name, change)), spins(sample)
    assert flags(result) == {flag}
    np.testing.assert_array_equal(result["mass"], whole["mass"])
    np.testing.assert_array_equal(phasor(result), phasor(spins(without(sample, like))))


def test_the_errors_of_an_impact_parameter():
    sample = clean(0)
    usual = spins(sample)["cp_weight"]
    assert (spins(changed(sample, "tau1_ip_significance", np.negative))["cp_weight"] == usual).all()
    assert (
        spins(changed(sample, "tau1_ip_significance", lambda each: each / 3))["cp_weight"].mean() < 0.7 * usual.mean()
    )
    matrix = {f"tau1_ip_cov_{axes}": 1e-4 * (axes[0] == axes[1]) for axes in ("xx", "xy", "xz", "yy", "yz", "zz")}
    assert spins(sample | matrix)["cp_weight"].mean() < 0.7 * usual.mean()
    broken = spins(sample | {name: -value for name, value in matrix.items()})
    assert (flags(broken), broken["cp_weight"].tolist()) == ({Status.FLIGHT_ERROR_REPLACED}, usual.tolist())


@pytest.mark.filterwarnings("ignore::mmc_fast.InputWarning")
def test_small_calls_of_right_decays_are_never_refused():
    sample, random = decays(1000), np.random.default_rng(0)
    whole = spins(sample)["phi_cp"]
    for size in np.repeat([1, 3, 6, 12, 25], 30):
        rows = random.choice(1000, size, replace=False)
        np.testing.assert_array_equal(spins({name: each[rows] for name, each in sample.items()})["phi_cp"], whole[rows])


def in_unit(sample, factor, *parts):
    return {
        name: column * factor ** (2 if "cov" in name else 1)
        if any(map(name.__contains__, parts)) and "signif" not in name
        else column
        for name, column in sample.items()
    }


@pytest.mark.parametrize(("unit", "factor"), [("mm", 10), ("um", 1e4), ("m", 0.01)])
def test_other_units_work_if_stated_and_are_refused_if_not(unit, factor):
    sample = clean(10, 300)
    other = in_unit(sample, factor, "_ip_", "_sv_", "pv_")
    np.testing.assert_allclose(phasor(spins(other, length_units=unit)), phasor(spins(sample)), atol=0.01)
    absent = changed(other, "tau1_ip_x", lambda x: 0 * x - 999)
    assert flags(spins(absent, length_units=unit)) == {Status.FLIGHT_UNUSED}
    for parts in (["_ip_"], ["_sv_", "pv_"], ["pv_"], ["_sv_cov"]):
        with pytest.raises(InputError, match=r"lengths look wrong.*length_units"):
            spins(in_unit(sample, factor, *parts))


def test_what_is_lacking_is_named():
    sample = clean(10)
    with pytest.warns(UserWarning, match="no primary vertex; pass it as primary_vertex="):
        spins(without(sample, "pv_"))
    for parts, message in (
        (["product", "_ip_", "_sv_", "charge"], "product_pt, track1_pt, ip_x, d0, sv_x"),
        (["tau1_charge"], "tau1 has no field 'charge'"),
        (["product_eta"], "product_eta is missing"),
    ):
        with pytest.raises(InputError, match=message):
            spins(without(sample, *parts))
    with pytest.raises(InputError, match="differ in length"):
        spins(changed(sample, "tau2_product_eta", lambda eta: eta[:, :2]))


def test_variations_equal_changed_inputs():
    sample = decays(200, pdg_id=13)
    softer = sample["tau2_product_pt"] * np.where(sample["tau2_product_pdg_id"] == 22, 0.9, 1).astype("f4")
    reversed_impact = {f"ip_{axis}": -sample[f"tau1_ip_{axis}"] for axis in "xyz"}
    variations = {
        "photons": Variation(tau2={"product_pt": softer}),
        "moved": Variation(tau1=reversed_impact, primary_vertex={"x": sample["pv_x"] + 1e-3}),
        "scaled": Variation(scale2=1.3),
    }
    gain = 0.3 * sample["tau2_pt"] * np.exp(1j * sample["tau2_phi"])
    scaled = {name: 1.3 * sample[name] for name in ("tau2_pt", "tau2_mass", "tau2_product_pt")}
    inputs = {
        "photons": {"tau2_product_pt": softer},
        "moved": {f"tau1_{name}": each for name, each in reversed_impact.items()} | {"pv_x": sample["pv_x"] + 1e-3},
        "scaled": scaled | {"met_x": sample["met_x"] - gain.real, "met_y": sample["met_y"] - gain.imag},
    }
    result = mmc_fast.reconstruct(
        *arguments(sample), primary_vertex=primary_vertex(sample), variations=variations, **SPIN
    )
    for name, changes in inputs.items():
        expected = spins(sample | changes)
        assert abs(expected["cp_weight"] - result["cp_weight"]).max() > 0.05
        np.testing.assert_allclose(result[f"cp_weight_{name}"], expected["cp_weight"], atol=5e-3)
        np.testing.assert_array_equal(result[f"status_{name}"], expected["status"])


def test_a_single_event_in_any_form():
    sample = {name: column[:1] for name, column in clean(10).items()}
    muon, tau, met = arguments({name: column[0] for name, column in without(sample, "product").items()})
    records, vertices = ak.zip(lists(sample))[0], ak.zip(primary_vertex(sample))
    for products in (records, records.tolist(), {name: records[name].tolist() for name in records.fields}):
        result = mmc_fast.reconstruct(muon, tau | {"products": products}, met, primary_vertex=vertices, **SPIN)
        assert result["phi_cp"] == spins(sample)["phi_cp"][0]
    assert mmc_fast.reconstruct(muon, tau, met, primary_vertex=vertices[:0], **SPIN)["status"] & Status.FLIGHT_UNUSED
    with pytest.raises(InputError, match=r"tau2\.products has no field 'pt'"):
        mmc_fast.reconstruct(muon, tau | {"products": {"px": [1.0]}}, met, **SPIN)
