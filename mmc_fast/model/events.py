"""Events: flat columns in GeV and cm, by part and field."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

Column: TypeAlias = np.ndarray  # a number for each event, or a 0-dimensional one that serves for all
Columns: TypeAlias = dict[str, Column]

LEGS = ("tau1", "tau2")
HOLDERS = (*LEGS, "met")  # the arguments in which users pass fields


@dataclass(frozen=True)
class Events:
    """Each part has a column for every field that the chosen calculations declare."""

    tau1: Columns  # the visible decay products of a τ
    tau2: Columns
    met: Columns
    event: Columns  # what belongs to the event as a whole
    count: int
    positions: tuple[Column, ...] = ()  # of each leg in its list, if the pair was chosen from lists

    def take(self, rows: np.ndarray) -> "Events":
        def taken(part: Columns) -> Columns:
            return {name: column[rows] if column.ndim else column for name, column in part.items()}

        positions = tuple(each[rows] for each in self.positions)
        return Events(taken(self.tau1), taken(self.tau2), taken(self.met), taken(self.event), len(rows), positions)

    def rows_unlike(self, other: "Events") -> np.ndarray:
        changed = np.zeros(self.count, bool)
        for part in (*HOLDERS, "event"):
            for name, column in getattr(self, part).items():
                if column is not (theirs := getattr(other, part)[name]):
                    changed |= differ(column, theirs)
                    if changed.all():
                        return np.arange(self.count)
        return np.flatnonzero(changed)


def differ(one: Column, other: Column) -> np.ndarray:
    """NaN equals NaN here."""
    unequal = one != other
    return unequal & ((one == one) | (other == other)) if one.dtype.kind == "f" else unequal


def unused(part: str) -> str:
    """The part for a leg's or MET's second set of coordinates, which is only compared with the first."""
    return f"unused {part}"


class Place(NamedTuple):
    """What a given column is. `part` is one of `Events`, "jets" (their sums), "shift", or `unused`."""

    part: str
    field: str
    variation: str = ""

    def __str__(self) -> str:
        name = self.field if self.part == "shift" else f"{self.part}.{self.field}"
        return f"{name} of the variation {self.variation!r}" if self.variation else name
