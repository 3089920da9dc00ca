"""The points on a row of constant z₁·z₂, and the sums of their weights."""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.fast.decay import Decay, shape
from mmc_fast.kernels.fast.met import MetTerm, chi2, with_legs_scaled
from mmc_fast.kernels.fast.prior import Production, production_factor
from mmc_fast.kernels.fast.window import Window, row_range
from mmc_fast.kernels.simd.elementary import LOG2_E, exp, exp2, log
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, load, maximum, minimum, spread, store, where
from mmc_fast.kernels.simd.stack import on_stack

THINNEST_ROW = 1e-6
# A table of rows is shaped (plane, row, lane). A row has its first point, and the step in ln z₁ to the next, by which
# z₁ grows and z₂ shrinks. Beyond the start of the gap, z₁ is multiplied by the jump, and z₂ is divided by it.
Z1, Z2, STEP, GROWTH, SHRINKAGE, GAP_START, JUMP, PER_JUMP = range(8)
ROW_PLANES = PER_JUMP + 1
PRODUCT, GAP_END, END = Z2, JUMP, STEP  # these stand there until the points are placed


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
def place_points(met: MetTerm, window: Window, points: int, stride: int, table: np.ndarray) -> None:
    """Fill every `stride`-th row of the table, from the z₁·z₂ in its plane PRODUCT."""
    count = table.shape[1]
    for row in range(0, count, stride):
        start, gap_start, gap_end, end = row_range(met, window, load(table[PRODUCT], row))
        store(table[Z1], row, start)
        store(table[GAP_START], row, gap_start)
        store(table[GAP_END], row, gap_end)
        store(table[END], row, end)
    for row in range(0, count, stride):
        gap_start, gap_end = load(table[GAP_START], row), load(table[GAP_END], row)
        per_start, per_jump = 1 / load(table[Z1], row), gap_start / gap_end
        store(table[Z2], row, load(table[PRODUCT], row) * per_start)
        store(table[STEP], row, load(table[END], row) * per_jump * per_start)
        store(table[JUMP], row, gap_end / gap_start)
        store(table[PER_JUMP], row, per_jump)
    for row in range(0, count, stride):
        store(table[STEP], row, maximum(log(load(table[STEP], row)), THINNEST_ROW) * (1 / points))
    for row in range(0, count, stride):
        half_growth = exp(0.5 * load(table[STEP], row))
        half_shrinkage = 1 / half_growth
        store(table[Z1], row, load(table[Z1], row) * half_growth)
        store(table[Z2], row, load(table[Z2], row) * half_shrinkage)
        store(table[GROWTH], row, half_growth * half_growth)
        store(table[SHRINKAGE], row, half_shrinkage * half_shrinkage)


@helper
def sum_row(
    event: Event, least: Lanes, table: np.ndarray, row: int, product: Lanes, per_product: Lanes, points: int
) -> RowSums:
    """Return the integrals along one row of the table. `least` is the χ² at which MET's weight is 1."""
    memory = on_stack((3, points, WIDTH), np.float32)
    # The decays need x₁ = z₂ / product and x₂ = z₁ / product, so the points are kept as those.
    x1s, x2s, weights = memory[0], memory[1], memory[2]
    rising, falling = load(table[Z1], row) * per_product, load(table[Z2], row) * per_product
    growth, shrinkage = load(table[GROWTH], row), load(table[SHRINKAGE], row)
    gap_start = load(table[GAP_START], row) * per_product
    jump, per_jump = load(table[JUMP], row), load(table[PER_JUMP], row)
    for point in range(points):
        store(x1s, point, where(rising > gap_start, falling * per_jump, falling))
        store(x2s, point, where(rising > gap_start, rising * jump, rising))
        rising, falling = rising * growth, falling * shrinkage
    met = with_legs_scaled(event.met, product)
    for point in range(points):
        store(weights, point, 0.5 * LOG2_E * minimum(least - chi2(met, load(x2s, point), load(x1s, point)), 0))
    for point in range(points):
        store(weights, point, exp2(load(weights, point)) * shape(event.decay1, load(x1s, point)))
    for point in range(points):
        store(weights, point, load(weights, point) * shape(event.decay2, load(x2s, point)))

    total = total1 = total2 = flat_total = top = spread(0)
    for point in range(points if event.production.applies else 0):
        flat_total += load(weights, point)
        factor = production_factor(event.production, load(x2s, point), load(x1s, point), per_product)
        store(weights, point, load(weights, point) * factor)
    for point in range(points):
        weight = load(weights, point)
        total, top = total + weight, maximum(weight, top)
        total1, total2 = total1 + weight * load(x2s, point), total2 + weight * load(x1s, point)
    step = load(table[STEP], row)
    area = step * per_product
    flat_total = flat_total if event.production.applies else total
    return RowSums(total * area, total1 * step, total2 * step, flat_total * area, top * per_product)
