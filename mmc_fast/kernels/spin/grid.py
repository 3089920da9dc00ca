"""The settings as numbers that compiled code can take, and the points at which a leg is integrated."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.spin import rows
from mmc_fast.settings import Settings


class Fineness(NamedTuple):
    """The size of a leg's scan, at precision 1."""

    cells: int
    candidates: int  # for a decay with π⁰s


FOR_SPINS, FOR_HYPOTHESES = Fineness(16, 143), Fineness(56, 577)  # hypotheses must resolve the mass
# The points in a cell, by the leg's model. More unknowns need more points.
POINTS = {rows.LEPTON: 16, rows.ONE_PION: 10, rows.RHO: 45, rows.TWO_PI0: 36, rows.THREE_PRONG: 21, rows.OTHER: 8}
FINEST = 6.0  # a higher precision would only take memory
COSINE, SINE, UNIFORM = range(3)  # the columns of a point: of its azimuth, and for a lepton's energy
AZIMUTH_STEP, UNIFORM_STEP = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
# Of many that were tried on simulated events, these came nearest to a very fine scan.
ERROR_STEPS = (0.6855, 0.2738, 0.4723, 0.3166, 0.8834, 0.3589)
# Errors are logistic, about as high at the peak as a Gaussian of width 1. Lost photons give them such tails.
LOGISTIC_SCALE = 0.64


class SpinGrid(NamedTuple):
    cells: int
    points: tuple[int, ...]
    candidates: int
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
    def of(cls, settings: Settings, fineness: Fineness) -> "SpinGrid":
        resolutions = (
            *(settings.hadron_resolution, settings.photon_resolution, settings.photon_angle_resolution),
            *(settings.impact_resolution_xy, settings.impact_resolution_z),
            *(settings.vertex_resolution_across, settings.vertex_resolution_along, settings.primary_vertex_resolution),
        )
        # As for the mass, the work grows with the square of the precision.
        precision = min(settings.precision, FINEST)
        cells, candidates = round(fineness.cells * precision**0.5), round(fineness.candidates * precision**2)
        points = tuple(round(POINTS[model] * precision**1.5) for model in range(rows.MODELS))
        return cls(cells, points, candidates, settings.prior == "collider", *map(float, resolutions))


class Lattice(NamedTuple):
    points: np.ndarray
    errors: np.ndarray  # six for each candidate, in units of the resolution


@functools.lru_cache(4)
def lattice(points: int, candidates: int) -> Lattice:
    """Return the scan's points. Each coordinate advances by a step of its own, which spreads them evenly."""
    middles = np.arange(points) + 0.5
    azimuth = math.tau * AZIMUTH_STEP * middles
    columns = np.column_stack([np.cos(azimuth), np.sin(azimuth), middles * UNIFORM_STEP % 1])
    # Ranks make each error's distribution exact, however few the candidates are.
    ranks = np.outer(np.arange(candidates), ERROR_STEPS) % 1
    shares = (ranks.argsort(axis=0, kind="stable").argsort(axis=0) + 0.5) / candidates
    errors = LOGISTIC_SCALE * np.log(shares / (1 - shares))
    return Lattice(columns.astype(np.float32), np.ascontiguousarray(errors, np.float32))
