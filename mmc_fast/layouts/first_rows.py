"""Catch, from a table's first rows, the mistakes that would otherwise give plausible nonsense."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mmc_fast.errors import InputError, first_few
from mmc_fast.files.columns import StoredColumn, type_of
from mmc_fast.files.table import Chunk, Table
from mmc_fast.inputs.mistakes.evidence import ROWS_EXAMINED, Finding
from mmc_fast.inputs.mistakes.sizes import typical_size
from mmc_fast.inputs.mistakes.units import HIGHEST_USUAL_PT, LOWEST_PT
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.layout import UNITS
from mmc_fast.layouts.mapping import map_chunk
from mmc_fast.layouts.notes import Notes
from mmc_fast.layouts.shifts import Shift
from mmc_fast.model.events import LEGS, Columns, InputColumns
from mmc_fast.settings import Settings

SAME_UNIT = 30.0  # the legs and MET differ by less than this factor, unless their units differ


def first_rows(table: Table, binding: Binding, more: Iterable[str] = ()) -> Chunk:
    names = [*binding.columns, *(str(each.source) for each in binding.redundant.values()), *more]
    return next(table.chunks(names, ROWS_EXAMINED, range(ROWS_EXAMINED)))


def check_first_rows(
    table: Table,
    binding: Binding,
    chunk: Chunk | None = None,
    settings: Settings | None = None,
    shifts: Sequence[Shift] = (),
) -> Notes:
    """Raise for a column of the wrong type, or a proven mistake. `chunk` is the `first_rows`, if they were read."""
    if chunk is None:
        chunk = first_rows(table, binding)
    names = [*binding.columns, *(name for shift in shifts for name in shift.stored)]
    _check_numeric(binding, chunk, names)
    strays = [stray for name in names if (stray := _stray_text(table, name, chunk[name]))]
    numeric = {at: each for at, each in binding.redundant.items() if type_of(chunk[str(each.source)].type).is_numeric}
    reader = ChunkReader(replace(binding, readings=binding.readings | numeric), table, chunk)
    given, notes = map_chunk(reader), Notes(binding, settings or Settings(), shifts)
    candidates = _before_the_choice(reader, given)
    notes.add_findings(_with_the_flag(binding, candidates, each) for each in notes.checks.of_units(candidates))
    notes.add_chunk(reader, given, fewest_pairs=1)
    if strays:
        notes.by_kind["text"] = (
            f"there is text among the numbers ({first_few(strays, 3)}), as a row of units or totals would give. An"
            " event that needs such a cell is flagged"
        )
    return notes


def _before_the_choice(reader: ChunkReader, given: InputColumns) -> InputColumns:
    """Return the columns with all candidates of each object, since the wrong unit may let none pass the cuts."""
    columns, chosen = dict(given.columns), reader.binding.chosen
    with np.errstate(all="ignore"):
        for place in given.columns.keys() & reader.readings.keys():
            if place.object in chosen:
                columns[place] = reader.of_candidates(place)
    return InputColumns(columns, given.count)


def _check_numeric(binding: Binding, chunk: Chunk, names: Iterable[str]) -> None:
    of_lists = tuple(str(each.source) for each in binding.readings.values() if each.row.is_list)  # shifts start alike
    for name in names:
        kind = type_of(chunk[name].type)
        if not kind.is_text and (not kind.is_numeric or len(kind.lists) > (2 if name.startswith(of_lists) else 1)):
            raise InputError(f"the column {name} holds {kind}, not numbers; correct the layout")


def _stray_text(table: Table, name: str, column: StoredColumn) -> str | None:
    """Return where a column first has a cell that is no number. Raise if most are none."""
    if not type_of(column.type).is_text:
        return None
    cells, is_unread = column.to_pylist(), np.isnan(table.numbers(column))
    unread = [(row + 1, cell) for row, cell in enumerate(cells) if cell and cell.strip() and is_unread[row]]
    if 2 * len(unread) > len(cells):
        raise InputError(
            f"the column {name} holds text, such as {unread[0][1]!r} in row {unread[0][0]};"
            " save plain numbers, without units or thousands marks"
        )
    return f"{name} has {unread[0][1][:40]!r} in row {unread[0][0]}" if unread else None


def _with_the_flag(binding: Binding, given: InputColumns, finding: Finding) -> Finding:
    """Return a finding on units with --units as its cure, if the legs and MET are wrong in the same way."""
    layout = binding.layout
    sections = (*layout.sections.values(), *layout.mets.values(), *layout.jets)
    if any(unit in UNITS for each in sections for unit in each.units.values()):
        return finding
    *legs, met = (_typical_momentum(given.of(name)) for name in (*LEGS, "met"))
    if max(legs) > SAME_UNIT * met or met > SAME_UNIT * max(legs):
        return finding
    if min(legs) > HIGHEST_USUAL_PT:
        return finding._replace(cure_for_files="for a file in MeV, add --units MeV")
    if max(legs) < LOWEST_PT:
        return finding._replace(cure_for_files="for a file in GeV, add --units GeV")
    return finding


def _typical_momentum(fields: Columns) -> float:
    return typical_size(next(fields[name] for name in ("pt", "px", "x") if name in fields))
