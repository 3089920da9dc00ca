"""The mass-shell lines of the paper's Eq. 3, for one leg.

Given the neutrinos' azimuth and mass, the line is a quadratic in their pz whose discriminant is a quadratic in
their pT. All of it is arranged so that nothing large cancels, which float32 needs for TeV τs.
"""

from typing import NamedTuple

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.simd.elementary import exp, sin_cos, sinh
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, maximum, minimum, sqrt, where

ARC_OVER_SINE = 1.07  # Δφ/sin Δφ at the widest angle scanned
HARDEST_NEUTRINO = 300.0  # times the visible pT: an electron, nearly massless, sets no limit of its own


class Visible(NamedTuple):
    pt: Lanes
    px: Lanes
    py: Lanes
    pz: Lanes
    energy: Lanes
    per_mt2: Lanes
    exp_minus_eta: Lanes


class Shell(NamedTuple):
    """A choice of φ_mis and m_mis. The discriminant is constant + pT·(2·excess·along − pT·curvature)."""

    cos: Lanes
    sin: Lanes
    mass2: Lanes
    excess: Lanes  # (m_τ² − m_vis² − m_mis²)/2
    along: Lanes  # the visible pT along φ_mis
    constant: Lanes
    curvature: Lanes
    pt_low: Lanes  # roots exist from here to pt_high
    pt_high: Lanes


@helper
def describe_visible(leg: LegLanes) -> Visible:
    sin, cos = sin_cos(leg.phi)
    pz, mt2 = leg.pt * sinh(leg.eta), leg.pt * leg.pt + leg.mass * leg.mass
    exp_minus_eta = where(pz > 0, leg.pt / (sqrt(leg.pt * leg.pt + pz * pz) + pz), exp(-leg.eta))
    return Visible(leg.pt, leg.pt * cos, leg.pt * sin, pz, sqrt(mt2 + pz * pz), 1 / mt2, exp_minus_eta)


@helper
def largest_kick(leg: LegLanes, missing_mass: Lanes) -> Lanes:
    """A bound on visible pT times |Δφ|, past which there is no root. It is infinite for a single neutrino."""
    excess = 0.5 * (TAU_MASS**2 - leg.mass * leg.mass - missing_mass * missing_mass)
    return ARC_OVER_SINE * excess / missing_mass


@helper
def describe_shell(leg: LegLanes, visible: Visible, delta_phi: Lanes, missing_mass: Lanes) -> Shell:
    sin, cos = sin_cos(delta_phi)
    mass2, visible_mass2 = missing_mass * missing_mass, leg.mass * leg.mass
    excess = 0.5 * (TAU_MASS**2 - visible_mass2 - mass2)
    along, across = leg.pt * cos, leg.pt * sin
    constant = excess * excess - mass2 / visible.per_mt2
    curvature = across * across + visible_mass2
    room = (excess * excess - curvature * mass2) / visible.per_mt2
    reach = excess * along + sqrt(maximum(room, 0))
    pt_high = where(room > 0, minimum(reach / curvature, HARDEST_NEUTRINO * leg.pt), 0)
    return Shell(
        (visible.px * cos - visible.py * sin) / leg.pt,
        (visible.py * cos + visible.px * sin) / leg.pt,
        mass2,
        excess,
        along,
        constant,
        curvature,
        maximum(-constant / reach, 0),
        pt_high,
    )


@helper
def longitudinal_roots(visible: Visible, shell: Shell, pt: Lanes) -> tuple[Lanes, Lanes]:
    """Both values of the neutrinos' pz that put the τ on its mass shell."""
    discriminant = shell.constant + pt * (2 * shell.excess * shell.along - pt * shell.curvature)
    centre = (shell.excess + pt * shell.along) * visible.pz * visible.per_mt2
    half_gap = visible.energy * sqrt(maximum(discriminant, 0)) * visible.per_mt2
    return centre - half_gap, centre + half_gap
