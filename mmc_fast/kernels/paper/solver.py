"""The mass-shell lines of the paper's Eq. 3, for one leg.

Given the neutrinos' pT, azimuth and mass, the line is a quadratic in their pz. The angle to the visible direction is
held as its versine, 1 − cos Δφ, and all is arranged so that nothing large cancels, which float32 needs for TeV τs.
"""

from typing import NamedTuple

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.simd.elementary import exp, sin_cos, sinh
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, maximum, minimum, sqrt, where

WIDEST_PHI, PHI_REACH = 0.6, 8.0  # φ_mis spans at most ±min(WIDEST_PHI, PHI_REACH GeV / visible pT)
HARDEST_NEUTRINO = 300.0  # times the visible pT: an electron, nearly massless, sets no limit of its own


class Visible(NamedTuple):
    pt: Lanes
    pz: Lanes
    energy: Lanes
    mass2: Lanes
    mt: Lanes
    lag: Lanes  # mT − pT
    excess: Lanes  # (m_τ² − m_vis²)/2
    exp_minus_eta: Lanes
    widest: Lanes  # the largest versine that is scanned
    hardest: Lanes  # the neutrinos' largest pT


@helper
def describe_visible(leg: LegLanes) -> Visible:
    pz, mass2 = leg.pt * sinh(leg.eta), leg.mass * leg.mass
    mt, excess = sqrt(leg.pt * leg.pt + mass2), 0.5 * (TAU_MASS**2 - mass2)
    exp_minus_eta = where(pz > 0, leg.pt / (sqrt(leg.pt * leg.pt + pz * pz) + pz), exp(-leg.eta))
    lag, (sine, _) = mass2 / (mt + leg.pt), sin_cos(0.5 * minimum(PHI_REACH / leg.pt, WIDEST_PHI))
    hardest = minimum(excess / lag, HARDEST_NEUTRINO * leg.pt)
    return Visible(leg.pt, pz, sqrt(mt * mt + pz * pz), mass2, mt, lag, excess, exp_minus_eta, 2 * sine * sine, hardest)


@helper
def cone(visible: Visible, pt: Lanes) -> Lanes:
    """The largest versine at which neutrinos of this pT have a root. It falls as their pT rises."""
    return minimum(maximum((visible.excess - pt * visible.lag) / (pt * visible.pt), 0), visible.widest)


@helper
def largest_kick(visible: Visible, pt: Lanes) -> Lanes:
    """A bound on how far neutrinos of up to this pT can be from where they would be if collinear."""
    return minimum(sqrt(2 * visible.excess * pt / visible.pt), pt * sqrt(2 * visible.widest))


@helper
def largest_mass2(visible: Visible, pt: Lanes, versine: Lanes) -> Lanes:
    """Return the neutrinos' largest squared mass that has a root. It is negative if even massless ones have none."""
    total, opened = pt + visible.pt, TAU_MASS**2 - 2 * pt * visible.pt * versine
    room = opened / (sqrt(total * total + opened) + total) - visible.lag  # their mT − pT
    return where(room > 0, room * (room + 2 * pt), -1)


@helper
def longitudinal_root(visible: Visible, pt: Lanes, versine: Lanes, mass2: Lanes, side: float) -> Lanes:
    """One of the two values of the neutrinos' pz that put the τ on its mass shell; `side` is 1 or −1."""
    parallel, masses = pt * visible.pt, visible.mt * sqrt(pt * pt + mass2)
    spare = visible.excess - 0.5 * mass2 - parallel * versine
    gap = spare - (visible.mt * visible.mt * mass2 + visible.mass2 * pt * pt) / (masses + parallel)
    discriminant = maximum(gap * (spare + parallel + masses), 0)
    return ((spare + parallel) * visible.pz + side * visible.energy * sqrt(discriminant)) / (visible.mt * visible.mt)
