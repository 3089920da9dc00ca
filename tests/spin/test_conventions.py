"""The signs in docs/conventions.md, on H → ττ → πν πν with the amplitude from Dirac matrices."""

from types import SimpleNamespace

import numpy as np
import pytest
import vector
from support import TAU_MASS

import mmc_fast

COUNT, HIGGS_MASS, PION_MASS = 4000, 125.0, 0.13957
CHARGES = (-1, 1)

# The chiral representation, whose first two components are left-handed.
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array([np.kron([[0, 1], [1, 0]], np.eye(2)), *(np.kron([[0, 1], [-1, 0]], each) for each in PAULI)])
GAMMA5 = 1j * GAMMA[0] @ GAMMA[1] @ GAMMA[2] @ GAMMA[3]
ONE = np.eye(4)


def slashed(p):
    return np.tensordot(np.transpose([p.t, -p.x, -p.y, -p.z]), GAMMA, 1)


def left_handed(p):
    """The spinor of a massless neutrino, which is also that of an antineutrino."""
    upper = np.array([-p.x + 1j * p.y, p.t + p.z]) / np.sqrt(p.t + p.z)
    return np.concatenate([upper, 0 * upper]).T


def squared_amplitude(decays, alpha):
    """For the coupling τ̄ (cos α + iγ₅ sin α) τ, with (1 − γ₅)/2 at each weak vertex."""
    (tau_minus, tau_plus), (pi_minus, pi_plus) = decays.taus, decays.pions
    weak = [slashed(pion) @ (ONE - GAMMA5) / 2 for pion in decays.pions]
    yukawa = np.cos(alpha) * ONE + 1j * np.sin(alpha) * GAMMA5
    line = weak[0] @ (TAU_MASS * ONE + slashed(tau_minus)) @ yukawa @ (TAU_MASS * ONE - slashed(tau_plus)) @ weak[1]
    neutrino, antineutrino = left_handed(tau_minus - pi_minus), left_handed(tau_plus - pi_plus)
    return abs(np.einsum("ni,nij,nj->n", neutrino.conj() @ GAMMA[0], line, antineutrino)) ** 2


def on_shell(p, mass):
    return vector.array({"x": p.x, "y": p.y, "z": p.z, "t": np.hypot(p.mag, mass)})


def everywhere(x, y, z):
    return vector.array({"x": np.full(COUNT, x), "y": np.full(COUNT, y), "z": np.full(COUNT, z)})


@pytest.fixture(scope="module")
def decays():
    """Isotropic decays in the pair's rest frame, and what we find from them in the laboratory. Leg 1 is the τ⁻."""
    random = np.random.default_rng(7)
    k, *in_own_frames = (
        vector.array(dict(zip("xyz", each, strict=True))).unit() for each in random.normal(size=(3, 3, COUNT))
    )
    taus = [on_shell(-charge * np.sqrt(HIGGS_MASS**2 / 4 - TAU_MASS**2) * k, TAU_MASS) for charge in CHARGES]
    momentum = (TAU_MASS**2 - PION_MASS**2) / (2 * TAU_MASS)
    pions = [on_shell(momentum * each, PION_MASS).boost_p4(tau) for each, tau in zip(in_own_frames, taus, strict=True)]

    higgs, legs, met = on_shell(everywhere(-60.0, 70.0, 110.0), HIGGS_MASS), [], 0
    for charge, tau, pion in zip(CHARGES, taus, pions, strict=True):
        tau, pion = tau.boost_p4(higgs), pion.boost_p4(higgs)
        met = met + np.array([tau.x - pion.x, tau.y - pion.y])
        vertex, along = tau.to_xyz() * (0.02 / TAU_MASS), pion.to_xyz().unit()
        impact = vertex - along * along.dot(vertex)
        leg = {"pt": pion.rho, "eta": pion.eta, "phi": pion.phi, "mass": PION_MASS, "decay_mode": 0, "charge": charge}
        legs.append(leg | {"ip_x": impact.x, "ip_y": impact.y, "ip_z": impact.z})
    options = {"met_sigma": 1.0, "outputs": "spin", "parent_mass": HIGGS_MASS}
    found = mmc_fast.reconstruct(*legs, {"x": met[0], "y": met[1]}, **options)

    n = everywhere(0.0, 0.0, 1.0).cross(k).unit()
    is_hard = np.minimum(legs[0]["pt"], legs[1]["pt"]) > 20
    axes = {"n": n, "r": k.cross(n), "k": k}
    return SimpleNamespace(taus=taus, pions=pions, in_own_frames=in_own_frames, axes=axes, found=found, is_hard=is_hard)


@pytest.mark.parametrize("angle", ["phi_cp", "phi_cp_planes"])
@pytest.mark.parametrize(("alpha", "expected"), [(0, 0), (30, 30), (-60, -60), (135, -45)])
def test_the_fitted_angle_is_that_of_the_lagrangian(decays, angle, alpha, expected):
    weights, trials = squared_amplitude(decays, np.radians(alpha)), np.arange(-90, 90)
    likelihoods = 1 - decays.found["cp_weight"] * np.cos(decays.found[angle] - 2 * np.radians(trials[:, None]))
    assert trials[np.nansum(weights * np.log(likelihoods), axis=1).argmax()] == pytest.approx(expected, abs=5)


@pytest.mark.parametrize("axis", "nrk")
def test_h_is_along_the_negative_pion_and_against_the_positive_one(decays, axis):
    for leg, charge, direction in zip((1, 2), CHARGES, decays.in_own_frames, strict=True):
        errors = decays.found[f"h{leg}_{axis}"] + charge * direction.dot(decays.axes[axis])
        assert np.median(abs(errors[decays.is_hard])) < 0.1


@pytest.mark.parametrize("angle", ["phi_cp", "phi_cp_planes"])
def test_the_angle_runs_from_the_positive_pion_to_the_negative_one_around_k(decays, angle):
    minus, plus = (each.dot(decays.axes["n"]) + 1j * each.dot(decays.axes["r"]) for each in decays.in_own_frames)
    errors = np.angle(np.exp(1j * decays.found[angle]) * plus / minus)
    assert np.median(abs(errors[decays.is_hard])) < 0.15
