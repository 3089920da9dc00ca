"""The older estimators of the paper's Section 2."""

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.fast.pair import describe_opening
from mmc_fast.kernels.kinematics import pair_mass2, visible_momentum
from mmc_fast.kernels.simd.elementary import sin_of_difference
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, absolute, load, maximum, sqrt, store, where
from mmc_fast.status import Status

DEGENERATE = 1e-6  # |sin Δφ| that float32 angles cannot tell from zero
COLLINEAR_FAILED = int(Status.COLLINEAR_FAILED)


@kernel
def older_estimators(blocks: np.ndarray, flag_collinear: bool, results: np.ndarray) -> None:
    for index in range(len(blocks)):
        block, result = blocks[index], results[index]
        leg1, leg2 = rows.load_leg(block, rows.LEG1), rows.load_leg(block, rows.LEG2)
        p1, p2 = visible_momentum(leg1), visible_momentum(leg2)
        visible2 = pair_mass2(describe_opening(leg1, leg2).massless, p1.size, leg1.mass, p2.size, leg2.mass)
        store(result, out.VISIBLE, sqrt(visible2))

        # Eq. 1: the mass of the visible legs and of MET, taken as a massless particle without pz.
        x, y = load(block, rows.MET_X), load(block, rows.MET_Y)
        energy = _hypot(p1.size, leg1.mass) + _hypot(p2.size, leg2.mass)
        added = energy * _hypot(x, y) - (p1.x + p2.x) * x - (p1.y + p2.y) * y
        store(result, out.TRANSVERSE, sqrt(visible2 + 2 * maximum(added, 0)))

        # Eq. 2. It fails where it is degenerate, or needs a neutrino of negative momentum.
        opening = sin_of_difference(leg2.phi, leg1.phi)
        area = opening * leg1.pt * leg2.pt
        missing1, missing2 = (x * p2.y - y * p2.x) / area, (y * p1.x - x * p1.y) / area
        solved = (absolute(opening) > DEGENERATE) & (missing1 >= 0) & (missing2 >= 0)
        store(result, out.COLLINEAR, where(solved, sqrt(visible2 * (1 + missing1)) * sqrt(1 + missing2), np.nan))
        if flag_collinear:
            store(result, out.FLAGS, load(result, out.FLAGS) + where(solved, 0, COLLINEAR_FAILED))


@helper
def _hypot(x: Lanes, y: Lanes) -> Lanes:
    return sqrt(x * x + y * y)
