"""Vectors of lanes, and the frame in which one leg is scanned.

That frame has its z axis along the measured visible momentum, and is boosted along it until that momentum's E + p_z is
1 GeV. All of a decay's momenta are then near 1 GeV, so that float32 holds their products at any energy.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.blocks import ETA, PHI, PT, LegLanes
from mmc_fast.kernels.simd.elementary import sin_cos, sinh
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, Mask, load, maximum, spread, sqrt, store, where


class Three(NamedTuple):
    x: Lanes
    y: Lanes
    z: Lanes


class Four(NamedTuple):
    t: Lanes
    x: Lanes
    y: Lanes
    z: Lanes


class LegFrame(NamedTuple):
    """A leg's frame: its axes in the laboratory, and the visible momentum's sin θ, pT and E + p there."""

    x: Three
    y: Three
    z: Three
    sine: Lanes
    pt: Lanes
    boost: Lanes


@helper
def dot3(a: Three, b: Three) -> Lanes:
    return a.x * b.x + a.y * b.y + a.z * b.z


@helper
def cross(a: Three, b: Three) -> Three:
    return Three(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@helper
def scale3(a: Three, factor: Lanes) -> Three:
    return Three(a.x * factor, a.y * factor, a.z * factor)


@helper
def add3(a: Three, b: Three) -> Three:
    return Three(a.x + b.x, a.y + b.y, a.z + b.z)


@helper
def sub3(a: Three, b: Three) -> Three:
    return Three(a.x - b.x, a.y - b.y, a.z - b.z)


@helper
def add_scaled3(a: Three, factor: Lanes, b: Three) -> Three:
    """a + factor·b."""
    return Three(a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z)


@helper
def unit(a: Three) -> Three:
    return scale3(a, 1 / sqrt(maximum(dot3(a, a), 1e-30)))


@helper
def where3(condition: Mask, a: Three, b: Three) -> Three:
    return Three(where(condition, a.x, b.x), where(condition, a.y, b.y), where(condition, a.z, b.z))


@helper
def spatial(p: Four) -> Three:
    return Three(p.x, p.y, p.z)


@helper
def dot4(p: Four, q: Four) -> Lanes:
    return p.t * q.t - p.x * q.x - p.y * q.y - p.z * q.z


@helper
def scale4(p: Four, factor: Lanes) -> Four:
    return Four(p.t * factor, p.x * factor, p.y * factor, p.z * factor)


@helper
def add4(p: Four, q: Four) -> Four:
    return Four(p.t + q.t, p.x + q.x, p.y + q.y, p.z + q.z)


@helper
def sub4(p: Four, q: Four) -> Four:
    return Four(p.t - q.t, p.x - q.x, p.y - q.y, p.z - q.z)


@helper
def add_scaled4(p: Four, factor: Lanes, q: Four) -> Four:
    """p + factor·q."""
    return Four(p.t + factor * q.t, p.x + factor * q.x, p.y + factor * q.y, p.z + factor * q.z)


@helper
def where4(condition: Mask, p: Four, q: Four) -> Four:
    rest = where3(condition, spatial(p), spatial(q))
    return Four(where(condition, p.t, q.t), rest.x, rest.y, rest.z)


@helper
def zero4() -> Four:
    return Four(spread(0), spread(0), spread(0), spread(0))


@helper
def load3(plane: np.ndarray, row: int) -> Three:
    return Three(load(plane, row), load(plane, row + 1), load(plane, row + 2))


@helper
def store3(plane: np.ndarray, row: int, a: Three) -> None:
    store(plane, row, a.x)
    store(plane, row + 1, a.y)
    store(plane, row + 2, a.z)


@helper
def load4(plane: np.ndarray, row: int) -> Four:
    return Four(load(plane, row), load(plane, row + 1), load(plane, row + 2), load(plane, row + 3))


@helper
def store4(plane: np.ndarray, row: int, p: Four) -> None:
    store(plane, row, p.t)
    store3(plane, row + 1, spatial(p))


@helper
def on_shell(plus: Lanes, x: Lanes, y: Lanes, mass2: Lanes) -> Four:
    """Return the four-momentum with this E + p_z, momentum across z, and squared mass."""
    minus = (mass2 + x * x + y * y) / plus
    return Four(0.5 * (plus + minus), x, y, 0.5 * (plus - minus))


@helper
def at_rest(p: Four, tau: Four, tau_plus: Lanes, per_plus: Lanes) -> Four:
    """`p` in the rest frame of a τ with this E + p_z. The boost is along the light cone, and gives helicity's axes."""
    slope_x, slope_y, plus = tau.x * per_plus, tau.y * per_plus, p.t + p.z
    x, y = p.x - plus * slope_x, p.y - plus * slope_y
    minus = (p.t - p.z - (p.x + x) * slope_x - (p.y + y) * slope_y) * (tau_plus * (1 / TAU_MASS))
    plus *= TAU_MASS * per_plus
    return Four(0.5 * (plus + minus), x, y, 0.5 * (plus - minus))


@helper
def boosted_to(frame: Four, mass: Lanes, p: Four) -> Three:
    """The momentum of `p` in the rest frame of `frame`, by a pure boost."""
    return add_scaled3(spatial(p), (dot3(spatial(p), spatial(frame)) / (frame.t + mass) - p.t) / mass, spatial(frame))


@helper
def describe_frame(leg: LegLanes) -> LegFrame:
    sin, cos = sin_cos(leg.phi)
    forward = sinh(leg.eta)
    stretch = sqrt(1 + forward * forward)
    sine, cosine, momentum = 1 / stretch, forward / stretch, leg.pt * stretch
    return LegFrame(
        Three(cosine * cos, cosine * sin, -sine),
        Three(-sin, cos, spread(0)),
        Three(sine * cos, sine * sin, cosine),
        sine,
        leg.pt,
        momentum + sqrt(momentum * momentum + leg.mass * leg.mass),
    )


@helper
def along_axes(frame: LegFrame, a: Three) -> Three:
    return Three(dot3(a, frame.x), dot3(a, frame.y), dot3(a, frame.z))


@helper
def load_momentum(block: np.ndarray, particle: int) -> Three:
    """Return a particle's momentum in the laboratory."""
    pt = load(block, particle + PT)
    sin, cos = sin_cos(load(block, particle + PHI))
    return Three(pt * cos, pt * sin, pt * sinh(load(block, particle + ETA)))


@helper
def in_frame(frame: LegFrame, momentum: Three, mass: float) -> Four:
    p = along_axes(frame, momentum)
    return on_shell((p.z + sqrt(dot3(p, p) + mass * mass)) / frame.boost, p.x, p.y, spread(mass * mass))


@helper
def unboosted(frame: LegFrame, p: Four) -> Four:
    """Return a momentum of the leg's frame in the laboratory, but still along the frame's axes."""
    gamma, gamma_beta = 0.5 * (frame.boost + 1 / frame.boost), 0.5 * (frame.boost - 1 / frame.boost)
    return Four(gamma * p.t + gamma_beta * p.z, p.x, p.y, gamma * p.z + gamma_beta * p.t)


@helper
def in_laboratory(frame: LegFrame, p: Four) -> Four:
    p = unboosted(frame, p)
    momentum = add_scaled3(add_scaled3(scale3(frame.z, p.z), p.x, frame.x), p.y, frame.y)
    return Four(p.t, momentum.x, momentum.y, momentum.z)
