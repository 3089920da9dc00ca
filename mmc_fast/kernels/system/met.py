"""MET as a system sees it. The jets' errors are scanned, so a part of them is taken out of its covariance."""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.blocks import COV_XX, COV_XY, COV_YY, MET_X, MET_Y
from mmc_fast.kernels.fast.met import NEUTRINO_SPREAD, Whitening, whitening
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, load, minimum
from mmc_fast.kernels.system.jets import Jet
from mmc_fast.kernels.system.particles import Particle

# A covariance may not hold the jets' errors as we state them. So half of each goes, and at most a third of the whole.
JETS_REMOVED, MOST_REMOVED = 0.5, 1 / 3
RADIATION_SPREAD = 0.04  # of a jet's pT: how much of its correction is in MET differs from jet to jet


class Transverse(NamedTuple):
    x: Lanes
    y: Lanes


@helper
def whitening_of(block: np.ndarray, jet1: Jet, jet2: Jet) -> tuple[Transverse, Whitening]:
    """Return MET in units of the resolution that is left, and what turns other momenta into those units."""
    xx, xy, yy = load(block, COV_XX), load(block, COV_XY), load(block, COV_YY)
    stored = whitening(xx, xy, yy, NEUTRINO_SPREAD)
    a, b = jet1.momentum, jet2.momentum
    along1, along2 = _added_variance(stored, jet1), _added_variance(stored, jet2)
    left = whitening(
        xx + along1 * a.x * a.x + along2 * b.x * b.x,
        xy + along1 * a.x * a.y + along2 * b.x * b.y,
        yy + along1 * a.y * a.y + along2 * b.y * b.y,
        NEUTRINO_SPREAD,
    )
    return whitened(left, load(block, MET_X), load(block, MET_Y)), left


@helper
def _added_variance(stored: Whitening, jet: Jet) -> Lanes:
    """Return what the covariance gains along the jet, in GeV². It is negative for most jets."""
    seen = whitened_pt(stored, jet.momentum)
    most = MOST_REMOVED / (seen.x * seen.x + seen.y * seen.y)
    removed = minimum(JETS_REMOVED * jet.resolution * jet.resolution, most)
    return (RADIATION_SPREAD**2 - removed) * jet.momentum.size * jet.momentum.size


@helper
def whitened(units: Whitening, x: Lanes, y: Lanes) -> Transverse:
    return Transverse(x * units.per_x, (y - units.shear * x) * units.per_y)


@helper
def whitened_pt(units: Whitening, particle: Particle) -> Transverse:
    return whitened(units, particle.size * particle.x, particle.size * particle.y)
