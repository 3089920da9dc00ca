"""A stored column as the numbers that a run computes with."""

import contextlib
import re
from typing import TypeAlias

import awkward as ak
import numpy as np
import pyarrow as pa

from mmc_fast.files.columns import LISTS, to_arrow, to_awkward, type_of
from mmc_fast.model.lists import Lists, has_plain_lists

Numbers: TypeAlias = np.ndarray | ak.Array

NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:nan|inf|infinity))$"
ROW_OF_NUMBERS = re.compile(r'(?:[ \t,;|"]{1,30}[-+−]?\d[\d.eE+-]{0,40}){6}')  # as in a table, but not in its title
EXACT_IN_A_FLOAT = 2.0**53  # a float64 holds every whole number below this


def to_numbers(column: pa.Array | Numbers, *, exact: bool = False) -> Numbers:
    """Return a NumPy array, or an awkward one for lists. A missing number is NaN, and a missing list is empty.

    With `exact`, whole numbers that floats would round come as an awkward array, in which a missing one is None.
    """
    if isinstance(column, np.ndarray) or has_plain_lists(column):
        return column
    column = to_arrow(column)
    if isinstance(column.type, LISTS):
        return _lists(column, exact)
    if (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)) and not column.null_count:
        return np.from_dlpack(column)  # `to_numpy` would import pandas
    if type_of(column.type).is_text:
        numbers = _number_cells(column).cast("double").to_numpy(zero_copy_only=False)
    else:
        values = ak.to_numpy(to_awkward(column))
        # Floats keep their type, or a gap would change the rounding in the other rows.
        floats = values.dtype if values.dtype.kind == "f" else float
        numbers = values.astype(floats).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
    return _exactly(column, numbers) if exact and is_beyond_floats(numbers) else numbers


def _lists(column: pa.Array, exact: bool) -> ak.Array:
    if column.null_count or pa.types.is_fixed_size_list(column.type):
        column = column.cast(pa.large_list(column.type.value_type)).fill_null([])
    offsets = np.from_dlpack(column.offsets) if len(column) else np.zeros(1, np.int64)
    content = to_numbers(column.values[offsets[0] : offsets[-1]], exact=exact)
    return Lists(offsets - offsets[0] if offsets[0] else offsets, content).as_array()


def _number_cells(column: pa.Array) -> pa.Array:
    """Return the column as text, with null where a cell is not a number."""
    import pyarrow.compute as pc

    text = pc.utf8_trim_whitespace(column.cast("large_string"))
    return pc.if_else(pc.match_substring_regex(text, NUMBER), text, None)


def _exactly(column: pa.Array, rounded: np.ndarray) -> Numbers:
    """Return the column's 64-bit integers, also from text or decimals, unless it holds other numbers."""
    if pa.types.is_floating(column.type):
        return rounded
    import pyarrow.compute as pc

    digits = pc.replace_substring_regex(_number_cells(column), r"^\+|\.0*$", "")
    digits = pc.if_else(pc.match_substring(digits, "nan", ignore_case=True), None, digits)
    for kind in ("int64", "uint64"):
        with contextlib.suppress(ValueError):
            return to_awkward(digits.cast(kind))
    return rounded


def all_values(numbers: Numbers) -> np.ndarray:
    """Return the numbers of all rows in one array, which is masked if any of them may be None."""
    if isinstance(numbers, np.ndarray):
        return numbers
    return ak.to_numpy(ak.flatten(numbers) if numbers.ndim > 1 else numbers)


def is_beyond_floats(numbers: Numbers) -> bool:
    """Return whether these floats may be whole numbers that were rounded."""
    values = all_values(numbers)
    return values.dtype == np.float64 and bool((abs(values) >= EXACT_IN_A_FLOAT).any())
