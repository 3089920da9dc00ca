"""How a calculation declares the objects that it takes, and the three that the mass takes."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from mmc_fast.constants import LARGEST_FACTOR, LARGEST_MOMENTUM, TAU, UNKNOWN_DECAY_MODE, UNKNOWN_MASS
from mmc_fast.model.coordinates import ETA, MOMENTUM, PHI, PT, TRANSVERSE_MOMENTUM, Coordinates
from mmc_fast.model.events import Place
from mmc_fast.model.fields import Field, by_name

Value = TypeVar("Value")


class Summary(NamedTuple):
    """How a list of particles, such as a τ's products, comes down to a few fields of the object that has it.

    `run` takes the lists' offsets, and the content of each declared field. It returns a row for each of `fields`.
    `compiled` returns a helper for single events. That takes one list, shaped (entry, field), and fills an array.
    """

    fields: tuple[str, ...]  # users may give these in place of the lists
    run: Callable[[np.ndarray, Sequence[np.ndarray]], np.ndarray]
    compiled: Callable[[], Callable[[np.ndarray, np.ndarray], None]] | None = None


@dataclass(frozen=True, eq=False)
class PhysicsObject:
    """Something in an event that has a momentum or a position. Its name is its keyword, and its table in a layout."""

    name: str
    coordinates: Coordinates
    fields: tuple[Field, ...] = ()  # beside the coordinates
    stand_ins: tuple[Field, ...] = ()  # users may give them, but a calculation does not get them
    adjustments: tuple[Field, ...] = ()  # its numbers in a `Variation`; for a momentum, that is its energy scale
    collections: tuple[str, ...] = ()  # the tables of a layout from whose lists it may be chosen
    members: tuple["PhysicsObject", ...] = ()  # its own particles, whose fields it holds as MEMBER_FIELD
    summary: Summary | None = None  # of a member that is a list of particles
    suffices: bool = False  # of a member: as for a `Field`
    record: str = ""  # of a member: the field that may hold all of it, if that is not its name

    @functools.cached_property
    def systems(self) -> list[tuple[str, ...]]:
        """The names in each of its systems of coordinates."""
        return [tuple(field.name for field in system) for system in self.coordinates.systems]

    @functools.cached_property
    def momentum_fields(self) -> set[str]:
        """The names of all coordinates, with the mass and the energy if it has those."""
        return ({"mass", "energy"} & self.accepted.keys()).union(*self.systems)

    @functools.cached_property
    def declared(self) -> dict[str, Field]:
        """The fields that a calculation gets."""
        of_members = (row for each in self.members if not each.summary for row in each._as_member(each.declared))
        return by_name(*self.coordinates.systems[0], *self.fields, *of_members)

    @functools.cached_property
    def accepted(self) -> dict[str, Field]:
        """The fields that a user may give."""
        coordinates = (row for system in self.coordinates.systems for row in system)
        of_members = (row for each in self.members for row in each._as_member(each.accepted))
        return by_name(*coordinates, *self.fields, *self.stand_ins, *of_members)

    @functools.cached_property
    def defaults(self) -> dict[str, np.ndarray]:
        return {name: np.asarray(row.default) for name, row in self.declared.items() if row.default is not None}

    @property
    def is_particle(self) -> bool:
        """Whether an event may have several like it. Of a list of METs or vertices, the first is meant."""
        return self.coordinates == MOMENTUM

    @property
    def is_optional(self) -> bool:
        return self.defaults.keys() == self.declared.keys()

    def _as_member(self, fields: Mapping[str, Field]) -> list[Field]:
        rows = (row._replace(spellings=(), default=math.nan, is_list=bool(self.summary)) for row in fields.values())
        return [row._replace(name=f"{self.name}_{row.name}") for row in rows]

    def from_owner(self, fields: Mapping[str, Value]) -> dict[str, Value]:
        """Return this member's share of its owner's fields, by their short names."""
        return {name: fields[key] for name in self.accepted if (key := f"{self.name}_{name}") in fields}

    def for_owner(self, fields: Mapping[str, Value]) -> dict[str, Value]:
        """Return this member's fields by the names that they have in its owner."""
        return {f"{self.name}_{name}": value for name, value in fields.items()}


Objects: TypeAlias = dict[str, PhysicsObject]


def merged(objects: Iterable[PhysicsObject]) -> Objects:
    """Return the objects by name. One that several calculations declare gets the fields and members of all."""
    found: Objects = {}
    for each in objects:
        if first := found.get(each.name):
            fields, members = by_name(*first.fields, *each.fields), merged((*first.members, *each.members))
            each = replace(first, fields=tuple(fields.values()), members=tuple(members.values()))
        found[each.name] = each
    return found


def _factor(name: str) -> Field:
    return Field(name, default=1, limits=(0, LARGEST_FACTOR))


def _offset(name: str) -> Field:
    return Field(name, "energy", default=0, limits=(-LARGEST_MOMENTUM, LARGEST_MOMENTUM), is_component=True)


def particle(
    name: str, *fields: Field, mass: float = 0.0, scale: str = "", collections: tuple[str, ...] = ()
) -> PhysicsObject:
    """Declare an object with a four-momentum, such as a jet.

    Args:
        fields: What it has beside its momentum and its mass.
        mass: The mass that it has if neither a mass nor an energy is given.
        scale: The keyword of its energy scale in a `Variation`. The default is scale_NAME.
        collections: The tables of a layout from whose lists it may be chosen.
    """
    own_mass = Field("mass", "energy", ("fM",), mass, limits=(-0.5, LARGEST_MOMENTUM), scales=True)  # rounded below 0
    energy = Field("energy", "energy", ("E", "e", "fE", "fT"), limits=(0, math.inf))
    energy_scale = _factor(scale or f"scale_{name}")
    return PhysicsObject(name, MOMENTUM, (own_mass, *fields), (energy,), (energy_scale,), collections)


LEG_COLLECTIONS = ("electron", "muon", "tau")
LEG_TYPE = (
    Field("pdg_id", "", ("pdgId", "pdgID", "pdgid"), TAU),
    Field("decay_mode", "", ("decayMode",), UNKNOWN_DECAY_MODE),
)
TAU1, TAU2 = (
    particle(f"tau{leg}", *LEG_TYPE, mass=UNKNOWN_MASS, scale=f"scale{leg}", collections=LEG_COLLECTIONS)
    for leg in (1, 2)
)
CHARGE = Field("charge", has_sentinel=False)

COVARIANCE = ("cov_xx", "cov_xy", "cov_yy")
MET = PhysicsObject(
    "met",
    TRANSVERSE_MOMENTUM,
    fields=(
        Field("cov_xx", "energy", ("covXX", "CovXX"), power=2),
        Field("cov_xy", "energy", ("covXY", "CovXY"), power=2, has_sentinel=False),
        Field("cov_yy", "energy", ("covYY", "CovYY"), power=2),
    ),
    stand_ins=(Field("sum_et", "energy", ("sumEt",)),),
    adjustments=(_factor("met_scale"), _offset("met_shift_x"), _offset("met_shift_y"), _factor("resolution_scale")),
)
MASS_OBJECTS = merged((TAU1, TAU2, MET))
JETS = PhysicsObject("jets", Coordinates(((PT, PHI),)), (ETA, Field("sigma", "energy")))  # those that a `MetModel` sums


def is_extra(place: Place, objects: Objects) -> bool:
    """Return whether the mass does without this column, so that a gap in it must not take an event's mass away."""
    if place.object not in MASS_OBJECTS:
        return place.object in objects
    return place.field in objects[place.object].accepted and place.field not in MASS_OBJECTS[place.object].accepted
