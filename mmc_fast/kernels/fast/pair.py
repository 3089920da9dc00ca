"""The pair's mass for given z₁ and z₂, in terms that a boost along the beam leaves unchanged."""

from typing import NamedTuple

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.blocks import PROMPT, LegLanes
from mmc_fast.kernels.fast.decay import kick_squared
from mmc_fast.kernels.simd.elementary import sin_cos, sinh
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, maximum, minimum, sqrt, where

WIDEST_BLUR = 0.5  # the formula is for narrow cones, and runs away for a τ that is nearly at rest


class Opening(NamedTuple):
    """The terms of M² = z₁·z₂·`massless` + `mass_term`, for τs along the visible directions."""

    massless: Lanes  # 2·pT₁·pT₂·(cosh Δη − cos Δφ)
    alignment: Lanes  # (cosh Δη + cos Δφ)/2


@helper
def describe_opening(leg1: LegLanes, leg2: LegLanes) -> Opening:
    # Half angles keep their precision when the legs are close.
    along = sinh(0.5 * (leg1.eta - leg2.eta))
    around, _ = sin_cos(0.5 * (leg1.phi - leg2.phi))
    return Opening(4 * leg1.pt * leg2.pt * (along * along + around * around), 1 + along * along - around * around)


@helper
def mass_term(opening: Opening, leg1: LegLanes, leg2: LegLanes, z1: Lanes, z2: Lanes, product: Lanes) -> Lanes:
    """What the τs' own masses add to M², on average along z₁·z₂ = product, where z₁ and z₂ have these means.

    It matters for light pairs, whose legs are close. There MET fixes pT₁ + pT₂ but not how it is shared, and
    the mean of pT₁² + pT₂² follows from that sum and the product.
    """
    pt1, pt2, pt_product = z1 * leg1.pt, z2 * leg2.pt, product * leg1.pt * leg2.pt
    squares = pt1 * pt1 + pt2 * pt2
    mean_squares = maximum((pt1 + pt2) * (pt1 + pt2) - 2 * pt_product, squares)
    first, second = _parent_mass2(leg1), _parent_mass2(leg2)
    scatter = mean_squares / (squares * pt_product)
    return first + second + opening.alignment * scatter * (first * pt2 * pt2 + second * pt1 * pt1)


@helper
def _parent_mass2(leg: LegLanes) -> Lanes:
    return where(leg.kind == PROMPT, leg.mass * leg.mass, TAU_MASS**2)


@helper
def angular_blur(opening: Opening, leg1: LegLanes, leg2: LegLanes, z1: Lanes, z2: Lanes) -> Lanes:
    """The spread of ln M that comes from each τ lying somewhere on a cone around its visible direction."""
    pt1, pt2 = z1 * leg1.pt, z2 * leg2.pt
    cones2 = kick_squared(leg1, z1) / (pt1 * pt1) + kick_squared(leg2, z2) / (pt2 * pt2)
    massless = z1 * z2 * opening.massless
    spread2 = 0.5 * cones2 * pt1 * pt2 * massless * maximum(opening.alignment, 0)
    return minimum(sqrt(spread2) / (massless + mass_term(opening, leg1, leg2, z1, z2, z1 * z2)), WIDEST_BLUR)
