"""Assign particles to the cones around an event's jets."""

import numpy as np

from mmc_fast.constants import NO_CANDIDATE
from mmc_fast.kernels.angles import delta_r2
from mmc_fast.kernels.simd.jit import kernel


def nearest_axes(
    axis_offsets: np.ndarray, axes: np.ndarray, offsets: np.ndarray, directions: np.ndarray, radius: float
) -> np.ndarray:
    """Return the nearest axis within the radius for each particle, counted through all events, or −1.

    `axes` and `directions` have a row of η and a row of φ.
    """
    found = np.empty(directions.shape[1], np.int64)
    axis_offsets, offsets = (np.array(each, np.int64) for each in (axis_offsets, offsets))
    _nearest(axis_offsets, np.array(axes, float), offsets, np.array(directions, float), float(radius), found)
    return found


@kernel
def _nearest(
    axis_offsets: np.ndarray,
    axes: np.ndarray,
    offsets: np.ndarray,
    directions: np.ndarray,
    radius: float,
    found: np.ndarray,
) -> None:
    for event in range(len(offsets) - 1):
        for i in range(offsets[event], offsets[event + 1]):
            least, found[i] = radius * radius, NO_CANDIDATE
            for axis in range(axis_offsets[event], axis_offsets[event + 1]):
                distance2 = delta_r2(directions[0, i], directions[1, i], axes[0, axis], axes[1, axis])
                if distance2 < least:
                    least, found[i] = distance2, axis
