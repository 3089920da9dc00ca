"""From a chunk of a table's columns to the flat columns of events, in GeV."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import awkward as ak
import numpy as np

from mmc_fast.constants import SENTINELS, UNKNOWN_DECAY_MODE, UNKNOWN_MASS
from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk
from mmc_fast.files.numbers import Numbers, all_values, is_beyond_floats, to_numbers
from mmc_fast.files.table import Table
from mmc_fast.inputs.lists import by_candidate, lists_of
from mmc_fast.inputs.summaries import lists_to_summarise, summarised
from mmc_fast.kernels.angles import delta_r2
from mmc_fast.layouts.binding import Binding, leg_of
from mmc_fast.layouts.choosing import Chooser
from mmc_fast.layouts.schema import Entries, momentum_column
from mmc_fast.layouts.shapes import check_shapes
from mmc_fast.model.assembly import InputColumns
from mmc_fast.model.coordinates import to_leg
from mmc_fast.model.events import LEGS, Column, Columns, Place, unused
from mmc_fast.model.objects import JET_FIELDS, Field, Summary
from mmc_fast.model.resolution import MetModel, jet_covariance

JET_OVERLAP = 0.4  # a jet this close to a leg is that leg
UNLISTED_CODE = -2  # no valid PDG id or decay mode, so that the event is flagged


class Reading(NamedTuple):
    """How one flat column is read."""

    source: str | float  # a column, or a constant, which is in GeV or cm whatever the columns' units
    row: Field
    factor: float


class Mapper:
    def __init__(self, binding: Binding, table: Table, chunk: Chunk) -> None:
        self._binding, self._layout, self._table, self._chunk = binding, binding.layout, table, chunk
        stored = {name: table.numbers(chunk[name]) for name in binding.columns}
        self._numbers, self._count = dict(stored), len(stored[binding.columns[0]])
        readings = {
            place: Reading(source, binding.row(place), binding.factor(place))
            for place, source in binding.sources.items()
        }
        self._readings = {place: reading for place, reading in readings.items() if not reading.row.is_list}
        for summary, first, lists in lists_to_summarise(binding.inputs, readings):
            self._add_summary(summary, first, [readings[place] for place in lists])
        for name in binding.list_columns - {reading.source for reading in self._readings.values()}:
            del self._numbers[name]
        self._lists = {name: lists_of(values) for name, values in self._numbers.items() if values.ndim > 1}
        check_shapes(binding, self._lists)

    def _add_summary(self, summary: Summary, place: Place, lists: list[Reading]) -> None:
        """Its fields are read like stored columns. Two legs from one collection share them."""
        leg = self._binding.legs[LEGS.index(place.part)]
        origin = ", ".join(str(each.source) for each in lists)
        names = {row.name: f"{row.name} of {origin}" for row in summary.fields}
        if names[summary.fields[0].name] not in self._numbers:
            columns = [self._converted(self._numbers[str(source)], row, factor) for source, row, factor in lists]
            found = summarised(summary, self._own_lists(leg, leg.get(summary.owner), origin, columns))
            self._numbers |= {names[field]: to_numbers(column) for field, column in found.items()}
        self._readings |= {place._replace(field=row.name): Reading(names[row.name], row, 1) for row in summary.fields}

    def _own_lists(self, leg: Entries, owner: str | float | None, origin: str, columns: list[Numbers]) -> list[Numbers]:
        """A list for each leg, or for each of its candidates."""
        candidates = self._numbers[momentum_column(leg)]
        shape = "the whole event" if owner else "each candidate" if self._layout.jagged else "each event"
        if any(each.ndim != (2 if owner else candidates.ndim + 1) for each in columns):
            raise InputError(f"the columns {origin} must hold a list for {shape}; correct the layout")
        try:
            if owner:
                return list(ak.unzip(by_candidate(candidates, self._numbers[str(owner)], ak.zip(columns))))
            ak.broadcast_arrays(candidates, ak.num(columns[0], axis=-1))
        except ValueError:
            other = owner or momentum_column(leg)
            raise InputError(f"the lists in {origin} and {other} differ in length; correct the layout") from None
        return columns

    def given(self) -> InputColumns:
        with np.errstate(all="ignore"):
            positions = tuple(self.chooser.choose()) if self._layout.jagged else ()
            columns = {
                place: self._column(place, functools.partial(self._chosen, positions, leg_of(place)))
                for place in self._readings
            }
            given = InputColumns(columns, self._count, positions or self.chooser.selection())
        model = self._binding.met_model
        return replace(given, columns=columns | self.jet_columns(given, model)) if model else given

    def before_the_choice(self, given: InputColumns, redundant: Mapping[Place, Numbers]) -> InputColumns:
        """With all of a leg's candidates, since the wrong unit may let none of them pass the cuts."""
        columns = dict(given.columns)
        with np.errstate(all="ignore"):
            for place in self._readings:
                if self._layout.jagged and self._binding.row(place).dimension == "length":
                    del columns[place]  # a fake's lengths say little, so those are judged for the pairs alone
                elif self._layout.jagged and (leg := leg_of(place)) is not None:
                    columns[place] = self._column(place, functools.partial(self._for_each_candidate, leg))
            for place, values in redundant.items():
                flat = values if values.ndim == 1 else lists_of(values).content
                columns[place._replace(part=unused(place.part))] = self._converted_as(flat, place)
        return InputColumns(columns, self._count)

    @property
    def chooser(self) -> Chooser:
        return Chooser(
            self._binding, self._numbers, self._lists, self._for_each_candidate, self._exact, self._converted_as
        )

    def _exact(self, name: str) -> Column:
        values = self._lists[name].content if name in self._lists else self._numbers[name]
        if not is_beyond_floats(values):
            return values
        return all_values(self._table.numbers(self._chunk[name], exact=True))

    def _converted_as(self, values: Numbers, place: Place) -> Numbers:
        return self._converted(values, self._binding.row(place), self._binding.factor(place))

    def jet_columns(self, given: InputColumns, model: MetModel) -> dict[Place, Column]:
        with np.errstate(all="ignore"):
            legs = [to_leg(given.parts()["", leg]) for leg in LEGS] if self._binding.jets else []
            groups = [self._jets(number, legs) for number in range(len(self._binding.jets))]
        return {Place("jets", field): np.asarray(column) for field, column in jet_covariance(groups, model).items()}

    def notes(self, given: InputColumns) -> Iterator[str]:
        """Those of the layout that apply to one of these events. A cut on a list is for the leg that was chosen."""
        for note in self._binding.notes:
            assert note.when
            subject, legs = note.when.subject, self._binding.legs
            owners = [leg for leg, fields in enumerate(legs) if momentum_column(fields) in note.using]
            for leg in owners if subject in self._lists and given.positions else [None]:
                if note.when.passes(self._chosen(given.positions, leg, subject)).any():
                    yield note.text

    def _chosen(self, positions: tuple[Column, ...], leg: int | None, source: str) -> Column:
        if source not in self._lists:
            return self._numbers[source]
        if leg is not None and self._layout.jagged:
            return self._lists[source].at(positions[leg])
        element = 0 if leg is None else self._layout.elements.get(LEGS[leg], 0)  # Delphes stores MET as a list of one
        return self._lists[source].at(np.full(self._count, element))

    def _for_each_candidate(self, leg: int, source: str | float) -> Column:
        offsets = self._lists[momentum_column(self._binding.legs[leg])].offsets
        if not isinstance(source, str):
            return np.full(offsets[-1], source)
        if source not in self._lists:
            return np.repeat(self._numbers[source], np.diff(offsets))
        return self._lists[source].content

    def _column(self, place: Place, read: Callable[[str], Column]) -> Column:
        source, row, factor = self._readings[place]
        if not isinstance(source, str):
            is_unknown = place.field == "mass" and np.isnan(source)
            return self._decoded(place, np.asarray(UNKNOWN_MASS if is_unknown else source))
        stored, leg = read(source), leg_of(place)
        values = self._converted(stored, row, factor)
        if leg is not None and (codes := self._layout.codes.get((self._binding.labels[leg], place.field))):
            return _translated(stored, values, codes, place.field)
        return self._decoded(place, values)

    def _converted(self, values: Numbers, row: Field, factor: float) -> Numbers:
        """In GeV or cm, and with NaN for what is missing."""
        hidden_by_scaling = SENTINELS if row.is_component and factor != 1 else ()
        for sentinel in (*self._layout.missing, *hidden_by_scaling) if row.has_sentinel else ():
            values = _where(values == sentinel, np.nan, values)
        if factor == -1:  # a float32 stays one, so that it gives what a stored negative would
            return values * np.float32(-1)
        return values if factor == 1 else values * np.float64(factor)

    def _decoded(self, place: Place, values: Column) -> Column:
        if place.field != "decay_mode":
            return values
        mode = np.asarray(values, np.float32)
        if self._layout.decay_mode_coding == "prongs":
            mode = np.where((mode >= 1) & (mode <= 3), 5 * (mode - 1), UNKNOWN_DECAY_MODE)
        return np.where(np.isnan(mode), UNKNOWN_DECAY_MODE, mode)

    def _jets(self, number: int, legs: list[Columns]) -> dict[str, Numbers]:
        jets: dict[str, Numbers] = {}
        for key, source in self._binding.jets[number].items():
            row, factor = JET_FIELDS[key], self._layout.factor(f"jets.{number}", JET_FIELDS[key])
            is_column = isinstance(source, str)
            jets[key] = self._converted(self._numbers[str(source)], row, factor) if is_column else np.asarray(source)
        for leg in legs if "eta" in jets else ():
            is_leg = delta_r2(jets["eta"], jets["phi"], leg["eta"], leg["phi"]) < JET_OVERLAP**2
            jets["pt"] = _where(is_leg, 0.0, jets["pt"])
        return jets


def _where(condition: Numbers, if_true: float, if_false: Numbers) -> Numbers:
    return (ak.where if isinstance(condition, ak.Array) else np.where)(condition, if_true, if_false)


def _translated(stored: Column, present: Column, codes: dict[int, int], field: str) -> Column:
    """A file's codes as ours. `present` is `stored` with NaN for what the layout calls missing.

    The first of these that fits decides: the code is listed; it is missing; its absolute value is listed.
    """
    listed = [stored == code for code in codes]
    mirrored = [present == -code for code in codes if code > 0]
    meanings = [*codes.values(), UNKNOWN_DECAY_MODE if field == "decay_mode" else UNLISTED_CODE]
    meanings += [meaning for code, meaning in codes.items() if code > 0]
    return np.select([*listed, np.isnan(present), *mirrored], meanings, UNLISTED_CODE)
