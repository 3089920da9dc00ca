"""The prior "collider"."""

from typing import NamedTuple

from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.fast.pair import describe_opening
from mmc_fast.kernels.simd.elementary import sin_cos
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes


class Prior(NamedTuple):
    applies: bool
    pt1: Lanes
    pt2: Lanes
    closeness: Lanes
    massless: Lanes


@helper
def describe_prior(leg1: LegLanes, leg2: LegLanes, applies: bool) -> Prior:
    _, cos = sin_cos(0.5 * (leg1.phi - leg2.phi))
    return Prior(applies, leg1.pt, leg2.pt, 4 * leg1.pt * leg2.pt * cos * cos, describe_opening(leg1, leg2).massless)


@helper
def prior_weight(prior: Prior, z1: Lanes, z2: Lanes, product: Lanes) -> Lanes:
    imbalance = z1 * prior.pt1 - z2 * prior.pt2
    return 1 / (1 + (imbalance * imbalance + product * prior.closeness) / (0.0225 * product * prior.massless))
