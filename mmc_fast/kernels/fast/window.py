"""Fit the grid to the event: bound the part of the (z₁, z₂) plane where the weight is not negligible.

That part is the ellipse χ² < level, cut by the box that the decays allow. It is convex, and it is bounded
here by a smaller box and a strip. All of it stays finite when the legs are parallel and the ellipse is endless.
"""

from typing import NamedTuple

from mmc_fast.kernels.fast.decay import Decay
from mmc_fast.kernels.fast.met import MetTerm, chi2, swap_legs
from mmc_fast.kernels.simd.elementary import clamp
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, absolute, maximum, minimum, sqrt, where

PARALLEL = 1e-12


class Window(NamedTuple):
    """The region to scan: z₁ and z₂ lie in the box, and ax·z₁ + bx·z₂ in the strip."""

    low1: Lanes
    high1: Lanes
    low2: Lanes
    high2: Lanes
    strip_low: Lanes
    strip_high: Lanes


@helper
def least_chi2(met: MetTerm, decay1: Decay, decay2: Decay) -> Lanes:
    """The smallest χ² that the decays allow."""
    return minimum(_least_chi2_from_leg2(met, decay1, decay2), _least_chi2_from_leg2(swap_legs(met), decay2, decay1))


@helper
def _least_chi2_from_leg2(met: MetTerm, decay1: Decay, decay2: Decay) -> Lanes:
    """Return the smallest χ² that is found by fixing z₂ first.

    Put z₂ as near the free minimum as is allowed, then fit z₁. One of the two orders finds the true minimum.

    For parallel legs, rounding alone decides where the free minimum lies, so both limits of z₂ are tried too.
    """
    z2 = clamp((met.ax * met.my - met.ay * met.mx) / _cross(met), decay2.z_low, decay2.z_high)
    at_limits = minimum(_least_chi2_at(met, decay1, decay2.z_low), _least_chi2_at(met, decay1, decay2.z_high))
    return minimum(_least_chi2_at(met, decay1, z2), at_limits)


@helper
def _least_chi2_at(met: MetTerm, decay1: Decay, z2: Lanes) -> Lanes:
    z1 = (met.ax * (met.mx - met.bx * z2) + met.ay * (met.my - met.by * z2)) / (met.ax * met.ax + met.ay * met.ay)
    return chi2(met, clamp(z1, decay1.z_low, decay1.z_high), z2)


@helper
def _cross(met: MetTerm) -> Lanes:
    cross = met.ax * met.by - met.ay * met.bx
    return where(absolute(cross) < PARALLEL, PARALLEL, cross)


@helper
def fit_window(met: MetTerm, decay1: Decay, decay2: Decay, level: Lanes) -> Window:
    low1 = clamp(_extreme_z1(met, decay2, level, -1.0), decay1.z_low, decay1.z_high)
    high1 = clamp(_extreme_z1(met, decay2, level, 1.0), low1, decay1.z_high)
    low2 = clamp(_extreme_z1(swap_legs(met), decay1, level, -1.0), decay2.z_low, decay2.z_high)
    high2 = clamp(_extreme_z1(swap_legs(met), decay1, level, 1.0), low2, decay2.z_high)
    half_width = sqrt(maximum(level - _least_across(met, low1, high1, low2, high2), 0))
    return Window(low1, high1, low2, high2, met.mx - half_width, met.mx + half_width)


@helper
def _extreme_z1(met: MetTerm, decay2: Decay, level: Lanes, side: float) -> Lanes:
    """The largest (side = 1) or smallest (side = −1) z₁ on the ellipse among the z₂ that leg 2 allows."""
    cross, overlap = _cross(met), met.ax * met.bx + met.ay * met.by
    free_z2 = (met.ax * met.my - met.ay * met.mx) / cross
    to_tip = side * overlap * sqrt(level / (met.bx * met.bx + met.by * met.by)) / absolute(cross)
    z2 = clamp(free_z2 - to_tip, decay2.z_low, decay2.z_high)
    x, y = met.mx - met.bx * z2, met.my - met.by * z2
    length2, miss = met.ax * met.ax + met.ay * met.ay, met.ax * y - met.ay * x
    return (met.ax * x + met.ay * y + side * sqrt(maximum(level * length2 - miss * miss, 0))) / length2


@helper
def _least_across(met: MetTerm, low1: Lanes, high1: Lanes, low2: Lanes, high2: Lanes) -> Lanes:
    """The part of χ² from the y axis that no point of the box escapes."""
    centre = met.my - 0.5 * (met.ay * (low1 + high1) + met.by * (low2 + high2))
    gap = maximum(absolute(centre) - 0.5 * (absolute(met.ay) * (high1 - low1) + absolute(met.by) * (high2 - low2)), 0)
    return gap * gap


@helper
def product_range(met: MetTerm, window: Window) -> tuple[Lanes, Lanes]:
    """The smallest and largest z₁·z₂ in the window."""
    low, high = window.low1 * window.low2, window.high1 * window.high2
    # For legs on the same side, the strip cuts off both of those corners.
    along_leg2 = window.low1 * (window.strip_low - met.ax * window.low1) / met.bx
    along_leg1 = window.low2 * (window.strip_low - met.bx * window.low2) / met.ax
    tangent = window.strip_high * window.strip_high / (4 * met.ax * met.bx)
    same_side = met.bx > 0
    return where(same_side, maximum(minimum(along_leg1, along_leg2), low), low), where(
        same_side, minimum(tangent, high), high
    )


@helper
def row_range(met: MetTerm, window: Window, product: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Where the hyperbola z₁·z₂ = product is in the window: z₁ at its start, a gap's two ends, and its end.

    The gap, often empty, is where the hyperbola dips out of the strip and comes back.
    """
    first, last = _strip_crossings(met, window.strip_high, product)
    start = clamp(maximum(first, product * (1 / window.high2)), window.low1, window.high1)
    end = clamp(minimum(last, product * (1 / window.low2)), start, window.high1)
    leaves, returns = _strip_crossings(met, window.strip_low, product)
    return start, clamp(leaves, start, end), clamp(returns, start, end), end


@helper
def _strip_crossings(met: MetTerm, edge: Lanes, product: Lanes) -> tuple[Lanes, Lanes]:
    """The roots in z₁ of ax·z₁ + bx·product/z₁ = edge."""
    root = sqrt(maximum(edge * edge - 4 * met.ax * met.bx * product, 0))
    scale = 0.5 / met.ax
    return (edge - root) * scale, (edge + root) * scale
