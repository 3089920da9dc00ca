"""P(ΔR, p) as a table in p and ΔR·p, in which it hardly changes with p."""

import functools

import numpy as np

from mmc_fast.calibration import DECAYS, Calibration
from mmc_fast.kernels.simd.elementary import clamp
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, binary_exponent, gather

ROWS_PER_OCTAVE = 4
MOMENTUM_ROWS = 13 * ROWS_PER_OCTAVE  # 1 GeV to 8 TeV
ANGLE_COLUMNS = 256
ANGLE_SCALE = 6.0  # GeV: half of the columns lie below this ΔR·p
ONE_PRONG_SHARE = 0.77  # of hadronic decays, for a leg whose decay mode is unknown


@functools.lru_cache(maxsize=8)
def tabulate(calibration: Calibration) -> np.ndarray:
    """P(ΔR, p)/p, flattened from (kind of decay, momentum, angle) to one row."""
    position = (np.arange(ANGLE_COLUMNS) + 0.5) / ANGLE_COLUMNS
    angles = ANGLE_SCALE * position / (1 - position)
    momenta = 2 ** ((np.arange(MOMENTUM_ROWS) + 0.5) / ROWS_PER_OCTAVE)
    tables = [np.array([calibration.density(decay, angles / p, p) / p for p in momenta]) for decay in DECAYS]
    tables.append(ONE_PRONG_SHARE * tables[1] + (1 - ONE_PRONG_SHARE) * tables[2])
    table = np.array(tables, np.float32).reshape(1, -1)
    table[table < 1e-8] = 0  # products of such values would be denormal, and slow
    return table


@helper
def probability(table: np.ndarray, kind: Lanes, delta_r: Lanes, momentum: Lanes) -> Lanes:
    squared = momentum * momentum
    row = clamp(binary_exponent(squared * squared), 0, MOMENTUM_ROWS - 1)
    angle = delta_r * momentum
    column = clamp(ANGLE_COLUMNS * angle / (angle + ANGLE_SCALE), 0, ANGLE_COLUMNS - 1)
    return momentum * gather(table, 0, (kind * MOMENTUM_ROWS + row) * ANGLE_COLUMNS + column)
