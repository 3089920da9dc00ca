"""The objects of some events, as the checks look at them."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mmc_fast.constants import TAU
from mmc_fast.model.assembly import in_declared_coordinates
from mmc_fast.model.coordinates import as_complex, without_sentinels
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

    @functools.cached_property
    def pt(self) -> np.ndarray:
        """A particle's pT, with NaN where it is missing."""
        return np.where(self.whole["pt"] > 0, without_sentinels(self.whole["pt"]), np.nan)

    @functools.cached_property
    def transverse(self) -> np.ndarray:
        """Its transverse momentum as x + iy, with NaN where it is missing."""
        if self.kind.is_particle:
            return np.asarray(self.pt * np.exp(1j * self.whole["phi"]))
        return as_complex(self.whole["x"], self.whole["y"])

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
