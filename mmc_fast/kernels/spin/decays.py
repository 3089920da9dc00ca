"""One point of a leg's scan: the τ's momentum, and the decay's probability and analysing vector there.

A point is given by z, the τ's E + p_z in the leg's frame; by the azimuth of the τ around the visible momentum; and by
what else is not measured. With a prior that is flat in ln z and in the τ's direction, its weight is H⁰ over z and over
the visible E + p_z.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.simd.elementary import clamp
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, load, maximum, spread, sqrt, where
from mmc_fast.kernels.spin import hadrons, polarimeters, rows
from mmc_fast.kernels.spin.currents import Current
from mmc_fast.kernels.spin.grid import COSINE, SINE, UNIFORM
from mmc_fast.kernels.spin.vectors import Four, add_scaled4, at_rest, dot4, load4, on_shell, scale4, sub4

NARROWEST_RANGE, HIGHEST_Z = 1.01, 250.0
REACH = 2.6  # standard deviations of the candidates


class Point(NamedTuple):
    tau: Four
    polarimeter: Four  # H at rest, times the rest of the weight


@helper
def range_of_z(pool: np.ndarray) -> tuple[Lanes, Lanes]:
    """Return the range of z that the candidates allow, but for the rarest.

    z lies between the visible E + p_z and m_τ²/m² times that.
    """
    total = plus = plus2 = least = least2 = spread(0)
    for number in range(len(pool)):
        visible = load4(pool[number], hadrons.VISIBLE)
        weight = load(pool[number], hadrons.WEIGHT) + load(pool[number], hadrons.UNANALYSED)
        own, smallest = visible.t + visible.z, dot4(visible, visible) / (visible.t + visible.z)
        total, plus, plus2 = total + weight, plus + weight * own, plus2 + weight * own * own
        least, least2 = least + weight * smallest, least2 + weight * smallest * smallest
    low = clamp(_lower_end(plus / total, plus2 / total), 0.1, 10)
    return low, clamp(TAU_MASS**2 / _lower_end(least / total, least2 / total), low * NARROWEST_RANGE, HIGHEST_Z)


@helper
def _lower_end(mean: Lanes, mean_square: Lanes) -> Lanes:
    return mean / (1 + REACH * sqrt(maximum(mean_square / (mean * mean) - 1, 0)))


@helper
def hadronic(model: int, candidate: np.ndarray, charge: Lanes, z: Lanes, point: np.ndarray) -> Point:
    """Return a hadronic decay at one `point`, which is a row of the lattice."""
    visible = load4(candidate, hadrons.VISIBLE)
    per_plus = 1 / (visible.t + visible.z)
    ratio = z * per_plus
    # The τ's momentum across the visible one, squared, follows from the neutrino's having no mass.
    kick2 = (ratio - 1) * (TAU_MASS**2 - ratio * dot4(visible, visible))
    kick = sqrt(maximum(kick2, 0))
    x, y = ratio * visible.x + kick * point[COSINE], ratio * visible.y + kick * point[SINE]
    tau = on_shell(z, x, y, spread(TAU_MASS**2))
    neutrino, real = sub4(tau, visible), load4(candidate, hadrons.REAL)
    if model == rows.TWO_PI0 or model == rows.THREE_PRONG:
        current = Current(real, load4(candidate, hadrons.IMAGINARY))
        polarimeter = polarimeters.of_current(current, neutrino, charge)
    else:
        polarimeter = polarimeters.of_real_current(real, neutrino)
    polarimeter = scale4(polarimeter, load(candidate, hadrons.WEIGHT))
    if model == rows.RHO or model == rows.OTHER:
        unanalysed = polarimeters.of_any_meson(visible, neutrino)
        polarimeter = add_scaled4(polarimeter, load(candidate, hadrons.UNANALYSED), unanalysed)
    polarimeter = at_rest(polarimeter, tau)
    return Point(tau, scale4(polarimeter, where((kick2 > 0) & (ratio > 1) & (polarimeter.t > 0), per_plus / z, 0)))


@helper
def leptonic(z: Lanes, point: np.ndarray) -> Point:
    """Return a leptonic decay at one point. At rest, the lepton has between x = 1/z and 1 of its largest energy."""
    x = 1 / z
    excess = maximum(1 - x, 0) * point[UNIFORM]
    kick = TAU_MASS * sqrt(x * excess)
    kick_x, kick_y = kick * point[COSINE], kick * point[SINE]
    lepton = Four(0.5 * TAU_MASS * (x + excess), -kick_x, -kick_y, 0.5 * TAU_MASS * (x - excess))
    tau = on_shell(z, kick_x * z, kick_y * z, spread(TAU_MASS**2))
    return Point(tau, scale4(polarimeters.of_lepton(lepton), x * maximum(1 - x, 0)))
