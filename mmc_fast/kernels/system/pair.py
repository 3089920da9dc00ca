"""The table of the τs: their z₁ and z₂, on rows of one pair mass. The weights are those of the mass's scan."""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.fast.decay import Decay, describe_decay, shape
from mmc_fast.kernels.fast.met import MetTerm, bisected, whitening
from mmc_fast.kernels.fast.pair import describe_opening, mass_term
from mmc_fast.kernels.fast.row import THINNEST_ROW
from mmc_fast.kernels.fast.scan import CHI2_REACH
from mmc_fast.kernels.fast.window import fit_window, least_chi2, product_range, row_range
from mmc_fast.kernels.simd.elementary import clamp, exp, log
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, absolute, load, maximum, spread, sqrt, store, where
from mmc_fast.kernels.system import rows
from mmc_fast.kernels.system.met import Transverse, whitened

TINY = 1e-12  # keeps a logarithm or a ratio finite
SMALLEST_SHAPE = 1e-9  # rounding can take a density below zero at its very edge


class Pair(NamedTuple):
    """The two legs. `pt1` and `pt2` are in units of MET's resolution, and M² = z₁·z₂·`massless` + `added`."""

    decay1: Decay
    decay2: Decay
    pt1: Transverse
    pt2: Transverse
    massless: Lanes
    added: Lanes


@helper
def describe_pair(
    leg1: LegLanes, leg2: LegLanes, pt1: Transverse, pt2: Transverse, lepton_resolution: float, hadron_resolution: float
) -> Pair:
    opening, one = describe_opening(leg1, leg2), spread(1)
    return Pair(
        describe_decay(leg1, lepton_resolution, hadron_resolution),
        describe_decay(leg2, lepton_resolution, hadron_resolution),
        pt1,
        pt2,
        maximum(opening.massless, TINY),
        mass_term(opening, leg1, leg2, one, one, one),
    )


@helper
def tabulate_pair(pair: Pair, met: Transverse, jets: np.ndarray, mass: float, points: int, table: np.ndarray) -> Lanes:
    """Fill the table for this mass, or for all if it is 0. Return how far the mass is out of reach, in ln M²."""
    if mass:
        return _tabulate_at_mass(pair, mass, table)
    _tabulate_all_masses(pair, met, jets, points, table)
    return spread(0)


@helper
def _tabulate_at_mass(pair: Pair, mass: float, table: np.ndarray) -> Lanes:
    """Fill the table with one row, at the nearest mass that is possible."""
    first, second = pair.decay1, pair.decay2
    wanted = maximum(mass * mass - pair.added, TINY) / pair.massless
    margin = sqrt(sqrt(first.z_low * second.z_low))  # at the very limits of both decays, the weight is zero
    product = clamp(wanted, first.z_low * second.z_low / margin, first.z_high * second.z_high * margin)
    start, end = maximum(first.z_low, product / second.z_high), clamp(product / second.z_low, 0, first.z_high)
    _fill_row(pair, product, start, end, end, end, spread(1), table)
    return where(product == wanted, 0, absolute(log(wanted) - log(product)))


@helper
def _tabulate_all_masses(pair: Pair, met: Transverse, jets: np.ndarray, points: int, table: np.ndarray) -> None:
    """Fill the table with rows, over the region that MET allows with any likely point of the `jets`' table."""
    total = mean_x = mean_y = xx = xy = yy = spread(0)
    for point in range(len(jets)):
        weight, x, y = load(jets[point], rows.WEIGHT), load(jets[point], rows.MET_X), load(jets[point], rows.MET_Y)
        total, mean_x, mean_y = total + weight, mean_x + weight * x, mean_y + weight * y
        xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
    mean_x, mean_y = mean_x / total, mean_y / total
    xx, xy, yy = xx / total - mean_x * mean_x, xy / total - mean_x * mean_y, yy / total - mean_y * mean_y
    wider = whitening(xx, xy, yy, 1.0)
    a, b = whitened(wider, pair.pt1.x, pair.pt1.y), whitened(wider, pair.pt2.x, pair.pt2.y)
    m = whitened(wider, met.x - mean_x, met.y - mean_y)
    term = bisected(MetTerm(a.x, a.y, b.x, b.y, m.x + a.x + b.x, m.y + a.y + b.y, wider.norm))
    # Student's t reaches further than a Gaussian, and the more so the worse the best fit is.
    window = fit_window(term, pair.decay1, pair.decay2, 3 * least_chi2(term, pair.decay1, pair.decay2) + 2 * CHI2_REACH)

    lowest, highest = product_range(term, window)
    first, last, count = 1 / sqrt(sqrt(lowest)), 1 / sqrt(sqrt(highest)), len(table) // points
    step = maximum(first - last, THINNEST_ROW) * (1 / count)
    for row in range(count):
        root = 1 / (first - (row + 0.5) * step)
        product = (root * root) * (root * root)
        start, gap_start, gap_end, end = row_range(term, window, product)
        _fill_row(pair, product, start, gap_start, gap_end, end, 2 * step * root, table[row * points :][:points])


@helper
def _fill_row(
    pair: Pair,
    product: Lanes,
    start: Lanes,
    gap_start: Lanes,
    gap_end: Lanes,
    end: Lanes,
    height: Lanes,
    table: np.ndarray,
) -> None:
    """Fill the table with points at z₁·z₂ = product, whose z₁ runs from start to end but for the gap."""
    log_product, log_start, log_gap, jump = log(product), log(start), log(gap_start), log(gap_end / gap_start)
    step = maximum(log(end) - log_start - jump, THINNEST_ROW) * (1 / len(table))
    area = step * height * pair.decay1.norm * pair.decay2.norm / product
    for point in range(len(table)):
        log_z1 = log_start + (point + 0.5) * step
        log_z1 = where(log_z1 > log_gap, log_z1 + jump, log_z1)
        z1 = exp(log_z1)
        x1 = 1 / z1
        z2, entry = product * x1, table[point]
        store(entry, rows.WEIGHT, area * maximum(shape(pair.decay1, x1) * shape(pair.decay2, 1 / z2), SMALLEST_SHAPE))
        store(entry, rows.SCALE1, z1)
        store(entry, rows.SCALE2, z2)
        store(entry, rows.LOG_SCALE1, log_z1)
        store(entry, rows.LOG_SCALE2, log_product - log_z1)
        store(entry, rows.MASS2, product * pair.massless + pair.added)
        store(entry, rows.MET_X, (z1 - 1) * pair.pt1.x + (z2 - 1) * pair.pt2.x)
        store(entry, rows.MET_Y, (z1 - 1) * pair.pt1.y + (z2 - 1) * pair.pt2.y)
