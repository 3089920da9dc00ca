"""An impact parameter from a track's perigee: d0 and z0, at its closest point to the beam's axis."""

import math

import numpy as np

from mmc_fast.kernels.blocks import ETA, PHI, PT
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.rows import TRACK1, TRACK2, TRACK3


@helper
def impact_from_perigee(events: np.ndarray, i: int, decay: int) -> None:
    """Store a leg's impact parameter and its covariance, if it has a perigee in their place."""
    d0, z0, track = events[decay + rows.D0, i], events[decay + rows.Z0, i], decay + TRACK1
    if not (math.isnan(events[decay + rows.IP, i]) and abs(d0 + z0) >= 0):
        return
    for other in (decay + TRACK2, decay + TRACK3):
        track = other if events[other + PT, i] > events[track + PT, i] else track
    # The perigee lies at (−d0·sin φ, d0·cos φ, z0). Across the track, these are what a unit of d0 and of z0 give.
    eta, phi = np.float64(events[track + ETA, i]), np.float64(events[track + PHI, i])
    sin, cos, sin_theta = math.sin(phi), math.cos(phi), 1 / math.cosh(eta)
    backward = -math.tanh(eta) * sin_theta
    of_d0, of_z0 = (-sin, cos, 0.0), (backward * cos, backward * sin, sin_theta * sin_theta)
    d0_error, z0_error = events[decay + rows.D0_ERROR, i], events[decay + rows.Z0_ERROR, i]
    is_broken, row = d0_error <= 0 or z0_error <= 0, decay + rows.IP_COVARIANCE
    for j in range(3):
        events[decay + rows.IP + j, i] = d0 * of_d0[j] + z0 * of_z0[j]
        for k in range(j, 3):
            element = d0_error * d0_error * of_d0[j] * of_d0[k] + z0_error * z0_error * of_z0[j] * of_z0[k]
            events[row, i], row = 0 if is_broken else element, row + 1
