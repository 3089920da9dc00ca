"""The likelihood of an impact parameter or a decay vertex, given the τ's momentum. Lengths are in cm."""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import SCATTERING, TAU_DECAY_LENGTH, TAU_MASS
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, Mask, absolute, load, maximum, minimum, spread, sqrt, where
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.grid import SpinGrid
from mmc_fast.kernels.spin.vectors import (
    LegFrame,
    Three,
    add_scaled3,
    along_axes,
    dot3,
    load3,
    load_momentum,
    scale3,
    sub3,
    where3,
)

LONGEST_IMPACT, LONGEST_FLIGHT = 5.0, 100.0  # beyond these, it is a placeholder
SMALLEST_ERROR = 1e-4
# The scan's points are a finite number, so no direction may count as much sharper than the gaps between them.
IMPACT_BLUR = 0.07  # of the impact parameter
VERTEX_BLUR = 0.07  # GeV across the τ's momentum
FLOOR = 1e-6  # for a measurement that has nothing to do with the τ


class Symmetric(NamedTuple):
    xx: Lanes
    xy: Lanes
    xz: Lanes
    yy: Lanes
    yz: Lanes
    zz: Lanes


class Flight(NamedTuple):
    """A measured impact parameter or decay vertex.

    In units of its errors, a τ of momentum p that lives for cτ gives the measurement (x·p, y·p, z·p).
    """

    x: Three
    y: Three
    z: Three
    measured: Three
    chi2: Lanes  # of a τ that did not fly
    peak: Lanes  # `_fall` of that
    is_used: Mask
    has_vertex: Mask
    error_is_replaced: Mask


@helper
def describe_flight(block: np.ndarray, decay: int, frame: LegFrame, grid: SpinGrid) -> Flight:
    """Return a leg's flight: from the vertex if there is one, and otherwise from the impact parameter."""
    position = load3(block, decay + rows.SV)
    path = along_axes(frame, sub3(position, load3(block, rows.PRIMARY)))
    has_vertex = (load(block, decay + rows.HAS_SV) > 0) & (dot3(position, position) > 0)
    has_vertex = has_vertex & (dot3(path, path) < LONGEST_FLIGHT**2)
    of_vertex, vertex_replaced = _vertex_covariance(block, decay, frame, path, grid)

    track, track_pt = leading_track(block, decay)
    track, impact = along_axes(frame, track), along_axes(frame, load3(block, decay + rows.IP))
    has_impact = (track_pt > 0) & is_an_impact(impact)
    of_impact, impact_replaced = _impact_covariance(block, decay, frame, impact, track_pt, grid)

    # A vertex is a point along the z axis. An impact parameter is the same, seen along the track and with no z.
    per_z = 1 / sqrt(of_vertex.zz)
    slope_x = where(has_vertex, of_vertex.xz / of_vertex.zz, track.x / track.z)
    slope_y = where(has_vertex, of_vertex.yz / of_vertex.zz, track.y / track.z)
    xx = where(has_vertex, of_vertex.xx - slope_x * of_vertex.xz, of_impact.xx)
    xy = where(has_vertex, of_vertex.xy - slope_x * of_vertex.yz, of_impact.xy)
    yy = where(has_vertex, of_vertex.yy - slope_y * of_vertex.yz, of_impact.yy)
    xx = maximum(xx, SMALLEST_ERROR**2)
    x, y = Three(spread(1), spread(0), -slope_x), Three(spread(0), spread(1), -slope_y)
    y = scale3(add_scaled3(y, -xy / xx, x), 1 / sqrt(maximum(yy - xy * xy / xx, SMALLEST_ERROR**2)))
    x, z = scale3(x, 1 / sqrt(xx)), Three(spread(0), spread(0), where(has_vertex, per_z, 0))

    seen = where3(has_vertex, path, impact)
    measured = Three(dot3(x, seen), dot3(y, seen), dot3(z, seen))
    life = TAU_DECAY_LENGTH / TAU_MASS
    chi2 = dot3(measured, measured)
    return Flight(
        scale3(x, life),
        scale3(y, life),
        scale3(z, life),
        measured,
        chi2,
        _fall(chi2),
        has_vertex | has_impact,
        has_vertex,
        where(has_vertex, vertex_replaced, where(has_impact, impact_replaced, 0)) > 0,
    )


@helper
def is_an_impact(impact: Three) -> Mask:
    """Return whether the vector is an impact parameter, and not a placeholder."""
    return (dot3(impact, impact) > 0) & (dot3(impact, impact) < LONGEST_IMPACT**2)


@helper
def leading_track(block: np.ndarray, decay: int) -> tuple[Three, Lanes]:
    track, pt = load_momentum(block, decay + rows.TRACK1), load(block, decay + rows.TRACK1)
    for other in (decay + rows.TRACK2, decay + rows.TRACK3):
        track, pt = where3(load(block, other) > pt, load_momentum(block, other), track), maximum(load(block, other), pt)
    return track, pt


@helper
def _load_covariance(block: np.ndarray, row: int, frame: LegFrame) -> Symmetric:
    """Return the covariance that starts at this row, along the frame's axes."""
    xx, xy, xz = load3(block, row)
    yy, yz, zz = load3(block, row + 3)
    first, second = along_axes(frame, Three(xx, xy, xz)), along_axes(frame, Three(xy, yy, yz))
    third = along_axes(frame, Three(xz, yz, zz))
    x, y = along_axes(frame, Three(first.x, second.x, third.x)), along_axes(frame, Three(first.y, second.y, third.y))
    return Symmetric(x.x, x.y, x.z, y.y, y.z, dot3(frame.z, Three(first.z, second.z, third.z)))


@helper
def _was_given(block: np.ndarray, row: int) -> Lanes:
    """Return 1 where the row has a number, and 0 where it has NaN."""
    return where(load(block, row) == load(block, row), 1, 0)


@helper
def _vertex_covariance(
    block: np.ndarray, decay: int, frame: LegFrame, path: Three, grid: SpinGrid
) -> tuple[Symmetric, Lanes]:
    """Return the vertex's covariance, and 1 where the given one could not be used."""
    given = _load_covariance(block, decay + rows.SV_COVARIANCE, frame)
    xx, yy = given.xx - given.xz * given.xz / given.zz, given.yy - given.yz * given.yz / given.zz
    xy = given.xy - given.xz * given.yz / given.zz
    valid = (given.zz > 0) & (xx > 0) & (xx * yy > xy * xy) & (given.xx + given.yy + given.zz < LONGEST_FLIGHT**2)
    blur = VERTEX_BLUR * path.z * (2 / frame.boost)
    added = grid.primary_vertex * grid.primary_vertex
    across = grid.vertex_across * grid.vertex_across
    covariance = Symmetric(
        where(valid, given.xx, across) + added + blur * blur,
        where(valid, given.xy, 0),
        where(valid, given.xz, 0),
        where(valid, given.yy, across) + added + blur * blur,
        where(valid, given.yz, 0),
        where(valid, given.zz, grid.vertex_along * grid.vertex_along) + added + SMALLEST_ERROR**2,
    )
    return covariance, where(valid, 0, _was_given(block, decay + rows.SV_COVARIANCE))


@helper
def _impact_covariance(
    block: np.ndarray, decay: int, frame: LegFrame, impact: Three, track_pt: Lanes, grid: SpinGrid
) -> tuple[Symmetric, Lanes]:
    """Return the impact parameter's covariance across the track, and 1 where the given one could not be used."""
    given = _load_covariance(block, decay + rows.IP_COVARIANCE, frame)
    valid = (given.xx > 0) & (given.xx * given.yy > given.xy * given.xy) & (given.xx + given.yy < LONGEST_IMPACT**2)

    added = SCATTERING**2 / (track_pt * track_pt * frame.sine) + grid.primary_vertex * grid.primary_vertex
    yy = grid.impact_xy * grid.impact_xy + added
    xx = yy + (grid.impact_z * grid.impact_z - grid.impact_xy * grid.impact_xy) * frame.sine * frame.sine
    # The significance gives the error along the impact parameter itself, and so the size of that ellipse.
    x2, y2, significance = impact.x * impact.x, impact.y * impact.y, load(block, decay + rows.IP_SIGNIFICANCE)
    factor = (x2 + y2) * (x2 + y2) / (significance * significance * (xx * x2 + yy * y2))
    factor = where((factor > 0.01) & (factor < 1e6), factor, 1)

    blur = IMPACT_BLUR**2 * (x2 + y2)
    xx, yy = where(valid, given.xx, factor * xx) + blur, where(valid, given.yy, factor * yy) + blur
    covariance = Symmetric(xx, where(valid, given.xy, 0), spread(0), yy, spread(0), spread(0))
    return covariance, where(valid, 0, _was_given(block, decay + rows.IP_COVARIANCE))


@helper
def expected_flight(flight: Flight, momentum: Three) -> tuple[Lanes, Lanes]:
    """Return a τ's mean flight in units of the errors: one over its length, and its product with the measured one.

    `momentum` is in the laboratory, along the frame's axes.
    """
    x = flight.x.x * momentum.x + flight.x.z * momentum.z
    mean = Three(x, dot3(flight.y, momentum), flight.z.z * momentum.z)
    return 1 / sqrt(dot3(mean, mean) + 1e-4), dot3(mean, flight.measured)


@helper
def flight_likelihood(flight: Flight, per_length: Lanes, overlap: Lanes) -> Lanes:
    """Return the likelihood of the measured flight, given the expected one, averaged over the τ's lifetime."""
    # ∫₀^∞ exp(−χ²/2 + b·s − s²/2) ds is an erfc, here as a ratio of polynomials that is good to 0.4%.
    b = (overlap - 1) * per_length
    size = absolute(b)
    beyond = flight.peak * (size + 2.327) / (size * (size + 2.223) + 2.327 / math.sqrt(math.pi / 2))
    integral = where(b > 0, math.sqrt(2 * math.pi) * _fall(maximum(flight.chi2 - b * b, 0)) - beyond, beyond)
    return where(flight.is_used, integral * per_length + FLOOR, 1)


@helper
def _fall(chi2: Lanes) -> Lanes:
    """Return what stands for exp(−χ²/2), with the tails that a real detector has."""
    root = 1 / (1 + minimum(chi2, 1000) * (1 / 16))
    fourth = (root * root) * (root * root)
    return fourth * fourth
