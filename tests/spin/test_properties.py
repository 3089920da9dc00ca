"""What holds for every event."""

import numpy as np
import pytest
import vector
from spin_support import PARENTS, decays, phasor, spins, without
from support import arguments, assert_same, python, take

import mmc_fast
from mmc_fast import InputError, Status


def test_ranges_and_the_parents_mass():
    result = spins(decays(2000))
    assert ((result["phi_cp"] >= 0) & (result["phi_cp"].astype(float) < 2 * np.pi)).all()
    assert ((result["cp_weight"] >= 0) & (result["cp_weight"] <= 1)).all()
    assert all((sum(result[f"h{leg}_{axis}"] ** 2 for axis in "nrk") <= 1.001).all() for leg in (1, 2))
    first, second = (
        vector.array({name: result[f"spin_tau{leg}_{name}"].astype(float) for name in ("pt", "eta", "phi", "mass")})
        for leg in (1, 2)
    )
    np.testing.assert_allclose((first + second).mass, 125, rtol=1e-3)


def test_the_mass_stays_as_it_is():
    sample = decays()
    plain = mmc_fast.reconstruct(*arguments(sample))
    result = spins(sample, outputs=("interval", "spin"), hypotheses=PARENTS)
    for name in ("mass", "mass_low", "mass_high"):
        np.testing.assert_array_equal(result[name], plain[name])


def test_order_chunks_threads_and_other_outputs_change_nothing():
    sample, order = decays(600), np.random.default_rng(0).integers(600, size=9000)
    whole = spins(sample, hypotheses=PARENTS, threads=1)
    assert_same(spins(take(sample, order), hypotheses=PARENTS, threads=2), take(whole, order))
    assert_same(spins(take(sample, 7), hypotheses=PARENTS), take(whole, 7))
    alone = spins(sample, outputs=(), parent_mass=None, hypotheses={"z": PARENTS["z"]})
    np.testing.assert_array_equal(alone["log_likelihood_at_z"], whole["log_likelihood_at_z"])
    np.testing.assert_array_equal(spins(sample)["phi_cp"], whole["phi_cp"])


def swapped(name):
    if name.startswith("h1h2_"):
        return f"h1h2_{name[:-3:-1]}"
    return name.translate({ord("1"): "2", ord("2"): "1"})


@pytest.mark.parametrize("same_charge", [False, True])
def test_swapping_the_legs_swaps_their_outputs(same_charge):
    sample = decays(600)
    sample |= {"tau1_charge": sample["tau2_charge"]} if same_charge else {}
    forward = spins(sample, hypotheses=PARENTS)
    backward = spins({swapped(name): column for name, column in sample.items()}, hypotheses=PARENTS)
    assert_same(forward, {name: backward[swapped(name)] for name in forward})
    assert ((forward["status"] & Status.CHARGES_NOT_OPPOSITE > 0) == same_charge).all()


def test_a_turn_about_the_beam():
    sample, turn = without(decays(), "_sv_cov"), np.exp(2.5j)
    sample |= {"met_cov_xy": 0 * sample["met_x"], "met_cov_yy": sample["met_cov_xx"]}
    turned = {name: column + 2.5 if name.endswith("_phi") else column for name, column in sample.items()}
    for stem in ("met", "pv", "tau1_ip", "tau2_ip", "tau1_sv", "tau2_sv"):
        place = turn * (sample[f"{stem}_x"] + 1j * sample[f"{stem}_y"])
        turned |= {f"{stem}_x": place.real, f"{stem}_y": place.imag}
    np.testing.assert_allclose(phasor(spins(turned)), phasor(spins(sample)), atol=5e-3)


@pytest.mark.filterwarnings("ignore:the decay vertices")
def test_a_boost_along_the_beam_leaves_the_helicities():
    """Light pairs show the Wigner rotation, so here the legs are moved side by side."""
    sample = without(decays(200, 10), "_ip_", "pv_")
    for name, offset in (("eta", 0.2), ("phi", 0.2)):
        move = sample[f"tau2_{name}"] + offset - sample[f"tau1_{name}"]
        sample |= {f"tau1_{name}": sample[f"tau1_{name}"] + move}
        sample |= {f"tau1_product_{name}": sample[f"tau1_product_{name}"] + move[:, None]}
    boosted = {name: column + 1.5 * name.endswith("_eta") for name, column in sample.items()}
    here, there = (spins(each, parent_mass=20, precision=3)["h2_k"] for each in (sample, boosted))
    assert np.median(abs(here - there)) < 0.005  # and 0.007 without that rotation


def test_the_default_grid_is_near_a_fine_one():
    coarse, fine = (phasor(spins(decays(1000), precision=precision)) for precision in (1, 4))
    assert np.mean(abs(coarse - fine) ** 2) < 0.05 * np.mean(abs(fine) ** 2)


def test_so_is_the_grid_of_hypotheses():
    results = (spins(decays(1000), outputs=(), hypotheses=PARENTS, precision=precision) for precision in (1, 3))
    coarse, fine = (each["log_likelihood_at_h"] - each["log_likelihood_at_z"] for each in results)
    assert (np.quantile(abs(coarse - fine), [0.5, 0.9]) < [0.05, 0.25]).all()


@pytest.mark.parametrize(
    "name",
    [
        *("photon_resolution", "photon_angle_resolution", "impact_resolution_xy", "impact_resolution_z"),
        *("vertex_resolution_across", "vertex_resolution_along", "primary_vertex_resolution"),
    ],
)
def test_a_worse_resolution_gives_smaller_weights(name):
    sample, worse = (
        without(decays(600), "significance", "_sv_cov"),
        {"photon_resolution": 0.5, "vertex_resolution_along": 1},
    )
    assert spins(sample, **{name: worse.get(name, 0.02)})["cp_weight"].mean() < spins(sample)["cp_weight"].mean()
    with pytest.raises(InputError, match="no effect without the output 'spin'"):
        mmc_fast.reconstruct(*arguments(sample), **{name: 0.02})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("parent_mass", [None, 125])
def test_any_numbers_give_a_result_or_a_flag(parent_mass):
    sample, random = decays(3000), np.random.default_rng(3)
    odd = np.array([np.nan, np.inf, -np.inf, 0, -999, -9999, 1e-30, 1e30, 1e-3, 4e4, 7.9, -1], "f4")
    for name, column in sample.items():
        sample[name] = np.where(random.random(column.shape) < 0.02, random.choice(odd, column.shape), column)
    result = spins(sample, hypotheses=PARENTS, parent_mass=parent_mass)
    np.testing.assert_array_equal(result["mass"], mmc_fast.reconstruct(*arguments(sample))["mass"])
    flagged = result["status"] & (Status.NO_RESULT | Status.SPIN_FAILED) > 0
    for name in ("phi_cp", "cp_weight", "h1_n", "h1h2_kk", "spin_tau2_pt", "log_likelihood_at_z"):
        assert (np.isfinite(result[name]) != flagged).all(), name
    assert np.count_nonzero(result["status"] & Status.SPIN_FAILED) <= 3


def test_momenta_beyond_any_detector_lose_all_their_spins_or_none(no_checks):
    random, count = np.random.default_rng(0), 40_000  # only a few of them fail
    sample = take(decays(3800), random.integers(3800, size=count))
    for leg in (1, 2):
        eta = random.uniform(-8, 8, count)
        pt = np.minimum(np.exp(random.uniform(-2.3, 9.5, count)), 4.5e4 / np.cosh(eta))
        factor, shift = pt / sample[f"tau{leg}_pt"], eta - sample[f"tau{leg}_eta"]
        sample[f"tau{leg}_eta"] += shift
        sample[f"tau{leg}_product_eta"] += shift[:, None]
        sample[f"tau{leg}_pt"] *= factor
        sample[f"tau{leg}_product_pt"] *= factor[:, None]
    result = spins(sample, hypotheses=PARENTS)
    assert (result["status"] & Status.SPIN_FAILED).any()
    flagged = result["status"] & (Status.NO_RESULT | Status.SPIN_FAILED) > 0
    for name in ("phi_cp", "h1_n", "spin_tau2_mass", "log_likelihood_at_z"):
        np.testing.assert_array_equal(np.isnan(result[name]), flagged, err_msg=name)


def test_what_cannot_be_combined_is_refused():
    for options, message in (
        ({"method": "paper", "parent_mass": None}, "needs the method 'fast'"),
        ({"prompt_leg": 1}, "need two τs"),
        ({"hypotheses": {"h": 125, "z": PARENTS["z"]}}, "the hypothesis h names no parent"),
        ({"hypotheses": {"h": (125, 0, "skalar")}}, "unknown parent 'skalar'.*scalar"),
    ):
        with pytest.raises(InputError, match=message):
            spins(decays(3), **options)
    for options in ({"outputs": "spin"}, {"hypotheses": PARENTS}):
        with pytest.raises(InputError, match="does not use decay products"):
            mmc_fast.mass_distribution(*arguments(take(decays(1), 0)), **options)


def test_the_mass_alone_imports_no_kernel_of_it(tmp_path):
    code = """if True:
        import sys, mmc_fast, spin_support
        mmc_fast.run(spin_support.HIGGS_CP, "out.root", hypotheses={"h": 125})
        print(*(name.rpartition(".")[2] for name in sys.modules if ".kernels.spin." in name))
    """
    assert python(code, cwd=tmp_path) == "rows"
