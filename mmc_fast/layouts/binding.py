"""Settle, before any work, which columns of one table a run needs, or say what is missing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

from mmc_fast.errors import InputError
from mmc_fast.files.table import Table
from mmc_fast.layouts.cuts import KINEMATIC, Cut
from mmc_fast.layouts.detection import detect_layout
from mmc_fast.layouts.names import ColumnNames
from mmc_fast.layouts.options import InputOptions
from mmc_fast.layouts.parts import (
    PARTICLES,
    bind_cuts,
    bind_extra,
    bind_legs,
    bind_met,
    family,
    mets_of,
    with_other_taus,
)
from mmc_fast.layouts.schema import Entries, Layout, Note, momentum_column
from mmc_fast.model.events import HOLDERS, LEGS, Place
from mmc_fast.model.objects import COORDINATES, COVARIANCE, MASS_INPUTS, SHIFT_FIELDS, Field, Inputs
from mmc_fast.model.resolution import MetModel
from mmc_fast.model.variations import Variation, check_replacement, replaceable, replacements_of, shifts_of


@dataclass(frozen=True)
class Binding:
    """A layout in which every name is a column of the table, and only what the run needs is left."""

    layout: Layout
    options: InputOptions
    inputs: Inputs
    labels: tuple[str, ...]  # of each leg's table in the layout
    legs: tuple[Entries, ...]
    cuts: tuple[tuple[Cut, ...], ...]  # for each leg
    index: tuple[str, ...]
    met_name: str
    met: Entries
    met_model: MetModel | None
    event: Entries
    jets: tuple[Entries, ...]
    varied: dict[Place, str | float]
    negated: frozenset[Place]  # those of `varied` whose column has a minus before it
    redundant: dict[Place, str]  # a vector's second set of coordinates, which only the first rows' check reads
    notes: tuple[Note, ...]  # those of the layout that wait for an event to pass their cut
    ids: tuple[str, ...]
    notices: tuple[str, ...]

    def describe(self, table: Table) -> str:
        tree = f"tree {table.tree}, " if table.tree else ""
        met = f", MET {self.met_name}" if len(self.layout.mets) > 1 else ""
        return f"{tree}layout {self.layout.name} ({'given' if self.options.layout else 'detected'}){met}"

    @property
    def sources(self) -> dict[Place, str | float]:
        """The column or constant for each field of the events and their variations."""
        parts = zip((*HOLDERS, "event"), (*self.legs, self.met, self.event), strict=True)
        nominal = {Place(part, key): source for part, fields in parts for key, source in fields.items()}
        no_fields = ({"charge"} - self.inputs.declared["tau1"].keys()) | {each.owner for each in self.inputs.summaries}
        return {place: source for place, source in nominal.items() if place.field not in no_fields} | self.varied

    @property
    def nominal(self) -> "Binding":
        """With only what the nominal result depends on."""
        return replace(self, varied={}, negated=frozenset(), notes=())

    @property
    def list_columns(self) -> set[str]:
        """Those of fields that are lists, and of their owners."""
        owners = {str(leg[each.owner]) for leg in self.legs for each in self.inputs.summaries if each.owner in leg}
        return owners | {str(source) for place, source in self.sources.items() if self.row(place).is_list}

    def row(self, place: Place) -> Field:
        return (SHIFT_FIELDS if place.part == "shift" else self.inputs.accepted[place.part])[place.field]

    def factor(self, place: Place) -> float:
        """To GeV or cm. A variation's column has the unit of what it replaces or shifts."""
        return -self._unit(place) if place in self.negated else self._unit(place)

    def _unit(self, place: Place) -> float:
        if place.part in LEGS:
            return self.layout.factor(self.labels[LEGS.index(place.part)], self.row(place))
        met = (self.options.met_cov if place.field in COVARIANCE else None) or self.met_name
        return self.layout.factor("event" if place.part == "event" else f"met.{met}", self.row(place))

    @property
    def columns(self) -> list[str]:
        named = [source for fields in (*self.legs, self.met, self.event, *self.jets) for source in fields.values()]
        named += [*self.varied.values(), *(note.when.subject for note in self.notes if note.when)]
        named += [cut.subject for cuts in self.cuts for cut in cuts if cut.subject not in KINEMATIC]
        return list(dict.fromkeys(name for name in (*named, *self.index) if isinstance(name, str)))


def bind(table: Table, options: InputOptions, inputs: Inputs = MASS_INPUTS) -> Binding:
    layout = options.layout or detect_layout(table)
    layout = replace(layout, units=options.units or layout.units)
    layout = with_other_taus(layout, options.taus) if options.taus else layout
    columns, notices = ColumnNames(table), list[str]()
    model = options.met_sigma or (None if options.met_cov else layout.resolution)
    met_name = options.met or next((name for name in mets_of(layout, columns)), next(iter(layout.mets)))
    labels = tuple(PARTICLES[letter][0] for letter in options.channel) if layout.jagged and options.channel else LEGS
    problems = []  # both parts are tried, so that one message names all the flags that are missing
    try:
        legs = bind_legs(layout, labels, options, inputs, columns, notices)
    except InputError as error:
        problems.append(str(error))
    try:
        met = bind_met(layout, met_name, options, columns, model)
        met |= bind_extra("met", layout.mets[met_name], inputs.extra["met"], columns)
        event = bind_extra("event", layout.event, inputs.extra["event"], columns)
    except InputError as error:
        problems.append(str(error))
    if problems:
        raise InputError(f"with the layout {layout.name}, {'. Also, '.join(problems)}")
    varied, negated = dict[Place, str | float](), set[Place]()
    for name, variation in options.variations.items():
        sources, minus = _variation(name, variation, dict(zip(HOLDERS, (*legs, met), strict=True)), inputs, columns)
        varied, negated = varied | sources, negated | minus
    uses_jets = model is not None and (model.has_jet_terms or any("sigma" in jets for jets in layout.jets))
    if uses_jets and not layout.jets:
        raise InputError(f"the MET model has jet terms, but the layout {layout.name} has no [jets]; add them")
    binding = Binding(
        layout=layout,
        options=options,
        inputs=inputs,
        labels=labels,
        legs=legs,
        cuts=bind_cuts(layout, labels, legs, options, columns) if not options.index else ((), ()),
        index=tuple(columns.get(name, "--index", "correct the name") for name in options.index),
        met_name=met_name,
        met=met,
        met_model=model,
        event=event,
        jets=tuple(columns.bind("jets", jets) for jets in layout.jets if uses_jets),
        varied=varied,
        negated=frozenset(negated),
        redundant=_spares(layout, labels, met_name, (*legs, met), columns),
        notes=(),
        ids=columns.ids(layout.ids),
        notices=(*notices, *_borrowed_columns(layout, legs, varied)),
    )
    return _with_notes(binding, columns)


def _with_notes(binding: Binding, columns: ColumnNames) -> Binding:
    read = set(binding.columns)
    notes = [note for note in binding.layout.notes if read.issuperset(map(columns.find, note.using))]
    waiting = [
        replace(note, when=replace(note.when, subject=subject))
        for note in notes
        if note.when and (subject := columns.find(note.when.subject))
    ]
    notices = (*binding.notices, *(note.text for note in notes if not note.when))
    return replace(binding, notes=tuple(waiting), notices=notices)


def _spares(
    layout: Layout, labels: tuple[str, ...], met_name: str, bound: tuple[Entries, ...], columns: ColumnNames
) -> dict[Place, str]:
    written = (*(layout.legs[label] for label in labels), layout.mets[met_name])
    return {
        Place(part, field): column
        for part, fields, in_use in zip(HOLDERS, written, bound, strict=True)
        if "p4" in fields and part not in layout.elements
        for field, column in columns.members(str(fields["p4"]).removesuffix("?"), part).items()
        if field not in in_use and any(field in names for names in COORDINATES[part])
    }


def _borrowed_columns(layout: Layout, legs: tuple[Entries, ...], varied: dict[Place, str | float]) -> Iterator[str]:
    """Lists of another collection may be just as long as the leg's, so their names are compared too."""
    collections = {family(momentum_column(each)) for each in (*layout.legs.values(), *layout.jets)}
    for place, source in varied.items():
        leg = leg_of(place)
        if not isinstance(source, str) or (leg is None and not layout.jagged):
            continue
        own = "MET" if leg is None else momentum_column(legs[leg])
        if layout.jagged:
            is_borrowed = family(source) in collections - {family(own)}
        else:
            mine, other = (legs[number].get(place.field) for number in (leg or 0, 1 - (leg or 0)))
            is_borrowed = isinstance(other, str) and source.startswith(other) and not source.startswith(str(mine))
        if is_borrowed:
            yield (
                f"{place} is read from {source}, which by its name belongs to another object than {own};"
                " check the variation: tau1 is the first letter of --channel, and tau2 the second"
            )


def leg_of(place: Place) -> int | None:
    """The number of the leg, from 0, that a field describes or scales."""
    return LEGS.index(place.part) if place.part in LEGS else {"scale1": 0, "scale2": 1}.get(place.field)


def _variation(
    name: str, variation: Variation, nominal: dict[str, Entries], inputs: Inputs, columns: ColumnNames
) -> tuple[dict[Place, str | float], set[Place]]:
    """Its sources, and the places of those with a minus."""
    label, sources, negated = f"the variation {name}", dict[Place, str | float](), set[Place]()
    shifts = cast(Entries, shifts_of(variation))  # as `InputOptions` has checked
    for part, written in ({"shift": shifts} | replacements_of(variation)).items():
        minus = {key for key, source in written.items() if _is_negated(source, columns)}
        if "p4" in minus:
            raise InputError(f"p4 of {label} cannot take a minus; name its components")
        bound = columns.bind(label, dict(written) | {key: str(written[key])[1:].strip() for key in minus}, part)
        if part != "shift":
            check_replacement(f"{part} of {label}", part, bound, replaceable(part, nominal[part], inputs))
        sources |= {inputs.place(part, key, name): source for key, source in bound.items()}
        negated |= {inputs.place(part, key, name) for key in minus}
    return sources, negated


def _is_negated(source: str | float, columns: ColumnNames) -> bool:
    return isinstance(source, str) and source.startswith("-") and columns.find(source) is None
