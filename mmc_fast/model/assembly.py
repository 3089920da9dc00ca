"""From the columns that were given, wherever they came from, to events."""

import numpy as np

from mmc_fast.constants import TAU
from mmc_fast.errors import InputError
from mmc_fast.model.coordinates import mass_from_energy, without_sentinels
from mmc_fast.model.events import LEGS, Column, Columns, Events, InputColumns
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import MASS_OBJECTS, Objects, PhysicsObject
from mmc_fast.model.resolution import MetModel, covariance

NO_MASS = "give it or an energy; if it was not measured, pass mass=None"
LEAST_ENERGY = 0.98  # over the momentum: what rounding for storage can leave


def assemble(given: InputColumns, model: MetModel | None, objects: Objects = MASS_OBJECTS) -> Events:
    """Return the nominal events."""
    for leg in LEGS:
        if given.of(leg).keys().isdisjoint({"mass", "energy"}) and (abs(given.of(leg)["pdg_id"]) == TAU).any():
            raise InputError(f"{leg} has no field 'mass', which its hadronic τs need; {NO_MASS}")
    with np.errstate(all="ignore"):
        fields = {name: given.of(name) for name in objects}
        fields["met"] = fields["met"] | covariance(fields["met"], given.of("jets"), model)
        fields = {name: converted(each, fields[name], each.defaults) for name, each in objects.items()}
    fields["tau1"]["position"] = given.positions.get("tau1", np.asarray(0))
    return Events(fields, given.count)


def converted(kind: PhysicsObject, given: Columns, nominal: Columns) -> Columns:
    """Return the nominal fields with the given ones in their place, as a calculation takes them."""
    given = _checked(kind, given)
    fields = given | _checked(kind, in_declared_coordinates(kind, given, nominal))
    return nominal | {name: np.asarray(column) for name, column in fields.items() if name in kind.declared}


def _checked(kind: PhysicsObject, fields: Columns) -> Columns:
    """Return the fields with NaN for what is not `valid`. The mass's kernels flag that in their own objects."""
    return fields if kind.name in MASS_OBJECTS else {key: valid(kind.accepted[key], fields[key]) for key in fields}


def in_declared_coordinates(kind: PhysicsObject, given: Columns, nominal: Columns) -> Columns:
    """Return the declared fields that follow from given ones which stand in for them, for members too."""
    if given.keys() <= kind.declared.keys():
        return {}
    found = kind.coordinates.convert(given, nominal | given) if kind.coordinates.convert else {}
    if "energy" in given and "mass" not in given:
        fields = nominal | given | found
        found["mass"] = mass_from_energy(given["energy"], fields["pt"], fields["eta"])
        if kind.name not in MASS_OBJECTS:  # a leg gets a mass of 0, which its kernel repairs and flags
            is_possible = given["energy"] > LEAST_ENERGY * fields["pt"] * np.cosh(fields["eta"])
            found["mass"] = np.where(is_possible, found["mass"], np.nan)
    for member in kind.members:
        if not member.summary:
            own_nominal = dict.fromkeys(member.declared, np.asarray(np.nan)) | member.from_owner(nominal)
            found |= member.for_owner(in_declared_coordinates(member, member.from_owner(given), own_nominal))
    return found


def valid(row: Field, column: Column) -> Column:
    """Return the column with NaN for a sentinel, and for a value beyond the field's limits."""
    column = without_sentinels(column) if row.has_sentinel else column
    return np.where((column >= row.limits[0]) & (column <= row.limits[1]), column, np.nan) if row.limits else column
