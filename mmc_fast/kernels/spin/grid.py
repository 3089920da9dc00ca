"""The settings as numbers that compiled code can take, and the points at which a leg is integrated."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.simd.lanes import WIDTH
from mmc_fast.settings import Settings


class Fineness(NamedTuple):
    """The size of a leg's scan, at precision 1."""

    cells: int
    candidates: int  # for a decay with π⁰s
    points: tuple[int, ...]  # in a cell, by the leg's model


# Of a lepton, a pion, a ρ, two π⁰s, three prongs and any other decay. More unknowns need more points.
FOR_SPINS = Fineness(16, 143, (16, 10, 45, 36, 21, 8))
# Hypotheses must resolve the mass. Of 120 to 380 candidates, 233 came nearest to a very fine scan of simulated events.
FOR_HYPOTHESES = Fineness(28, 233, (26, 18, 64, 51, 36, 12))
FINEST = 6.0  # a higher precision would only take memory
COSINE, SINE, UNIFORM = range(3)  # the coordinates of a point: of its azimuth, and for a lepton's energy
AZIMUTH_STEP, UNIFORM_STEP = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
# Of many that were tried on simulated events, these came nearest to a very fine scan.
ERROR_STEPS = (0.6855, 0.2738, 0.4723, 0.3166, 0.8834, 0.3589)
# Errors are logistic, about as high at the peak as a Gaussian of width 1. Lost photons give them such tails.
LOGISTIC_SCALE = 0.64


class SpinGrid(NamedTuple):
    cells: int
    points: np.ndarray  # in a cell, by the leg's model
    candidates: int
    lattice: np.ndarray  # shaped (coordinate, point)
    errors: np.ndarray  # six rows, with each candidate's errors in units of the resolution
    parent_mass: float  # 0 for none
    with_prior: bool
    hadron: float
    photon: float
    photon_angle: float
    impact_xy: float
    impact_z: float
    vertex_across: float
    vertex_along: float
    primary_vertex: float

    @classmethod
    def of(cls, settings: Settings, fineness: Fineness, parent_mass: float | None) -> "SpinGrid":
        resolutions = (
            *(settings.hadron_resolution, settings.photon_resolution, settings.photon_angle_resolution),
            *(settings.impact_resolution_xy, settings.impact_resolution_z),
            *(settings.vertex_resolution_across, settings.vertex_resolution_along, settings.primary_vertex_resolution),
        )
        # As for the mass, the work grows with the square of the precision.
        precision = min(settings.precision, FINEST)
        cells, candidates = round(fineness.cells * precision**0.5), round(fineness.candidates * precision**2)
        points = np.array([round(each * precision**1.5) for each in fineness.points])
        arrays = _lattice(cells * points.max()), _errors(candidates)
        return cls(
            cells,
            points,
            candidates,
            *arrays,
            float(parent_mass or 0),
            settings.prior == "collider",
            *map(float, resolutions),
        )


@functools.lru_cache(4)
def _lattice(points: int) -> np.ndarray:
    """Return the scan's points. Each coordinate advances by a step of its own, which spreads them evenly."""
    middles = np.arange(points + WIDTH) + 0.5
    azimuth = math.tau * AZIMUTH_STEP * middles
    return np.array([np.cos(azimuth), np.sin(azimuth), middles * UNIFORM_STEP % 1], np.float32)


@functools.lru_cache(4)
def _errors(candidates: int) -> np.ndarray:
    # Ranks make each error's distribution exact, however few the candidates are.
    ranks = np.outer(ERROR_STEPS, np.arange(candidates)) % 1
    shares = (ranks.argsort(kind="stable").argsort() + 0.5) / candidates
    return np.pad(LOGISTIC_SCALE * np.log(shares / (1 - shares)), ((0, 0), (0, WIDTH))).astype(np.float32)
