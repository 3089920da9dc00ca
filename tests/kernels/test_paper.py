import numba
import numpy as np
import pytest
import reference
import vector
from support import NATIVE, TAU_MASS, arguments, higgs, ideal, scan, take, toy_pairs

from mmc_fast import Status
from mmc_fast.calibration import default_calibration
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.paper.met import describe_axes, transverse_momenta
from mmc_fast.kernels.paper.solver import describe_shell, describe_visible, longitudinal_roots
from mmc_fast.kernels.simd.lanes import WIDTH, load, store


@numba.njit(error_model="numpy")
def _solve(blocks, choices, u, v, out):
    for i in range(len(blocks)):
        leg1, leg2 = rows.load_leg(blocks[i], rows.LEG1), rows.load_leg(blocks[i], rows.LEG2)
        visible1, visible2 = describe_visible(leg1), describe_visible(leg2)
        shell1 = describe_shell(leg1, visible1, load(choices[i], 0), load(choices[i], 1))
        shell2 = describe_shell(leg2, visible2, load(choices[i], 2), load(choices[i], 3))
        pt1, pt2, weight, area = transverse_momenta(describe_axes(blocks[i], shell2, 3.5), shell1, shell2, u, v)
        found = (
            pt1,
            *longitudinal_roots(visible1, shell1, pt1),
            pt2,
            *longitudinal_roots(visible2, shell2, pt2),
            weight,
            area,
        )
        for row in range(8):
            store(out[i], row, found[row])


def solve(sample, choices, u=0.5, v=0.5):
    """For (Δφ₁, m₁, Δφ₂, m₂): each leg's pT and two roots, P(ΔMET), and whether there is a solution."""

    def dealt(columns):
        return np.ascontiguousarray(np.array(columns, "f4").reshape(len(columns), -1, WIDTH).swapaxes(0, 1))

    blocks = dealt([sample[name] for name in NATIVE])
    out = np.zeros((len(blocks), 8, WIDTH), "f4")
    _solve(blocks, dealt(choices), u, v, out)
    out = out.swapaxes(0, 1).reshape(8, -1).astype(float)
    return out[:3], out[3:6], out[6], out[7] > 0


def test_true_angles_and_masses_give_the_true_neutrinos():
    sample = ideal(higgs(3200))
    choices = [
        c for i in (1, 2) for c in (sample[f"true_nu{i}_phi"] - sample[f"tau{i}_phi"], sample[f"true_nu{i}_mass"])
    ]
    *legs, _, solved = solve(sample, choices)
    assert solved.mean() > 0.99
    for leg, (pt, *roots) in enumerate(legs, 1):
        true_pt, true_eta = sample[f"true_nu{leg}_pt"], sample[f"true_nu{leg}_eta"]
        assert np.quantile(abs(pt / true_pt - 1)[solved], 0.99) < 1e-3
        assert np.quantile(abs(np.arcsinh(roots / pt) - true_eta).min(axis=0)[solved], 0.99) < 2e-3


@pytest.mark.parametrize("make", [lambda: higgs(3200), lambda: ideal(higgs(3200)), lambda: toy_pairs(1000, 300, 3200)])
def test_every_solution_satisfies_equation_3(make):
    sample, random = make(), np.random.default_rng(3)
    sample = {name: column.astype("f4").astype(float) for name, column in sample.items()}
    choices = []
    for leg in (1, 2):
        leptonic = sample[f"tau{leg}_pdg_id"] != 15
        choices += [random.normal(0, 1 / sample[f"tau{leg}_pt"]), leptonic * random.uniform(0, 1.5, 3200)]
    *legs, weight, solved = solve(sample, choices, 0.3, 0.8)
    assert solved.sum() > 200

    met = 0
    for leg, (pt, *roots) in enumerate(legs, 1):
        visible = vector.array({field: sample[f"tau{leg}_{field}"] for field in ("pt", "eta", "phi", "mass")})
        phi, mass = visible.phi + choices[2 * leg - 2], choices[2 * leg - 1]
        met = met + pt * np.array([np.cos(phi), np.sin(phi)])
        for pz in roots:
            tau = visible + vector.array({"pt": pt, "phi": phi, "pz": pz, "mass": mass})
            np.testing.assert_allclose(tau.mass[solved], TAU_MASS, rtol=2e-3)
    x, y = (met - [sample["met_x"], sample["met_y"]])[:, solved]
    xx, xy, yy = (sample[f"met_cov_{axes}"][solved] for axes in ("xx", "xy", "yy"))
    if xx.any():
        chi2 = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
        np.testing.assert_allclose(weight[solved], np.exp(-chi2 / 2), atol=2e-3)
    else:
        assert np.hypot(x, y).max() < 2e-3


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
    np.testing.assert_allclose(scan(sample, method="paper", leg_points=400)["mass"], plain, rtol=0.02)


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
        np.nanmedian(abs(scan(sample, method="paper", leg_points=n)["mass"] / converged - 1)) for n in (12, None)
    )
    assert default < min(coarse / 2, 0.025)
    assert np.isnan(scan(sample, method="paper", met_range=0.5)["mass"]).sum() > 10
