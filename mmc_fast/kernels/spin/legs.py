"""Integrate each leg alone, into a table of cells in z, which is about the τ's momentum over the visible one."""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.alone import middle_of, stride, unfold
from mmc_fast.kernels.blocks import LEG1, LEG2, load_leg
from mmc_fast.kernels.fast.pair import describe_opening
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, load, maximum, minimum, spread, sqrt, store, where
from mmc_fast.kernels.simd.stack import on_stack
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.decays import FACTOR, PER_Z, POINT_ROWS, POLARIMETER, TAU, Z, hadronic, leptonic, range_of_z
from mmc_fast.kernels.spin.flight import Flight, describe_flight, expected_flight, flight_likelihood
from mmc_fast.kernels.spin.grid import SpinGrid
from mmc_fast.kernels.spin.hadrons import CANDIDATE_ROWS, Measured, add_currents, describe_products, fill_pool
from mmc_fast.kernels.spin.vectors import (
    LegFrame,
    add_scaled4,
    describe_frame,
    in_laboratory,
    load4,
    on_shell,
    scale4,
    spatial,
    store3,
    store4,
    unboosted,
    zero4,
)
from mmc_fast.status import Status

FLIGHT_UNUSED, FLIGHT_ERROR_REPLACED = int(Status.FLIGHT_UNUSED), int(Status.FLIGHT_ERROR_REPLACED)
MASS_REACH = 1.2  # in M², beyond the parent's
# By model, what is left of the analysing vector in Pythia's decays, some of which have kaons or further π⁰s.
PURITY = np.array([1.0, 1.0, 0.97, 0.75, 0.97, 0.7])
EMPTY_CELL = 1e-20
UNEXPLAINED = 1e-3  # the probability that a leg's model is wrong, and that z can be anything


class Leg(NamedTuple):
    measured: Measured
    charge: Lanes
    frame: LegFrame
    flight: Flight
    first: Lanes  # 1/√z at the start of its first cell
    step: Lanes  # in 1/√z, from cell to cell


@kernel
def tabulate(blocks: np.ndarray, grid: SpinGrid, alone: bool, tables: np.ndarray, results: np.ndarray) -> None:
    """Fill each block's table with the cells of both legs. With a parent's mass, they span only what it allows."""
    pool = on_stack((WIDTH, CANDIDATE_ROWS, WIDTH), np.float32)
    points, ranges = on_stack((WIDTH, POINT_ROWS, WIDTH), np.float32), on_stack((2, 2, WIDTH), np.float32)
    for index in range(len(blocks)):
        block = blocks[index]
        for number, (row, decay) in enumerate(rows.LEGS):
            visible = load_leg(block, row)
            measured = describe_products(block, decay, visible, describe_frame(visible), grid)
            low, high = range_of_z(measured, grid.errors, alone, pool)
            store(ranges[number], 0, low)
            store(ranges[number], 1, high)

        massless = describe_opening(load_leg(block, LEG1), load_leg(block, LEG2)).massless
        unused = replaced = spread(0)
        for number, (row, decay) in enumerate(rows.LEGS):
            low, high = _range(ranges[number], ranges[1 - number], massless, grid.parent_mass)
            leg = describe_leg(block, row, decay, grid, low, high)
            table = tables[index][number * grid.cells :][: grid.cells]
            _integrate(leg, grid, alone, pool, points, table)
            _to_means(leg, table)
            is_used = leg.flight.has_vertex if leg.measured.model == rows.THREE_PRONG else leg.flight.is_used
            unused = where(is_used, unused, FLIGHT_UNUSED)
            replaced = where(leg.flight.error_is_replaced, FLIGHT_ERROR_REPLACED, replaced)
        store(results[index], rows.FLAGS, unused + replaced)


@helper
def describe_leg(block: np.ndarray, row: int, decay: int, grid: SpinGrid, low: Lanes, high: Lanes) -> Leg:
    visible, charge = load_leg(block, row), where(load(block, decay + rows.CHARGE) > 0, 1, -1)
    frame = describe_frame(visible)
    measured, flight = describe_products(block, decay, visible, frame, grid), describe_flight(block, decay, frame, grid)
    # Cells are equally wide in 1/√z: narrow where most decays lie, and wide in the long tail to high z.
    first = 1 / sqrt(low)
    return Leg(measured, charge, frame, flight, first, (first - 1 / sqrt(high)) * (1 / grid.cells))


@helper
def _range(own: np.ndarray, other: np.ndarray, massless: Lanes, parent_mass: float) -> tuple[Lanes, Lanes]:
    """Return the range of a leg's z. M² is z₁·z₂·`massless`, and a few times the τ's squared mass."""
    low, high = load(own, 0), load(own, 1)
    if not parent_mass:
        return low, high
    lowest = (parent_mass * parent_mass / MASS_REACH - 10 * TAU_MASS**2) / (massless * load(other, 1))
    highest = parent_mass * parent_mass * MASS_REACH / (massless * load(other, 0))
    low = maximum(minimum(lowest, high / MASS_REACH), low)
    return low, minimum(maximum(highest, low * MASS_REACH), high)


@helper
def _integrate(leg: Leg, grid: SpinGrid, alone: bool, pools: np.ndarray, memory: np.ndarray, table: np.ndarray) -> None:
    """Fill the table with sums over each cell's points. The points take the candidates in turn."""
    for number in range(len(table)):
        store4(table[number], POLARIMETER, zero4())
        store4(table[number], TAU, zero4())
    model, candidates = leg.measured.model, leg.measured.candidates
    in_a_cell, period = grid.points[model], max(candidates, WIDTH)
    count = len(table) * in_a_cell
    for candidate in range(0, min(period, count), WIDTH):
        pool = pools[: candidates - candidate]
        fill_pool(leg.measured, grid.errors, candidate, alone, pool)
        add_currents(leg.measured, alone, pool)
        for first in range(candidate, count, period):
            points = memory[: min(period - candidate, count - first)]
            add_points(leg, model, pool, grid.lattice, first, in_a_cell, alone, points, table)


@helper
def add_points(
    leg: Leg,
    model: int,
    pool: np.ndarray,
    lattice: np.ndarray,
    first: int,
    in_a_cell: int,
    alone: bool,
    points: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add the points from `first` on to their cells. `points` is the memory for as many as are wanted."""
    for place in range(0, len(points), stride(alone)):
        per_root = leg.first - middle_of(first + place, alone) * (leg.step * (1 / in_a_cell))
        root = 1 / per_root
        store(points[place], FACTOR, root)  # d ln z is root times a constant
        store(points[place], Z, root * root)
        store(points[place], PER_Z, per_root * per_root)
    if model == rows.LEPTON:
        leptonic(lattice, first, alone, points)
    else:
        hadronic(model, pool, leg.charge, lattice, first, alone, points)
    _weigh_by_flight(leg, alone, points)
    unfold(points, alone)
    for number in range(first // in_a_cell, (first + len(points) - 1) // in_a_cell + 1):
        start = number * in_a_cell - first
        _add_to_cell(points[max(start, 0) : start + in_a_cell], table[number])


@helper
def _weigh_by_flight(leg: Leg, alone: bool, points: np.ndarray) -> None:
    """Multiply the points' factors by the likelihood of the flight. Their rows of z serve as memory."""
    for place in range(0, len(points), stride(alone)):
        per_length, overlap = expected_flight(leg.flight, spatial(unboosted(leg.frame, load4(points[place], TAU))))
        store(points[place], Z, per_length)
        store(points[place], PER_Z, overlap)
    for place in range(0, len(points), stride(alone)):
        point = points[place]
        store(point, FACTOR, load(point, FACTOR) * flight_likelihood(leg.flight, load(point, Z), load(point, PER_Z)))


@helper
def _add_to_cell(points: np.ndarray, cell: np.ndarray) -> None:
    sums = load4(cell, POLARIMETER)
    for place in range(len(points)):
        sums = add_scaled4(sums, load(points[place], FACTOR), load4(points[place], POLARIMETER))
    store4(cell, POLARIMETER, sums)
    momentum = load4(cell, TAU)
    for place in range(len(points)):
        weight = load(points[place], FACTOR) * load(points[place], POLARIMETER)
        momentum = add_scaled4(momentum, weight, load4(points[place], TAU))
    store4(cell, TAU, momentum)


@helper
def _to_means(leg: Leg, table: np.ndarray) -> None:
    """Turn the cells' sums into the planes that `rows.py` names."""
    total = spread(0)
    for number in range(len(table)):
        cell, middle = table[number], 1 / (leg.first - (number + 0.5) * leg.step)
        collinear = on_shell(middle * middle, spread(0), spread(0), spread(TAU_MASS**2))
        sums, momentum = load4(cell, POLARIMETER), add_scaled4(load4(cell, TAU), spread(EMPTY_CELL), collinear)
        per_weight, width = 1 / (sums.t + EMPTY_CELL), 2 * leg.step * middle
        momentum = in_laboratory(leg.frame, scale4(momentum, per_weight))
        store(cell, rows.PROBABILITY, sums.t + EMPTY_CELL)
        store(cell, rows.VARIANCE, minimum(width * width * (1 / 12), 1))
        store(cell, rows.RATIO, sqrt(momentum.x * momentum.x + momentum.y * momentum.y) / leg.frame.pt)
        store3(cell, rows.ANALYSER, spatial(scale4(sums, PURITY[leg.measured.model] * per_weight)))
        store4(cell, rows.MOMENTUM, momentum)
        total += sums.t + EMPTY_CELL
    for number in range(len(table)):
        cell = table[number]
        store(cell, rows.PROBABILITY, load(cell, rows.PROBABILITY) / total + UNEXPLAINED / len(table))
