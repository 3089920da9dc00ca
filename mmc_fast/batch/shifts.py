"""A chunk's results for each shift: those of a file in which the shifted columns replace the nominal ones.

Only the rows that a shift changes are done again, and those of several shifts together, since each call has its price.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import awkward as ak
import numpy as np

from mmc_fast.files.columns import allows_gaps
from mmc_fast.files.numbers import Numbers
from mmc_fast.inputs.lists import lists_of
from mmc_fast.layouts.shifts import Shift
from mmc_fast.model.events import Columns, differ


class _Changed(NamedTuple):
    suffix: str
    rows: np.ndarray
    columns: dict[str, Numbers]  # the shifted ones, in those rows


def shifted_results(
    shifts: Sequence[Shift],
    inputs: Sequence[str],
    read: Callable[[str], Numbers],
    nominal: Columns,
    calculate: Callable[[dict[str, Numbers]], Columns],
) -> Columns:
    """`inputs` are the columns from which `calculate` gave the `nominal` results."""
    numbers = {name: read(name) for name in inputs}
    results = {name + shift.suffix: column.copy() for shift in shifts for name, column in nominal.items()}
    for batch in _batches(shifts, numbers, read):
        rows = np.concatenate([each.rows for each in batch])
        found, start = calculate({name: _joined(name, column, rows, batch) for name, column in numbers.items()}), 0
        for each in batch:
            for name, column in found.items():
                results[name + each.suffix][each.rows] = column[start : start + len(each.rows)]
            start += len(each.rows)
    return results


def _batches(
    shifts: Sequence[Shift], numbers: dict[str, Numbers], read: Callable[[str], Numbers]
) -> Iterator[list[_Changed]]:
    """Each has up to about as many rows as the chunk."""
    count, batch, size = len(next(iter(numbers.values()))), list[_Changed](), 0
    for shift in shifts:
        columns = shift.columns(lambda name: numbers[name] if name in numbers else read(name))
        masks = [mask for name, column in columns.items() if (mask := _changed(numbers[name], column)) is not None]
        if len(masks) < len(columns):  # it goes alone, as joining would change the other shifts' types
            yield [_Changed(shift.suffix, np.arange(count), columns)]
        elif masks and len(rows := np.flatnonzero(functools.reduce(np.logical_or, masks))):
            batch.append(_Changed(shift.suffix, rows, {name: column[rows] for name, column in columns.items()}))
            size += len(rows)
        if batch and (size >= count or shift is shifts[-1]):
            yield batch
            batch, size = [], 0


def _changed(nominal: Numbers, shifted: Numbers) -> np.ndarray | None:
    """For each row, whether it differs; or None if the two columns are not of one type and shape, or have None."""
    if any(isinstance(each, ak.Array) and allows_gaps(each) for each in (nominal, shifted)):
        return None
    if nominal.ndim == shifted.ndim == 1:
        return differ(nominal, shifted) if nominal.dtype == shifted.dtype else None
    if not nominal.ndim == shifted.ndim == 2:
        return None
    one, other = lists_of(nominal), lists_of(shifted)
    if one.content.dtype != other.content.dtype or not np.array_equal(one.offsets, other.offsets):
        return None
    so_far = np.append(0, np.cumsum(differ(one.content, other.content)))
    return np.diff(so_far[one.offsets]) > 0


def _joined(name: str, nominal: Numbers, rows: np.ndarray, batch: list[_Changed]) -> Numbers:
    if any(name in each.columns for each in batch):
        parts = [each.columns[name] if name in each.columns else nominal[each.rows] for each in batch]
        joined = np.concatenate(parts) if parts[0].ndim == 1 else ak.concatenate(parts)
    else:
        joined = nominal[rows]
    return joined if joined.ndim == 1 else ak.to_packed(joined)  # lists are mapped fastest as a file has them
