"""With the true τ momenta, each polarimeter predicts Pythia's spin correlation; and the scan finds the true τs."""

import itertools

import numba
import numpy as np
import pytest
import vector
from spin_support import PARENTS, spins

from mmc_fast.kernels.simd.lanes import WIDTH, spread
from mmc_fast.kernels.spin import polarimeters
from mmc_fast.kernels.spin.currents import across, three_pion_current
from mmc_fast.kernels.spin.vectors import add4, load4, store4, sub4
from mmc_fast.studies.modulation import Modulation
from mmc_fast.studies.simulation import generator
from mmc_fast.studies.simulation.sample import Recipe, observe

pytest.importorskip("pythia8mc")
ANGLE = 30
LEPTON, PION, RHO, TWO_PI0, THREE_PRONG = MODES = (-1, 0, 1, 2, 10)


class Bare(generator.Process):
    """Without showers, which is ten times faster and leaves the decays as they are."""

    def commands(self):
        return [*super().commands(), "PartonLevel:ISR = off", "PartonLevel:FSR = off"]


@pytest.fixture(scope="module")
def batch():
    return np.concatenate(list(itertools.islice(generator.generate(Bare(cp_angle=ANGLE), 7), 120)))


@numba.njit
def polarimeter(mode, blocks, charge, results):
    for i in range(len(blocks)):
        first, second, third, neutrino = (
            load4(blocks[i], 0),
            load4(blocks[i], 4),
            load4(blocks[i], 8),
            load4(blocks[i], 12),
        )
        if mode == LEPTON:
            found = polarimeters.of_lepton(first)
        elif mode == PION:
            found = polarimeters.of_real_current(first, neutrino)
        elif mode == RHO:
            found = polarimeters.of_real_current(across(sub4(first, second), add4(first, second)), neutrino)
        else:
            found = polarimeters.of_current(
                three_pion_current(first, second, third, mode == TWO_PI0), neutrino, spread(charge)
            )
        store4(results[i], 0, found)


def four(rows):
    return vector.array(dict(zip("xyzt", rows.T, strict=True)))


def analysers(decay, pair, charge):
    """The modes, with 99 for decays to other particles; the analysing vectors; and the τ's direction."""
    tau = four(decay[:, generator.VISIBLE] + decay[:, generator.MISSING]).boostCM_of_p4(pair)
    products = decay[:, generator.PRODUCTS].reshape(len(decay), -1, 5)
    masses = np.sqrt(abs(products[..., 3] ** 2 - (products[..., :3] ** 2).sum(axis=-1)))
    only_pions = (masses < 0.15).all(axis=1) & (products[:, 3, 3] == 0)
    modes = np.where(only_pions, decay[:, generator.DECAY_MODE], 99)
    is_odd = np.where(modes[:, None] == TWO_PI0, products[:, :3, 4] != 0, products[:, :3, 4] == -charge)
    products = np.take_along_axis(products, np.argsort(is_odd, axis=1, kind="stable")[..., None], axis=1)
    at_rest = [
        four(each).boostCM_of_p4(pair).boostCM_of_p4(tau)
        for each in (*products[:, :, :4].transpose(1, 0, 2), decay[:, generator.MISSING])
    ]
    rows = np.array([getattr(each, name) for each in at_rest for name in "txyz"], "f4")
    blocks, found = np.ascontiguousarray(rows.reshape(16, -1, WIDTH).transpose(1, 0, 2)), np.zeros((len(decay), 3))
    for mode in MODES:
        results = np.zeros((len(blocks), 4, WIDTH), "f4")
        polarimeter(mode, blocks, charge, results)
        h = results.transpose(0, 2, 1).reshape(-1, 4)[modes == mode]
        found[modes == mode] = h[:, 1:] / h[:, :1]
    return modes, found, np.stack([tau.x, tau.y, tau.z], axis=1) / tau.mag[:, None]


@pytest.fixture(scope="module")
def predicted(batch):
    """Each charge's modes and analysing vectors, and the scalar's weight less 1."""
    batch = np.take_along_axis(batch, np.argsort(batch[..., generator.CHARGE], axis=1)[..., None], axis=1)
    pair = four((batch[..., generator.VISIBLE] + batch[..., generator.MISSING]).sum(axis=1))
    (modes1, minus, k), (modes2, plus, _) = analysers(batch[:, 0], pair, -1), analysers(batch[:, 1], pair, 1)
    along = (minus * k).sum(axis=1) * (plus * k).sum(axis=1)
    cosine, sine = (minus * plus).sum(axis=1) - along, (k * np.cross(plus, minus)).sum(axis=1)
    excess = along - cosine * np.cos(np.radians(2 * ANGLE)) - sine * np.sin(np.radians(2 * ANGLE))
    return {-1: (modes1, minus), 1: (modes2, plus)}, excess


@pytest.mark.parametrize("charge", [-1, 1])
@pytest.mark.parametrize("mode", MODES)
def test_each_polarimeter_predicts_the_correlation(predicted, mode, charge):
    legs, excess = predicted
    (modes, analyser), (partners, _) = legs[charge], legs[-charge]
    if mode != LEPTON:
        np.testing.assert_allclose(np.linalg.norm(analyser[modes == mode], axis=1), 1, atol=0.02)
    excess = excess[(modes == mode) & np.isin(partners, (LEPTON, PION, RHO, THREE_PRONG))]
    # Events follow 1 + slope·excess. Pythia's current for two π⁰s is not symmetric between them, unlike CLEO's.
    slope, error = excess.sum() / (excess**2).sum(), 1 / np.sqrt((excess**2).sum())
    assert error < 0.06
    assert slope == pytest.approx(0.9 if mode == TWO_PI0 else 1, abs=3 * error)


@pytest.fixture(scope="module")
def measured(batch):
    recipe = Recipe(generator.Process(cp_angle=ANGLE), 1, 1, decays=True)
    sample = observe(batch, recipe, np.random.default_rng(1))
    return sample, spins(sample)


@pytest.mark.parametrize("parent_mass", [125, None])
def test_the_modulation_has_the_true_angle_and_the_size_of_the_weights(measured, parent_mass):
    sample, _ = measured
    result = spins(sample, parent_mass=parent_mass, prior="collider")
    found = Modulation().including(result["phi_cp"], result["cp_weight"])
    usual = Modulation().including(result["phi_cp_planes"], np.ones(len(result["mass"])))
    assert found.angle == pytest.approx(ANGLE, abs=3 * found.angle_error)
    assert usual.angle == pytest.approx(ANGLE, abs=3 * usual.angle_error)
    assert found.angle_error < 0.6 * usual.angle_error < 4
    assert found.size == pytest.approx(1, abs=0.15)


def test_the_mean_products_have_a_scalars_signs(measured):
    _, result = measured
    c, s = np.cos(np.radians(2 * ANGLE)), np.sin(np.radians(2 * ANGLE))
    expected = {"nn": c, "rr": c, "kk": -1, "nr": -s, "rn": s}
    for axes in map("".join, itertools.product("nrk", repeat=2)):
        product = result[f"h1h2_{axes}"] * (
            np.where(measured[0]["tau1_charge"] < 0, 1, -1) if axes in ("nr", "rn") else 1
        )
        significance = product.mean() / product.std() * np.sqrt(len(product))
        assert np.sign(expected[axes]) * significance > 3 if axes in expected else abs(significance) < 4, axes


def test_the_fitted_taus_are_nearer_the_true_ones(measured):
    sample, result = measured
    for leg in (1, 2):
        true, visible, fitted, on_axis = (
            vector.array({name: part[f"{prefix}{leg}_{name}"].astype(float) for name in ("pt", "eta", "phi")})
            for part, prefix in (
                (sample, "true_tau"),
                (sample, "tau"),
                (result, "spin_tau"),
                (result, "constrained_tau"),
            )
        )
        assert np.median(fitted.deltaangle(true)) < 0.7 * np.median(visible.deltaangle(true))
        assert np.median(fitted.pt / true.pt) == pytest.approx(1, abs=0.02)
        assert np.median(abs(fitted.pt / true.pt - 1)) < np.nanmedian(abs(on_axis.pt / true.pt - 1))


def test_a_scalars_decays_favour_a_scalar(measured):
    result = spins(measured[0], outputs=(), hypotheses=PARENTS | {"heavy_vector": (125, 0, "vector")})
    ratio = result["log_likelihood_at_h"] - result["log_likelihood_at_heavy_vector"]
    assert ratio.mean() > 10 * ratio.std() / np.sqrt(len(ratio))
    assert np.mean(result["log_likelihood_at_h"] > result["log_likelihood_at_z"]) > 0.7
