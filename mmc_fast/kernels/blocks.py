"""The memory that kernels share: which row holds what.

Input is a float32 matrix with a row for each quantity and a column for each event. It is dealt into blocks
shaped (row, lane). All events of a block have the same number of leptonic legs, and a lone lepton is leg 1.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, Mask, load

LEG_FIELDS = ("pt", "eta", "phi", "mass", "pdg_id", "decay_mode")
MET_FIELDS = ("x", "y", "cov_xx", "cov_xy", "cov_yy")
INPUT_COLUMNS = (
    *(f"tau{leg}_{field}" for leg in (1, 2) for field in LEG_FIELDS),
    *(f"met_{field}" for field in MET_FIELDS),
)

PT, ETA, PHI, MASS, PDG_ID, DECAY_MODE = range(len(LEG_FIELDS))
LEG1, LEG2, MET = 0, len(LEG_FIELDS), 2 * len(LEG_FIELDS)
MET_X, MET_Y, COV_XX, COV_XY, COV_YY = range(MET, len(INPUT_COLUMNS))

# As an input, this mass says that a hadronic leg's mass was not measured.
UNKNOWN_MASS = 2.0**-100

# After validation, these stand where the PDG id and the decay mode stood.
KIND, MASS_IS_KNOWN = PDG_ID, DECAY_MODE
LEPTONIC, ONE_PRONG, THREE_PRONG, ANY_HADRONIC, PROMPT = range(5)

# The rows of the results. Z is a τ's pT over its measured visible pT.
MODE, LOW, HIGH, MEDIAN, MEAN, BEST, Z1, Z2, LOG_LIKELIHOOD, BLUR = range(10)
RESULT_ROWS = BLUR + 1

# The planes of a mass distribution shaped (plane, bin, lane): ln M, then sums of weights, and the top weight.
LOG_MASS, WEIGHT, WEIGHTED_Z1, WEIGHTED_Z2, TOP_WEIGHT = range(5)
PLANES = TOP_WEIGHT + 1


class Leg(NamedTuple):
    pt: Lanes
    eta: Lanes
    phi: Lanes
    mass: Lanes
    kind: Lanes
    mass_is_known: Mask
    leptonic: bool


class Wanted(NamedTuple):
    """Which results to spend time on."""

    quantiles: bool
    mean: bool
    best: bool
    momenta: bool


@helper
def load_leg(block: np.ndarray, leg: int) -> Leg:
    pt, eta, phi = load(block, leg + PT), load(block, leg + ETA), load(block, leg + PHI)
    leptonic = block[leg + KIND, 0] == LEPTONIC  # the first lane always holds an event
    return Leg(
        pt, eta, phi, load(block, leg + MASS), load(block, leg + KIND), load(block, leg + MASS_IS_KNOWN) > 0, leptonic
    )


def workspace(*shape: int) -> np.ndarray:
    """Zeroed float32 memory shaped (*shape, lane), aligned so that no load straddles two cache lines."""
    size = int(np.prod(shape)) * WIDTH
    memory = np.zeros(size + WIDTH, np.float32)
    skip = -(memory.ctypes.data // memory.itemsize) % WIDTH
    return memory[skip : skip + size].reshape(*shape, WIDTH)
