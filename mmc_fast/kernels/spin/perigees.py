"""An impact parameter from a track's perigee: d0 and z0, at its closest point to the beam's axis."""

import numpy as np

from mmc_fast.kernels.blocks import load_leg
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, Mask, absolute, anywhere, load, spread, sqrt, store, where
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.flight import leading_track
from mmc_fast.kernels.spin.vectors import Three, add_scaled3, dot3, scale3


@kernel
def impacts_from_perigees(blocks: np.ndarray) -> None:
    """Store each leg's impact parameter and its covariance, if it has a perigee in their place."""
    for index in range(len(blocks)):
        for momentum, decay in rows.LEGS:
            leg = blocks[index][decay:]
            if not load_leg(blocks[index], momentum).leptonic:
                d0 = load(leg, rows.D0)
                store(leg, rows.D0, where(d0 == d0, d0, load(leg, rows.DXY)))
            lacks_impact = where(load(leg, rows.IP) == load(leg, rows.IP), 0, 1) > 0
            is_wanted = lacks_impact & (absolute(load(leg, rows.D0) + load(leg, rows.Z0)) >= 0)
            if anywhere(is_wanted):
                _store_impact(leg, is_wanted)


@helper
def _store_impact(leg: np.ndarray, is_wanted: Mask) -> None:
    # The perigee lies at (−d0·sin φ, d0·cos φ, z0). Across the track, these are what a unit of d0 and of z0 give.
    track = leading_track(leg, 0)[0]
    pt2, per_p2 = track.x * track.x + track.y * track.y, 1 / dot3(track, track)
    of_d0 = scale3(Three(-track.y, track.x, spread(0)), 1 / sqrt(pt2))
    of_z0 = scale3(Three(-track.z * track.x, -track.z * track.y, pt2), per_p2)
    impact = add_scaled3(scale3(of_d0, load(leg, rows.D0)), load(leg, rows.Z0), of_z0)
    _replace(leg, rows.IP, is_wanted, impact.x, impact.y, impact.z)

    d0_error, z0_error = load(leg, rows.D0_ERROR), load(leg, rows.Z0_ERROR)
    is_broken = (d0_error <= 0) | (z0_error <= 0)
    a, b = scale3(of_d0, where(is_broken, 0, d0_error)), scale3(of_z0, where(is_broken, 0, z0_error))
    _replace(leg, rows.IP_COVARIANCE, is_wanted, a.x * a.x + b.x * b.x, a.x * a.y + b.x * b.y, b.x * b.z)
    _replace(leg, rows.IP_COVARIANCE + 3, is_wanted, a.y * a.y + b.y * b.y, b.y * b.z, b.z * b.z)


@helper
def _replace(leg: np.ndarray, row: int, is_wanted: Mask, first: Lanes, second: Lanes, third: Lanes) -> None:
    store(leg, row, where(is_wanted, first, load(leg, row)))
    store(leg, row + 1, where(is_wanted, second, load(leg, row + 1)))
    store(leg, row + 2, where(is_wanted, third, load(leg, row + 2)))
