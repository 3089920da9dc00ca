"""Flag the events that cannot be scanned, and repair the values that can be repaired."""

import math

import numpy as np

from mmc_fast.constants import ELECTRON, ELECTRON_MASS, MUON, MUON_MASS, RHO_MASS, TAU, TAU_MASS
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.status import Status

# These bounds also catch the usual sentinels: -10, -999, -9999.
SMALLEST_MOMENTUM, LARGEST_MOMENTUM = 1e-3, 5e4
LARGEST_ETA = 8.0
LARGEST_PHI = 3 * math.pi
MOST_NEGATIVE_MASS = -5.0  # rounding in E² − p² gives small negative masses; below this it is a sentinel
LIGHTEST_HADRON = 0.1  # a pion, with room for an energy-scale shift
MET_SENTINELS = (-999.0, -9999.0)  # no bound can tell these from a real component
COVARIANCE_ROUNDING = 1e-5  # a singular matrix stays valid after rounding to float32

INVALID_LEG, UNKNOWN_PDG_ID = int(Status.INVALID_LEG | Status.NO_RESULT), int(Status.UNKNOWN_PDG_ID | Status.NO_RESULT)
INVALID_MET = int(Status.INVALID_MET | Status.NO_RESULT)
INVALID_COVARIANCE = int(Status.INVALID_COVARIANCE | Status.NO_RESULT)
MASS_REPAIRED, DECAY_MODE_REPAIRED = int(Status.MASS_REPAIRED), int(Status.DECAY_MODE_REPAIRED)


@kernel
def validate(events: np.ndarray, prompt_leg: int, status: np.ndarray) -> None:
    """Fill `status`. In `events`, repair the masses and put each leg's kind in place of its PDG id."""
    for i in range(len(status)):
        x, y = events[rows.MET_X, i], events[rows.MET_Y, i]
        xx, xy, yy = events[rows.COV_XX, i], events[rows.COV_XY, i], events[rows.COV_YY, i]
        # Every test is written so that NaN fails it. `&` in place of `and` spares a branch for each.
        met_valid = (x * x + y * y < LARGEST_MOMENTUM**2) & _is_no_sentinel(x) & _is_no_sentinel(y)
        bounded = (xx >= 0) & (yy >= 0) & (xx + yy < LARGEST_MOMENTUM**2)
        positive = xy * xy <= xx * yy * (1 + COVARIANCE_ROUNDING)
        status[i] = (
            _validate_leg(events, i, rows.LEG1, prompt_leg == 1)
            | _validate_leg(events, i, rows.LEG2, prompt_leg == 2)
            | (not met_valid) * INVALID_MET
            | (not bounded & positive) * INVALID_COVARIANCE
        )


@helper
def _is_no_sentinel(component: float) -> bool:
    return (component != MET_SENTINELS[0]) & (component != MET_SENTINELS[1])


@helper
def _validate_leg(events: np.ndarray, i: int, leg: int, prompt: bool) -> int:
    pt, eta, phi = events[leg + rows.PT, i], events[leg + rows.ETA, i], events[leg + rows.PHI, i]
    mass, particle, mode = (
        events[leg + rows.MASS, i],
        abs(events[leg + rows.PDG_ID, i]),
        events[leg + rows.DECAY_MODE, i],
    )
    valid = (pt >= SMALLEST_MOMENTUM) & (pt < LARGEST_MOMENTUM) & (abs(eta) <= LARGEST_ETA) & (abs(phi) <= LARGEST_PHI)
    valid &= (mass > MOST_NEGATIVE_MASS) & (mass < LARGEST_MOMENTUM)
    hadronic = particle == TAU
    # An impossible mass says only that it is mismeasured, so it is treated as unknown.
    possible = (mass >= LIGHTEST_HADRON) & (mass <= TAU_MASS)
    events[leg + rows.MASS_IS_KNOWN, i] = possible | (not hadronic)
    hadron_mass = mass if possible else RHO_MASS
    events[leg + rows.MASS, i] = hadron_mass if hadronic else MUON_MASS if particle == MUON else ELECTRON_MASS
    # CMS's code is 5·(prongs − 1) + π⁰s. Two prongs are three with a lost track.
    classified = (mode >= 0) & (mode < 15)
    prongs = rows.ONE_PRONG if mode < 5 else rows.THREE_PRONG
    kind = (prongs if classified else rows.ANY_HADRONIC) if hadronic else rows.LEPTONIC
    events[leg + rows.KIND, i] = rows.PROMPT if prompt else kind
    return (
        (not valid) * INVALID_LEG
        | (not (hadronic | (particle == ELECTRON) | (particle == MUON)) or (prompt & hadronic)) * UNKNOWN_PDG_ID
        | (valid & hadronic & (not possible) & (mass != rows.UNKNOWN_MASS)) * MASS_REPAIRED
        | (hadronic & (not classified) & (mode != -1)) * DECAY_MODE_REPAIRED
    )
