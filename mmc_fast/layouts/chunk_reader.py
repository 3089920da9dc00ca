"""Read the fields of a binding from one chunk of a table, in GeV and cm, and with our codes."""

from collections import ChainMap
from collections.abc import Callable, Mapping

import awkward as ak
import numpy as np

from mmc_fast.constants import SENTINELS, UNKNOWN_DECAY_MODE, UNKNOWN_MASS
from mmc_fast.errors import InputError
from mmc_fast.files.numbers import Numbers, all_values, is_beyond_floats, to_numbers
from mmc_fast.files.table import Chunk, Table
from mmc_fast.inputs.summaries import lists_to_summarise, summarised
from mmc_fast.kernels.pairing import pick
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.cuts import Condition
from mmc_fast.layouts.section_fields import Reading
from mmc_fast.layouts.shapes import check_shapes
from mmc_fast.model.coordinates import CARTESIAN, POLAR, to_polar
from mmc_fast.model.decay_modes import in_cms_coding
from mmc_fast.model.events import LEGS, Column, Columns, Place
from mmc_fast.model.lists import by_candidate, lists_of
from mmc_fast.model.objects import PhysicsObject

UNLISTED_CODE = -2  # no valid PDG id or decay mode, so that the event is flagged


class ChunkReader:
    """One chunk's fields. `readings` are the binding's, with a summary's fields in place of a member's lists."""

    def __init__(self, binding: Binding, table: Table, chunk: Chunk | ChainMap[str, Numbers]) -> None:
        self.binding, self._table, self._chunk = binding, table, chunk
        self.numbers = {name: self.read(name) for name in binding.columns}
        self.count = len(self.numbers[binding.columns[0]])
        self.readings = {place: each for place, each in binding.readings.items() if not each.row.is_list}
        for member, first, places in lists_to_summarise(binding.objects, binding.readings):
            self._add_summary(member, first, {field: binding.readings[place] for field, place in places.items()})
        sources = [each.source for each in self.readings.values()]
        summarised_lists = {each.source for each in binding.readings.values()}.difference(sources)
        listed = [name for name, each in self.numbers.items() if each.ndim > 1 and name not in summarised_lists]
        self.lists = {name: lists_of(self.numbers[name]) for name in listed}
        check_shapes(binding, self.lists)

    def with_columns(self, binding: Binding, columns: dict[str, Numbers]) -> "ChunkReader":
        """Return a reader for the same chunk, with these columns in place of the stored ones."""
        return ChunkReader(binding, self._table, ChainMap(columns, self._chunk))

    def _add_summary(self, member: PhysicsObject, place: Place, lists: Mapping[str, Reading]) -> None:
        """Add the summary's fields as if they were stored columns. Two legs from one collection share them."""
        assert member.summary
        origin = ", ".join(str(each.source) for each in lists.values())
        names = {field: f"{field} of {origin}" for field in member.summary.fields}
        if not self.numbers.keys() >= set(names.values()):
            columns = {field: self.whole(each) for field, each in lists.items()}
            found = summarised(member, self._own_lists(member, place.object, origin, columns))
            self.numbers |= {names[field]: to_numbers(column) for field, column in found.items()}
        rows = self.binding.objects[place.object].declared
        self.readings |= {place._replace(field=field): Reading(name, rows[field]) for field, name in names.items()}

    def _own_lists(
        self, member: PhysicsObject, name: str, origin: str, columns: dict[str, Numbers]
    ) -> dict[str, Numbers]:
        """Return a list for the object in each event, or for each of its candidates."""
        momentum = self.binding.momentum_column(name)
        owner = self.binding.readings.get(Place(name, f"{member.name}_owner", role="auxiliary"))
        has_candidates = self.numbers[momentum].ndim > 1
        shape = "the whole event" if owner else "each candidate" if has_candidates else "each event"
        if any(each.ndim != (2 if owner else self.numbers[momentum].ndim + 1) for each in columns.values()):
            raise InputError(f"the columns {origin} must hold a list for {shape}; correct the layout")
        try:
            if owner:
                records = by_candidate(self.numbers[momentum], self.numbers[str(owner.source)], ak.zip(columns))
                return {field: records[field] for field in columns}
            ak.broadcast_arrays(self.numbers[momentum], ak.num(next(iter(columns.values())), axis=-1))
        except ValueError:
            other = owner.source if owner else momentum
            raise InputError(f"the lists in {origin} and {other} differ in length; correct the layout") from None
        return columns

    def read(self, name: str, *, exact: bool = False) -> Numbers:
        """Return any column of the chunk as numbers: see `to_numbers`."""
        return self._table.numbers(self._chunk[name], exact=exact)

    def offsets(self, name: str) -> np.ndarray:
        """Return where each event's candidates for an object start."""
        return self.lists[self.binding.momentum_column(name)].offsets

    def whole(self, reading: Reading) -> Numbers:
        """Return a field's values with all their lists."""
        is_stored = isinstance(reading.source, str)
        return self.converted(self.numbers[str(reading.source)], reading) if is_stored else self._constant(reading)

    def of_candidates(self, place: Place) -> Column:
        """Return a field's values for all the object's candidates, one event after the other."""
        reading, offsets = self.readings[place], self.offsets(place.object)
        if not isinstance(reading.source, str):
            return np.broadcast_to(self._constant(reading), offsets[-1])
        if reading.source in self.lists:
            return self.decoded(self.lists[reading.source].content, reading)
        return self.decoded(np.repeat(self.numbers[reading.source], np.diff(offsets)), reading)

    def of_events(self, place: Place, positions: Columns) -> Column:
        """Return a field's value in each event. `positions` are those of the objects that were chosen from lists."""
        reading = self.readings[place]
        if not isinstance(reading.source, str):
            return self._constant(reading)
        return self.decoded(self.picked(reading.source, place.object, positions), reading)

    def momentum(self, name: str, read: Callable[[Place], Column]) -> Columns:
        """Return a particle's pT, η and φ, from the coordinates that `read` gives."""
        places = (Place(name, field) for field in (*POLAR, *CARTESIAN))
        fields = {place.field: read(place) for place in places if place in self.readings}
        return to_polar(fields) if "px" in fields else fields

    def legs(self, positions: Columns) -> list[Columns]:
        """Return the momenta of each event's legs."""
        return [self.chosen(leg, positions) for leg in LEGS]

    def chosen(self, name: str, positions: Columns) -> Columns:
        """Return a particle's momentum in each event."""
        return self.momentum(name, lambda place: self.of_events(place, positions))

    def picked(self, column: str, name: str, positions: Columns) -> Column:
        """Return any column of the chunk. If it holds lists, return the object's own entry of each."""
        numbers = self.numbers[column] if column in self.numbers else self.read(column)
        if numbers.ndim == 1:
            return numbers
        section = self.binding.sections[name]
        entries = positions[name] if section.is_collection else np.full(self.count, section.element or 0)
        return pick(*(self.lists.get(column) or lists_of(numbers)), entries)

    def entry(self, column: str, position: int) -> Column:
        """Return a column's number in each event, or this entry of its list. It is NaN if the list is too short."""
        return (
            pick(*self.lists[column], np.full(self.count, position)) if column in self.lists else self.numbers[column]
        )

    def passes(self, cut: Condition) -> np.ndarray:
        """Return whether each value of the cut's column passes: those of all its lists in a row, if it has lists."""
        values = self.lists[cut.subject].content if cut.subject in self.lists else self.numbers[cut.subject]
        if is_beyond_floats(values):
            values = all_values(self.read(cut.subject, exact=True))
        return cut.passes(values)

    def converted(self, values: Numbers, reading: Reading) -> Numbers:
        """Return stored values in GeV or cm, with NaN for what is missing."""
        is_momentum = reading.row.is_component or reading.row.name == "pt"
        hidden_by_scaling = SENTINELS if reading.factor != 1 and is_momentum else ()
        for sentinel in (*self.binding.layout.missing, *hidden_by_scaling) if reading.row.has_sentinel else ():
            values = where(values == sentinel, np.nan, values)
        if reading.factor == -1:  # a float32 stays one, so that it gives what a stored negative would
            return values * np.float32(-1)
        return values if reading.factor == 1 else values * np.float64(reading.factor)

    def decoded(self, stored: Column, reading: Reading) -> Column:
        """Return stored values as `converted` does, and with our codes in place of the file's."""
        values = self.converted(stored, reading)
        if reading.codes:
            return _translated(stored, values, reading.codes, reading.row.name)
        return self._decay_modes(values, reading)

    def _constant(self, reading: Reading) -> Column:
        is_unknown = reading.row.name == "mass" and np.isnan(reading.source)
        return self._decay_modes(np.asarray(UNKNOWN_MASS if is_unknown else reading.source), reading)

    def _decay_modes(self, values: Column, reading: Reading) -> Column:
        values = in_cms_coding(reading.row.name, values, str(self.binding.layout.decay_mode_coding))
        if reading.row.name != "decay_mode":
            return values
        mode = np.asarray(values, np.float32)
        return np.where(np.isnan(mode), UNKNOWN_DECAY_MODE, mode)


def where(condition: Numbers, if_true: float, if_false: Numbers) -> Numbers:
    return (ak.where if isinstance(condition, ak.Array) else np.where)(condition, if_true, if_false)


def _translated(stored: Column, present: Column, codes: Mapping[int, int], field: str) -> Column:
    """Return a file's codes as ours. `present` is `stored` with NaN for what the layout calls missing.

    The first of these that fits decides: the code is listed; it is missing; its absolute value is listed.
    """
    listed = [stored == code for code in codes]
    mirrored = [present == -code for code in codes if code > 0]
    meanings = [*codes.values(), UNKNOWN_DECAY_MODE if field == "decay_mode" else UNLISTED_CODE]
    meanings += [meaning for code, meaning in codes.items() if code > 0]
    return np.select([*listed, np.isnan(present), *mirrored], meanings, UNLISTED_CODE)
