"""The MET lines of the paper's Eq. 3, with the scan over MET of its Section 3.3.

The two scanned components lie across and along the second neutrino system. The first then fixes pT_mis1 and
the second pT_mis2, so each range can be cut to the part that has solutions, and no point is wasted.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.blocks import COV_XX, COV_XY, COV_YY, MET_X, MET_Y
from mmc_fast.kernels.paper.solver import Shell
from mmc_fast.kernels.simd.elementary import clamp, exp
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, load, maximum, minimum, sqrt, where

EXACT = 1e-4  # GeV: a component with a smaller σ is not scanned
UNSCANNED_REACH = 1e-3
CORE = 1.8


class MetAxes(NamedTuple):
    across: Lanes
    along: Lanes
    sigma_across: Lanes
    sigma_along: Lanes  # for a given component across
    coupling: Lanes  # how far the mean along moves for each σ across
    reach_across: Lanes  # in σ
    reach_along: Lanes


@helper
def describe_axes(block: np.ndarray, shell2: Shell, reach: float) -> MetAxes:
    cos, sin = shell2.cos, shell2.sin
    x, y, xx, xy, yy = (
        load(block, MET_X),
        load(block, MET_Y),
        load(block, COV_XX),
        load(block, COV_XY),
        load(block, COV_YY),
    )
    sigma_across = sqrt(maximum(xx * sin * sin - 2 * xy * sin * cos + yy * cos * cos, EXACT**2))
    coupling = ((yy - xx) * sin * cos + xy * (cos * cos - sin * sin)) / sigma_across
    sigma_along = sqrt(maximum(xx * cos * cos + 2 * xy * sin * cos + yy * sin * sin - coupling * coupling, EXACT**2))
    return MetAxes(
        y * cos - x * sin,
        x * cos + y * sin,
        sigma_across,
        sigma_along,
        coupling,
        where(sigma_across > 2 * EXACT, reach, UNSCANNED_REACH),
        where(sigma_along > 2 * EXACT, reach, UNSCANNED_REACH),
    )


@helper
def transverse_momenta(
    axes: MetAxes, shell1: Shell, shell2: Shell, u: float, v: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """At the point (u, v) of the unit square of MET values: pT_mis1, pT_mis2, P(ΔMET), and the square's area.

    The area is 0 where there is no solution.
    """
    sin = shell1.sin * shell2.cos - shell1.cos * shell2.sin
    cos = shell1.cos * shell2.cos + shell1.sin * shell2.sin
    end1, end2 = shell1.pt_low * sin - axes.across, shell1.pt_high * sin - axes.across
    pull1, span1 = _pull(minimum(end1, end2), maximum(end1, end2), axes.sigma_across, axes.reach_across, u)
    pt1 = (axes.across + pull1 * axes.sigma_across) / sin

    left = axes.along + pull1 * axes.coupling - pt1 * cos
    pull2, span2 = _pull(shell2.pt_low - left, shell2.pt_high - left, axes.sigma_along, axes.reach_along, v)
    pt2 = left + pull2 * axes.sigma_along
    solved = (shell1.pt_high > shell1.pt_low) & (pt1 > 0) & (pt2 > 0)
    return pt1, pt2, exp(-0.5 * (pull1 * pull1 + pull2 * pull2)), where(solved, span1 * span2, 0)  # Eq. 6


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
