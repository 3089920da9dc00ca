import numpy as np
import pytest
from support import arguments, assert_same, higgs, scan, take

import mmc_fast
from mmc_fast.kernels.program import CHUNK

both_methods = pytest.mark.parametrize("method", ["fast", "paper"])


@both_methods
def test_leg_swap(method):
    tau1, tau2, met = arguments(higgs(600))
    forward, backward = (
        mmc_fast.reconstruct(*legs, met, method, outputs=("interval", "kinematics"))
        for legs in ((tau1, tau2), (tau2, tau1))
    )
    for name in ("mass", "mass_low", "mass_high", "status"):
        np.testing.assert_array_equal(forward[name], backward[name])
    np.testing.assert_array_equal(forward["tau1"].pt, backward["tau2"].pt)


@both_methods
def test_rotation_in_phi(method):
    sample = higgs(600)
    angle = np.random.default_rng(1).uniform(-np.pi, np.pi, 600)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix = np.array([[sample["met_cov_xx"], sample["met_cov_xy"]], [sample["met_cov_xy"], sample["met_cov_yy"]]])
    (xx, xy), (_, yy) = np.einsum("ijn,jkn,lkn->iln", rotation, matrix, rotation)
    x, y = np.einsum("ijn,jn->in", rotation, [sample["met_x"], sample["met_y"]])
    rotated = sample | {"met_x": x, "met_y": y, "met_cov_xx": xx, "met_cov_xy": xy, "met_cov_yy": yy}
    rotated |= {f"tau{leg}_phi": sample[f"tau{leg}_phi"] + angle for leg in (1, 2)}
    tolerance = 1e-4 if method == "fast" else 5e-3  # rounding can move one of the paper's points to the next bin
    np.testing.assert_allclose(
        scan(rotated, method=method)["mass"], scan(sample, method=method)["mass"], rtol=tolerance
    )


@both_methods
def test_boost_along_the_beam(method):
    sample = higgs(600)
    shift = np.random.default_rng(2).uniform(-2, 2, 600)
    boosted = sample | {f"tau{leg}_eta": sample[f"tau{leg}_eta"] + shift for leg in (1, 2)}
    change = abs(scan(boosted, method=method)["mass"] / scan(sample, method=method)["mass"] - 1)
    # The paper's ΔR is in η, which a boost does not shift rigidly for a massive pair of neutrinos.
    assert change.max() < 1e-4 if method == "fast" else np.nanquantile(change, 0.95) < 0.01


@both_methods
def test_order_chunking_and_threads(method):
    random, count = np.random.default_rng(3), 2 * CHUNK[method] + 37
    sample = higgs(random.integers(5000, size=count))
    sample["tau1_pt"][::50] = np.nan
    options = {"method": method, "outputs": ("interval", "estimators", "collinear")}
    whole = scan(sample, threads=1, **options)
    for threads in (2, 5):
        assert_same(scan(sample, threads=threads, **options), whole)
    for rows in (random.permutation(count), slice(0, 1), slice(1, 2), slice(5, 22), slice(3, None, 7)):
        assert_same(scan(take(sample, rows), **options), take(whole, rows))


@both_methods
def test_asking_for_more_outputs_leaves_the_mass_alone(method):
    sample = higgs(300)
    lean, full = (scan(sample, method=method, outputs=each) for each in ((), ("interval", "estimators", "kinematics")))
    assert list(lean) == ["mass", "status"]
    np.testing.assert_array_equal(lean["mass"], full["mass"])
