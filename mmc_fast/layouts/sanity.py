"""Catch, from a table's first rows, the mistakes that would otherwise give plausible nonsense."""

from typing import Any

import awkward as ak
import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk, to_awkward, type_of
from mmc_fast.files.table import Table
from mmc_fast.kernels.validation import MET_SENTINELS
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.schema import UNITS, momentum_column

ROWS_EXAMINED = 2000
PLAUSIBLE_MEDIAN = (0.3, 4000.0)  # GeV; a factor 1000 takes any real sample outside
ABSURD = 1e7  # in any unit: one such event is flagged, and says nothing about the others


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

    def median(*objects: Any) -> float | None:
        names = [momentum_column(fields) for fields in objects]
        values = np.concatenate([ak.to_numpy(ak.ravel(numbers[name])) for name in names]).astype(float)
        values = abs(values[~np.isin(values, (*MET_SENTINELS, *binding.layout.missing))])
        values = values[(values > 0) & (values < ABSURD)]
        return float(np.quantile(values, 0.5, method="lower")) * UNITS[units] if len(values) else None

    legs, met = median(*binding.legs), median(binding.met)
    low, high = PLAUSIBLE_MEDIAN
    if legs and legs > high:
        raise InputError(
            f"the legs' median pT is {legs:.0f} GeV if the unit is {units}; for a file in MeV, add --units MeV"
        )
    if legs and legs < low:
        raise InputError(
            f"the legs' median pT is {legs:.2g} GeV if the unit is {units}; for a file in GeV, add --units GeV"
        )
    if legs and met and met > max(high, 100 * legs) and len(next(iter(numbers.values()))) > 2:
        raise InputError(
            f"the median MET is {met:.0f} GeV but the legs' pT is {legs:.0f}; convert the columns to one unit"
        )
