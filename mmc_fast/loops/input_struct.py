"""One event's input for compiled code: the fifteen numbers of the mass, or a struct with every declared field."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mmc_fast.model.coordinates import MET_CARTESIAN
from mmc_fast.model.events import LEGS, Place
from mmc_fast.model.objects import COVARIANCE, Objects, PhysicsObject, is_extra

LEG_ARGUMENTS = ("pt", "eta", "phi", "mass", "pdg_id")
# In the order in which every entry point takes them.
ARGUMENTS = {f"{field}{number}": Place(leg, field) for number, leg in enumerate(LEGS, 1) for field in LEG_ARGUMENTS}
ARGUMENTS |= {f"met_{field}": Place("met", field) for field in MET_CARTESIAN}
ARGUMENTS |= {field: Place("met", field) for field in COVARIANCE}
PDG_IDS = tuple(position for position, place in enumerate(ARGUMENTS.values()) if place.field == "pdg_id")
LIST_WORDS = 4  # a pointer and a count


class ListMember(NamedTuple):
    """A list of particles that an object has. Each entry is a struct of the member's declared fields."""

    owner: str
    member: PhysicsObject
    word: int

    @property
    def unequal_lengths(self) -> str:
        """The error message for an event whose lists differ in length."""
        return f"the lists {self.member.name}_* of {self.owner} differ in length; take them from one collection"


class InputStruct:
    """Where each field lies among the 32-bit words of the struct. An object has its lists first, and then floats."""

    def __init__(self, objects: Objects) -> None:
        self.objects, self.words, self.lists, self.size = objects, dict[Place, int](), list[ListMember](), 0
        for name, kind in objects.items():
            for member in lists_in(kind):
                self.lists.append(ListMember(name, member, self.size))
                self.size += LIST_WORDS
            self.words |= {Place(name, field): word for word, field in enumerate(kind.declared, self.size)}
            self.size += padded(len(kind.declared))

    @functools.cached_property
    def defaults(self) -> np.ndarray:
        """The words for an event of which nothing was given. A field that has no default is NaN."""
        words = np.zeros(self.size, np.float32)
        for (name, field, *_), word in self.words.items():
            words[word] = self.objects[name].defaults.get(field, math.nan)
        return words

    @functools.cached_property
    def needs_names(self) -> bool:
        """Whether it has fields beyond those of the mass."""
        return any(is_extra(place, self.objects) for place in self.words)


def lists_in(kind: PhysicsObject) -> list[PhysicsObject]:
    return [member for member in kind.members if member.summary]


def padded(floats: int) -> int:
    """Return the next even number, so that a pointer after these floats is aligned."""
    return floats + floats % 2
