"""From the means along each leg's own axes to the outputs, in the pair's basis.

In the pair's rest frame, k points along the τ⁻. With p the beam's direction, n is along p × k, and r = k × n.
"""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.blocks import LEG1, LEG2, LegLanes, load_leg
from mmc_fast.kernels.kinematics import scale_to_mass, store_vector
from mmc_fast.kernels.simd.elementary import arcsinh, arctan2, clamp
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, Mask, load, maximum, spread, sqrt, store, where
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.vectors import (
    Four,
    LegFrame,
    Three,
    add3,
    add4,
    add_scaled3,
    boosted_to,
    cross,
    describe_frame,
    dot3,
    dot4,
    scale3,
    spatial,
    store3,
    unit,
    where3,
)

LAST_ANGLE = float(np.nextafter(np.float32(math.tau), np.float32(0)))


class Means(NamedTuple):
    analysers: tuple[Three, Three]
    products: tuple[Three, Three, Three]  # leg 2's analysing vector, times each component of leg 1's
    momenta: tuple[Four, Four]


class Basis(NamedTuple):
    n: Three
    r: Three
    k: Three
    normal: Three  # to both τs in the laboratory, and so to k too
    drift: Three  # the pair's momentum, over its size in a τ's rest frame


class Turn(NamedTuple):
    """What a leg's analysing vector gives to h along n, r and k."""

    n: Three
    r: Three
    k: Three


@helper
def first_is_negative(block: np.ndarray) -> Mask:
    """Return whether the block's first leg is the τ⁻. If the charges are not opposite, it stands for it."""
    first, second = load(block, rows.DECAY1 + rows.CHARGE), load(block, rows.DECAY2 + rows.CHARGE)
    return where((first > 0) & (second < 0), 0, 1) > 0


@helper
def full_turn(sine: Lanes, cosine: Lanes) -> Lanes:
    """Return the angle with this sine and cosine, in [0, 2π)."""
    angle = arctan2(sine, cosine)
    return clamp(where(angle < 0, angle + math.tau, angle), 0, LAST_ANGLE)


@helper
def store_spins(block: np.ndarray, means: Means, parent_mass: float, result: np.ndarray) -> None:
    leg1, leg2 = load_leg(block, LEG1), load_leg(block, LEG2)
    p1, p2 = spatial(means.momenta[0]), spatial(means.momenta[1])
    _store_taus(_as_leg(p1, leg1), _as_leg(p2, leg2), parent_mass, result)

    pair, sign = add4(means.momenta[0], means.momenta[1]), where(first_is_negative(block), 1, -1)
    mass2 = 2 * (maximum(dot4(means.momenta[0], means.momenta[1]), 1.001 * TAU_MASS**2) + TAU_MASS**2)
    apart = add_scaled3(
        boosted_to(pair, sqrt(mass2), means.momenta[0]), -1.0, boosted_to(pair, sqrt(mass2), means.momenta[1])
    )
    frame1, frame2 = describe_frame(leg1), describe_frame(leg2)
    k = scale3(unit(apart), sign)
    n = _normal(Three(spread(0), spread(0), spread(1)), k, frame1.y)
    drift = scale3(spatial(pair), TAU_MASS / sqrt(mass2 * (0.25 * mass2 - TAU_MASS**2)))
    basis = Basis(n, cross(k, n), k, _normal(unit(p1), unit(p2), frame1.y), drift)
    turn1, turn2 = _turn(frame1, unit(p1), basis, sign), _turn(frame2, unit(p2), basis, -sign)

    store3(result, rows.H1, _turned(turn1, means.analysers[0]))
    store3(result, rows.H2, _turned(turn2, means.analysers[1]))
    with_n, with_r, with_k = (
        _products(means, turn1.n, turn2),
        _products(means, turn1.r, turn2),
        _products(means, turn1.k, turn2),
    )
    store3(result, rows.PRODUCTS, with_n)
    store3(result, rows.PRODUCTS + 3, with_r)
    store3(result, rows.PRODUCTS + 6, with_k)

    # A scalar's weight is 1 − h⁻ₖh⁺ₖ − cosine·cos 2α − sine·sin 2α.
    cosine, sine = -(with_n.x + with_r.y), sign * (with_n.y - with_r.x)
    store(result, rows.PHI_CP, full_turn(sine, cosine))
    store(result, rows.CP_WEIGHT, clamp(sqrt(cosine * cosine + sine * sine) / maximum(1 - with_k.z, 1e-6), 0, 1))


@helper
def _normal(a: Three, b: Three, fallback: Three) -> Three:
    """Return the normal of two unit vectors. If they are parallel, any direction across them serves."""
    product = cross(a, b)
    product = where3(dot3(product, product) > 1e-10, product, fallback)
    return unit(add_scaled3(product, -dot3(product, b), b))


@helper
def _turn(frame: LegFrame, flight: Three, basis: Basis, sign: Lanes) -> Turn:
    """Return a leg's `Turn`. `flight` is the τ's direction in the laboratory, and `sign` is 1 for a τ⁻."""
    # The leg's axes, tilted from the visible momentum to the τ's.
    x = add_scaled3(frame.x, -dot3(frame.x, flight) / (1 + dot3(frame.z, flight)), add3(frame.z, flight))
    y = cross(flight, x)
    # The boost to the pair's frame turns the τ about the normal. Its spin lags behind by the Wigner angle.
    sideways = cross(flight, basis.normal)
    sine = clamp(-dot3(basis.drift, sideways), -1, 1)
    cosine = sqrt(1 - sine * sine)
    along_normal = Three(dot3(x, basis.normal), dot3(y, basis.normal), spread(0))
    along_side = Three(cosine * dot3(x, sideways), cosine * dot3(y, sideways), -sine)
    along_tau = Three(sine * dot3(x, sideways), sine * dot3(y, sideways), cosine)
    # In the pair's frame the τ flies along sign·k, and h is sign times the analysing vector.
    normal, side = scale3(basis.normal, sign), cross(basis.k, basis.normal)
    return Turn(
        add_scaled3(scale3(along_normal, dot3(normal, basis.n)), dot3(side, basis.n), along_side),
        add_scaled3(scale3(along_normal, dot3(normal, basis.r)), dot3(side, basis.r), along_side),
        along_tau,
    )


@helper
def _turned(turn: Turn, analyser: Three) -> Three:
    return Three(dot3(turn.n, analyser), dot3(turn.r, analyser), dot3(turn.k, analyser))


@helper
def _products(means: Means, component: Three, turn2: Turn) -> Three:
    """The mean of h₂ times one component of h₁."""
    with_x, with_y, with_z = means.products
    return _turned(
        turn2, add_scaled3(add_scaled3(scale3(with_x, component.x), component.y, with_y), component.z, with_z)
    )


@helper
def _as_leg(p: Three, like: LegLanes) -> LegLanes:
    pt = sqrt(p.x * p.x + p.y * p.y)
    return LegLanes(pt, arcsinh(p.z / pt), arctan2(p.y, p.x), like.mass, like.kind, like.mass_is_known, like.leptonic)


@helper
def _store_taus(tau1: LegLanes, tau2: LegLanes, parent_mass: float, result: np.ndarray) -> None:
    scale = scale_to_mass(tau1, tau2, spread(1), spread(1), parent_mass) if parent_mass else spread(1)
    scale = where((scale > 0.5) & (scale < 2), scale, 1)  # or else no decay gives that mass
    store_vector(result, rows.TAU1, scale * tau1.pt, tau1.eta, tau1.phi, spread(TAU_MASS))
    store_vector(result, rows.TAU2, scale * tau2.pt, tau2.eta, tau2.phi, spread(TAU_MASS))
