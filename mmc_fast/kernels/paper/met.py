"""The MET lines of the paper's Eq. 3, with the scan over MET of its Section 3.3.

The two scanned components lie along and across the second visible leg. What the first leg's neutrinos leave of them is
the second's, so each range can be cut to the part that has solutions, and hardly a point is wasted.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.blocks import COV_XX, COV_XY, COV_YY, MET_X, MET_Y, LegLanes
from mmc_fast.kernels.paper.solver import Visible, cone, largest_kick
from mmc_fast.kernels.simd.elementary import clamp, exp, sin_cos
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, absolute, load, maximum, minimum, spread, sqrt, where

EXACT = 1e-4  # GeV: a component with a smaller σ is not scanned
UNSCANNED_REACH = 1e-3
CORE = 1.8
NARROWINGS = 6
PARALLEL = 1e-9


class MetAxes(NamedTuple):
    along: Lanes
    across: Lanes
    sigma_along: Lanes
    sigma_across: Lanes  # for a given component along
    coupling: Lanes  # how far the mean across moves for each σ along
    reach_along: Lanes  # in σ
    reach_across: Lanes
    cos1: Lanes  # the first visible leg's direction
    sin1: Lanes


class Remainder(NamedTuple):
    """The second leg's neutrinos, P(ΔMET), and the area in MET that the point stands for, which is 0 if it is void."""

    along: Lanes
    across: Lanes
    probability: Lanes
    area: Lanes


@helper
def describe_axes(block: np.ndarray, leg1: LegLanes, leg2: LegLanes, reach: float) -> MetAxes:
    sin, cos = sin_cos(leg2.phi)
    sin1, cos1 = sin_cos(leg1.phi - leg2.phi)
    x, y = load(block, MET_X), load(block, MET_Y)
    xx, xy, yy = load(block, COV_XX), load(block, COV_XY), load(block, COV_YY)
    along = sqrt(maximum(xx * cos * cos + 2 * xy * sin * cos + yy * sin * sin, EXACT**2))
    coupling = ((yy - xx) * sin * cos + xy * (cos * cos - sin * sin)) / along
    across = sqrt(maximum(xx * sin * sin - 2 * xy * sin * cos + yy * cos * cos - coupling * coupling, EXACT**2))
    reach_along, reach_across = (
        where(along > 2 * EXACT, reach, UNSCANNED_REACH),
        where(across > 2 * EXACT, reach, UNSCANNED_REACH),
    )
    return MetAxes(x * cos + y * sin, y * cos - x * sin, along, across, coupling, reach_along, reach_across, cos1, sin1)


@helper
def first_pt_range(axes: MetAxes, visible1: Visible, visible2: Visible) -> tuple[Lanes, Lanes]:
    """Return the range of pT_mis1 that leaves something that leg 2 could take. Each narrowing allows the next."""
    free_along = axes.reach_along * axes.sigma_along
    free_across = axes.reach_across * axes.sigma_across + axes.reach_along * absolute(axes.coupling)
    low, high = spread(0), visible1.hardest
    for _ in range(NARROWINGS):
        kick = largest_kick(visible1, high)
        most = axes.along + free_along + kick
        low, high = _narrowed(low, high, axes.cos1, axes.along - free_along - kick - visible2.hardest, most)
        second = clamp(most - minimum(axes.cos1 * low, axes.cos1 * high), 0, visible2.hardest)
        slack = free_across + kick + largest_kick(visible2, second / (1 - visible2.widest))
        low, high = _narrowed(low, high, axes.sin1, axes.across - slack, axes.across + slack)
    return low, high


@helper
def _narrowed(low: Lanes, high: Lanes, factor: Lanes, least: Lanes, most: Lanes) -> tuple[Lanes, Lanes]:
    """The part of [low, high] that the factor takes into [least, most]."""
    factor = where(absolute(factor) < PARALLEL, PARALLEL, factor)
    one, other = least / factor, most / factor
    return clamp(minimum(one, other), low, high), clamp(maximum(one, other), low, high)


@helper
def remainder(axes: MetAxes, visible2: Visible, along1: Lanes, across1: Lanes, u: float, v: float) -> Remainder:
    """Return what the first leg's neutrinos leave, at the point (u, v) of the unit square of MET values."""
    left = axes.along - along1
    pull1, span1 = _pull(-left, visible2.hardest - left, axes.sigma_along, axes.reach_along, u)
    along = left + pull1 * axes.sigma_along

    versine, left = cone(visible2, along), axes.across - across1 + pull1 * axes.coupling
    half_width = along * sqrt(versine * (2 - versine)) / (1 - versine)
    pull2, span2 = _pull(-half_width - left, half_width - left, axes.sigma_across, axes.reach_across, v)
    probability = exp(-0.5 * (pull1 * pull1 + pull2 * pull2))  # Eq. 6
    return Remainder(along, left + pull2 * axes.sigma_across, probability, where(along > 0, span1 * span2, 0))


@helper
def _pull(low: Lanes, high: Lanes, sigma: Lanes, reach: Lanes, fraction: float) -> tuple[Lanes, Lanes]:
    """A point in the part of ±reach·σ that lies between low and high, in σ, and the width that it stands for.

    Points are even in w = t/√(t² + CORE²), so they crowd where the Gaussian is large.
    """
    per_sigma = 1 / sigma
    start, end = clamp(low * per_sigma, -reach, reach), clamp(high * per_sigma, -reach, reach)
    start, end = start / sqrt(start * start + CORE**2), end / sqrt(end * end + CORE**2)
    w = start + fraction * (end - start)
    stretch = 1 / sqrt(1 - w * w)
    return CORE * w * stretch, maximum(end - start, 0) * stretch * stretch * stretch / reach
