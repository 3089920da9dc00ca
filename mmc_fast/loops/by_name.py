"""Inputs that come by name, beside the fifteen numbers or in their place. The rules are those of `reconstruct`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mmc_fast.arrays.gathering import containers_of
from mmc_fast.calculations.keywords import check_keywords
from mmc_fast.calculations.request import all_objects
from mmc_fast.constants import TAU
from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import Container, Values
from mmc_fast.inputs.resolve import optional_fields, resolve
from mmc_fast.inputs.summaries import lists_to_summarise
from mmc_fast.loops.entries import Setup
from mmc_fast.loops.input_struct import ARGUMENTS, ListMember
from mmc_fast.model.assembly import NO_MASS
from mmc_fast.model.events import LEGS, Place


def sources_of(numbers: Sequence[object], named: Mapping[str, object]) -> dict[str, object]:
    """Return the argument for each object. A number takes the place of its object's field."""
    check_keywords(named, [*ARGUMENTS, *all_objects()])
    if isinstance(numbers[0], Mapping) or hasattr(numbers[0], "phi"):
        raise InputError("the first arguments are numbers; pass objects by name, as in tau1=..., tau2=..., met=...")
    by_object, sources = dict[str, Values](), dict(named)
    for place, number in zip(ARGUMENTS.values(), numbers, strict=True):
        if number is not None:
            by_object.setdefault(place.object, {})[place.field] = number
    for name, fields in by_object.items():
        kind = all_objects()[name]
        others = {*kind.accepted, *(each.record or each.name for each in kind.members)}
        if fields.keys() >= set(kind.systems[0]):  # then a mass of None is one that was not measured
            others, fields = others - kind.momentum_fields, dict.fromkeys({"mass"} & kind.accepted.keys()) | fields
        container = Container(name, {} if named.get(name) is None else named[name], kind.accepted)
        sources[name] = optional_fields(container, sorted(others)) | fields
    return sources


class Expressions(NamedTuple):
    """The code, or else the number, for each field that is given, and for each field of each list."""

    fields: dict[Place, object]
    lists: dict[ListMember, list[object]]


def expressions_of(setup: Setup, sources: Mapping[str, object]) -> Expressions:
    """Return what compiled code must put into the struct. Each source is a dictionary of expressions."""
    struct = setup.struct
    _, given = containers_of(sources, struct.objects)
    for leg in (given[name] for name in LEGS):
        if isinstance(leg.find("pdg_id"), str) and not (leg.stores("mass") or leg.stores("energy")):
            raise leg.missing("mass", NO_MASS.replace(" or an energy", ""))
    values = {place: each for place, each in resolve(struct.objects, given, setup.met_sigma).items() if not place.role}
    values.pop(Place("met", "sigma"), None)
    values = {Place(leg, "pdg_id"): TAU for leg in LEGS} | values  # for a leg that has only a decay mode
    lists = {}
    for member, first, places in list(lists_to_summarise(struct.objects, values)):
        listed = next(each for each in struct.lists if (each.owner, each.member) == (first.object, member))
        if places.keys() == member.declared.keys():
            lists[listed] = [values.pop(places[field]) for field in member.declared]
    if others := [str(place) for place in values if place not in struct.words]:
        raise InputError(
            f"compiled code cannot convert {', '.join(others)}; give a momentum as pt, eta, phi and mass, and MET as x,"
            " y, cov_xx, cov_xy and cov_yy"
        )
    return Expressions(values, lists)
