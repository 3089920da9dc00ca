"""Combine the two legs' tables with MET, the prior and the parent's mass."""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.alone import fold, lane_of, stride, unfold
from mmc_fast.kernels.blocks import LEG1, LEG2, load_leg
from mmc_fast.kernels.fast.hypotheses import line_shape
from mmc_fast.kernels.fast.met import MetTerm, describe_met
from mmc_fast.kernels.fast.prior import (
    Production,
    describe_production,
    production_factor,
    selection_factor,
    share_near_cuts,
)
from mmc_fast.kernels.simd.elementary import log
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, load, maximum, spread, sqrt, store
from mmc_fast.kernels.simd.stack import on_stack
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.basis import Means, store_spins
from mmc_fast.kernels.spin.grid import SpinGrid
from mmc_fast.kernels.spin.vectors import (
    Four,
    Three,
    add3,
    add4,
    add_scaled3,
    add_scaled4,
    dot4,
    load3,
    load4,
    scale3,
    scale4,
    spatial,
    store3,
    store4,
    zero4,
)

SMOOTHING = 0.03  # in ln M, for what the model leaves out, such as radiation and the tracks' errors
Z_POLARISATION = -0.15
MET_FREEDOM = 30.0  # MET's errors follow Student's t, whose tails suit a real detector
# A weight is a product of several factors that may be tiny. These keep it within float32.
SMALLEST_FALL, SMALLEST_DENSITY, HEADROOM = 0.1, 1e-12, 1e22
# The planes of a pair of cells. Its χ² is times its determinant, and its variance is that of ln M.
WEIGHT, DETERMINANT, CHI2, LOG_MASS, VARIANCE, PAIR_PLANES = range(6)
ANALYSER, MOMENTUM, SUM_PLANES = 1, 4, 8  # with WEIGHT, the planes of the sums over the second leg's cells


class Cell(NamedTuple):
    probability: Lanes
    variance: Lanes
    analyser: Three
    momentum: Four
    z: Lanes  # the τ's pT over the visible one


class Surroundings(NamedTuple):
    met: MetTerm
    production: Production
    near_cuts: Lanes


@helper
def _surroundings(block: np.ndarray, grid: SpinGrid) -> Surroundings:
    leg1, leg2 = load_leg(block, LEG1), load_leg(block, LEG2)
    production = describe_production(leg1, leg2, grid.with_prior)
    return Surroundings(describe_met(block, leg1, leg2), production, share_near_cuts(leg1, leg2))


@helper
def _load_cell(cell: np.ndarray) -> Cell:
    momentum, analyser = load4(cell, rows.MOMENTUM), load3(cell, rows.ANALYSER)
    return Cell(load(cell, rows.PROBABILITY), load(cell, rows.VARIANCE), analyser, momentum, load(cell, rows.RATIO))


@helper
def _weigh_pairs(event: Surroundings, one: Cell, second: np.ndarray, with_mass: bool, pairs: np.ndarray) -> None:
    """Fill the pairs of one cell with each of the second leg's. The cells' widths add to MET's covariance."""
    met = event.met
    ax, ay = met.ax * one.z, met.ay * one.z
    for j in range(len(second)):
        two = _load_cell(second[j])
        bx, by = met.bx * two.z, met.by * two.z
        x, y = met.mx - ax - bx, met.my - ay - by
        miss1, miss2, area = ax * y - ay * x, bx * y - by * x, ax * by - ay * bx
        of_one = ax * ax + ay * ay + two.variance * area * area
        store(pairs[j], DETERMINANT, 1 + one.variance * of_one + two.variance * (bx * bx + by * by))
        store(pairs[j], CHI2, x * x + y * y + one.variance * miss1 * miss1 + two.variance * miss2 * miss2)
    for j in range(len(second)):
        determinant, probability = load(pairs[j], DETERMINANT), load(second[j], rows.PROBABILITY)
        fall = maximum(determinant / (determinant + load(pairs[j], CHI2) * (1 / MET_FREEDOM)), SMALLEST_FALL)
        fourth = (fall * fall) * (fall * fall)
        sixteenth = (fourth * fourth) * (fourth * fourth)
        store(pairs[j], WEIGHT, HEADROOM * one.probability * probability / sqrt(determinant) * sixteenth)
    for j in range(len(second) if event.production.applies else 0):
        z = load(second[j], rows.RATIO)
        store(pairs[j], WEIGHT, load(pairs[j], WEIGHT) * production_factor(event.production, one.z, z, one.z * z))
    for j in range(len(second) if with_mass else 0):
        two = _load_cell(second[j])
        store(pairs[j], LOG_MASS, 2 * (TAU_MASS**2 + maximum(dot4(one.momentum, two.momentum), TAU_MASS**2)))
        store(pairs[j], VARIANCE, SMOOTHING**2 + 0.25 * (one.variance + two.variance))
    for j in range(len(second) if with_mass else 0):
        store(pairs[j], LOG_MASS, 0.5 * log(load(pairs[j], LOG_MASS)))


@kernel
def average(blocks: np.ndarray, grid: SpinGrid, alone: bool, tables: np.ndarray, results: np.ndarray) -> None:
    """Store the means of the analysing vectors, of their products and of the momenta, for τs of no preferred spin."""
    pairs = on_stack((grid.cells, PAIR_PLANES, WIDTH), np.float32)
    sums = on_stack((grid.cells, SUM_PLANES, WIDTH), np.float32)
    parent = log(spread(max(grid.parent_mass, 1.0)))
    for index in range(len(blocks)):
        event = _surroundings(blocks[index], grid)
        first, second = tables[index][: grid.cells], tables[index][grid.cells : 2 * grid.cells]
        fold(first, alone)
        for i in range(0, len(first), stride(alone)):
            one = _load_cell(first[i])
            _weigh_pairs(event, one, second, grid.parent_mass > 0, pairs)
            for j in range(len(second) if grid.parent_mass or grid.with_prior else 0):
                if grid.parent_mass:
                    density = line_shape(load(pairs[j], LOG_MASS) - parent, load(pairs[j], VARIANCE), 0.0)
                    factor = maximum(density, SMALLEST_DENSITY)
                else:
                    factor = selection_factor(event.near_cuts, one.z * load(second[j], rows.RATIO))
                store(pairs[j], WEIGHT, load(pairs[j], WEIGHT) * factor)
            _sum_second_leg(pairs, second, sums[i])
        unfold(sums, alone)
        store_spins(blocks[index], _means(first, sums), grid.parent_mass, results[index])


@helper
def _sum_second_leg(pairs: np.ndarray, second: np.ndarray, sums: np.ndarray) -> None:
    total, analyser, momentum = spread(0), spatial(zero4()), zero4()
    for j in range(len(second)):
        weight, two = load(pairs[j], WEIGHT), _load_cell(second[j])
        total, analyser = total + weight, add_scaled3(analyser, weight, two.analyser)
        momentum = add_scaled4(momentum, weight, two.momentum)
    store(sums, WEIGHT, total)
    store3(sums, ANALYSER, analyser)
    store4(sums, MOMENTUM, momentum)


@helper
def _means(first: np.ndarray, sums: np.ndarray) -> Means:
    """Return the means over all pairs, from each first cell's sums over the second leg."""
    total, momentum1, momentum2 = spread(0), zero4(), zero4()
    analyser1 = analyser2 = with_x = with_y = with_z = spatial(zero4())
    for i in range(len(first)):
        one, weight, analyser = _load_cell(first[i]), load(sums[i], WEIGHT), load3(sums[i], ANALYSER)
        total, momentum1 = total + weight, add_scaled4(momentum1, weight, one.momentum)
        momentum2 = add4(momentum2, load4(sums[i], MOMENTUM))
        analyser1, analyser2 = add_scaled3(analyser1, weight, one.analyser), add3(analyser2, analyser)
        with_x, with_y = add_scaled3(with_x, one.analyser.x, analyser), add_scaled3(with_y, one.analyser.y, analyser)
        with_z = add_scaled3(with_z, one.analyser.z, analyser)
    share = 1 / total
    products = scale3(with_x, share), scale3(with_y, share), scale3(with_z, share)
    analysers = scale3(analyser1, share), scale3(analyser2, share)
    return Means(analysers, products, (scale4(momentum1, share), scale4(momentum2, share)))


@kernel
def weigh_parents(
    blocks: np.ndarray, grid: SpinGrid, parents: np.ndarray, alone: bool, tables: np.ndarray, results: np.ndarray
) -> None:
    """Store each hypothesis's log-likelihood. `parents` has its ln M, natural half-width in ln M, and spin."""
    pairs = on_stack((grid.cells, PAIR_PLANES, WIDTH), np.float32)
    for index in range(len(blocks)):
        event = _surroundings(blocks[index], grid)
        first, second = tables[index][: grid.cells], tables[index][grid.cells : 2 * grid.cells]
        sums = results[index][rows.HYPOTHESES :]
        for number in range(len(parents)):
            store(sums, number, 1e-30)
        fold(first, alone)
        for i in range(0, len(first), stride(alone)):
            one = _load_cell(first[i])
            _weigh_pairs(event, one, second, True, pairs)
            for number in range(len(parents)):
                total = _sum_for_parent(one.analyser.z, second, pairs, parents[number])
                for lane in range(min(len(first) - i, stride(alone))):
                    store(sums, number, load(sums, number) + lane_of(total, lane, alone))
        for number in range(len(parents)):
            total = load(sums, number)  # `log` does not pass on a NaN by itself
            store(sums, number, log(total) + log(event.met.norm) - math.log(HEADROOM) + 0 * total)


@helper
def _sum_for_parent(analyser1: Lanes, second: np.ndarray, pairs: np.ndarray, parent: np.ndarray) -> Lanes:
    # The spins' factor is linear in the second leg's hₖ. The terms across the τs are left out, so that a ratio favours
    # no CP angle.
    constant, slope = (
        (1 + Z_POLARISATION * analyser1, analyser1 + Z_POLARISATION) if parent[2] else (spread(1), -analyser1)
    )
    total = spread(0)
    for j in range(len(second)):
        of_spins = maximum(constant + slope * load3(second[j], rows.ANALYSER).z, 0)
        density = line_shape(load(pairs[j], LOG_MASS) - parent[0], load(pairs[j], VARIANCE), parent[1])
        total += density * (load(pairs[j], WEIGHT) * of_spins)
    return total
