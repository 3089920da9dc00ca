from types import SimpleNamespace

import numba
import numpy as np
import pytest
import reference
import vector
from support import NATIVE, TAU_MASS, arguments, higgs, ideal, scan, take, toy_pairs

from mmc_fast import Status
from mmc_fast.calibration import default_calibration
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.paper.met import describe_axes, first_pt_range, remainder
from mmc_fast.kernels.paper.solver import cone, describe_visible, largest_mass2, longitudinal_root
from mmc_fast.kernels.simd.lanes import WIDTH, load, store


@numba.njit(error_model="numpy")
def _solve(blocks, choices, out):
    for i in range(len(blocks)):
        leg1, leg2 = rows.load_leg(blocks[i], rows.LEG1), rows.load_leg(blocks[i], rows.LEG2)
        visible1, visible2 = describe_visible(leg1), describe_visible(leg2)
        pt, versine, mass2 = load(choices[i], 0), load(choices[i], 1), load(choices[i], 2)
        axes = describe_axes(blocks[i], leg1, leg2, 3.5)
        found = (
            longitudinal_root(visible1, pt, versine, mass2, -1.0),
            longitudinal_root(visible1, pt, versine, mass2, 1.0),
            largest_mass2(visible1, pt, versine),
            cone(visible1, pt),
            *first_pt_range(axes, visible1, visible2),
            *remainder(axes, visible2, pt * axes.cos1, pt * axes.sin1, 0.3, 0.8)[:],
        )
        for row in range(10):
            store(out[i], row, found[row])


def solve(sample, pt, delta_phi, mass):
    """For these neutrinos of leg 1. The remainder is that of collinear ones."""

    def dealt(columns):
        return np.ascontiguousarray(np.array(columns, "f4").reshape(len(columns), -1, WIDTH).swapaxes(0, 1))

    blocks = dealt([sample[name] for name in NATIVE])
    out = np.zeros((len(blocks), 10, WIDTH), "f4")
    _solve(blocks, dealt([pt, 2 * np.sin(delta_phi / 2) ** 2, mass**2]), out)
    names = ["backward", "forward", "most_mass2", "cone", "low", "high", "along", "across", "probability", "area"]
    return SimpleNamespace(**dict(zip(names, out.swapaxes(0, 1).reshape(10, -1).astype(float), strict=True)))


def test_the_true_neutrinos_are_among_the_solutions():
    sample = ideal(higgs(3200))
    pt, eta, phi, mass = (sample[f"true_nu1_{field}"].astype(float) for field in ("pt", "eta", "phi", "mass"))
    found = solve(sample, pt, phi - sample["tau1_phi"], mass)
    assert np.quantile(abs(np.arcsinh([found.backward / pt, found.forward / pt]) - eta).min(axis=0), 0.99) < 2e-3
    assert np.mean(mass**2 < found.most_mass2 + 1e-3) > 0.995
    versine = 1 - np.cos(phi - sample["tau1_phi"])
    scanned = versine < 1 - np.cos(np.minimum(0.6, 8 / sample["tau1_pt"]))
    assert np.mean((versine < 1.001 * found.cone)[scanned]) > 0.995
    assert np.mean((found.low <= pt) & (pt <= found.high)) > 0.99
    assert np.median((found.high - found.low) / sample["tau1_pt"]) < 0.5


@pytest.mark.parametrize("make", [lambda: higgs(3200), lambda: ideal(higgs(3200)), lambda: toy_pairs(1000, 300, 3200)])
def test_every_solution_satisfies_equation_3(make):
    sample, random = make(), np.random.default_rng(3)
    sample = {name: column.astype("f4").astype(float) for name, column in sample.items()}
    offset, mass = random.normal(0, 1 / sample["tau1_pt"]), (sample["tau1_pdg_id"] != 15) * random.uniform(0, 1, 3200)
    bounds = solve(sample, sample["tau1_pt"], offset, mass)
    pt = np.clip((bounds.low + bounds.high) / 2, 1, 2 * sample["tau1_pt"]).astype("f4").astype(float)
    found = solve(sample, pt, offset, mass)

    solved = mass**2 < found.most_mass2
    assert solved.sum() > 500
    visible = vector.array({field: sample[f"tau1_{field}"] for field in ("pt", "eta", "phi", "mass")})
    for pz in (found.backward, found.forward):
        tau = visible + vector.array({"pt": pt, "phi": visible.phi + offset, "pz": pz, "mass": mass})
        np.testing.assert_allclose(tau.mass[solved], TAU_MASS, rtol=2e-3)

    second = (found.along + 1j * found.across) * np.exp(1j * sample["tau2_phi"])
    miss = (pt * np.exp(1j * visible.phi) + second - sample["met_x"] - 1j * sample["met_y"])[found.area > 0]
    xx, xy, yy = (sample[f"met_cov_{axes}"][found.area > 0] for axes in ("xx", "xy", "yy"))
    assert len(miss) > 500
    if xx.any():
        chi2 = (yy * miss.real**2 - 2 * xy * miss.real * miss.imag + xx * miss.imag**2) / (xx * yy - xy * xy)
        np.testing.assert_allclose(found.probability[found.area > 0], np.exp(-chi2 / 2), atol=2e-3)
    else:
        assert abs(miss).max() < 2e-3


def test_agrees_with_the_plain_reference():
    def density(leg, angle):
        decay = "leptonic" if leg["pdg_id"] != 15 else "one_prong" if leg["decay_mode"] < 5 else "three_prong"
        return default_calibration().density(decay, angle / 70, 70) / 70

    sample = higgs(200)
    # Plain sampling of MET finds too few solutions for opposite legs.
    sample = take(sample, np.flatnonzero(np.cos(sample["tau1_phi"] - sample["tau2_phi"]) > -0.7)[:8])
    plain = [
        reference.paper(*[{k: float(v) for k, v in each.items()} for each in arguments(take(sample, i))], density)
        for i in range(8)
    ]
    np.testing.assert_allclose(scan(sample, method="paper", leg_points=150)["mass"], plain, rtol=0.02)


def test_ideal_detector_is_unbiased_and_efficient():
    sample = ideal(higgs(2000))
    ratio = scan(sample, method="paper")["mass"] / sample["true_mass"]
    assert np.isfinite(ratio).mean() > 0.97
    assert np.nanmedian(ratio) == pytest.approx(1, abs=0.02)
    assert ratio[abs(ratio - 1) < 0.4].std() < 0.11


@pytest.mark.parametrize(("mass", "pt"), [(10, 200), (2000, 300)])
def test_calibration_holds_far_from_the_z(mass, pt):
    assert np.nanmedian(scan(toy_pairs(mass, pt, 500), method="paper")["mass"]) == pytest.approx(mass, rel=0.08)


def test_without_the_met_scan_events_are_lost_and_flagged():
    sample = higgs(1000)
    unscanned = scan(sample, method="paper", met_sigma=0)
    lost = np.isnan(unscanned["mass"])
    assert lost.mean() > 0.2 > 0.01 > np.isnan(scan(sample, method="paper")["mass"]).mean()
    np.testing.assert_array_equal(unscanned["status"], lost * (Status.NO_RESULT | Status.NO_SOLUTION))
    assert np.isnan(unscanned["mass_low"][lost]).all()


def test_grid_settings_take_effect():
    sample = higgs(200)
    converged = scan(sample, method="paper", leg_points=150, met_points=2)["mass"]
    coarse, default = (
        np.nanmedian(abs(scan(sample, method="paper", leg_points=n)["mass"] / converged - 1)) for n in (12, 44)
    )
    assert default < min(coarse / 2, 0.025)
    assert np.isnan(scan(sample, method="paper", met_range=0.5)["mass"]).sum() > 10


@pytest.mark.parametrize("make", [lambda: higgs(400), lambda: ideal(higgs(400))])
def test_default_grid_is_converged(make):
    default, converged = (scan(make(), method="paper", **grid)["mass"] for grid in ({}, {"leg_points": 160}))
    assert np.nanquantile(abs(default / converged - 1), 0.95) < 0.02
