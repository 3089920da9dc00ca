"""From an event's weighted mass distribution to its numbers. Both methods end here.

A distribution's bins rise in ln M but need not be equally wide.
"""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.outputs import Wanted
from mmc_fast.kernels.simd.elementary import LOG2_E, clamp, exp, exp2
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, load, maximum, spread, sqrt, store, where
from mmc_fast.kernels.simd.stack import on_stack
from mmc_fast.status import Status

# The peak is found after smoothing by this fraction of the distribution's own width: it is then the place
# that most probably lies near the truth, not a spike at a kinematic edge or of the grid.
SMOOTHING = 0.35
NARROWEST = 1e-4
TAIL = 0.158655  # beyond one σ of a Gaussian
TINY = 1e-30
ROOT_2_LN_2 = math.sqrt(2 * math.log(2))
NO_SOLUTION = int(Status.NO_SOLUTION | Status.NO_RESULT)


class PeakSearch(NamedTuple):
    steps: int
    power: float  # the peak is that of the density in ln M over M to this power: 1 gives the density in M
    smoothing: float = SMOOTHING


class Interval(NamedTuple):
    """How the distribution's central 68% become an interval that holds the true mass as often."""

    stretch_down: float = 1.0  # of each side's distance from the median, in ln M
    stretch_up: float = 1.0
    added: float = 0.0  # to each side, in quadrature


@kernel
def estimate(
    distributions: np.ndarray, search: PeakSearch, interval: Interval, with_quantiles: bool, results: np.ndarray
) -> None:
    """Fill each block's mode and quantiles from its distribution. Without weight, they are NaN."""
    for index in range(len(distributions)):
        distribution, result = distributions[index], results[index]
        log_masses, weights = distribution[rows.LOG_MASS], distribution[rows.WEIGHT]
        total, centre, width = _moments(log_masses, weights)
        failed = where(total > 0, 0 * centre, np.nan)  # adding it spoils the lanes that have no solution
        store(result, out.FLAGS, where(failed == 0, 0, NO_SOLUTION))
        store(result, out.LOG_LIKELIHOOD, load(result, out.LOG_LIKELIHOOD) + failed)
        bandwidth = search.smoothing * width
        peak = _peak(log_masses, weights, centre, bandwidth, search)
        store(result, out.MODE, exp(peak) + failed)
        store(result, out.LOG_MODE, peak)
        store(result, out.BANDWIDTH, bandwidth)
        if with_quantiles:
            low, median, high = _quantiles(log_masses, weights, total)
            blur2 = load(result, out.BLUR) * load(result, out.BLUR) + interval.added * interval.added
            down = interval.stretch_down * (median - low)
            up = interval.stretch_up * (high - median)
            store(result, out.LOW, exp(median - sqrt(down * down + blur2)) + failed)
            store(result, out.MEDIAN, exp(median) + failed)
            store(result, out.HIGH, exp(median + sqrt(up * up + blur2)) + failed)


@kernel
def estimate_further(distributions: np.ndarray, wanted: Wanted, results: np.ndarray) -> None:
    """Fill the estimators that few runs need, after `estimate`."""
    for index in range(len(distributions)):
        distribution, result = distributions[index], results[index]
        log_masses, failed = distribution[rows.LOG_MASS], 0 * load(result, out.MODE)
        if wanted.mean:
            store(result, out.MEAN, _mean_mass(log_masses, distribution[rows.WEIGHT]) + failed)
        if wanted.best:
            store(result, out.BEST, exp(_top(log_masses, distribution[rows.TOP_WEIGHT])) + failed)
        if wanted.fitted_z:
            z1, z2 = _momenta_near(distribution, load(result, out.LOG_MODE), load(result, out.BANDWIDTH))
            store(result, out.Z1, z1 + failed)
            store(result, out.Z2, z2 + failed)


@helper
def _moments(log_masses: np.ndarray, weights: np.ndarray) -> tuple[Lanes, Lanes, Lanes]:
    total = first = second = spread(0)
    for row in range(len(weights)):
        total += load(weights, row)
        first += load(weights, row) * load(log_masses, row)
    centre = first / total
    for row in range(len(weights)):
        distance = load(log_masses, row) - centre
        second += load(weights, row) * distance * distance
    return total, centre, maximum(sqrt(second / total), NARROWEST)


@helper
def _closeness(distance: Lanes) -> Lanes:
    return exp2(-0.5 * LOG2_E * distance * distance)


@helper
def _peak(log_masses: np.ndarray, weights: np.ndarray, peak: Lanes, bandwidth: Lanes, search: PeakSearch) -> Lanes:
    """Climb the smoothed density by Newton's steps on its logarithm, which are exact for a Gaussian peak."""
    # With distances in this unit, the smoothing Gaussian is 2^(−distance²). Dividing by M moves its centre by `lean`.
    unit, lean = bandwidth * ROOT_2_LN_2, search.power * bandwidth
    per_unit, closeness = 1 / unit, on_stack((len(weights), WIDTH), np.float32)
    for _ in range(search.steps):
        centre, total, first, second = peak - lean * bandwidth, spread(0), spread(0), spread(0)
        for row in range(len(weights)):
            distance = (load(log_masses, row) - centre) * per_unit
            store(closeness, row, -distance * distance)
        for row in range(len(weights)):
            store(closeness, row, exp2(load(closeness, row)))
        for row in range(len(weights)):
            distance, weight = (load(log_masses, row) - centre) * per_unit, load(closeness, row) * load(weights, row)
            total += weight
            first += weight * distance
            second += weight * distance * distance
        per_total = 1 / total
        mean = first * per_total
        slope, curvature = ROOT_2_LN_2 * mean - lean, 1 - ROOT_2_LN_2**2 * (second * per_total - mean * mean)
        peak += bandwidth * clamp(slope / maximum(curvature, 0.1), -1, 1)
    return peak


@helper
def _quantiles(log_masses: np.ndarray, weights: np.ndarray, total: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The 16%, 50% and 84% points. Each bin moves a quantile up by the share of its width that lies below it."""
    last = len(weights) - 1
    edge = low = median = high = 1.5 * load(log_masses, 0) - 0.5 * load(log_masses, 1)
    below = spread(0)
    for row in range(len(weights)):
        next_edge = 0.5 * (load(log_masses, row) + load(log_masses, row + (row < last)))
        width, per_weight = next_edge - edge, 1 / (load(weights, row) + TINY)
        low += width * clamp((TAIL * total - below) * per_weight, 0, 1)
        median += width * clamp((0.5 * total - below) * per_weight, 0, 1)
        high += width * clamp(((1 - TAIL) * total - below) * per_weight, 0, 1)
        below += load(weights, row)
        edge = next_edge
    return low, median, high


@helper
def _mean_mass(log_masses: np.ndarray, weights: np.ndarray) -> Lanes:
    total = first = spread(0)
    for row in range(len(weights)):
        total += load(weights, row)
        first += load(weights, row) * exp(load(log_masses, row))
    return first / total


@helper
def _top(log_masses: np.ndarray, top_weights: np.ndarray) -> Lanes:
    """ln M of the bin that holds the point of highest weight."""
    top = position = spread(0)
    for row in range(len(top_weights)):
        position = where(load(top_weights, row) > top, load(log_masses, row), position)
        top = maximum(load(top_weights, row), top)
    return position


@helper
def _momenta_near(distribution: np.ndarray, peak: Lanes, bandwidth: Lanes) -> tuple[Lanes, Lanes]:
    """The mean z₁ and z₂ of the points that make up the peak."""
    total = z1 = z2 = spread(0)
    for row in range(distribution.shape[1]):
        share = _closeness((load(distribution[rows.LOG_MASS], row) - peak) / bandwidth)
        total += share * load(distribution[rows.WEIGHT], row)
        z1 += share * load(distribution[rows.WEIGHTED_Z1], row)
        z2 += share * load(distribution[rows.WEIGHTED_Z2], row)
    return z1 / total, z2 / total
