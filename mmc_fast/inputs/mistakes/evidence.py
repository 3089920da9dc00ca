"""When odd events prove a mistake, and when they only hint at one."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self, TypeVar

import numpy as np

ColumnName = TypeVar("ColumnName")

ROWS_EXAMINED = 2000
MOST = 0.6  # of the events
PROOF, HINT = 1e-9, 1e-3  # the probabilities with which right input may give each
RARE = 0.1  # what is no more common than this among right events is a hint even in one
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Evidence(NamedTuple):
    """How many events look odd. Of right events, at most the share `chance` does.

    No check claims a `chance` below 0.01, so a proof needs five odd events at least.
    A share below `least_share` means nothing, however many events there are.
    """

    odd: int
    total: int
    chance: float
    least_share: float = MOST

    @classmethod
    def of(cls, is_odd: np.ndarray, counts: np.ndarray, chance: float, least_share: float = MOST) -> Self:
        """Return the evidence of the events for which `counts` holds."""
        is_odd, counts = np.broadcast_arrays(is_odd, counts)
        return cls(int(np.count_nonzero(is_odd & counts)), int(np.count_nonzero(counts)), chance, least_share)

    @property
    def is_proof(self) -> bool:
        return self.is_hint and self._probability() < PROOF

    @property
    def is_hint(self) -> bool:
        if self.odd == 0 or self.odd < self.least_share * self.total:
            return False
        return self.chance <= RARE or self._probability() < HINT

    def _probability(self) -> float:
        """Return Chernoff's upper bound on the probability that right events have so many odd ones."""
        share = self.odd / self.total
        if share <= self.chance:
            return 1.0
        surprise = self.odd * math.log(share / self.chance)
        if share < 1:
            surprise += (self.total - self.odd) * math.log((1 - share) / (1 - self.chance))
        return math.exp(-surprise)


class Finding(NamedTuple):
    """A mistake. If it is proven the input is refused, and otherwise the user is warned."""

    kind: str  # the same for the same mistake in other events
    problem: str
    cure_for_arrays: str
    cure_for_files: str
    is_proven: bool = False

    def if_shown_by(self, evidence: Evidence) -> Iterator["Finding"]:
        if evidence.is_hint:
            yield self._replace(is_proven=evidence.is_proof)


def thinned(columns: Mapping[ColumnName, np.ndarray], rows: int = ROWS_EXAMINED) -> dict[ColumnName, np.ndarray]:
    """Return at most so many values of each column. Columns of equal length keep the same rows."""
    return {key: each[spread_rows(each.size, rows)] if each.size > rows else each for key, each in columns.items()}


@functools.lru_cache
def spread_rows(size: int, rows: int = ROWS_EXAMINED) -> np.ndarray:
    """Return up to `rows` positions from all over a column. Equal steps might hit nothing but every tenth row."""
    edges = np.linspace(0, size, min(rows, size) + 1).astype(int)
    within = np.arange(len(edges) - 1) * GOLDEN_RATIO % 1
    return edges[:-1] + (within * np.diff(edges)).astype(int)
