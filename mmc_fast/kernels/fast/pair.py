"""The pair's mass for given z₁ and z₂, in terms that a boost along the beam leaves unchanged."""

from typing import NamedTuple

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.blocks import PROMPT, Leg
from mmc_fast.kernels.fast.decay import kick_squared
from mmc_fast.kernels.simd.elementary import sin_cos, sinh
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, sqrt, where


class Opening(NamedTuple):
    """M² = z₁·z₂·`massless` + `mass_term`, for τs along the visible directions."""

    massless: Lanes  # 2·pT₁·pT₂·(cosh Δη − cos Δφ)
    alignment: Lanes  # (cosh Δη + cos Δφ)/2


@helper
def describe_opening(leg1: Leg, leg2: Leg) -> Opening:
    # Half angles keep their precision when the legs are close.
    along = sinh(0.5 * (leg1.eta - leg2.eta))
    around, _ = sin_cos(0.5 * (leg1.phi - leg2.phi))
    return Opening(4 * leg1.pt * leg2.pt * (along * along + around * around), 1 + along * along - around * around)


@helper
def mass_term(opening: Opening, leg1: Leg, leg2: Leg, z1: Lanes, z2: Lanes) -> Lanes:
    """What the τs' own masses add to M². It matters for light pairs, where the legs are close."""
    ratio = z2 * leg2.pt / (z1 * leg1.pt)
    return _parent_mass2(leg1) * (1 + opening.alignment * ratio) + _parent_mass2(leg2) * (1 + opening.alignment / ratio)


@helper
def _parent_mass2(leg: Leg) -> Lanes:
    return where(leg.kind == PROMPT, leg.mass * leg.mass, TAU_MASS**2)


@helper
def angular_blur(opening: Opening, leg1: Leg, leg2: Leg, z1: Lanes, z2: Lanes) -> Lanes:
    """The spread of ln M that comes from each τ lying somewhere on a cone around its visible direction."""
    pt1, pt2 = z1 * leg1.pt, z2 * leg2.pt
    cones2 = kick_squared(leg1, z1) / (pt1 * pt1) + kick_squared(leg2, z2) / (pt2 * pt2)
    massless = z1 * z2 * opening.massless
    spread2 = 0.5 * cones2 * pt1 * pt2 * massless * where(opening.alignment > 0, opening.alignment, 0)
    return sqrt(spread2) / (massless + mass_term(opening, leg1, leg2, z1, z2))
