"""Catch, from a table's first rows, the mistakes that would otherwise give plausible nonsense."""

import awkward as ak
import numpy as np

from mmc_fast.arrays.lists import Lists
from mmc_fast.errors import InputError
from mmc_fast.events.units import HIGHEST_MEDIAN, LOWEST_MEDIAN, ROWS_EXAMINED, met_is_out_of_scale, typical_size
from mmc_fast.files.columns import Chunk, to_awkward, type_of
from mmc_fast.files.table import Table
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.schema import UNITS, Fields, momentum_column


def check_first_rows(table: Table, binding: Binding, chunk: Chunk | None = None) -> None:
    """Raise for a wrong type or unit. `chunk` holds those rows, if they have been read."""
    chunk = chunk or next(table.chunks(binding.columns, ROWS_EXAMINED, range(ROWS_EXAMINED)))
    numbers = {}
    for name in binding.columns:
        kind = type_of(chunk[name])
        if not kind.is_text and (not kind.is_numeric or len(kind.lists) > 1):
            raise InputError(f"the column {name} holds {kind}, not numbers; correct the layout")
        numbers[name] = table.numbers(chunk[name])
        if kind.is_text:
            _check_text(name, to_awkward(chunk[name]), numbers[name])
    _check_units(binding, numbers)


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


def _check_units(binding: Binding, numbers: Chunk) -> None:
    units = binding.layout.units

    def median(*objects: Fields) -> float:
        columns = (numbers[momentum_column(fields)] for fields in objects)
        flat = (column if column.ndim == 1 else Lists.of(column).content for column in columns)
        return typical_size(flat, binding.layout.missing) * UNITS[units]

    legs, met = median(*binding.legs), median(binding.met)
    if legs > HIGHEST_MEDIAN:
        raise InputError(
            f"the legs' median pT is {legs:.0f} GeV if the unit is {units}; for a file in MeV, add --units MeV"
        )
    if legs < LOWEST_MEDIAN:
        raise InputError(
            f"the legs' median pT is {legs:.2g} GeV if the unit is {units}; for a file in GeV, add --units GeV"
        )
    if met_is_out_of_scale(legs, met) and len(next(iter(numbers.values()))) > 2:
        raise InputError(
            f"the median MET is {met:.0f} GeV but the legs' pT is {legs:.0f}; convert the columns to one unit"
        )
