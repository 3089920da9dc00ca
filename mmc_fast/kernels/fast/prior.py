"""The prior "collider", which has two factors. Their numbers were chosen on simulated events.

Production: pairs mostly have a pT, q, well below their mass. Its factor is (1 + (q / 0.15 M)²)⁻².
Selection: in the events that pass cuts, neutrinos rarely take nearly everything. With r = √(z₁z₂), which is M over the
visible mass m, its factor is u·r³ / (1 + (r / 1.17)⁵) / (1 + (r / 4)⁶) + 1 − u. Cuts near 20 GeV hardly touch heavy
pairs, so u = 1 / (1 + (m / 120 GeV)⁸) fades for those.
"""

from typing import NamedTuple

from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.fast.pair import describe_opening
from mmc_fast.kernels.simd.elementary import sin_cos
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, maximum, minimum, sqrt

TYPICAL_BOOST = 0.15  # a smaller one would fall between the grid's points
TYPICAL_RATIO = 1.17
HEAVY_PAIR = 120.0  # the visible mass at which u is a half
EXTREME_RATIO = 4.0  # without this second fall, production would push a pair with a large pT to a high mass
SMALLEST_FALL = 1e-6  # keeps the weights clear of underflow


class Production(NamedTuple):
    """The prior for how pairs are made: (1 + (z₁·a − z₂·b)² / (z₁z₂))⁻², times a factor of the legs' directions."""

    applies: bool
    a: Lanes
    b: Lanes


@helper
def describe_production(leg1: LegLanes, leg2: LegLanes, applies: bool) -> Production:
    # q² = (z₁pT₁ − z₂pT₂)² + z₁z₂·`closeness`, and M² = z₁z₂·`massless`.
    _, cos = sin_cos(0.5 * (leg1.phi - leg2.phi))
    closeness, massless = 4 * leg1.pt * leg2.pt * cos * cos, describe_opening(leg1, leg2).massless
    per_width = 1 / sqrt(TYPICAL_BOOST**2 * massless + closeness)
    return Production(applies, leg1.pt * per_width, leg2.pt * per_width)


@helper
def production_factor(production: Production, z1: Lanes, z2: Lanes, product: Lanes) -> Lanes:
    """Return the factor. It depends only on z₁/z₂, so both may be scaled, if `product` is that of the scaled ones."""
    imbalance = z1 * production.a - z2 * production.b
    fall = maximum(product / (product + imbalance * imbalance), SMALLEST_FALL)
    return fall * fall


@helper
def share_near_cuts(leg1: LegLanes, leg2: LegLanes) -> Lanes:
    """Return the selection's u."""
    heaviness = describe_opening(leg1, leg2).massless * HEAVY_PAIR**-2
    return 1 / (1 + (heaviness * heaviness) * (heaviness * heaviness))


@helper
def selection_factor(near_cuts: Lanes, product: Lanes) -> Lanes:
    cube = product * sqrt(product)
    extreme = minimum(product * EXTREME_RATIO**-2, SMALLEST_FALL ** (-1 / 3))
    fall = (1 + product * cube * TYPICAL_RATIO**-5) * (1 + extreme * extreme * extreme)
    return near_cuts * cube / fall + (1 - near_cuts)
