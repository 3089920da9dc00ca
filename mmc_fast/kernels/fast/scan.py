"""The scan: rows of constant z₁·z₂, hence of constant mass, each summed over its own range of z₁/z₂.

With a prior flat in ln z₁ and ln z₂, a point's weight is x₁·f(x₁) · x₂·f(x₂) · P(ΔMET). `prior.py` has the other.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.fast.decay import Decay, describe_decay, shape
from mmc_fast.kernels.fast.met import MetTerm, chi2, describe_met
from mmc_fast.kernels.fast.pair import angular_blur, describe_opening, mass_term
from mmc_fast.kernels.fast.prior import Production, describe_production, production_factor, selection_factor
from mmc_fast.kernels.fast.window import Window, fit_window, least_chi2, product_range, row_range
from mmc_fast.kernels.simd.elementary import LOG2_E, exp, exp2, log
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    counting_from,
    load,
    maximum,
    minimum,
    spread,
    spread_lane,
    sqrt,
    store,
    where,
)

CHI2_REACH = 14.0
THINNEST_ROW = 1e-6


class FastGrid(NamedTuple):
    rows: int
    points: int  # in a row
    lepton_resolution: float
    hadron_resolution: float
    with_prior: bool


class Event(NamedTuple):
    decay1: Decay
    decay2: Decay
    met: MetTerm
    production: Production


class RowSums(NamedTuple):
    """Integrals over ln z₁ along a row: of the weight, of z₁ and z₂ times it, and of it without the prior."""

    weight: Lanes
    z1: Lanes
    z2: Lanes
    flat_weight: Lanes
    top: Lanes


@helper
def describe_event(block: np.ndarray, grid: FastGrid) -> Event:
    leg1, leg2 = rows.load_leg(block, rows.LEG1), rows.load_leg(block, rows.LEG2)
    return Event(
        describe_decay(leg1, grid.lepton_resolution, grid.hadron_resolution),
        describe_decay(leg2, grid.lepton_resolution, grid.hadron_resolution),
        describe_met(block, leg1, leg2),
        describe_production(leg1, leg2, grid.with_prior),
    )


@helper
def window_around(event: Event, least: Lanes) -> Window:
    # Where MET pulls against a decay's limit, the densities vanish at the best χ² and the weight lies further in.
    return fit_window(event.met, event.decay1, event.decay2, least + CHI2_REACH + minimum(least, CHI2_REACH))


@helper
def sum_row(event: Event, window: Window, least: Lanes, product: Lanes, points: int) -> RowSums:
    """Return the integrals along the row z₁·z₂ = product."""
    start, gap_start, gap_end, end = row_range(event.met, window, product)
    jump, per_jump, per_product = gap_end / gap_start, gap_start / gap_end, 1 / product
    step = maximum(log(end * per_jump / start), THINNEST_ROW) * (1 / points)
    half_growth = exp(0.5 * step)
    growth = half_growth * half_growth
    shrinkage = 1 / growth
    rising = start * half_growth
    falling = product / rising

    total = total1 = total2 = flat_total = top = spread(0)
    for _ in range(points):
        beyond_gap = rising > gap_start
        z1, z2 = where(beyond_gap, rising * jump, rising), where(beyond_gap, falling * per_jump, falling)
        met_weight = exp2(0.5 * LOG2_E * minimum(least - chi2(event.met, z1, z2), 0))
        weight = shape(event.decay1, z2 * per_product) * shape(event.decay2, z1 * per_product) * met_weight
        if event.production.applies:
            flat_total += weight
            weight *= production_factor(event.production, z1, z2, product)
        total += weight
        total1 += weight * z1
        total2 += weight * z2
        top = maximum(weight, top)
        rising *= growth
        falling *= shrinkage
    area = step * per_product
    flat_total = flat_total if event.production.applies else total
    return RowSums(total * area, total1 * area, total2 * area, flat_total * area, top * per_product)


@kernel
def scan(blocks: np.ndarray, grid: FastGrid, alone: bool, distributions: np.ndarray, results: np.ndarray) -> None:
    """Fill each block's mass distribution, its log-likelihood and its angular blur.

    With `alone`, all lanes hold the same event, and share its rows among them. The arithmetic is the same.
    """
    for index in range(len(distributions)):
        block, distribution, result = blocks[index], distributions[index], results[index]
        event = describe_event(block, grid)
        least = least_chi2(event.met, event.decay1, event.decay2)
        window = window_around(event, least)

        # Rows are equally spaced in (z₁·z₂)^(−¼): close at the peak, sparse in the long tail to high mass.
        lowest, highest = product_range(event.met, window)
        first, last = 1 / sqrt(sqrt(lowest)), 1 / sqrt(sqrt(highest))
        step = maximum(first - last, THINNEST_ROW) * (1 / grid.rows)
        row, middles = 0, counting_from(0.5) if alone else spread(0.5)
        while row < grid.rows:
            root = 1 / (first - (row + middles) * step)
            product = (root * root) * (root * root)
            sums = sum_row(event, window, least, product, grid.points)
            height = 4 * step * root  # in ln(z₁·z₂)
            selection = selection_factor(product) if grid.with_prior else spread(1)
            _store_row(distribution[rows.LOG_MASS], row, product, alone)
            _store_row(distribution[rows.WEIGHT], row, sums.weight * height * selection, alone)
            _store_row(distribution[rows.UNSELECTED_WEIGHT], row, sums.weight * height, alone)
            _store_row(distribution[rows.WEIGHTED_Z1], row, sums.z1 * height * selection, alone)
            _store_row(distribution[rows.WEIGHTED_Z2], row, sums.z2 * height * selection, alone)
            _store_row(distribution[rows.TOP_WEIGHT], row, sums.top * selection, alone)
            _store_row(distribution[rows.FLAT_WEIGHT], row, sums.flat_weight * height, alone)
            _store_row(distribution[rows.BIN_WIDTH], row, 0.5 * height, alone)
            row += WIDTH if alone else 1

        total = total1 = total2 = flat_total = spread(0)
        for row in range(grid.rows):
            total += load(distribution[rows.WEIGHT], row)
            total1 += load(distribution[rows.WEIGHTED_Z1], row)
            total2 += load(distribution[rows.WEIGHTED_Z2], row)
            flat_total += load(distribution[rows.FLAT_WEIGHT], row)
        _products_to_masses(block, total1 / total, total2 / total, distribution, result)
        norm = event.decay1.norm * event.decay2.norm * event.met.norm
        store(result, out.LOG_LIKELIHOOD, log(flat_total) + log(norm) - 0.5 * least)


@helper
def _store_row(plane: np.ndarray, row: int, values: Lanes, alone: bool) -> None:
    if alone:
        for lane in range(WIDTH if row + WIDTH < len(plane) else len(plane) - row):
            store(plane, row + lane, spread_lane(values, lane))
    else:
        store(plane, row, values)


@helper
def _products_to_masses(block: np.ndarray, z1: Lanes, z2: Lanes, distribution: np.ndarray, result: np.ndarray) -> None:
    """Turn each row's z₁·z₂ into ln M. `z1` and `z2` are the whole event's means."""
    leg1, leg2 = rows.load_leg(block, rows.LEG1), rows.load_leg(block, rows.LEG2)
    opening, bins = describe_opening(leg1, leg2), distribution[rows.LOG_MASS]
    mass2 = spread(np.inf)
    for row in range(len(bins) - 1, -1, -1):
        product, weight = load(bins, row), load(distribution[rows.WEIGHT], row)
        row_z1 = where(weight > 0, load(distribution[rows.WEIGHTED_Z1], row) / weight, z1)
        row_z2 = where(weight > 0, load(distribution[rows.WEIGHTED_Z2], row) / weight, z2)
        # Near the threshold the mass term can outgrow the rest, but bins must rise.
        mass2 = minimum(mass2, product * opening.massless + mass_term(opening, leg1, leg2, row_z1, row_z2, product))
        store(bins, row, 0.5 * log(mass2) + 0 * mass2)  # `log` does not pass on a NaN by itself
    store(result, out.BLUR, angular_blur(opening, leg1, leg2, z1, z2))
