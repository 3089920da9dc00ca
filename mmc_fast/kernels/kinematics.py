"""What follows from the fitted z₁ and z₂: four-momenta, the fitted MET and its χ².

The azimuth of a τ around its visible direction is all but unknown, so the τ is put on the axis of that cone, where
the expected error is least. No formula here takes a difference of squared energies, which float32 could not hold.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.fast.met import NEUTRINO_SPREAD
from mmc_fast.kernels.fast.pair import describe_opening
from mmc_fast.kernels.simd.elementary import arcsinh, arctan2, clamp, sin_cos, sinh
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, load, maximum, sqrt, store, where

SOFTEST_PAIR = 1e-9  # GeV: η must stay finite to carry pz


class Momentum(NamedTuple):
    x: Lanes
    y: Lanes
    z: Lanes
    size: Lanes


@helper
def visible_momentum(leg: LegLanes) -> Momentum:
    sin, cos = sin_cos(leg.phi)
    forward = sinh(leg.eta)
    return Momentum(leg.pt * cos, leg.pt * sin, leg.pt * forward, leg.pt * sqrt(1 + forward * forward))


@helper
def parent_mass(leg: LegLanes) -> Lanes:
    return where(leg.kind == rows.PROMPT, leg.mass, TAU_MASS)


@helper
def pair_mass2(massless: Lanes, p1: Lanes, m1: Lanes, p2: Lanes, m2: Lanes) -> Lanes:
    """Return the pair's M²: `massless`, which is 2·(p₁p₂ − p⃗₁·p⃗₂), and m₁² + m₂² + 2·(E₁E₂ − p₁p₂)."""
    ratio1, ratio2 = m1 * m1 / (p1 * p1), m2 * m2 / (p2 * p2)
    excess = ratio1 + ratio2 + ratio1 * ratio2
    return massless + m1 * m1 + m2 * m2 + 2 * p1 * p2 * excess / (1 + sqrt(1 + excess))


@kernel
def momenta(blocks: np.ndarray, z_row: int, first_row: int, results: np.ndarray) -> None:
    """Fill one set of momenta, from z₁ in `z_row` and z₂ in the next."""
    for index in range(len(blocks)):
        block, result = blocks[index], results[index]
        leg1, leg2 = rows.load_leg(block, rows.LEG1), rows.load_leg(block, rows.LEG2)
        p1, p2, z1, z2 = visible_momentum(leg1), visible_momentum(leg2), load(result, z_row), load(result, z_row + 1)
        missing1 = _store_leg(result, first_row + out.TAU1, first_row + out.NU1, leg1, p1.size, z1)
        missing2 = _store_leg(result, first_row + out.TAU2, first_row + out.NU2, leg2, p2.size, z2)
        store(result, first_row + out.MET_FIT, missing1 * p1.x + missing2 * p2.x)
        store(result, first_row + out.MET_FIT + 1, missing1 * p1.y + missing2 * p2.y)

        x, y, z = z1 * p1.x + z2 * p2.x, z1 * p1.y + z2 * p2.y, z1 * p1.z + z2 * p2.z
        pt = maximum(SOFTEST_PAIR, sqrt(x * x + y * y))
        massless = z1 * z2 * describe_opening(leg1, leg2).massless
        mass2 = pair_mass2(massless, z1 * p1.size, parent_mass(leg1), z2 * p2.size, parent_mass(leg2))
        store_vector(result, first_row + out.PAIR, pt, arcsinh(z / pt), arctan2(y, x), sqrt(mass2))


@helper
def _store_leg(result: np.ndarray, tau_row: int, nu_row: int, leg: LegLanes, p: Lanes, z: Lanes) -> Lanes:
    """Store one leg's τ and neutrinos, and return the neutrinos' momentum over the visible one."""
    heavy, light = parent_mass(leg), leg.mass
    # No decay gives z below 1 or above m_τ²/m_vis². There the fit has found the visible momentum mismeasured.
    rescaling = clamp(1, z * (light / heavy) * (light / heavy), z)
    # On the light cone, m² = (E + p)·(E − p) for each of the three.
    tau_plus, visible_plus = _energy_plus_momentum(z * p, heavy), _energy_plus_momentum(rescaling * p, light)
    missing_mass2 = (tau_plus - visible_plus) * (heavy * heavy / tau_plus - light * light / visible_plus)
    store_vector(result, tau_row, z * leg.pt, leg.eta, leg.phi, heavy)
    store_vector(result, nu_row, (z - rescaling) * leg.pt, leg.eta, leg.phi, sqrt(maximum(missing_mass2, 0)))
    return z - rescaling


@helper
def _energy_plus_momentum(p: Lanes, mass: Lanes) -> Lanes:
    return sqrt(p * p + mass * mass) + p


@helper
def store_vector(result: np.ndarray, row: int, pt: Lanes, eta: Lanes, phi: Lanes, mass: Lanes) -> None:
    unsolved = 0 * pt  # NaN spreads to all four components
    store(result, row, pt)
    store(result, row + 1, eta + unsolved)
    store(result, row + 2, phi + unsolved)
    store(result, row + 3, mass + unsolved)


@helper
def scale_to_mass(leg1: LegLanes, leg2: LegLanes, z1: Lanes, z2: Lanes, mass: float) -> Lanes:
    """The common factor of z₁ and z₂ that gives the pair exactly this mass. Its square solves a quadratic."""
    unit = 1 / mass
    p1, p2 = z1 * visible_momentum(leg1).size * unit, z2 * visible_momentum(leg2).size * unit
    m1, m2 = parent_mass(leg1) * unit, parent_mass(leg2) * unit
    apart = 0.5 * z1 * z2 * describe_opening(leg1, leg2).massless * (unit * unit)  # p₁p₂ − p⃗₁·p⃗₂
    excess = 0.5 * (1 - m1 * m1 - m2 * m2)
    a = maximum(apart * (2 * p1 * p2 - apart), 0)
    b = p1 * p1 * m2 * m2 + p2 * p2 * m1 * m1 - 2 * excess * (p1 * p2 - apart)
    c = excess * excess - m1 * m1 * m2 * m2
    root = sqrt(b * b + 4 * a * c)
    return sqrt(where(b > 0, 2 * c / (b + root), (root - b) / (2 * a)))


@kernel
def met_chi2(blocks: np.ndarray, results: np.ndarray) -> None:
    """The exponent of the paper's Eq. 6, doubled, at the fitted momenta."""
    for index in range(len(blocks)):
        block, result = blocks[index], results[index]
        p1, p2 = visible_momentum(rows.load_leg(block, rows.LEG1)), visible_momentum(rows.load_leg(block, rows.LEG2))
        missing1, missing2 = load(result, out.Z1) - 1, load(result, out.Z2) - 1
        x = load(block, rows.MET_X) - missing1 * p1.x - missing2 * p2.x
        y = load(block, rows.MET_Y) - missing1 * p1.y - missing2 * p2.y
        xx, xy = load(block, rows.COV_XX) + NEUTRINO_SPREAD, load(block, rows.COV_XY)
        across, yy = y - x * xy / xx, load(block, rows.COV_YY) + NEUTRINO_SPREAD
        store(result, out.MET_CHI2, x * x / xx + across * across / maximum(yy - xy * xy / xx, NEUTRINO_SPREAD))
