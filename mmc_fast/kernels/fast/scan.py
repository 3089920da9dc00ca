"""The scan: rows of constant z₁·z₂, hence of constant mass, each summed over its own range of z₁/z₂.

With a prior flat in ln z₁ and ln z₂, a point's weight is x₁·f(x₁) · x₂·f(x₂) · P(ΔMET). `prior.py` has the default.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.alone import middle_of, stride, unfold
from mmc_fast.kernels.fast.decay import describe_decay
from mmc_fast.kernels.fast.met import describe_met
from mmc_fast.kernels.fast.pair import angular_blur, describe_opening, mass_term
from mmc_fast.kernels.fast.prior import describe_production, selection_factor, share_near_cuts
from mmc_fast.kernels.fast.row import PRODUCT, THINNEST_ROW, Event, place_points, sum_row
from mmc_fast.kernels.fast.window import Window, fit_window, least_chi2, product_range
from mmc_fast.kernels.simd.elementary import log
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, load, maximum, minimum, spread, sqrt, store, where
from mmc_fast.kernels.simd.stack import array_at

CHI2_REACH = 14.0


class FastGrid(NamedTuple):
    rows: int
    points: int  # in a row
    lepton_resolution: float
    hadron_resolution: float
    with_prior: bool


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
        near_cuts = share_near_cuts(rows.load_leg(block, rows.LEG1), rows.load_leg(block, rows.LEG2))

        # Rows are equally spaced in (z₁·z₂)^(−¼): close at the peak, sparse in the long tail to high mass.
        lowest, highest = product_range(event.met, window)
        first, last = 1 / sqrt(sqrt(lowest)), 1 / sqrt(sqrt(highest))
        step = maximum(first - last, THINNEST_ROW) * (1 / grid.rows)
        # Each bin holds its row's points, until their sums replace them.
        for row in range(0, grid.rows, stride(alone)):
            per_root = first - middle_of(row, alone) * step
            store(distribution[PRODUCT], row, 1 / ((per_root * per_root) * (per_root * per_root)))
        place_points(event.met, window, grid.points, stride(alone), distribution)
        for row in range(0, grid.rows, stride(alone)):
            per_root = first - middle_of(row, alone) * step
            root, per_product = 1 / per_root, (per_root * per_root) * (per_root * per_root)
            product = (root * root) * (root * root)
            sums = sum_row(event, least, distribution, row, product, per_product, grid.points)
            height = 4 * step * root  # in ln(z₁·z₂)
            selection = selection_factor(near_cuts, product) if grid.with_prior else spread(1)
            store(distribution[rows.LOG_MASS], row, product)
            store(distribution[rows.WEIGHT], row, sums.weight * height * selection)
            store(distribution[rows.UNSELECTED_WEIGHT], row, sums.weight * height)
            store(distribution[rows.WEIGHTED_Z1], row, sums.z1 * height * selection)
            store(distribution[rows.WEIGHTED_Z2], row, sums.z2 * height * selection)
            store(distribution[rows.TOP_WEIGHT], row, sums.top * selection)
            store(distribution[rows.FLAT_WEIGHT], row, sums.flat_weight * height)
            store(distribution[rows.BIN_WIDTH], row, 0.5 * height)
        for plane in range(len(distribution)):
            unfold(array_at(distribution[plane].ctypes.data, (grid.rows, 1, WIDTH), np.float32), alone)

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
        store(bins, row, mass2)
    for row in range(len(bins)):
        store(bins, row, 0.5 * log(load(bins, row)) + 0 * load(bins, row))  # `log` does not pass on a NaN by itself
    store(result, out.BLUR, angular_blur(opening, leg1, leg2, z1, z2))
