"""Values whose size does not fit their unit."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import SENTINELS
from mmc_fast.errors import first_few
from mmc_fast.inputs.mistakes.evidence import MOST, Evidence, Finding

MOST_LISTED = 6
ABSURD = 1e7  # in any unit: such an event is flagged, and says nothing about the others
PLACEHOLDERS = (*SENTINELS, 99999.0, -99999.0, 999999.0, -999999.0)
SMALLEST_PLACEHOLDER = min(map(abs, PLACEHOLDERS))


class Limits(NamedTuple):
    """The sizes between which right values lie, but for the share `chance` of them on each side."""

    lowest: float
    highest: float
    chance: float
    may_repeat: bool = False  # if not, equal values are a placeholder or one event's, and count once
    can_prove: bool = True


class Misfit(NamedTuple):
    subject: str
    size: float
    is_too_large: bool
    is_proven: bool

    def __str__(self) -> str:
        rounded = float(f"{self.size:.1g}")
        return f"{self.subject} is too {'large' if self.is_too_large else 'small'} (about {rounded:g})"


def outside(subject: str, values: np.ndarray, limits: Limits) -> list[Misfit]:
    """Return the misfit of values of which most lie on one side of the limits, if they do."""
    sizes = abs(values)
    most_odd = np.count_nonzero(sizes > limits.highest)
    if limits.lowest:
        most_odd += np.count_nonzero((sizes < limits.lowest) & (sizes > 0))
    # If a few values outnumber the odd ones already, all do.
    if not most_odd or MOST * len(_counted(np.ravel(values)[: 4 * most_odd], limits)) > most_odd:
        return []
    sizes = _counted(values, limits)
    for is_too_large, is_odd in ((True, sizes > limits.highest), (False, sizes < limits.lowest)):
        evidence = Evidence(int(np.count_nonzero(is_odd)), len(sizes), limits.chance)
        if evidence.is_hint:
            return [Misfit(subject, float(np.median(sizes)), is_too_large, limits.can_prove and evidence.is_proof)]
    return []


def _counted(values: np.ndarray, limits: Limits) -> np.ndarray:
    sizes = _usable_sizes(values)
    return sizes if limits.may_repeat else np.unique(sizes)


def typical_size(values: np.ndarray) -> float:
    """Return the median of the sizes that are plausible in some unit. If none is, that is NaN, which compares false."""
    sizes = np.sort(_usable_sizes(values))
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else math.nan


def _usable_sizes(values: np.ndarray) -> np.ndarray:
    sizes = abs(values)
    is_usable = (sizes > 0) & (sizes < ABSURD)
    if np.count_nonzero((sizes >= SMALLEST_PLACEHOLDER) & (np.rint(sizes) == sizes)):  # few columns have any
        for placeholder in PLACEHOLDERS:
            is_usable &= values != np.float32(placeholder)
    return sizes[is_usable]


def of_misfits(what: str, unit: str, misfits: Sequence[Misfit], for_arrays: str, for_files: str) -> Iterator[Finding]:
    """Yield one finding for all the misfits, if there are any. `what` is their kind, such as "lengths"."""
    if misfits:
        proven_first = sorted(misfits, key=lambda each: not each.is_proven)
        listing = first_few(list(map(str, proven_first)), MOST_LISTED)
        kind = ", ".join(each.subject for each in misfits)
        problem = f"the {what} look wrong: for {unit}, {listing}"
        yield Finding(kind, problem, for_arrays, for_files, proven_first[0].is_proven)
