"""Spin inputs as experiments store them, and the mistakes that such forms invite."""

import itertools

import awkward as ak
import numpy as np
import pytest
from spin_support import decays, lists, nanoaod_v15, phasor, spins, without
from support import mutau, read, scan, take, write

from mmc_fast import InputError, Status

FLAGS = ["--outputs", "spin", "--parent-mass", 125]


def leading_track(sample, leg):
    """A unit vector for each event, and its φ."""
    pt = np.where(abs(sample[f"tau{leg}_product_pdg_id"]) == 211, np.nan_to_num(sample[f"tau{leg}_product_pt"]), 0)
    rows, is_lepton = (np.arange(len(pt)), pt.argmax(axis=1)), abs(sample[f"tau{leg}_pdg_id"]) != 15
    eta, phi = (
        np.where(is_lepton, sample[f"tau{leg}_{name}"], sample[f"tau{leg}_product_{name}"][rows]).astype(float)
        for name in ("eta", "phi")
    )
    return np.array([np.cos(phi), np.sin(phi), np.sinh(eta)]) / np.cosh(eta), phi


def impact(sample, leg):
    return np.array([sample[f"tau{leg}_ip_{axis}"] for axis in "xyz"], float)


def with_impact(sample, leg, vector):
    return sample | {f"tau{leg}_ip_{axis}": each for axis, each in zip("xyz", vector, strict=True)}


def as_perigees(sample, d0_sign=1, z0_sign=1):
    """Each track is followed to where it comes nearest to the beam's axis."""
    found = without(sample, "_ip_")
    for leg in (1, 2):
        (along, phi), point = leading_track(sample, leg), impact(sample, leg)
        x, y, z = point - along * (point[:2] * along[:2]).sum(axis=0) / (along[:2] ** 2).sum(axis=0)
        found |= {f"tau{leg}_d0": d0_sign * (y * np.cos(phi) - x * np.sin(phi)), f"tau{leg}_z0": z0_sign * z}
    return found


def modulation(result):
    """At the sample's true angle."""
    return -np.nanmean(result["cp_weight"] * np.cos(result["phi_cp"] - 2 * np.radians(30)))


@pytest.fixture(scope="module")
def sample():
    return without(decays(600), "ip_cov", "ip_significance")


def test_d0_and_z0_give_what_the_vector_gives(sample):
    found, expected = spins(as_perigees(sample)), spins(sample)
    np.testing.assert_array_equal(found["status"], expected["status"])
    assert np.nanquantile(abs(phasor(found) - phasor(expected)), 0.99) < 0.005


def test_their_errors_give_what_the_vectors_covariance_gives(sample):
    errors, covariances = {}, {}
    for leg in (1, 2):
        along, phi = leading_track(sample, leg)
        along = along / np.linalg.norm(along, axis=0)
        of_d0 = 0.001 * np.array([-np.sin(phi), np.cos(phi), 0 * phi])
        of_z0 = 0.008 * (np.array([[0], [0], [1]]) - along[2] * along)
        errors |= {f"tau{leg}_d0_error": 0.001, f"tau{leg}_z0_error": 0.008}
        for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate("xyz"), 2):
            covariances[f"tau{leg}_ip_cov_{a}{b}"] = of_d0[i] * of_d0[j] + of_z0[i] * of_z0[j]
    found, expected = spins(as_perigees(sample) | errors), spins(sample | covariances)
    assert np.nanquantile(abs(phasor(found) - phasor(expected)), 0.99) < 0.005


def test_d0_and_z0_serve_in_the_events_that_lack_the_vector(sample):
    lacks = np.arange(len(sample["met_x"])) % 3 == 0
    sample = without(sample, "ip_cov", "ip_significance")
    vectors = {name: np.where(lacks, np.nan, column) for name, column in sample.items() if "_ip_" in name}
    found = spins(as_perigees(sample) | vectors)
    for name in ("phi_cp", "status"):
        np.testing.assert_array_equal(
            found[name], np.where(lacks, spins(as_perigees(sample))[name], spins(sample)[name])
        )
    with pytest.raises(InputError, match=r"the d0 of tau\d points away"):
        spins(as_perigees(sample, d0_sign=-1) | vectors)
    with pytest.raises(InputError, match="the lengths look wrong"):
        spins(as_perigees(sample, d0_sign=10, z0_sign=10) | vectors)


def test_d0_and_z0_find_the_true_angle_with_their_errors():
    pions = without(decays(4000, mode=0), "sv_")
    errors = {
        f"tau{leg}_{name}": error for leg in (1, 2) for name, error in (("d0_error", 0.0013), ("z0_error", 0.003))
    }
    right = spins(as_perigees(pions) | errors)
    assert modulation(right) > 0.8 * modulation(spins(pions)) > 0
    for name in ("d0", "z0"):
        vague = spins(as_perigees(pions) | errors | {f"tau{leg}_{name}_error": 0.009 for leg in (1, 2)})
        assert np.nanmean(vague["cp_weight"]) < 0.9 * np.nanmean(right["cp_weight"])


@pytest.mark.parametrize("name", ["d0", "z0"])
def test_a_wrong_sign_of_a_perigee_is_refused(sample, name):
    with pytest.raises(InputError, match=f"the {name} of tau2 points away"):
        spins(as_perigees(sample, **{f"{name}_sign": -1}) | {f"tau1_{name}": as_perigees(sample)[f"tau1_{name}"]})


def test_a_leptons_dxy_counts_only_if_the_user_vouches_for_its_sign(command, tmp_path):
    sample = as_perigees(without(decays(100, pdg_id=13), "ip_cov", "ip_significance"))
    signed, unused = spins(sample), spins(without(sample, "tau1_d0", "tau1_z0"))
    assert not np.allclose(phasor(signed), phasor(unused), atol=0.01)
    as_dxy = {name.replace("_d0", "_dxy"): column for name, column in sample.items()}
    np.testing.assert_array_equal(phasor(spins(as_dxy)), phasor(unused))  # the τ's own dxy still counts

    columns = {name: each for name, each in nanoaod_v15(decays(100, pdg_id=13)).items() if "Muon_IP" not in name}
    columns = {name.replace("PFMET", "MET"): each for name, each in columns.items()}
    for name, own in (("dxy", "d0"), ("dz", "z0")):
        columns[f"Muon_{name}"] = ak.broadcast_arrays(sample[f"tau1_{own}"], columns["Muon_pt"])[0]
    run = ["run", write(tmp_path / "in.root", columns), "--layout", "nanoaod", "--channel", "mt", *FLAGS]
    assert "add --signed-dxy" in command(*run, "-o", "plain.root").err
    assert "--signed-dxy" not in command(*run, "-o", "signed.root", "--signed-dxy").err
    plain, vouched = (np.nanmean(read(tmp_path / f"{name}.root")["mmc_cp_weight"]) for name in ("plain", "signed"))
    assert vouched > 2 * plain


def test_a_reversed_or_foreign_impact_parameter_is_refused(sample):
    with pytest.raises(InputError, match="impact parameter of tau2 points away"):
        spins(with_impact(sample, 2, -impact(sample, 2)))
    with pytest.raises(InputError, match="tau2 is not at right angles"):
        spins(with_impact(sample, 2, impact(sample, 1)))


def test_the_planes_take_any_point_of_the_track(sample, no_checks):
    few = take(sample, slice(10))
    moved = few
    for leg in (1, 2):
        moved = with_impact(moved, leg, impact(few, leg) + 0.005 * leading_track(few, leg)[0])
    found, expected = (np.exp(1j * spins(each)["phi_cp_planes"]) for each in (moved, few))
    assert np.isfinite(expected).sum() > 5
    np.testing.assert_allclose(found, expected, atol=5e-3)


def test_neutrals_along_their_photon_promise_less_once_that_is_said():
    rhos = decays(300, mode=1)
    told = spins(rhos | {"tau2_neutrals_along_photon": 1})
    assert 0.6 < np.nanmean(told["cp_weight"]) / np.nanmean(spins(rhos)["cp_weight"]) < 0.95
    pions = decays(50, mode=0)
    np.testing.assert_array_equal(phasor(spins(pions | {"tau2_neutrals_along_photon": 1})), phasor(spins(pions)))


def test_decay_modes_of_atlas(sample):
    def recoded(modes):
        return np.select([modes == each for each in (0, 1, 2, 10, 11)], range(5), -1)

    known = take(sample, np.isin(sample["tau2_decay_mode"], (0, 1, 2, 10, 11)))
    known = without(take(known, np.isin(known["tau1_decay_mode"], (-1, 0, 1, 2, 10, 11))), "fine_")
    atlas = known | {name: recoded(known[name]) for name in ("tau1_decay_mode", "tau2_decay_mode")}
    np.testing.assert_array_equal(phasor(spins(atlas, decay_mode_coding="atlas")), phasor(spins(known)))
    for wrong in (atlas, without(atlas, "product")):
        with pytest.raises(InputError, match=r"numbered in another way.*decay_mode_coding"):
            spins(wrong)
    for coding in ("atlas", "prongs"):
        with pytest.raises(InputError, match="numbered in another way"):
            spins(known, decay_mode_coding=coding)


@pytest.mark.parametrize(("column", "one_prong"), [("tau_NNDecayMode", 0), ("tau_nTracksCharged", 1)])
def test_top_cp_toolkits_own_branches(command, tmp_path, column, one_prong):
    sample = mutau(60)
    sample = sample | {"tau2_decay_mode": np.where(sample["tau2_decay_mode"] >= 10, 10, 0), "tau2_mass": np.zeros(60)}
    columns = {column: np.where(sample["tau2_decay_mode"] == 10, 3, one_prong)}
    for name, leg, charge in (("mu", 1, 1), ("tau", 2, -1)):
        pt, eta = 1000 * sample[f"tau{leg}_pt"].astype(float), sample[f"tau{leg}_eta"].astype(float)
        columns |= {f"{name}_pt_NOSYS": pt, f"{name}_eta": eta, f"{name}_phi": sample[f"tau{leg}_phi"]}
        columns |= {f"{name}_e_NOSYS": pt * np.cosh(eta), f"{name}_charge": np.full(60, charge)}
    met = 1000 * (sample["met_x"] + 1j * sample["met_y"])
    columns = {name: ak.singletons(each) for name, each in columns.items()}
    path = write(tmp_path / "in.root", columns | {"met_met_NOSYS": abs(met), "met_phi_NOSYS": np.angle(met)}, "reco")
    command("run", path, "-o", "out.root", "--channel", "mt", "--met-sigma", 15, "--min-delta-r", 0)
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"], scan(sample, met_sigma=15)["mass"], rtol=1e-4)


@pytest.mark.parametrize("kept", ["mass", "decayMode"])
def test_a_hadron_that_is_taken_for_a_lepton(command, tmp_path, kept):
    sample = decays(100, mode=1, pdg_id=15)
    columns = {f"{q}_{leg}": sample[f"tau{3 - leg}_{q}"] for leg in (1, 2) for q in ("pt", "eta", "phi", "mass")}
    columns |= {f"decayMode_{leg}": sample[f"tau{3 - leg}_decay_mode"] for leg in (1, 2)}
    columns |= {"met_pt": np.hypot(sample["met_x"], sample["met_y"]), "met_phi": np.zeros(100)}
    columns |= {f"met_cov{axes.upper()}": sample[f"met_cov_{axes}"] for axes in ("xx", "xy", "yy")}
    columns[f"{'mass' if kept != 'mass' else 'decayMode'}_1"] = np.zeros(100)
    path = write(tmp_path / "in.parquet", columns)
    assert "taken as a lepton" in command("run", path, "-o", "mt.root", "--channel", "mt", code=2).err
    assert "taken as a lepton" not in command("run", path, "-o", "tt.root", "--channel", "tt").err


def test_products_beside_the_older_met(command, tmp_path):
    sample = decays(100, pdg_id=13)
    columns = nanoaod_v15(sample)
    older = {name.replace("PFMET", "MET"): each for name, each in columns.items() if "Puppi" not in name}
    for name, each in (("new", columns), ("old", older)):
        command("run", write(tmp_path / f"{name}.root", each), "-o", f"{name}.parquet", "--channel", "mt", *FLAGS)
    np.testing.assert_array_equal(*(read(tmp_path / f"{name}.parquet")["mmc_cp_weight"] for name in ("new", "old")))


def test_products_in_a_list_for_each_leg(command, tmp_path):
    sample = without(decays(60, pdg_id=15), "ip_", "sv_", "pv_", "fine_")
    names = ("pt", "eta", "phi", "mass", "charge", "decay_mode")
    pair = ak.zip({name: ak.from_regular(np.stack([sample[f"tau{n}_{name}"] for n in (1, 2)], 1)) for name in names})
    products = ak.concatenate([ak.zip(lists(sample, leg))[:, None] for leg in (1, 2)], axis=1)
    columns = {"pair": pair, "prods": products, "x": sample["met_x"], "y": sample["met_y"]}
    ak.to_parquet(ak.zip(columns, depth_limit=1), tmp_path / "in.parquet")
    entries = "".join(f'{name} = "pair.{name}"\n' for name in names)
    entries += "".join(f'product_{name} = "prods.{name}"\n' for name in products.fields)
    legs = "".join(f"[tau{n + 1}]\nelement = {n}\npdg_id = 15\n{entries}" for n in (0, 1))
    (tmp_path / "mine.toml").write_text(f'version = 1\n{legs}[met]\nx = "x"\ny = "y"\n')
    command("run", "in.parquet", "-o", "out.root", "--layout", "mine.toml", "--met-sigma", 15, *FLAGS)
    found, expected = read(tmp_path / "out.root"), spins(sample, met_sigma=15)
    assert np.mean(found["mmc_status"] & int(Status.PRODUCTS_UNUSED) > 0) < 0.5
    np.testing.assert_allclose(found["mmc_cp_weight"], expected["cp_weight"], atol=1e-4)
