"""Settle, before any work, which columns of one table a run needs, or say what is missing."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

from mmc_fast.constants import TAU
from mmc_fast.errors import InputError
from mmc_fast.files.table import Table
from mmc_fast.inputs.replacements import resolve_variation
from mmc_fast.inputs.resolve import optional_fields, resolve
from mmc_fast.layouts.cones import add_cones
from mmc_fast.layouts.cuts import KINEMATIC, Cut
from mmc_fast.layouts.detection import detect_layout
from mmc_fast.layouts.identification import applied
from mmc_fast.layouts.layout import UNITS, Layout, Note, Section
from mmc_fast.layouts.mets import with_stored_met
from mmc_fast.layouts.names import ColumnNames, family
from mmc_fast.layouts.options import InputOptions
from mmc_fast.layouts.section_fields import Reading, SectionFields
from mmc_fast.layouts.sections import fields_of, section_for, with_other_taus
from mmc_fast.layouts.selection import Index, cuts_by_object, for_all_candidates, indexes, ranking
from mmc_fast.model.coordinates import CARTESIAN, MET_CARTESIAN, POLAR
from mmc_fast.model.events import LEGS, Place
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import JETS, MASS_OBJECTS, Objects
from mmc_fast.model.resolution import MetModel

COORDINATES = {*POLAR, *CARTESIAN, *MET_CARTESIAN}


@dataclass(frozen=True)
class Binding:
    """A layout in which every name is a column of the table, and only what the run needs is left."""

    layout: Layout
    options: InputOptions
    objects: Objects
    sections: dict[str, Section]  # of each object
    met_model: MetModel | None
    readings: dict[Place, Reading]
    redundant: dict[Place, Reading]  # a vector's second set of coordinates, which only the first rows' check reads
    cuts: dict[str, tuple[Cut, ...]]  # of each object. Leg 1 also has those on the whole event.
    identification: dict[str, tuple[Cut, ...]]  # those of its cuts that the layout adds
    index: tuple[Index, ...]
    ids: tuple[str, ...]
    notices: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()  # those of the layout that wait for an event to pass their cut

    @property
    def met_name(self) -> str:
        return self.sections["met"].label

    def describe(self, table: Table) -> str:
        tree = f"tree {table.tree}, " if table.tree else ""
        met = f", MET {self.met_name}" if len(self.layout.mets) > 1 else ""
        identification = f"; {self.describe_identification()}" if self.chosen else ""
        return (
            f"{tree}layout {self.layout.name} ({'given' if self.options.layout else 'detected'}){met}{identification}"
        )

    @property
    def identification_texts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(cut) for cuts in self.identification.values() for cut in cuts))

    def describe_identification(self) -> str:
        return f"identification: {', '.join(self.identification_texts) or 'none'}"

    @functools.cached_property
    def nominal(self) -> "Binding":
        """The binding with only what the nominal result depends on."""
        readings = {place: each for place, each in self.readings.items() if not place.variation}
        return replace(self, readings=readings, notes=())

    @property
    def chosen(self) -> list[str]:
        """The objects that are chosen from lists."""
        return [name for name, section in self.sections.items() if section.is_collection]

    @functools.cached_property
    def columns(self) -> list[str]:
        cuts = [*itertools.chain(*self.cuts.values()), *(note.when for note in self.notes if note.when)]
        named = [each.source for each in self.readings.values()]
        named += [each.subject for cut in cuts for each in cut.conditions if each.subject not in KINEMATIC]
        named += [each.column for each in self.index]
        return list(dict.fromkeys(name for name in named if isinstance(name, str)))

    def momentum_column(self, name: str) -> str:
        """Return the column of the first component of an object's momentum."""
        return str(next(each.source for place, each in self.readings.items() if place.object == name))

    def momentum_columns(self, name: str) -> set[str]:
        """Return the columns of an object's nominal momentum, without its mass."""
        own = (each for place, each in self.readings.items() if place.object == name and not place.variation)
        return {each.source for each in own if each.row.name in COORDINATES and isinstance(each.source, str)}


def bind(table: Table, options: InputOptions, objects: Objects = MASS_OBJECTS) -> Binding:
    layout = options.layout or detect_layout(table)
    layout = replace(layout, units=options.units or layout.units)
    layout = with_other_taus(layout, options.taus) if options.taus else layout
    if layout.cones:
        add_cones(table, layout.cones, UNITS[layout.units])
    for met in (options.met, options.met_cov):
        layout = with_stored_met(layout, met, table.names)
    if options.b_tag and not any(each.collections for name, each in objects.items() if name not in LEGS):
        raise InputError("--b-tag has no effect without a system; add one, as in --system hh=125,125, or drop it")
    columns, model = ColumnNames(table), options.met_sigma or (None if options.met_cov else layout.resolution)
    if isinstance(codings := layout.decay_mode_coding, dict):
        layout = replace(
            layout, decay_mode_coding=next((codings[name] for name in codings if columns.find(name)), "cms")
        )
    sections, containers, values = dict[str, Section](), dict[str, SectionFields](), dict[Place, object]()
    notices, problems = list[str](), []
    for names in (LEGS, [name for name in objects if name not in LEGS]):  # so that one message names all missing flags
        try:
            sections |= {name: section_for(objects[name], layout, options, columns, notices) for name in names}
            containers |= {name: fields_of(objects[name], sections[name], layout, columns) for name in names}
            values |= resolve(objects, {name: containers[name] for name in names}, model)
            for name in names:
                values |= _auxiliary(containers[name], options, values) | _as_if_hadronic(containers[name], values)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError(f"with the layout {layout.name}, {'. Also, '.join(problems)}")
    for name, variation in options.variations.items():
        values |= resolve_variation(name, variation, objects, containers, values)
    readings = cast(dict[Place, Reading], values | (_jets(layout, model, columns) if model else {}))
    readings |= for_all_candidates(readings, objects, sections, columns)
    cuts = cuts_by_object(sections, options, columns)
    identification = {name: _identification(name, sections[name], cuts[name], options, columns) for name in sections}
    binding = Binding(
        layout=layout,
        options=options,
        objects=objects,
        sections=sections,
        met_model=model,
        readings={place: each for place, each in readings.items() if place.role != "redundant"},
        redundant={place: each for place, each in readings.items() if place.role == "redundant"},
        cuts={name: (*cuts[name], *identification[name]) for name in sections},
        identification=identification,
        index=indexes(options, columns),
        ids=columns.ids(layout.ids),
    )
    if options.rank_by and not any(Place(leg, "rank_by", role="auxiliary") in readings for leg in LEGS):
        raise InputError(f"--rank-by {options.rank_by} belongs to neither leg; name a column of the legs' own lists")
    notes = [note for note in layout.notes if set(binding.columns).issuperset(map(columns.find, note.using))]
    waiting = [
        replace(note, when=replace(note.when, subject=subject))
        for note in notes
        if note.when and (subject := columns.find(note.when.subject))
    ]
    _check_not_borrowed(binding, columns)
    notices += [*_unsigned_impacts(binding), *(note.text for note in notes if not note.when)]
    return replace(binding, notes=tuple(waiting), notices=tuple(notices))


def _identification(
    name: str, section: Section, own_cuts: tuple[Cut, ...], options: InputOptions, columns: ColumnNames
) -> tuple[Cut, ...]:
    is_chosen_by_the_user = options.index and name in LEGS
    if is_chosen_by_the_user or not options.identification:
        return ()
    return tuple(applied(section.identification, columns.find, own_cuts))


def _unsigned_impacts(binding: Binding) -> Iterator[str]:
    for leg in LEGS:
        dxy = binding.readings.get(Place(leg, "dxy"))
        has_another = any(Place(leg, field) in binding.readings for field in ("d0", "ip_x"))
        if dxy and binding.sections[leg].entries["pdg_id"] != TAU and not has_another:
            yield (
                f"the spins do without a lepton's {dxy.source}, since older NanoAOD gives it an arbitrary sign;"
                " if yours has the true sign, add --signed-dxy"
            )


def _auxiliary(fields: SectionFields, options: InputOptions, in_use: dict[Place, object]) -> dict[Place, object]:
    """Return the readings that serve to choose the object from its lists, and to find its members' lists."""
    kind, section = fields.kind, fields.section
    found: dict[str, object] = {"rank_by": ranking(fields, options)}
    if section.is_collection and kind.name in LEGS and not options.index and options.charge != "any":
        found["charge"] = fields.find("charge")
        if not found["charge"]:
            raise InputError(f"[{section.label}] has no charge; add it, or add --charge any")
    for member in kind.members:
        key, own = f"{member.name}_owner", member.for_owner(member.accepted)
        if key in section.entries and any(Place(kind.name, field) in in_use for field in own):
            owners = fields.columns.get(str(section.entries[key]), f"{key} of {section.label}")
            found[key] = Reading(owners, Field(key, is_list=True))
    return {Place(kind.name, key, role="auxiliary"): reading for key, reading in found.items() if reading}


def _as_if_hadronic(fields: SectionFields, in_use: dict[Place, object]) -> dict[Place, object]:
    """Return the mass and the decay mode of a leg that is said to be a lepton, for the first rows' check of that."""
    name, entries = fields.kind.name, fields.section.entries
    unread = (key for key in ("mass", "decay_mode") if name in LEGS and Place(name, key) not in in_use)
    stored = (key for key in unread if isinstance(column := entries.get(key), str) and fields.columns.find(column))
    return {Place(name, key, role="redundant"): fields.value(key) for key in stored}


def _jets(layout: Layout, model: MetModel, columns: ColumnNames) -> dict[Place, object]:
    """Return the readings of the jets that the model sums. Each section is an object "jets.NUMBER"."""
    if not (model.has_jet_terms or any("sigma" in jets.entries for jets in layout.jets)):
        return {}
    if not layout.jets:
        raise InputError(f"the MET model has jet terms, but the layout {layout.name} has no [jets]; add them")
    return {
        Place(f"jets.{number}", key, role="auxiliary"): reading
        for number, jets in enumerate(layout.jets)
        for key, reading in optional_fields(fields_of(JETS, jets, layout, columns), JETS.accepted).items()
    }


def _check_not_borrowed(binding: Binding, columns: ColumnNames) -> None:
    """Raise for a variation's column that is named like another object's. Its lists may be just as long."""
    layout, readings = binding.layout, binding.readings
    collections = {family(each.momentum_column) for each in (*layout.legs.values(), *layout.jets)}
    for place, (source, *_) in readings.items():
        if not (place.variation and isinstance(source, str)):
            continue
        own = binding.momentum_column(place.object) if binding.objects[place.object].is_particle else "MET"
        if layout.jagged:
            is_borrowed = family(source) in collections - {family(own)} and columns.holds_lists(source)
        else:
            nominal = {leg: str(readings[at].source) for leg in LEGS if (at := Place(leg, place.field)) in readings}
            named_like = [leg for leg, column in nominal.items() if source.startswith(column)]
            is_borrowed = place.object in LEGS and bool(named_like) and place.object not in named_like
        if is_borrowed:
            raise InputError(
                f"{place} is read from {source}, which by its name belongs to another object than {own};"
                " check the variation: tau1 is the first letter of --channel, and tau2 the second"
            )
