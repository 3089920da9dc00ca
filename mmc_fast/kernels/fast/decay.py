"""The probability density of x, the measured visible momentum over the τ's, with the resolution folded in."""

import math
from typing import NamedTuple

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.blocks import LEPTONIC, PROMPT, LegLanes
from mmc_fast.kernels.simd.elementary import clamp
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, absolute, maximum, minimum, spread, where

SMALLEST_X = 1e-3
SMALLEST_RESOLUTION = 1e-3
NARROWEST_PLATEAU = 0.01  # keeps the difference of two steps clear of rounding
STEP_REACH = 3.0  # `_step` spans ±3σ
RAMP_REACH = math.sqrt(6)  # a triangle of this half-width has unit variance
ROUNDING_FLOOR = 1e-6
# Averaged over Pythia's spectrum of hadronic masses, the plateau's lower edge becomes this wide step in x.
SPECTRUM_CENTRE, SPECTRUM_REACH = 0.36, 0.62


class Decay(NamedTuple):
    """One leg's density, which is `norm` times `shape` and vanishes outside z = 1/x from `z_low` to `z_high`."""

    leptonic: bool
    z_low: Lanes
    z_high: Lanes
    norm: Lanes
    rise_slope: Lanes
    rise_offset: Lanes
    fall_slope: Lanes
    fall_offset: Lanes  # leptonic: the reach of the ramp


@helper
def describe_decay(leg: LegLanes, lepton_resolution: float, hadron_resolution: float) -> Decay:
    prompt = leg.kind == PROMPT
    sigma = maximum(where(prompt | (leg.kind == LEPTONIC), lepton_resolution, hadron_resolution), SMALLEST_RESOLUTION)
    if leg.leptonic:
        reach = RAMP_REACH * sigma
        return Decay(True, 1 / (1 + reach), spread(1 / SMALLEST_X), spread(1 / 3), reach, reach, 1 / reach, reach)

    # A hadronic decay is flat on [m_vis²/m_τ², 1]. A prompt leg is the same plateau, shrunk around 1.
    end = where(prompt, 1 + NARROWEST_PLATEAU / 2, 1)
    start = minimum(where(prompt, 1, leg.mass * leg.mass * TAU_MASS**-2), end - NARROWEST_PLATEAU)
    # An edge at x₀ is measured at x₀·(1 + σ·g), and the Jacobian moves its centre down by σ².
    reach, centre = STEP_REACH * sigma, 1 - sigma * sigma
    rise_centre = where(leg.mass_is_known, start * centre, SPECTRUM_CENTRE)
    rise_reach = where(leg.mass_is_known, start * reach, SPECTRUM_REACH)
    z_low, z_high = 1 / (end * (centre + reach)), 1 / maximum(rise_centre - rise_reach, SMALLEST_X)
    norm = 1 / (end * centre - rise_centre)
    return Decay(
        False, z_low, z_high, norm, 1 / rise_reach, rise_centre / rise_reach, 1 / (end * reach), centre / reach
    )


@helper
def shape(decay: Decay, x: Lanes) -> Lanes:
    if decay.leptonic:
        # 5 − 9x² + 4x³ = (1 − x)·(5 + 5x − 4x²). Resolution matters only at the kink of the first factor.
        left = 1 - x
        near = maximum(1 - absolute(left) * decay.fall_slope, 0)
        ramp = maximum(left, 0) + decay.fall_offset * (1 / 6) * near * near * near
        return ramp * (5 + x * (5 - 4 * x))
    return (
        ROUNDING_FLOOR
        + _step(x * decay.rise_slope - decay.rise_offset)
        - _step(x * decay.fall_slope - decay.fall_offset)
    )


@helper
def _step(v: Lanes) -> Lanes:
    """Return a step from −½ to ½ over v in [−1, 1]: the integral of (1 − v²)³, close to a Gaussian of σ = ⅓."""
    v = clamp(v, -1, 1)
    v2 = v * v
    return v * (35 / 32 - v2 * (35 / 32 - v2 * (21 / 32 - v2 * (5 / 32))))


@helper
def kick_squared(leg: LegLanes, z: Lanes) -> Lanes:
    """The squared momentum of the τ across its visible direction, which is also the neutrinos'."""
    # For a leptonic decay, the neutrino pair's mass takes about a third of it on average.
    available = where(leg.kind == LEPTONIC, 2 / 3 * TAU_MASS**2, TAU_MASS**2 - z * leg.mass * leg.mass)
    return where(leg.kind == PROMPT, 0, maximum((z - 1) * available, 0))
