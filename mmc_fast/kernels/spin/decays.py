"""The points of a leg's scan: the τ's momentum, and the decay's probability and analysing vector there.

A point is given by z, the τ's E + p_z in the leg's frame; by the azimuth of the τ around the visible momentum; and by
what else is not measured. With a prior that is flat in ln z and in the τ's direction, its weight is H⁰ over z and over
the visible E + p_z.
"""

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.alone import number_of, stride, unfold
from mmc_fast.kernels.simd.elementary import clamp
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, load, maximum, spread, sqrt, store, where
from mmc_fast.kernels.spin import hadrons, polarimeters, rows
from mmc_fast.kernels.spin.currents import Current
from mmc_fast.kernels.spin.grid import COSINE, SINE, UNIFORM
from mmc_fast.kernels.spin.hadrons import Measured, fill_pool
from mmc_fast.kernels.spin.vectors import Four, at_rest, load4, store4, sub4

NARROWEST_RANGE, HIGHEST_Z = 1.01, 250.0
REACH = 2.6  # standard deviations of the candidates
# The rows of a point. Its polarimeter is H at rest, and its factor is the rest of its weight.
TAU, POLARIMETER, FACTOR, Z, PER_Z = 0, 4, 8, 9, 10
POINT_ROWS = PER_Z + 1
KICK = TAU  # it stands there until the τ is known


@helper
def range_of_z(measured: Measured, errors: np.ndarray, alone: bool, memory: np.ndarray) -> tuple[Lanes, Lanes]:
    """Return the range of z that the candidates allow, but for the rarest. `memory` serves for their pools.

    z lies between the visible E + p_z and m_τ²/m² times that.
    """
    total = plus = plus2 = least = least2 = spread(0)
    for first in range(0, measured.candidates, WIDTH):
        pool = memory[: measured.candidates - first]
        fill_pool(measured, errors, first, alone, pool)
        unfold(pool, alone)
        for place in range(len(pool)):
            candidate = pool[place]
            visible = load4(candidate, hadrons.VISIBLE)
            weight = load(candidate, hadrons.WEIGHT) + load(candidate, hadrons.UNANALYSED)
            own, smallest = visible.t + visible.z, load(candidate, hadrons.MASS2) * load(candidate, hadrons.PER_PLUS)
            total, plus, plus2 = total + weight, plus + weight * own, plus2 + weight * own * own
            least, least2 = least + weight * smallest, least2 + weight * smallest * smallest
    low = clamp(_lower_end(plus / total, plus2 / total), 0.1, 10)
    return low, clamp(TAU_MASS**2 / _lower_end(least / total, least2 / total), low * NARROWEST_RANGE, HIGHEST_Z)


@helper
def _lower_end(mean: Lanes, mean_square: Lanes) -> Lanes:
    return mean / (1 + REACH * sqrt(maximum(mean_square / (mean * mean) - 1, 0)))


@helper
def hadronic(
    model: int, pool: np.ndarray, charge: Lanes, lattice: np.ndarray, first: int, alone: bool, points: np.ndarray
) -> None:
    """Complete the points from `first` on, which have their z. Each takes its own candidate, or else the only one."""
    own = int(len(pool) > 1)
    for place in range(0, len(points), stride(alone)):
        point, candidate = points[place], pool[own * place]
        ratio = load(point, Z) * load(candidate, hadrons.PER_PLUS)
        # The τ's momentum across the visible one, squared, follows from the neutrino's having no mass.
        kick2 = (ratio - 1) * (TAU_MASS**2 - ratio * load(candidate, hadrons.MASS2))
        factor = load(point, FACTOR) * load(point, PER_Z) * load(candidate, hadrons.PER_PLUS)
        store(point, FACTOR, where((kick2 > 0) & (ratio > 1), factor, 0))
        store(point, KICK, sqrt(maximum(kick2, 0)))
    for place in range(0, len(points), stride(alone)):
        point, candidate = points[place], pool[own * place]
        ratio, kick = load(point, Z) * load(candidate, hadrons.PER_PLUS), load(point, KICK)
        x = ratio * load(candidate, hadrons.VISIBLE + 1) + kick * number_of(lattice[COSINE], first + place, alone)
        y = ratio * load(candidate, hadrons.VISIBLE + 2) + kick * number_of(lattice[SINE], first + place, alone)
        _store_tau(point, x, y)
    if model == rows.TWO_PI0 or model == rows.THREE_PRONG:
        for place in range(0, len(points), stride(alone)):
            point, candidate = points[place], pool[own * place]
            neutrino = sub4(load4(point, TAU), load4(candidate, hadrons.VISIBLE))
            current = Current(load4(candidate, hadrons.REAL), load4(candidate, hadrons.IMAGINARY))
            store4(point, POLARIMETER, polarimeters.of_current(current, neutrino, charge))
    else:
        for place in range(0, len(points), stride(alone)):
            point, candidate = points[place], pool[own * place]
            visible, real = load4(candidate, hadrons.VISIBLE), load4(candidate, hadrons.REAL)
            neutrino = sub4(load4(point, TAU), visible)
            factors = load(candidate, hadrons.OF_NEUTRINO), load(candidate, hadrons.OF_MESON)
            store4(point, POLARIMETER, polarimeters.of_mixture(real, visible, neutrino, *factors))
    for place in range(0, len(points), stride(alone)):
        point = points[place]
        polarimeter = at_rest(load4(point, POLARIMETER), load4(point, TAU), load(point, Z), load(point, PER_Z))
        store4(point, POLARIMETER, polarimeter)
        # To choose between the factor and 0 would make a masked store, which some processors take long over.
        store(point, FACTOR, load(point, FACTOR) * where(polarimeter.t > 0, 1, 0))


@helper
def leptonic(lattice: np.ndarray, first: int, alone: bool, points: np.ndarray) -> None:
    """Complete the points from `first` on. At rest, the lepton has between x = 1/z and 1 of its largest energy."""
    for place in range(0, len(points), stride(alone)):
        point, number = points[place], first + place
        x, z = load(point, PER_Z), load(point, Z)
        excess = maximum(1 - x, 0) * number_of(lattice[UNIFORM], number, alone)
        kick = TAU_MASS * sqrt(x * excess)
        kick_x = kick * number_of(lattice[COSINE], number, alone)
        kick_y = kick * number_of(lattice[SINE], number, alone)
        lepton = Four(0.5 * TAU_MASS * (x + excess), -kick_x, -kick_y, 0.5 * TAU_MASS * (x - excess))
        _store_tau(point, kick_x * z, kick_y * z)
        store4(point, POLARIMETER, polarimeters.of_lepton(lepton))
        store(point, FACTOR, load(point, FACTOR) * x * maximum(1 - x, 0))


@helper
def _store_tau(point: np.ndarray, x: Lanes, y: Lanes) -> None:
    """Store the τ that has this momentum across z."""
    plus, minus = load(point, Z), (TAU_MASS**2 + x * x + y * y) * load(point, PER_Z)
    store4(point, TAU, Four(0.5 * (plus + minus), x, y, 0.5 * (plus - minus)))
