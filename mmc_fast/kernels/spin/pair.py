"""Combine the two legs' tables with MET, the prior and the parent's mass."""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.blocks import LEG1, LEG2, load_leg
from mmc_fast.kernels.fast.hypotheses import line_shape
from mmc_fast.kernels.fast.met import MetTerm, describe_met
from mmc_fast.kernels.fast.prior import Production, describe_production, production_factor, selection_factor
from mmc_fast.kernels.simd.elementary import log
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, load, maximum, spread, sqrt, store
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.basis import Means, store_spins
from mmc_fast.kernels.spin.grid import SpinGrid
from mmc_fast.kernels.spin.vectors import (
    Four,
    Three,
    add3,
    add_scaled3,
    add_scaled4,
    dot4,
    load3,
    load4,
    scale3,
    scale4,
    spatial,
    zero4,
)

SMOOTHING = 0.03  # in ln M, for what the model leaves out, such as radiation and the tracks' errors
Z_POLARISATION = -0.15
MET_FREEDOM = 30.0  # MET's errors follow Student's t, whose tails suit a real detector
# A weight is a product of several factors that may be tiny. These keep it within float32.
SMALLEST_FALL, SMALLEST_DENSITY, HEADROOM = 0.1, 1e-12, 1e22


class Cell(NamedTuple):
    probability: Lanes
    variance: Lanes
    analyser: Three
    momentum: Four
    z: Lanes  # the τ's pT over the visible one


class Surroundings(NamedTuple):
    met: MetTerm
    production: Production


@helper
def _surroundings(block: np.ndarray, grid: SpinGrid) -> Surroundings:
    leg1, leg2 = load_leg(block, LEG1), load_leg(block, LEG2)
    return Surroundings(describe_met(block, leg1, leg2), describe_production(leg1, leg2, grid.with_prior))


@helper
def _load_cell(cell: np.ndarray) -> Cell:
    momentum, analyser = load4(cell, rows.MOMENTUM), load3(cell, rows.ANALYSER)
    return Cell(load(cell, rows.PROBABILITY), load(cell, rows.VARIANCE), analyser, momentum, load(cell, rows.RATIO))


@helper
def _weight(event: Surroundings, one: Cell, two: Cell) -> Lanes:
    """Return the weight of two cells together, without the spins. Their widths add to MET's covariance."""
    met = event.met
    ax, ay, bx, by = met.ax * one.z, met.ay * one.z, met.bx * two.z, met.by * two.z
    x, y = met.mx - ax - bx, met.my - ay - by
    miss1, miss2, area = ax * y - ay * x, bx * y - by * x, ax * by - ay * bx
    determinant = (
        1 + one.variance * (ax * ax + ay * ay + two.variance * area * area) + two.variance * (bx * bx + by * by)
    )
    chi2 = x * x + y * y + one.variance * miss1 * miss1 + two.variance * miss2 * miss2  # times the determinant
    fall = maximum(determinant / (determinant + chi2 * (1 / MET_FREEDOM)), SMALLEST_FALL)
    fourth = (fall * fall) * (fall * fall)
    sixteenth = (fourth * fourth) * (fourth * fourth)
    weight = HEADROOM * one.probability * two.probability * sixteenth / sqrt(determinant)
    if event.production.applies:
        weight *= production_factor(event.production, one.z, two.z, one.z * two.z)
    return weight


@helper
def _log_mass(one: Cell, two: Cell) -> tuple[Lanes, Lanes]:
    """Return ln M of two cells, and its variance."""
    mass2 = 2 * (TAU_MASS**2 + maximum(dot4(one.momentum, two.momentum), TAU_MASS**2))
    return 0.5 * log(mass2), SMOOTHING**2 + 0.25 * (one.variance + two.variance)


@kernel
def average(blocks: np.ndarray, grid: SpinGrid, parent_mass: float, tables: np.ndarray, results: np.ndarray) -> None:
    """Store the means of the analysing vectors, of their products and of the momenta, for τs of no preferred spin."""
    parent = log(spread(max(parent_mass, 1.0)))
    for index in range(len(blocks)):
        event, first, second = _surroundings(blocks[index], grid), tables[index, 0], tables[index, 1]
        total, momentum1, momentum2 = spread(0), zero4(), zero4()
        analyser1 = analyser2 = with_x = with_y = with_z = spatial(zero4())
        for i in range(len(first)):
            one, subtotal, analyser = _load_cell(first[i]), spread(0), spatial(zero4())
            for j in range(len(second)):
                two = _load_cell(second[j])
                weight = _weight(event, one, two)
                if parent_mass:
                    log_mass, variance = _log_mass(one, two)
                    weight *= maximum(line_shape(log_mass - parent, variance, 0.0), SMALLEST_DENSITY)
                elif grid.with_prior:
                    weight *= selection_factor(one.z * two.z)
                subtotal, analyser = subtotal + weight, add_scaled3(analyser, weight, two.analyser)
                momentum2 = add_scaled4(momentum2, weight, two.momentum)
            total, momentum1 = total + subtotal, add_scaled4(momentum1, subtotal, one.momentum)
            analyser1, analyser2 = add_scaled3(analyser1, subtotal, one.analyser), add3(analyser2, analyser)
            with_x, with_y = (
                add_scaled3(with_x, one.analyser.x, analyser),
                add_scaled3(with_y, one.analyser.y, analyser),
            )
            with_z = add_scaled3(with_z, one.analyser.z, analyser)
        share = 1 / total
        products = scale3(with_x, share), scale3(with_y, share), scale3(with_z, share)
        analysers = scale3(analyser1, share), scale3(analyser2, share)
        means = Means(analysers, products, (scale4(momentum1, share), scale4(momentum2, share)))
        store_spins(blocks[index], means, parent_mass, results[index])


@kernel
def weigh_parents(
    blocks: np.ndarray, grid: SpinGrid, parents: np.ndarray, tables: np.ndarray, results: np.ndarray
) -> None:
    """Store each hypothesis's log-likelihood. `parents` has its ln M, natural half-width in ln M, and spin."""
    for index in range(len(blocks)):
        event, first, second = _surroundings(blocks[index], grid), tables[index, 0], tables[index, 1]
        sums = results[index, rows.HYPOTHESES :]
        for number in range(len(parents)):
            store(sums, number, 1e-30)
        for i in range(len(first)):
            one = _load_cell(first[i])
            for j in range(len(second)):
                two = _load_cell(second[j])
                weight, (log_mass, variance) = _weight(event, one, two), _log_mass(one, two)
                # The terms across the τs are left out, so that a ratio favours no CP angle.
                correlation = one.analyser.z * two.analyser.z
                of_scalar = weight * maximum(1 - correlation, 0)
                of_vector = weight * maximum(1 + correlation + Z_POLARISATION * (one.analyser.z + two.analyser.z), 0)
                for number in range(len(parents)):
                    density = line_shape(log_mass - parents[number, 0], variance, parents[number, 1])
                    store(sums, number, load(sums, number) + density * (of_vector if parents[number, 2] else of_scalar))
        for number in range(len(parents)):
            total = load(sums, number)  # `log` does not pass on a NaN by itself
            store(sums, number, log(total) + log(event.met.norm) - math.log(HEADROOM) + 0 * total)
