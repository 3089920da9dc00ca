"""The memory that kernels share: which row of the input holds what.

Input is a float32 matrix with a row for each quantity and a column for each event. It is packed into blocks
shaped (row, lane). All events of a block have the same number of leptonic legs, and a lone lepton is leg 1.
"""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, Mask, load
from mmc_fast.model import objects

LEG_FIELDS, MET_FIELDS = objects.TAU1.declared, objects.MET.declared
LEG1, LEG2, MET = 0, len(LEG_FIELDS), 2 * len(LEG_FIELDS)
BLOCK_ROWS = MET + len(MET_FIELDS)
POSITION = BLOCK_ROWS  # of leg 1 in its list, and negative if there is no pair; it is not packed
INPUT_ROWS = POSITION + 1

PT, ETA, PHI, MASS, PDG_ID, DECAY_MODE = map(
    list(LEG_FIELDS).index, ("pt", "eta", "phi", "mass", "pdg_id", "decay_mode")
)
MET_X, MET_Y, COV_XX, COV_XY, COV_YY = (
    MET + list(MET_FIELDS).index(name) for name in ("x", "y", "cov_xx", "cov_xy", "cov_yy")
)

# After validation, these stand where the PDG id and the decay mode stood.
KIND, MASS_IS_KNOWN = PDG_ID, DECAY_MODE
LEPTONIC, ONE_PRONG, THREE_PRONG, ANY_HADRONIC, PROMPT = range(5)

# The planes of a mass distribution shaped (plane, bin, lane): ln M, sums of weights, the top weight, and for `fast`
# the sums without the prior and without its factor for the selection, and the bin's width in ln M.
LOG_MASS, WEIGHT, WEIGHTED_Z1, WEIGHTED_Z2, TOP_WEIGHT, FLAT_WEIGHT, UNSELECTED_WEIGHT, BIN_WIDTH = range(8)
PLANES = BIN_WIDTH + 1


class LegLanes(NamedTuple):
    pt: Lanes
    eta: Lanes
    phi: Lanes
    mass: Lanes
    kind: Lanes
    mass_is_known: Mask
    leptonic: bool


@helper
def load_leg(block: np.ndarray, leg: int) -> LegLanes:
    pt, eta, phi = load(block, leg + PT), load(block, leg + ETA), load(block, leg + PHI)
    leptonic = block[leg + KIND, 0] == LEPTONIC  # the first lane always holds an event
    return LegLanes(
        pt, eta, phi, load(block, leg + MASS), load(block, leg + KIND), load(block, leg + MASS_IS_KNOWN) > 0, leptonic
    )


def workspace(*shape: int, zeroed: bool = True) -> np.ndarray:
    """Float32 memory shaped (*shape, lane), aligned so that no load straddles two cache lines."""
    size = math.prod(shape) * WIDTH
    memory = (np.zeros if zeroed else np.empty)(size + WIDTH, np.float32)
    skip = -(memory.ctypes.data // memory.itemsize) % WIDTH
    return memory[skip : skip + size].reshape(*shape, WIDTH)
