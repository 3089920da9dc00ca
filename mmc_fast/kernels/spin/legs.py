"""Integrate each leg alone, into a table of cells in z, which is about the τ's momentum over the visible one."""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.blocks import LEG1, LEG2, load_leg
from mmc_fast.kernels.fast.pair import describe_opening
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, load, maximum, minimum, spread, sqrt, store, where
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.decays import hadronic, leptonic, range_of_z
from mmc_fast.kernels.spin.flight import Flight, describe_flight, flight_likelihood
from mmc_fast.kernels.spin.grid import Lattice, SpinGrid
from mmc_fast.kernels.spin.hadrons import fill_pool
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
PURITY = (1.0, 1.0, 0.97, 0.75, 0.97, 0.7)
EMPTY_CELL = 1e-20
UNEXPLAINED = 1e-3  # the probability that a leg's model is wrong, and that z can be anything


class Scratch(NamedTuple):
    pools: np.ndarray  # shaped (leg, candidate, row, lane)
    sizes: np.ndarray  # of each leg's pool
    ranges: np.ndarray  # of each leg's z, shaped (leg, end, lane)
    points: np.ndarray  # of one cell, shaped (point, row, lane)


@kernel
def tabulate(
    blocks: np.ndarray,
    grid: SpinGrid,
    lattice: Lattice,
    parent_mass: float,
    scratch: Scratch,
    tables: np.ndarray,
    results: np.ndarray,
) -> None:
    """Fill `tables`, shaped (block, leg, cell, plane, lane). With a parent's mass, they span only what it allows."""
    for index in range(len(blocks)):
        block = blocks[index]
        legs = load_leg(block, LEG1), load_leg(block, LEG2)
        for number, decay in enumerate((rows.DECAY1, rows.DECAY2)):
            leg, pool = legs[number], scratch.pools[number]
            scratch.sizes[number] = fill_pool(block, decay, leg, describe_frame(leg), grid, lattice.errors, pool)
            low, high = range_of_z(pool[: scratch.sizes[number]])
            store(scratch.ranges[number], 0, low)
            store(scratch.ranges[number], 1, high)

        massless, unused, replaced = describe_opening(legs[0], legs[1]).massless, spread(0), spread(0)
        for number, decay in enumerate((rows.DECAY1, rows.DECAY2)):
            low, high = _range(scratch.ranges[number], scratch.ranges[1 - number], massless, parent_mass)
            frame, model = describe_frame(legs[number]), int(block[decay + rows.MODEL, 0])
            flight, pool = describe_flight(block, decay, frame, grid), scratch.pools[number, : scratch.sizes[number]]
            scanned = Leg(model, where(load(block, decay + rows.CHARGE) > 0, 1, -1), frame, flight, low, high)
            _integrate(scanned, pool, lattice.points, scratch.points[: grid.points[model]], tables[index, number])
            unused = where(flight.has_vertex if model == rows.THREE_PRONG else flight.is_used, unused, FLIGHT_UNUSED)
            replaced = where(flight.error_is_replaced, FLIGHT_ERROR_REPLACED, replaced)
        store(results[index], rows.FLAGS, unused + replaced)


class Leg(NamedTuple):
    model: int
    charge: Lanes
    frame: LegFrame
    flight: Flight
    low: Lanes  # of z
    high: Lanes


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
def _integrate(leg: Leg, pool: np.ndarray, lattice: np.ndarray, points: np.ndarray, table: np.ndarray) -> None:
    # Cells are equally wide in 1/√z: narrow where most decays lie, and wide in the long tail to high z.
    first, count = 1 / sqrt(leg.low), len(points)
    step, total, candidate = (first - 1 / sqrt(leg.high)) * (1 / len(table)), spread(0), 0
    for number in range(len(table)):
        # Two short loops are faster than a long one, which would wait for its own results.
        for place in range(count):
            root, point = 1 / (first - (number + (place + 0.5) / count) * step), lattice[number * count + place]
            if leg.model == rows.LEPTON:
                tau, polarimeter = leptonic(root * root, point)
            else:
                tau, polarimeter = hadronic(leg.model, pool[candidate], leg.charge, root * root, point)
                candidate = candidate + 1 if candidate + 1 < len(pool) else 0
            store4(points[place], 0, tau)
            store4(points[place], 4, scale4(polarimeter, root))  # d ln z is root times a constant
        middle = 1 / (first - (number + 0.5) * step)
        collinear = on_shell(middle * middle, spread(0), spread(0), spread(TAU_MASS**2))
        sums, momentum = zero4(), scale4(collinear, EMPTY_CELL)
        for place in range(count):
            tau, polarimeter = load4(points[place], 0), load4(points[place], 4)
            weight = flight_likelihood(leg.flight, spatial(unboosted(leg.frame, tau)))
            sums, momentum = add_scaled4(sums, weight, polarimeter), add_scaled4(momentum, weight * polarimeter.t, tau)

        cell, per_weight, width = table[number], 1 / (sums.t + EMPTY_CELL), 2 * step * middle
        momentum = in_laboratory(leg.frame, scale4(momentum, per_weight))
        store(cell, rows.PROBABILITY, sums.t + EMPTY_CELL)
        store(cell, rows.VARIANCE, minimum(width * width * (1 / 12), 1))
        store(cell, rows.RATIO, sqrt(momentum.x * momentum.x + momentum.y * momentum.y) / leg.frame.pt)
        store3(cell, rows.ANALYSER, spatial(scale4(sums, PURITY[leg.model] * per_weight)))
        store4(cell, rows.MOMENTUM, momentum)
        total += sums.t + EMPTY_CELL
    for number in range(len(table)):
        cell = table[number]
        store(cell, rows.PROBABILITY, load(cell, rows.PROBABILITY) / total + UNEXPLAINED / len(table))
