"""Flag the events that cannot be scanned, and repair the values that can be repaired."""

import numpy as np

from mmc_fast.constants import (
    ELECTRON,
    ELECTRON_MASS,
    HEAVIEST_HADRONS,
    LARGEST_ENERGY,
    LARGEST_ETA,
    LARGEST_MOMENTUM,
    LARGEST_PHI,
    LARGEST_SIGMA,
    LIGHTEST_HADRON,
    MUON,
    MUON_MASS,
    RHO_MASS,
    SENTINELS,
    SMALLEST_MOMENTUM,
    TAU,
    UNKNOWN_DECAY_MODE,
    UNKNOWN_MASS,
)
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.angles import delta_r2
from mmc_fast.kernels.simd.jit import helper, inlined, kernel
from mmc_fast.status import Status

MOST_NEGATIVE_MASS = -5.0  # rounding in E² − p² gives small negative masses; below this it is a sentinel
COVARIANCE_ROUNDING = 1e-5  # a singular matrix stays valid after rounding to float32
OVERLAP = 0.02  # ΔR within which two legs are one particle, listed twice
POLAR_ROUNDING = 1e-6  # relative, of x² + y² from a pT and a φ
POSITIVE_SENTINELS = tuple(each for each in SENTINELS if each > 0)

NO_RESULT, NO_PAIR, INVALID_LEG, UNKNOWN_PDG_ID, INVALID_MET, INVALID_COVARIANCE = (
    int(Status[name] | Status.NO_RESULT)
    for name in ("NO_RESULT", "NO_PAIR", "INVALID_LEG", "UNKNOWN_PDG_ID", "INVALID_MET", "INVALID_COVARIANCE")
)
MASS_REPAIRED, DECAY_MODE_REPAIRED = int(Status.MASS_REPAIRED), int(Status.DECAY_MODE_REPAIRED)
LEGS_OVERLAP = int(Status.LEGS_OVERLAP | Status.NO_RESULT)


@kernel
def validate(events: np.ndarray, prompt_leg: int, variance_scale: float, status: np.ndarray) -> None:
    """Fill `status`. In `events`, scale the covariance, repair the masses, and put each leg's kind for its PDG id."""
    for row in range(rows.COV_XX, rows.COV_YY + 1):
        for i in range(len(status) if variance_scale != 1 else 0):
            events[row, i] *= variance_scale
    for i in range(len(status)):
        x, y = events[rows.MET_X, i], events[rows.MET_Y, i]
        xx, xy, yy = events[rows.COV_XX, i], events[rows.COV_XY, i], events[rows.COV_YY, i]
        # Every test is written so that NaN fails it. `&` in place of `and` spares a branch for each.
        met_valid = _is_possible_size(x * x + y * y) & _is_no_sentinel(x) & _is_no_sentinel(y)
        bounded = (xx >= 0) & (yy >= 0) & (xx < LARGEST_SIGMA**2) & (yy < LARGEST_SIGMA**2)
        bounded &= (xx != yy) | _is_no_sentinel(xx)  # a coarsely stored variance may well be 999 by itself
        positive = xy * xy <= xx * yy * (1 + COVARIANCE_ROUNDING)
        flags = (
            _validate_leg(events, i, rows.LEG1, prompt_leg == 1)
            | _validate_leg(events, i, rows.LEG2, prompt_leg == 2)
            | (0 if met_valid else INVALID_MET)
            | (0 if bounded & positive else INVALID_COVARIANCE)
        )
        flags |= LEGS_OVERLAP if _overlap(events, i) & (flags & NO_RESULT == 0) else 0
        status[i] = flags if events[rows.POSITION, i] >= 0 else NO_PAIR


@helper
def _overlap(events: np.ndarray, i: int) -> bool:
    eta1, phi1 = events[rows.LEG1 + rows.ETA, i], events[rows.LEG1 + rows.PHI, i]
    distance2: float = delta_r2(eta1, phi1, events[rows.LEG2 + rows.ETA, i], events[rows.LEG2 + rows.PHI, i])
    return distance2 < OVERLAP**2


@helper
def _is_no_sentinel(component: float) -> bool:
    is_real = True
    for sentinel in SENTINELS:
        is_real &= component != sentinel
    return is_real


@helper
def _is_possible_size(met2: float) -> bool:
    """Return whether MET can have this squared pT. A caller may have worked out x and y from a placeholder."""
    is_possible = met2 < LARGEST_MOMENTUM**2
    for sentinel in POSITIVE_SENTINELS:
        is_possible &= abs(met2 - sentinel * sentinel) > POLAR_ROUNDING * sentinel * sentinel
    return is_possible


@helper
def _rough_cosh(eta: float) -> float:
    """Return cosh η to a tenth, from a series at a quarter of it. `math.cosh` would slow down the whole loop."""
    square = eta * eta * (1 / 16)
    quarter = 1 + square * (1 / 2 + square * (1 / 24))
    half = 2 * quarter * quarter - 1
    return 2 * half * half - 1


@inlined
def _validate_leg(events: np.ndarray, i: int, leg: int, prompt: bool) -> int:
    pt, eta, phi = events[leg + rows.PT, i], events[leg + rows.ETA, i], events[leg + rows.PHI, i]
    mass, particle, mode = (
        events[leg + rows.MASS, i],
        abs(events[leg + rows.PDG_ID, i]),
        events[leg + rows.DECAY_MODE, i],
    )
    valid = (pt >= SMALLEST_MOMENTUM) & (pt < LARGEST_MOMENTUM) & (abs(eta) <= LARGEST_ETA) & (abs(phi) <= LARGEST_PHI)
    valid &= _is_no_sentinel(pt) & (pt * _rough_cosh(eta) < LARGEST_ENERGY)
    valid &= (mass > MOST_NEGATIVE_MASS) & (mass < LARGEST_MOMENTUM)
    hadronic = particle == TAU
    # An impossible mass says only that it is mismeasured, so it is treated as unknown.
    possible = (mass >= LIGHTEST_HADRON) & (mass < HEAVIEST_HADRONS)
    events[leg + rows.MASS_IS_KNOWN, i] = possible | (not hadronic)
    hadron_mass = mass if possible else RHO_MASS
    events[leg + rows.MASS, i] = hadron_mass if hadronic else MUON_MASS if particle == MUON else ELECTRON_MASS
    # CMS's code is 5·(prongs − 1) + π⁰s. Two prongs are three with a lost track.
    classified = (mode >= 0) & (mode < 15)
    prongs = rows.ONE_PRONG if mode < 5 else rows.THREE_PRONG
    kind = (prongs if classified else rows.ANY_HADRONIC) if hadronic else rows.LEPTONIC
    events[leg + rows.KIND, i] = rows.PROMPT if prompt else kind
    is_known = (hadronic & (not prompt)) | (particle == ELECTRON) | (particle == MUON)
    return (
        (0 if valid else INVALID_LEG)
        | (0 if is_known else UNKNOWN_PDG_ID)
        | (MASS_REPAIRED if valid & hadronic & (not possible) & (mass != UNKNOWN_MASS) else 0)
        | (DECAY_MODE_REPAIRED if hadronic & (not classified) & (mode != UNKNOWN_DECAY_MODE) else 0)
    )
