"""The objects of some events, as the checks look at them."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mmc_fast.constants import TAU
from mmc_fast.model.assembly import in_declared_coordinates
from mmc_fast.model.events import Columns, InputColumns
from mmc_fast.model.objects import TAU1, Objects, PhysicsObject


@dataclass
class Seen:
    """One object in one variation. A number that stands for all events is repeated for each."""

    kind: PhysicsObject
    variation: str
    is_shift: bool
    given: Columns
    nominal: "Seen | None"

    @functools.cached_property
    def whole(self) -> Columns:
        """Its fields in the declared coordinates, with the nominal ones that a variation leaves alone."""
        defaults = TAU1.defaults if self.kind.is_particle else {}
        others = self.nominal.whole if self.nominal else defaults
        fields = others | self.given | in_declared_coordinates(self.kind, self.given, others)
        if "dxy" in self.given and "d0" not in self.given:
            fields["d0"] = np.where(abs(fields["pdg_id"]) == TAU, fields["dxy"], np.nan)
        return fields

    @property
    def label(self) -> str:
        return self.named("MET" if self.kind.name == "met" else self.kind.name)

    def named(self, subject: str) -> str:
        if not self.variation:
            return subject
        return f"{subject} in the {'shift' if self.is_shift else 'variation'} {self.variation!r}"


AllSeen: TypeAlias = dict[tuple[str, str], Seen]  # by object and variation


def all_seen(given: InputColumns, objects: Objects, shifts: Collection[str]) -> AllSeen:
    """Return each object in each variation that changes it, with the nominal ones first."""
    keys = dict.fromkeys(key[:2] for key in given.groups if key[0] in objects)
    seen = AllSeen()
    for name, variation in sorted(keys, key=lambda key: bool(key[1])):
        fields = given.of(name, variation)
        repeated = {key: each if each.ndim else np.full(given.count, each) for key, each in fields.items()}
        seen[name, variation] = Seen(objects[name], variation, variation in shifts, repeated, seen.get((name, "")))
    return seen
