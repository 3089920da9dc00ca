"""What follows from the fitted z₁ and z₂: four-momenta, the fitted MET and its χ².

`events` is the validated input matrix. The azimuth of a τ around its visible direction is all but unknown, so
the τ is put on the axis of that cone, where the expected error is least.
"""

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.fast.met import NEUTRINO_SPREAD

LEGS = (rows.LEG1, rows.LEG2)


def three_momentum(events: np.ndarray, leg: int) -> np.ndarray:
    pt, eta, phi = events[leg + rows.PT], events[leg + rows.ETA], events[leg + rows.PHI]
    return pt * np.array([np.cos(phi), np.sin(phi), np.sinh(eta)])


def energy(momentum: np.ndarray, mass: np.ndarray) -> np.ndarray:
    return np.sqrt((momentum**2).sum(axis=0) + mass**2)


def invariant_mass(total_energy: np.ndarray, momentum: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(total_energy**2 - (momentum**2).sum(axis=0), 0))


def _parent_mass(events: np.ndarray, leg: int) -> np.ndarray:
    return np.where(events[leg + rows.KIND] == rows.PROMPT, events[leg + rows.MASS], TAU_MASS)


def momenta(events: np.ndarray, z: np.ndarray) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    pair, pair_energy, met = np.zeros_like(events[:3]), np.zeros_like(events[0]), np.zeros_like(events[:2])
    for number, leg in enumerate(LEGS, 1):
        pt, eta, phi, mass = events[leg : leg + rows.MASS + 1]
        visible, parent_mass, parent = three_momentum(events, leg), _parent_mass(events, leg), z[number - 1]
        # No decay gives z below 1 or above m_τ²/m_vis². There the fit has found the visible momentum mismeasured.
        rescaling = np.clip(1, parent * (mass / parent_mass) ** 2, parent)
        missing = parent - rescaling
        parent_energy = energy(parent * visible, parent_mass)
        missing_mass = invariant_mass(parent_energy - energy(rescaling * visible, mass), missing * visible)
        columns |= _polar(f"tau{number}", parent * pt, eta, phi, parent_mass)
        columns |= _polar(f"nu{number}", missing * pt, eta, phi, missing_mass)
        pair += parent * visible
        pair_energy += parent_energy
        met += missing * visible[:2]
    pair_pt = np.maximum(np.hypot(pair[0], pair[1]), 1e-9)  # η must stay finite to carry pz
    pair_eta, pair_phi = np.arcsinh(pair[2] / pair_pt), np.arctan2(pair[1], pair[0])
    columns |= _polar("pair", pair_pt, pair_eta, pair_phi, invariant_mass(pair_energy, pair))
    return columns | {"met_fit_px": met[0], "met_fit_py": met[1]}


def _polar(name: str, pt: np.ndarray, eta: np.ndarray, phi: np.ndarray, mass: np.ndarray) -> dict[str, np.ndarray]:
    unsolved = 0 * pt  # NaN spreads to all four components
    return {
        f"{name}_pt": pt,
        f"{name}_eta": eta + unsolved,
        f"{name}_phi": phi + unsolved,
        f"{name}_mass": mass + unsolved,
    }


def scaled_to_mass(events: np.ndarray, z: np.ndarray, mass: float) -> np.ndarray:
    """z₁ and z₂ times the common factor that gives the pair exactly this mass. Its square solves a quadratic."""
    p1, p2 = (scale * three_momentum(events, leg) for scale, leg in zip(z, LEGS, strict=True))
    m1, m2 = (_parent_mass(events, leg) for leg in LEGS)
    excess = (mass**2 - m1**2 - m2**2) / 2
    a = (np.cross(p1, p2, axis=0) ** 2).sum(axis=0)
    b = (p1**2).sum(axis=0) * m2**2 + (p2**2).sum(axis=0) * m1**2 - 2 * excess * (p1 * p2).sum(axis=0)
    c = excess**2 - (m1 * m2) ** 2
    return z * np.sqrt(2 * c / (b + np.sqrt(b * b + 4 * a * c)))


def met_chi2(events: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The exponent of the paper's Eq. 6, doubled, at the fitted momenta."""
    expected = sum((scale - 1) * three_momentum(events, leg)[:2] for scale, leg in zip(z, LEGS, strict=True))
    x, y = events[rows.MET_X : rows.MET_Y + 1] - expected
    xx, xy, yy = events[rows.COV_XX] + NEUTRINO_SPREAD, events[rows.COV_XY], events[rows.COV_YY] + NEUTRINO_SPREAD
    return x * x / xx + (y - x * xy / xx) ** 2 / np.maximum(yy - xy * xy / xx, NEUTRINO_SPREAD)
