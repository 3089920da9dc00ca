"""The MET term (the paper's Eq. 6) as a function of z₁ and z₂."""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.blocks import COV_XX, COV_XY, COV_YY, MET_X, MET_Y, LegLanes
from mmc_fast.kernels.simd.elementary import sin_cos
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, load, maximum, sqrt, where

NEUTRINO_SPREAD = 2.0  # GeV² a component: the neutrinos are not exactly collinear, so a zero covariance is valid


class MetTerm(NamedTuple):
    """MET's part of the weight: χ² = |m − z₁·a − z₂·b|², with two-vectors in units of the resolution.

    The x axis bisects the lines of the two legs. Where they are nearly parallel or opposite, x alone constrains
    the momenta, to a narrow strip. `ax` is positive.
    """

    ax: Lanes
    ay: Lanes
    bx: Lanes
    by: Lanes
    mx: Lanes
    my: Lanes
    norm: Lanes


class Whitening(NamedTuple):
    """The inverted Cholesky factor of a covariance, and the height of its density."""

    per_x: Lanes
    shear: Lanes
    per_y: Lanes
    norm: Lanes


@helper
def whitening(xx: Lanes, xy: Lanes, yy: Lanes, added: float) -> Whitening:
    """Return the whitening of a covariance, with `added` on its diagonal."""
    xx = xx + added
    shear = xy / xx
    per_x, per_y = 1 / sqrt(xx), 1 / sqrt(maximum(yy - shear * xy, 0) + added)
    return Whitening(per_x, shear, per_y, per_x * per_y * (0.5 / math.pi))


@helper
def describe_met(block: np.ndarray, leg1: LegLanes, leg2: LegLanes) -> MetTerm:
    per_x, shear, per_y, norm = whitening(
        load(block, COV_XX), load(block, COV_XY), load(block, COV_YY), NEUTRINO_SPREAD
    )
    sin1, cos1 = sin_cos(leg1.phi)
    sin2, cos2 = sin_cos(leg2.phi)
    ax, ay = leg1.pt * cos1 * per_x, leg1.pt * (sin1 - shear * cos1) * per_y
    bx, by = leg2.pt * cos2 * per_x, leg2.pt * (sin2 - shear * cos2) * per_y
    # The first two lines of Eq. 3, with neutrino momenta (z − 1)·pT.
    mx = load(block, MET_X) * per_x + ax + bx
    my = (load(block, MET_Y) - shear * load(block, MET_X)) * per_y + ay + by
    return bisected(MetTerm(ax, ay, bx, by, mx, my, norm))


@helper
def bisected(met: MetTerm) -> MetTerm:
    """Return the same term, turned so that its x axis bisects the lines of the two legs."""
    ax, ay, bx, by, mx, my, norm = met
    balance = sqrt((ax * ax + ay * ay) / (bx * bx + by * by))
    balance = where(ax * bx + ay * by < 0, -balance, balance)
    nx, ny = ax + balance * bx, ay + balance * by
    per_length = 1 / sqrt(nx * nx + ny * ny)
    nx, ny = nx * per_length, ny * per_length
    return MetTerm(
        ax * nx + ay * ny,
        ay * nx - ax * ny,
        bx * nx + by * ny,
        by * nx - bx * ny,
        mx * nx + my * ny,
        my * nx - mx * ny,
        norm,
    )


@helper
def chi2(met: MetTerm, z1: Lanes, z2: Lanes) -> Lanes:
    x, y = met.mx - met.ax * z1 - met.bx * z2, met.my - met.ay * z1 - met.by * z2
    return x * x + y * y


@helper
def with_legs_scaled(met: MetTerm, factor: Lanes) -> MetTerm:
    """Return the same term as a function of z₁ / factor and z₂ / factor."""
    return MetTerm(met.ax * factor, met.ay * factor, met.bx * factor, met.by * factor, met.mx, met.my, met.norm)


@helper
def swap_legs(met: MetTerm) -> MetTerm:
    return MetTerm(met.bx, met.by, met.ax, met.ay, met.mx, met.my, met.norm)
