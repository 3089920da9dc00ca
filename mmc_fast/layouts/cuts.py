"""Cuts: conditions such as "tau.pt > 20", and their combinations by "and" and "or"."""

import functools
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
}
KINEMATIC = ("pt", "eta", "abs_eta")
OPPOSITES = {">=": "<", "<=": ">", "==": "!=", "!=": "==", ">": "<=", "<": ">="}


@dataclass(frozen=True)
class Condition:
    collection: str | None
    subject: str  # one of KINEMATIC, or a column
    comparison: str
    threshold: float
    is_absolute: bool = False
    mask: int | None = None  # only these bits count

    @property
    def conditions(self) -> list["Condition"]:
        return [self]

    def negated(self) -> "Condition":
        """Return the opposite condition. A missing value passes neither."""
        return replace(self, comparison=OPPOSITES[self.comparison])

    def mapped(self, change: Callable[["Condition"], "Condition"]) -> "Condition":
        return change(self)

    def holds(self, test: Callable[["Condition"], np.ndarray]) -> np.ndarray:
        return test(self)

    def passes(self, values: np.ndarray) -> np.ndarray:
        """Whether each value passes. NaN and a masked value pass no cut, and integers are compared exactly."""
        exists, values = ~np.ma.getmask(values), np.ma.getdata(values)
        if values.dtype.kind == "f":
            exists = exists & (values == values if self.mask is None else np.isfinite(values))
        elif values.dtype.kind == "b":
            values = values.view(np.uint8)
        if self.mask is not None:
            values = np.where(exists, values, 0).astype(np.int64).view(np.uint64) & np.uint64(self.mask)
        elif self.is_absolute:  # the most negative integer has its absolute value only in the unsigned type
            values = abs(values).view(values.dtype.str.replace("i", "u"))
        is_whole = values.dtype.kind != "f" and self.threshold % 1 == 0
        return exists & COMPARISONS[self.comparison](values, int(self.threshold) if is_whole else self.threshold)

    def __str__(self) -> str:
        quantity = f"abs({self.subject})" if self.is_absolute else self.subject
        quantity = quantity if self.mask is None else f"({quantity}&{self.mask})"
        return f"{quantity}{self.comparison}{str(self.threshold).removesuffix('.0')}"


@dataclass(frozen=True)
class Combination:
    """Cuts of which all must hold, or any one. It has the same methods as a single condition."""

    is_any: bool
    parts: tuple["Cut", ...]

    @staticmethod
    def of(is_any: bool, cuts: Iterable["Cut"]) -> "Cut":
        parts = tuple(cuts)
        return Combination(is_any, parts) if len(parts) > 1 else parts[0]

    @property
    def conditions(self) -> list[Condition]:
        return [condition for part in self.parts for condition in part.conditions]

    def negated(self) -> "Combination":
        return Combination(not self.is_any, tuple(part.negated() for part in self.parts))

    def mapped(self, change: Callable[[Condition], Condition]) -> "Combination":
        """Return the cut with this change made to each of its conditions."""
        return replace(self, parts=tuple(part.mapped(change) for part in self.parts))

    def holds(self, test: Callable[[Condition], np.ndarray]) -> np.ndarray:
        """Return where the cut holds, given a function that says so for a condition."""
        return functools.reduce(
            operator.or_ if self.is_any else operator.and_, (each.holds(test) for each in self.parts)
        )

    def __str__(self) -> str:
        return f"({(' || ' if self.is_any else ' && ').join(map(str, self.parts))})"


Cut: TypeAlias = Condition | Combination


def separated(cuts: Iterable[Cut]) -> tuple[Cut, ...]:
    """Return the cuts split at each outermost "and", so that each part can apply to an object of its own."""
    groups = (separated(cut.parts) if isinstance(cut, Combination) and not cut.is_any else (cut,) for cut in cuts)
    return tuple(cut for group in groups for cut in group)
