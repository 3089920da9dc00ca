"""Catch, from a table's first rows, the mistakes that would otherwise give plausible nonsense."""

from collections.abc import Iterable

import awkward as ak
import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk, to_awkward, type_of
from mmc_fast.files.table import Table
from mmc_fast.inputs.plausibility import Finding, check_plausibility
from mmc_fast.inputs.units import (
    FEWEST_FOR_A_MEDIAN,
    HIGHEST_MEDIAN,
    LARGEST_RATIO,
    LOWEST_MEDIAN,
    LOWEST_MET,
    ROWS_EXAMINED,
    met_size,
    typical_size,
)
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.mapping import Mapper
from mmc_fast.layouts.schema import UNITS
from mmc_fast.model.assembly import InputColumns
from mmc_fast.model.events import LEGS

FEWEST_LATER_PAIRS = 100  # a run has many chunks, and a few odd events in one of them mean nothing


class Notes:
    """What a user should know of one input's events. Each kind of doubt is told once."""

    def __init__(self, binding: Binding, resolution_scale: float) -> None:
        self._model, self._resolution_scale = binding.met_model, resolution_scale
        self.by_kind = {text: text for text in binding.notices}

    @property
    def texts(self) -> list[str]:
        return list(self.by_kind.values())

    def add_chunk(self, mapper: Mapper, given: InputColumns, fewest_pairs: int = FEWEST_LATER_PAIRS) -> None:
        self.by_kind |= {text: text for text in mapper.notes(given)}
        rows = given.paired_rows()
        if len(rows) >= fewest_pairs:
            self.add_findings(given.take(rows[:: max(len(rows) // ROWS_EXAMINED, 1)]))

    def add_findings(self, given: InputColumns) -> list[Finding]:
        findings = check_plausibility(given, self._model, self._resolution_scale)
        for finding in findings:
            self.by_kind.setdefault(finding.kind, f"{finding.problem}; {finding.cure_for_files}")
        return findings


def first_rows(table: Table, binding: Binding, more: Iterable[str] = ()) -> Chunk:
    names = [*binding.columns, *binding.redundant.values(), *more]
    return next(table.chunks(names, ROWS_EXAMINED, range(ROWS_EXAMINED)))


def check_first_rows(table: Table, binding: Binding, chunk: Chunk | None = None, resolution_scale: float = 1) -> Notes:
    """Raise for a wrong type, or a unit that cannot be right. `chunk` is the `first_rows`, if they were read."""
    chunk = chunk or first_rows(table, binding)
    check_numeric(table, binding, chunk, binding.columns)
    mapper, notes = Mapper(binding, table, chunk), Notes(binding, resolution_scale)
    numeric = {place: chunk[name] for place, name in binding.redundant.items() if type_of(chunk[name]).is_numeric}
    given = mapper.given()
    candidates = mapper.before_the_choice(given, {place: table.numbers(column) for place, column in numeric.items()})
    if findings := notes.add_findings(candidates):
        _check_units(binding, candidates, findings[0])
    has_lengths = any(binding.row(place).dimension == "length" for place in binding.sources)
    notes.add_chunk(mapper, given, 1 if has_lengths else FEWEST_LATER_PAIRS)  # those are judged for pairs alone
    return notes


def check_numeric(table: Table, binding: Binding, chunk: Chunk, names: Iterable[str]) -> None:
    of_lists = tuple(binding.list_columns)  # and their shifts, whose names start alike
    for name in names:
        kind = type_of(chunk[name])
        if not kind.is_text and (not kind.is_numeric or len(kind.lists) > (2 if name.startswith(of_lists) else 1)):
            raise InputError(f"the column {name} holds {kind}, not numbers; correct the layout")
        if kind.is_text:
            _check_text(name, to_awkward(chunk[name]), table.numbers(chunk[name]))


def _check_text(name: str, cells: ak.Array, numbers: np.ndarray) -> None:
    unread = [
        (row, cell)
        for row, cell in enumerate(cells.tolist(), 1)
        if cell and cell.strip() and np.isnan(numbers[row - 1])
    ]
    if 2 * len(unread) > len(cells):
        raise InputError(
            f"the column {name} holds text, such as {unread[0][1]!r} in row {unread[0][0]};"
            " save plain numbers, without units or thousands marks"
        )


def _check_units(binding: Binding, given: InputColumns, finding: Finding) -> None:
    parts = given.parts()
    legs = typical_size(parts["", leg]["pt" if "pt" in parts["", leg] else "px"] for leg in LEGS)
    met = met_size(parts["", "met"])
    # --units is the cure only if MET is wrong in the same way as the legs.
    if UNITS.keys().isdisjoint(binding.layout.own_units.values()):
        median = f"the legs' median pT is {legs:.5g} GeV if the unit is {binding.layout.units}"
        if legs > HIGHEST_MEDIAN and not met < legs / LARGEST_RATIO:
            raise InputError(f"{median}; for a file in MeV, add --units MeV")
        if legs < LOWEST_MEDIAN and not met > max(legs * LARGEST_RATIO, LOWEST_MET):
            raise InputError(f"{median}; for a file in GeV, add --units GeV")
    is_met_absurd = met > max(HIGHEST_MEDIAN, LARGEST_RATIO * legs) and given.count >= FEWEST_FOR_A_MEDIAN
    if legs > HIGHEST_MEDIAN or legs < LOWEST_MEDIAN or is_met_absurd:
        raise InputError(f"{finding.problem}; {finding.cure_for_files}")
