"""Tell MeV from GeV by the size of each object's values. A factor 1000 takes any real sample outside these limits.

A `scale` may be NaN. Python's `min` and `max` then return their first argument.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from mmc_fast.constants import SENTINELS, TAU
from mmc_fast.model.events import Columns
from mmc_fast.model.resolution import MetModel

ColumnName = TypeVar("ColumnName")

ROWS_EXAMINED = 2000
MET_SIZES = ("x", "y", "pt")
FEW_VALUES = 48  # their median is enough to see a factor 1000
FEWEST_FOR_A_MEDIAN = 3  # events; of fewer, one may well have next to no MET
ABSURD = 1e7  # in any unit: one such event is flagged, and says nothing about the others
# The limits of a median, in GeV.
LOWEST_MEDIAN, HIGHEST_MEDIAN = 0.3, 4000.0  # of a momentum
LOWEST_MET = 0.5
LOWEST_SIGMA, HIGHEST_SIGMA = 0.1, 250.0  # zero is a perfect detector
LOWEST_ACTIVITY, HIGHEST_ACTIVITY = 5.0, 20_000.0  # of ΣE_T, and of the jets' summed pT
HIGHEST_MASS, HIGHEST_ETA, HIGHEST_P1 = 100.0, 6.0, 5.0
LARGEST_RATIO = 100.0  # between the sizes of two objects of the same events


class Misfit(NamedTuple):
    subject: str
    size: float
    is_too_large: bool

    def __str__(self) -> str:
        rounded = float(f"{self.size:.1g}")
        return f"{self.subject} is too {'large' if self.is_too_large else 'small'} (about {rounded:g})"


def typical_size(columns: Iterable[np.ndarray]) -> float:
    """Return the median of the sizes that are plausible in some unit. If none is, that is NaN, which compares false."""
    return _lower_median(_usable_sizes(np.concatenate([np.empty(0), *columns], axis=None)))


def largest_median(fields: Columns, names: Iterable[str]) -> float:
    """Return the typical size of a vector, from those of its named coordinates that were given."""
    return _largest(_median(fields[name]) for name in names if name in fields)


def thinned(columns: Mapping[ColumnName, np.ndarray], rows: int) -> dict[ColumnName, np.ndarray]:
    """Return the columns with so many values left out evenly that fewer than twice `rows` remain."""
    return {key: each[:: each.size // rows] if each.size > rows else each for key, each in columns.items()}


def _median(column: np.ndarray) -> float:
    """Return the `typical_size`, from a few values if they suffice: every call for arrays takes several of these."""
    values = column.ravel()
    sizes = _usable_sizes(values[:: 1 + len(values) // FEW_VALUES])
    if len(sizes) < FEW_VALUES / 2 < len(values):  # most are absent, as third tracks are
        sizes = _usable_sizes(values[abs(values) > 0])
    return _lower_median(sizes)


def _usable_sizes(values: np.ndarray) -> list[float]:
    return [abs(each) for each in values.tolist() if 0 < abs(each) < ABSURD and each not in SENTINELS]


def _lower_median(sizes: list[float]) -> float:
    return float(sorted(sizes)[(len(sizes) - 1) // 2]) if sizes else math.nan


def plausible_scale(leg_sizes: Iterable[float]) -> float:
    """The harder leg's pT, against which the other objects are judged. A leg in the wrong unit does not count."""
    return _largest(size for size in leg_sizes if LOWEST_MEDIAN <= size <= HIGHEST_MEDIAN)


def particle_misfits(label: str, fields: Columns, size: float, scale: float, *, is_leg: bool) -> Iterator[Misfit]:
    lowest = max(LOWEST_MEDIAN, scale / LARGEST_RATIO) if _is_sample(fields["pt"]) else LOWEST_MEDIAN
    if misfits := outside(f"the pT of {label}", size, lowest, HIGHEST_MEDIAN):
        yield from misfits
    elif np.count_nonzero(abs(fields["eta"]) > HIGHEST_ETA):  # if only pz is in MeV, the particle points along the beam
        yield from outside(f"the η or pz of {label}", _median(fields["eta"]), 0, HIGHEST_ETA)
    if np.count_nonzero(abs(fields["mass"]) > HIGHEST_MASS):
        hadron_masses = np.where(abs(fields["pdg_id"]) == TAU, fields["mass"], np.nan)
        highest = HIGHEST_MASS if is_leg else max(HIGHEST_MASS, 3 * size)
        yield from outside(f"the mass of {label}", _median(hadron_masses), 0, highest)


def member_misfits(label: str, size: float, owner_size: float) -> list[Misfit]:
    """Return the misfit of a particle's track or the like, whose pT is a share of the particle's own."""
    return outside(f"the pT of {label}", size, owner_size / 700, 10 * owner_size)


def met_misfits(label: str, met: Columns, scale: float, resolution_scale: float) -> Iterator[Misfit]:
    """Yield what is too large or too small in MET's fields, as they were given."""
    is_sample = any(_is_sample(met[name]) for name in MET_SIZES if name in met)
    lowest = min(LOWEST_MET, scale / (200 if is_sample else 500))
    highest = min(HIGHEST_MEDIAN, max(30 * scale, 1000)) if is_sample else HIGHEST_MEDIAN
    yield from outside(label, largest_median(met, MET_SIZES), lowest, highest)
    stored = _spread(met) * resolution_scale
    yield from outside(f"the σ from the covariance of {label}", stored, LOWEST_SIGMA, _highest_sigma(scale))
    if "sigma" in met:
        stated = _median(met["sigma"]) * resolution_scale
        yield from outside("met_sigma", stated, LOWEST_SIGMA, _highest_sigma(scale))
    if "sum_et" in met:
        yield from activity_misfits(f"the ΣE_T (sum_et) of {label}", met["sum_et"], scale)


def model_misfits(model: MetModel, jets: Columns, scale: float, resolution_scale: float) -> Iterator[Misfit]:
    """Yield what is too large or too small in a MET model. `jets` has their sums under the model."""
    is_alone = not (model.p1 or jets)
    subject = "met_sigma" if is_alone else "p0 of the MET model"
    yield from outside(subject, model.p0 * resolution_scale, LOWEST_SIGMA if is_alone else 0, _highest_sigma(scale))
    yield from outside("p1 of the MET model", model.p1, 0, HIGHEST_P1)
    yield from outside("the jets' σ", _spread(jets) * resolution_scale, 0, _highest_sigma(scale))


def offset_misfits(subject: str, column: np.ndarray, scale: float) -> list[Misfit]:
    return outside(subject, _median(column), 0, _highest_sigma(scale))


def activity_misfits(subject: str, column: np.ndarray, scale: float) -> list[Misfit]:
    return outside(subject, _median(column), min(LOWEST_ACTIVITY, scale / 5), HIGHEST_ACTIVITY)


def _highest_sigma(scale: float) -> float:
    return max(HIGHEST_SIGMA, scale / 2)


def _spread(covariance: Columns) -> float:
    return _largest(_median(np.sqrt(covariance[name])) for name in ("cov_xx", "cov_yy") if name in covariance)


def _largest(sizes: Iterable[float]) -> float:
    return max((size for size in sizes if not math.isnan(size)), default=math.nan)


def _is_sample(column: np.ndarray) -> bool:
    return int(np.count_nonzero(np.isfinite(column))) >= FEWEST_FOR_A_MEDIAN


def outside(subject: str, size: float, lowest: float, highest: float) -> list[Misfit]:
    return [Misfit(subject, size, size > highest)] if 0 < size < lowest or size > highest else []
