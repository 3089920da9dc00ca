"""The usual φ_CP, between two decay planes in the rest frame of two tracks (CMS, arXiv:2110.04836, Section 3)."""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import PI0_MASS, PION_MASS, RHO_MASS
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, absolute, load, maximum, spread, sqrt, store, where
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.basis import full_turn
from mmc_fast.kernels.spin.flight import is_an_impact
from mmc_fast.kernels.spin.vectors import (
    Four,
    Three,
    add3,
    add4,
    add_scaled3,
    boosted_to,
    cross,
    dot3,
    dot4,
    load3,
    load_momentum,
    spatial,
    unit,
    where4,
)

SOFT_SHARE = 0.25


class Plane(NamedTuple):
    track: Four
    reference: Four  # the impact parameter, the π⁰, or the other pion of a ρ⁰
    sign: Lanes  # −1 turns the angle by π; NaN if there is no plane


@kernel
def angle_between_planes(blocks: np.ndarray, results: np.ndarray) -> None:
    for index in range(len(blocks)):
        block = blocks[index]
        one, two = _plane(block, rows.DECAY1), _plane(block, rows.DECAY2)
        both = add4(one.track, two.track)
        mass = _mass_of_pions(one.track, two.track)
        axis = unit(boosted_to(both, mass, one.track))
        first, second = boosted_to(both, mass, one.reference), boosted_to(both, mass, two.reference)
        first, second = (
            unit(add_scaled3(first, -dot3(first, axis), axis)),
            unit(add_scaled3(second, -dot3(second, axis), axis)),
        )
        # Exchanging the legs reverses both the axis and the cross product, so the charges do not enter.
        sign = one.sign * two.sign
        angle = full_turn(sign * dot3(axis, cross(second, first)), sign * dot3(first, second))
        store(results[index], rows.PHI_CP_PLANES, angle + 0 * sign)


@helper
def _with_mass(p: Three, mass: float) -> Four:
    return Four(sqrt(dot3(p, p) + mass * mass), p.x, p.y, p.z)


@helper
def _plane(block: np.ndarray, decay: int) -> Plane:
    model, track = block[decay + rows.MODEL, 0], _with_mass(load_momentum(block, decay + rows.TRACK1), PION_MASS)
    impact = load3(block, decay + rows.IP)
    exists, along = is_an_impact(impact), unit(spatial(track))
    impact = add_scaled3(impact, -dot3(impact, along), along)  # any point of the track may have been given
    by_impact = Plane(track, Four(spread(0), impact.x, impact.y, impact.z), where(exists, 1, np.nan))
    if model == rows.LEPTON:
        return Plane(track, by_impact.reference, -by_impact.sign)
    if model == rows.ONE_PION:
        return by_impact
    if model == rows.OTHER:
        return Plane(track, by_impact.reference, spread(np.nan))
    if model == rows.THREE_PRONG:
        odd = _with_mass(load_momentum(block, decay + rows.TRACK3), PION_MASS)
        other = _with_mass(load_momentum(block, decay + rows.TRACK2), PION_MASS)
        track = where4(_off_rho(other, odd) < _off_rho(track, odd), other, track)
        return Plane(track, odd, where(track.t > odd.t, 1, -1))
    first, second = load_momentum(block, decay + rows.NEUTRAL1), load_momentum(block, decay + rows.NEUTRAL2)
    pi0 = _with_mass(add3(first, second), PI0_MASS)
    # The usual method goes by the decay mode, which may pass over soft photons.
    is_pion = exists & (load(block, decay + rows.TOLD_PI0S) == 0) & (pi0.t < SOFT_SHARE * track.t)
    return Plane(track, where4(is_pion, by_impact.reference, pi0), where(is_pion | (track.t > pi0.t), 1, -1))


@helper
def _off_rho(one: Four, other: Four) -> Lanes:
    return absolute(_mass_of_pions(one, other) - RHO_MASS)


@helper
def _mass_of_pions(one: Four, other: Four) -> Lanes:
    return sqrt(2 * maximum(dot4(one, other), 0) + 2 * PION_MASS**2)
