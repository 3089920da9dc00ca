"""Settle which object each cut applies to, and by which columns objects are chosen from their lists."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from mmc_fast.errors import InputError
from mmc_fast.layouts.cuts import KINEMATIC, Condition, Cut
from mmc_fast.layouts.layout import Section
from mmc_fast.layouts.names import ColumnNames, family
from mmc_fast.layouts.options import InputOptions
from mmc_fast.layouts.section_fields import Reading, SectionFields
from mmc_fast.model.events import LEGS, Place
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import Objects

RANK = Field("rank_by", has_sentinel=False)


class Index(NamedTuple):
    """The column that holds a leg's position. If it holds lists, `entry` says which of their entries does."""

    column: str
    entry: int = 0


def indexes(options: InputOptions, columns: ColumnNames) -> tuple[Index, ...]:
    """Return where --index finds the legs' positions. One list that is named twice holds them both."""
    found = list[Index]()
    for name in options.index:
        match = None if columns.find(name) else re.fullmatch(r"(.+)\[(\d{1,3})\]", name)
        column = columns.get(match[1] if match else name, "--index", "correct the name")
        if match and not columns.holds_lists(column):
            raise InputError(
                f"{column} has one number for each event, so --index cannot take {name}; drop the brackets"
            )
        found.append(Index(column, int(match[2]) if match else options.index[: len(found)].count(name)))
    return tuple(found)


def ranking(fields: SectionFields, options: InputOptions) -> Reading | None:
    """Return the column by which an object's candidates rank. Legs need none, since their pT serves."""
    section, columns, is_leg = fields.section, fields.columns, fields.kind.name in LEGS
    flag, name = ("--rank-by", options.rank_by) if is_leg else ("--b-tag", options.b_tag)
    if section.is_collection and name:
        sign = -1 if name.startswith("-") and not columns.find(name) else 1
        column = columns.get(name[sign < 0 :], flag, "correct the name")
        if not columns.holds_lists(column):
            particle = "τ" if is_leg else "jet"
            raise InputError(
                f"{flag} needs a number for each {particle}, but {column} has one for each event; name a list"
            )
        if not is_leg or family(column) == family(section.momentum_column):
            return Reading(column, RANK, sign)
    own = fields.find("rank_by")
    if section.is_collection and not (is_leg or own):
        raise InputError(f"nothing says which of [{section.label}] to take; add --b-tag COLUMN, with a tagger's score")
    return own if isinstance(own, Reading) else None


def for_all_candidates(
    readings: Mapping[Place, Reading], objects: Objects, sections: dict[str, Section], columns: ColumnNames
) -> dict[Place, Reading]:
    """Return a variation's scales and lists for each object that is chosen from the same candidates."""
    found = dict[Place, Reading]()
    for place, reading in readings.items():
        if not (place.variation and sections[place.object].is_collection) or place.role == "redundant":
            continue
        is_scale = place.role == "adjustment"
        if not (is_scale or columns.holds_lists(str(reading.source))):
            continue  # one number for an event is about the object that was chosen
        for name in (name for name, each in sections.items() if each.label == sections[place.object].label):
            row = objects[name].adjustments[0] if is_scale else reading.row
            twin = place._replace(object=name, field=row.name if is_scale else place.field)
            found[twin] = reading._replace(row=row)
            if readings.get(twin, found[twin]) != found[twin]:
                raise InputError(
                    f"{place} differs from {twin}, but each applies to all of [{sections[name].label}], from which"
                    " both are chosen; give only one of them"
                )
    return found


def cuts_by_object(
    sections: dict[str, Section], options: InputOptions, columns: ColumnNames
) -> dict[str, tuple[Cut, ...]]:
    """Return each object's cuts, with the table's own names. Both legs also get those on the whole event."""

    def bound(each: Condition) -> Condition:
        whole_name, cure = f"{each.collection}.{each.subject}", f"use a column, or one of {', '.join(KINEMATIC)}"
        if each.collection not in (None, *(section.label for section in sections.values())) and columns.find(
            whole_name
        ):
            each = replace(each, collection=None, subject=whole_name)  # a record's field, such as bjet.pt
        return each if each.subject in KINEMATIC else replace(each, subject=columns.get(each.subject, "a cut", cure))

    cuts = {cut: _objects_of(cut, sections, columns) for cut in (each.mapped(bound) for each in options.cuts)}
    unused = [cut for cut, names in cuts.items() if not names]
    if not sections["tau1"].is_collection and (unused or options.index or options.chooses_pairs):
        raise InputError(
            "the pair is already chosen, so --charge, --min-delta-r, --rank-by and --index do not apply, and --cut"
            " takes only columns with one number for each event"
        )
    labels = " or ".join(dict.fromkeys(f"{each.label}." for each in sections.values() if each.is_collection))
    for cut in unused:
        for each in cut.conditions:
            if not _objects_of(each, sections, columns):
                raise InputError(f"the cut on {each.subject} applies to neither leg; start it with {labels}")
        raise InputError(f"the cut {cut} has an 'or' between two kinds of particle; cut each kind on its own")
    for cut, names in cuts.items():
        of_legs = set(LEGS).intersection(name for each in cut.conditions for name in _kinds_of(each, sections, columns))
        if freed := sorted(of_legs - names):
            raise InputError(
                f"the cut {cut} has an 'or' between conditions on different kinds of particle, so part of it"
                f" would not apply to the {sections[freed[0]].label}; start each condition with {labels}"
            )
    return {
        name: (
            *(() if options.index and name in LEGS else (each.mapped(bound) for each in section.select)),
            *(cut for cut, names in cuts.items() if name in names),
        )
        for name, section in sections.items()
    }


def _objects_of(cut: Cut, sections: dict[str, Section], columns: ColumnNames) -> set[str]:
    """Return the objects that a cut applies to. A condition on the whole event goes with any of them."""
    on_particles = (each for each in cut.conditions if not _is_on_the_event(each, columns))
    names = [_kinds_of(each, sections, columns) for each in on_particles]
    return set.intersection(*names) if names else set(LEGS)


def _is_on_the_event(condition: Condition, columns: ColumnNames) -> bool:
    return not (condition.collection or condition.subject in KINEMATIC or columns.holds_lists(condition.subject))


def _kinds_of(condition: Condition, sections: dict[str, Section], columns: ColumnNames) -> set[str]:
    """Return the objects whose candidates a condition is about. Lists belong to those whose columns start alike."""
    collections = {name: each for name, each in sections.items() if each.is_collection}
    if _is_on_the_event(condition, columns):
        return set()
    if condition.collection:
        return {name for name, section in collections.items() if section.label == condition.collection}
    if condition.subject in KINEMATIC:
        return collections.keys() & set(LEGS)
    own = family(condition.subject)
    return {name for name, section in collections.items() if family(section.momentum_column) == own}
