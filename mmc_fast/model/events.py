"""Events as flat columns in GeV and cm: as they were given, and as the calculations take them."""

import functools
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

Column: TypeAlias = np.ndarray  # a number for each event, or a 0-dimensional one that serves for all
Columns: TypeAlias = dict[str, Column]
# An adjustment is a variation's factor or offset. A redundant column is only compared with those in use. An auxiliary
# one serves to read the others, as a charge serves to choose the pair.
Role: TypeAlias = Literal["", "adjustment", "redundant", "auxiliary"]

LEGS = ("tau1", "tau2")


def taken(column: Column, rows: np.ndarray) -> Column:
    """Return these rows of a column. A value that serves for all stays as it is."""
    return column[rows] if column.ndim else column


class Place(NamedTuple):
    """What a column stands for. `object` is the name of a `PhysicsObject`, or "jets" for the sums of a `MetModel`."""

    object: str
    field: str
    variation: str = ""
    role: Role = ""

    def __str__(self) -> str:
        name = self.field if self.role == "adjustment" else f"{self.object}.{self.field}"
        return f"{name} of the variation {self.variation!r}" if self.variation else name


@dataclass(frozen=True)
class InputColumns:
    """The columns that were given, in whatever coordinates they came."""

    columns: Mapping[Place, Column]
    count: int
    positions: Columns = field(default_factory=dict)  # of each object in its list, if it was chosen from one

    @functools.cached_property
    def groups(self) -> dict[tuple[str, str, Role], Columns]:
        """The columns by their object, variation and role."""
        groups = defaultdict[tuple[str, str, Role], Columns](dict)
        for (name, field_name, variation, role), column in self.columns.items():
            groups[name, variation, role][field_name] = column
        return dict(groups)

    def of(self, name: str, variation: str = "", role: Role = "") -> Columns:
        """Return the fields that were given for one object, which may be none."""
        return self.groups.get((name, variation, role), {})

    def paired_rows(self) -> np.ndarray:
        """Return the numbers of the events that have a pair."""
        return np.flatnonzero(self.positions["tau1"] >= 0) if "tau1" in self.positions else np.arange(self.count)

    def take(self, rows: np.ndarray) -> "InputColumns":
        return InputColumns({place: taken(each, rows) for place, each in self.columns.items()}, len(rows))


class Events:
    """A column for every declared field of every object, as in `events["tau1"]["pt"]`.

    Leg 1 also has a "position", which is negative for an event without a pair.
    """

    def __init__(self, objects: dict[str, Columns], count: int) -> None:
        self.objects, self.count = objects, count

    def __getitem__(self, name: str) -> Columns:
        return self.objects[name]

    def take(self, rows: np.ndarray) -> "Events":
        objects = {name: {key: taken(each, rows) for key, each in self[name].items()} for name in self.objects}
        return Events(objects, len(rows))
