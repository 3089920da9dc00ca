"""Catch, from a table's first rows, the mistakes that would otherwise give plausible nonsense."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import awkward as ak
import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk, to_awkward, type_of
from mmc_fast.files.table import Table
from mmc_fast.inputs import units
from mmc_fast.inputs.plausibility import Finding
from mmc_fast.inputs.units import HIGHEST_MEDIAN, LARGEST_RATIO, LOWEST_MEDIAN, LOWEST_MET, ROWS_EXAMINED
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.layout import UNITS
from mmc_fast.layouts.mapping import map_chunk
from mmc_fast.layouts.notes import FEWEST_LATER_PAIRS, Notes
from mmc_fast.layouts.shifts import Shift
from mmc_fast.model.events import LEGS, InputColumns


def first_rows(table: Table, binding: Binding, more: Iterable[str] = ()) -> Chunk:
    names = [*binding.columns, *(str(each.source) for each in binding.redundant.values()), *more]
    return next(table.chunks(names, ROWS_EXAMINED, range(ROWS_EXAMINED)))


def check_first_rows(
    table: Table,
    binding: Binding,
    chunk: Chunk | None = None,
    resolution_scale: float = 1,
    shifts: Sequence[Shift] = (),
) -> Notes:
    """Raise for a wrong type, or a unit that cannot be right. `chunk` is the `first_rows`, if they were read."""
    chunk = chunk or first_rows(table, binding)
    _check_numeric(table, binding, chunk, [*binding.columns, *(name for shift in shifts for name in shift.stored)])
    numeric = {at: each for at, each in binding.redundant.items() if type_of(chunk[str(each.source)]).is_numeric}
    reader = ChunkReader(replace(binding, readings=binding.readings | numeric), table, chunk)
    given, notes = map_chunk(reader), Notes(binding, resolution_scale, shifts)
    candidates = _before_the_choice(reader, given)
    if findings := notes.add_findings(candidates):
        _check_units(binding, candidates, findings[0])
    # Lengths and shifts are judged for the pairs alone, however few those are.
    has_lengths = any(each.row.dimension == "length" for each in binding.readings.values())
    notes.add_chunk(reader, given, 1 if has_lengths or shifts else FEWEST_LATER_PAIRS)
    return notes


def _before_the_choice(reader: ChunkReader, given: InputColumns) -> InputColumns:
    """Return the columns with all candidates of each object, since the wrong unit may let none pass the cuts."""
    columns, chosen = dict(given.columns), reader.binding.chosen
    with np.errstate(all="ignore"):
        for place in given.columns.keys() & reader.readings.keys():
            if reader.binding.layout.jagged and reader.readings[place].row.dimension == "length":
                del columns[place]  # a fake's lengths say little, so those are judged for the pairs alone
            elif place.object in chosen:
                columns[place] = reader.of_candidates(place)
    return InputColumns(columns, given.count)


def _check_numeric(table: Table, binding: Binding, chunk: Chunk, names: Iterable[str]) -> None:
    of_lists = tuple(str(each.source) for each in binding.readings.values() if each.row.is_list)  # shifts start alike
    for name in names:
        kind = type_of(chunk[name])
        if not kind.is_text and (not kind.is_numeric or len(kind.lists) > (2 if name.startswith(of_lists) else 1)):
            raise InputError(f"the column {name} holds {kind}, not numbers; correct the layout")
        if kind.is_text:
            _check_text(name, to_awkward(chunk[name]), table.numbers(chunk[name]))


def _check_text(name: str, cells: ak.Array, numbers: np.ndarray) -> None:
    is_unread = np.isnan(numbers)
    unread = [(row + 1, cell) for row, cell in enumerate(cells.tolist()) if cell and cell.strip() and is_unread[row]]
    if 2 * len(unread) > len(cells):
        raise InputError(
            f"the column {name} holds text, such as {unread[0][1]!r} in row {unread[0][0]};"
            " save plain numbers, without units or thousands marks"
        )


def _check_units(binding: Binding, given: InputColumns, finding: Finding) -> None:
    legs = units.typical_size(given.of(leg)["pt" if "pt" in given.of(leg) else "px"] for leg in LEGS)
    met, layout = units.largest_median(given.of("met"), units.MET_SIZES), binding.layout
    sections = (*layout.sections.values(), *layout.mets.values(), *layout.jets)
    # --units is the cure only if MET is wrong in the same way as the legs.
    if UNITS.keys().isdisjoint(unit for each in sections for unit in each.units.values()):
        median = f"the legs' median pT is {legs:.5g} GeV if the unit is {layout.units}"
        if legs > HIGHEST_MEDIAN and not met < legs / LARGEST_RATIO:
            raise InputError(f"{median}; for a file in MeV, add --units MeV")
        if legs < LOWEST_MEDIAN and not met > max(legs * LARGEST_RATIO, LOWEST_MET):
            raise InputError(f"{median}; for a file in GeV, add --units GeV")
    is_met_absurd = met > max(HIGHEST_MEDIAN, LARGEST_RATIO * legs) and given.count >= units.FEWEST_FOR_A_MEDIAN
    if legs > HIGHEST_MEDIAN or legs < LOWEST_MEDIAN or is_met_absurd:
        raise InputError(f"{finding.problem}; {finding.cure_for_files}")
