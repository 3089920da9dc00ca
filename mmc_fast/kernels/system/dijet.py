"""The table of the jets: the factors s₁ and s₂ that turn them into their quarks, on rows of one dijet mass.

ln s has a Gaussian core, from the detector. Its variance grows with the distance from the peak, which makes the tails
exponential. The long one stands for the neutrinos and the radiation that a jet loses.
"""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.simd.elementary import clamp, exp, log
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, absolute, maximum, minimum, spread, sqrt, store, where
from mmc_fast.kernels.system import rows
from mmc_fast.kernels.system.jets import Jet
from mmc_fast.kernels.system.met import Transverse
from mmc_fast.kernels.system.particles import twice_dot


class JetResponse(NamedTuple):
    """How jets relate to their quarks, if the two are close together."""

    peak: float  # of ln s, for a perfect detector
    tail: float  # in ln s, towards jets that have lost much
    neutrinos: float  # the share of a jet's pT that MET holds although the jet has it too


MEASURED, CORRECTED = JetResponse(0.01, 0.08, 0.0), JetResponse(-0.05, 0.06, 0.04)
# A pair radiates little outside its own opening angle. Jets that are far apart add this much to the peak and the tail.
PEAK_IF_APART, TAIL_IF_APART, HALF_APART = 0.05, 0.15, 4.0  # half of it at this ΔR²
WIDENING, SMALLEST_SIGMA = 1.3, 0.02  # σ of the core over the resolution, and what is added in quadrature
PEAK_SHIFT = 2.0  # times σ²: a jet that is measured low is taken for a soft one, which has a poor resolution
SHORT_TAIL = 0.03  # towards jets that have gained
SHARE_IN_MET = 0.7  # of a jet's correction. The rest is radiation, which the detector sees elsewhere.
CORE_REACH, TAIL_REACH = 3.0, 3.0  # of a row, in units of σ and of the tails
MASS_REACH = 7.0  # of the dijet's mass, in units of the tails, beyond those of the core
LEAST_OPENING = 1e-6  # ΔR² that two jets count as having at least


class Density(NamedTuple):
    """The density of ln s for one jet, which is negligible outside `low` to `high`."""

    peak: Lanes
    variance: Lanes
    tail: Lanes
    norm: Lanes
    low: Lanes
    high: Lanes


@helper
def describe_density(jet: Jet, response: JetResponse, apart: Lanes) -> Density:
    """Return the density for one of two jets. `apart` goes from 0 to 1 with their distance."""
    variance = WIDENING**2 * jet.resolution * jet.resolution + SMALLEST_SIGMA**2
    peak, tail = response.peak + PEAK_IF_APART * apart + PEAK_SHIFT * variance, response.tail + TAIL_IF_APART * apart
    norm, reach = 1 / (_half_area(variance, tail) + _half_area(variance, SHORT_TAIL)), CORE_REACH * sqrt(variance)
    return Density(peak, variance, tail, norm, peak - reach - TAIL_REACH * SHORT_TAIL, peak + reach + TAIL_REACH * tail)


@helper
def _half_area(variance: Lanes, tail: Lanes) -> Lanes:
    """Return the integral of one side of the shape, to 2%. It is exact for no tail and for no core."""
    return 0.5 * tail + sqrt(0.5 * math.pi * variance + 0.25 * tail * tail)


@helper
def _exponent(density: Density, log_scale: Lanes) -> Lanes:
    distance = log_scale - density.peak
    growth = where(distance > 0, density.tail, -SHORT_TAIL) * distance
    return distance * distance / (2 * density.variance + growth)


@helper
def tabulate_dijet(
    jet1: Jet,
    jet2: Jet,
    pt1: Transverse,
    pt2: Transverse,
    response: JetResponse,
    mass: float,
    points: int,
    table: np.ndarray,
) -> tuple[Lanes, Lanes]:
    """Fill the table with one row at this mass, or with rows of all possible masses if it is 0.

    `pt1` and `pt2` are in units of MET's resolution. Return the logarithm of a factor that all weights lack, and how
    far the mass is out of reach, in ln M². The row is then at the nearest mass that is possible.
    """
    own1, own2 = jet1.momentum.mass * jet1.momentum.mass, jet2.momentum.mass * jet2.momentum.mass
    between = maximum(twice_dot(jet1.momentum, jet2.momentum), LEAST_OPENING * jet1.pt * jet2.pt)
    measured2, count = own1 + own2 + between, len(table) // points
    apart = between / (between + HALF_APART * jet1.pt * jet2.pt)
    first, second = describe_density(jet1, response, apart), describe_density(jet2, response, apart)

    # A row lies at ln(M²/m²), which is about ln s₁ + ln s₂.
    peak, reach = first.peak + second.peak, CORE_REACH * sqrt(first.variance + second.variance)
    lowest, highest = peak - reach - MASS_REACH * SHORT_TAIL, peak + reach + MASS_REACH * first.tail
    height, beyond = (highest - lowest) * (1 / count), spread(0)
    if mass:
        wanted = log(mass * mass / measured2)
        lowest, height = clamp(wanted, lowest, highest), spread(0)
        beyond = absolute(wanted - lowest)

    for row in range(count):
        total = lowest + (row + 0.5) * height
        gained, lost = minimum(total - peak, 0), maximum(total - peak, 0)  # either jet may be the cause of all of it
        start = maximum(first.low + gained, total - second.high - lost)
        end = minimum(first.high + lost, total - second.low - gained)
        step, mass2 = (end - start) * (1 / points), measured2 * exp(total)
        for point in range(points):
            log_ratio = 2 * (start + (point + 0.5) * step) - total  # ln(s₁/s₂)
            ratio = exp(log_ratio)
            product = mass2 / (own1 * ratio + own2 / ratio + between)
            scale1, log_product = sqrt(product * ratio), log(product)
            scale2, log1, log2 = product / scale1, 0.5 * (log_product + log_ratio), 0.5 * (log_product - log_ratio)
            in_met1 = SHARE_IN_MET * (scale1 - 1) + response.neutrinos
            in_met2 = SHARE_IN_MET * (scale2 - 1) + response.neutrinos
            entry = table[row * points + point]
            store(entry, rows.WEIGHT, step * exp(-_exponent(first, log1) - _exponent(second, log2)))
            store(entry, rows.SCALE1, scale1)
            store(entry, rows.SCALE2, scale2)
            store(entry, rows.LOG_SCALE1, log1)
            store(entry, rows.LOG_SCALE2, log2)
            store(entry, rows.MASS2, mass2)
            store(entry, rows.MET_X, in_met1 * pt1.x + in_met2 * pt2.x)
            store(entry, rows.MET_Y, in_met1 * pt1.y + in_met2 * pt2.y)
    return log(first.norm * second.norm * (spread(1) if mass else 0.5 * height)), beyond
