"""The older estimators of the paper's Section 2. `events` is the validated input matrix."""

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.kinematics import LEGS, energy, invariant_mass, three_momentum

DEGENERATE = 1e-6  # |sin Δφ| that float32 angles cannot tell from zero


def _visible_pair(events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, second = (three_momentum(events, leg) for leg in LEGS)
    return energy(first, events[rows.LEG1 + rows.MASS]) + energy(second, events[rows.LEG2 + rows.MASS]), first + second


def visible_mass(events: np.ndarray) -> np.ndarray:
    return invariant_mass(*_visible_pair(events))


def transverse_mass(events: np.ndarray) -> np.ndarray:
    """Eq. 1: the mass of the visible legs and of MET, taken as a massless particle without pz."""
    total_energy, momentum = _visible_pair(events)
    met = events[rows.MET_X : rows.MET_Y + 1]
    momentum[:2] += met
    return invariant_mass(total_energy + np.hypot(*met), momentum)


def collinear_mass(events: np.ndarray) -> np.ndarray:
    """Eq. 2. NaN where it is degenerate or needs a neutrino of negative momentum."""
    x, y = events[rows.MET_X], events[rows.MET_Y]
    phi1, phi2 = (events[leg + rows.PHI] for leg in LEGS)
    opening = np.sin(phi2 - phi1)
    missing1 = (x * np.sin(phi2) - y * np.cos(phi2)) / opening / events[rows.LEG1 + rows.PT]
    missing2 = (y * np.cos(phi1) - x * np.sin(phi1)) / opening / events[rows.LEG2 + rows.PT]
    solved = (abs(opening) > DEGENERATE) & (missing1 >= 0) & (missing2 >= 0)
    return np.where(solved, visible_mass(events) * np.sqrt((1 + missing1) * (1 + missing2)), np.nan)


ESTIMATORS = {"visible": visible_mass, "transverse": transverse_mass, "collinear": collinear_mass}
