"""The distance of two directions, for compiled code and for NumPy or awkward arrays."""

import math
from typing import TypeVar

import numpy as np

from mmc_fast.kernels.simd.jit import either_way

Angle = TypeVar("Angle", float, np.ndarray)


@either_way
def delta_phi(phi1: Angle, phi2: Angle) -> Angle:
    """Return φ₁ − φ₂, the short way round."""
    turns = (phi1 - phi2) * (1 / math.tau)
    return math.tau * (turns - np.rint(turns))


@either_way
def delta_r2(eta1: Angle, phi1: Angle, eta2: Angle, phi2: Angle) -> Angle:
    around, along = delta_phi(phi1, phi2), eta1 - eta2
    return around * around + along * along
