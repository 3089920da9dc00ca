"""Tell MeV from GeV by the size of each object's values. A factor 1000 takes any real sample outside these limits.

A `scale` may be NaN. Python's `min` and `max` then return their first argument.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import SENTINELS, TAU
from mmc_fast.model.coordinates import MET_CARTESIAN
from mmc_fast.model.events import Columns
from mmc_fast.model.resolution import MetModel

ROWS_EXAMINED = 2000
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


def typical_size(columns: Iterable[np.ndarray], sentinels: Sequence[float] = ()) -> float:
    """The median of the momenta that are plausible in some unit; NaN, which compares as false, if none is."""
    return _lower_median(_usable_sizes(np.concatenate([np.empty(0), *columns], axis=None), sentinels))


def _median(column: np.ndarray) -> float:
    """Return the `typical_size`, from a few values if they suffice: every call for arrays takes several of these."""
    values = column.ravel()
    sizes = _usable_sizes(values[:: 1 + len(values) // FEW_VALUES])
    return _lower_median(_usable_sizes(values) if len(sizes) < FEW_VALUES / 2 < len(values) else sizes)


def _usable_sizes(values: np.ndarray, sentinels: Sequence[float] = ()) -> list[float]:
    skipped = {*SENTINELS, *sentinels}
    return [abs(each) for each in values.tolist() if 0 < abs(each) < ABSURD and each not in skipped]


def _lower_median(sizes: list[float]) -> float:
    return float(sorted(sizes)[(len(sizes) - 1) // 2]) if sizes else math.nan


def met_size(met: Columns) -> float:
    return _largest(_median(met[name]) for name in (*MET_CARTESIAN, "pt") if name in met)


def median_pt(fields: Columns, prefix: str = "") -> float:
    """Return the typical pT of a particle, or of the member whose fields start with the prefix."""
    return _largest(_median(fields[prefix + name]) for name in ("pt", "px") if prefix + name in fields)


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
        yield from outside(
            f"the mass of {label}", _median(hadron_masses), 0, max(HIGHEST_MASS, 0 if is_leg else 3 * size)
        )


def member_misfits(label: str, size: float, owner_size: float) -> list[Misfit]:
    """Return the misfit of a particle's track or the like, whose pT is a share of the particle's own."""
    return outside(f"the pT of {label}", size, owner_size / 700, 10 * owner_size)


def met_misfits(label: str, met: Columns, scale: float, resolution_scale: float) -> Iterator[Misfit]:
    """Yield what is too large or too small in MET's fields, as they were given."""
    is_sample = any(_is_sample(met[name]) for name in (*MET_CARTESIAN, "pt") if name in met)
    lowest = min(LOWEST_MET, scale / (200 if is_sample else 500))
    highest = min(HIGHEST_MEDIAN, max(30 * scale, 1000)) if is_sample else HIGHEST_MEDIAN
    yield from outside(label, met_size(met), lowest, highest)
    stored = _spread(met) * resolution_scale
    yield from outside(f"the σ from the covariance of {label}", stored, LOWEST_SIGMA, _highest_sigma(scale))
    if "sigma" in met:
        stated = _median(met["sigma"]) * resolution_scale
        yield from outside("met_sigma", stated, LOWEST_SIGMA, _highest_sigma(scale))
    if "sum_et" in met:
        yield from _activity(f"the ΣE_T (sum_et) of {label}", met["sum_et"], scale)


def model_misfits(model: MetModel, jets: Columns, scale: float, resolution_scale: float) -> Iterator[Misfit]:
    """Yield what is too large or too small in a MET model. `jets` has their sums under the model."""
    is_alone = not (model.p1 or jets)
    subject = "met_sigma" if is_alone else "p0 of the MET model"
    yield from outside(subject, model.p0 * resolution_scale, LOWEST_SIGMA if is_alone else 0, _highest_sigma(scale))
    yield from outside("p1 of the MET model", model.p1, 0, HIGHEST_P1)
    yield from outside("the jets' σ", _spread(jets) * resolution_scale, 0, _highest_sigma(scale))


def jet_misfits(jets: Columns, scale: float) -> list[Misfit]:
    return _activity("the jets' summed pT", jets["pt"], scale)


def adjustment_misfits(suffix: str, adjustments: Columns, scale: float) -> Iterator[Misfit]:
    for name in ("met_shift_x", "met_shift_y"):
        if name in adjustments:
            yield from outside(name + suffix, _median(adjustments[name]), 0, _highest_sigma(scale))


def _activity(subject: str, column: np.ndarray, scale: float) -> list[Misfit]:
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
