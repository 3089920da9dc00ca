"""A stored column as the numbers that a run computes with."""

import contextlib
import re
from typing import TYPE_CHECKING, TypeAlias

import awkward as ak
import numpy as np

from mmc_fast.files.columns import StoredColumn, allows_gaps, is_arrow, plain_numbers, to_arrow, to_awkward, type_of

if TYPE_CHECKING:
    import pyarrow as pa

Numbers: TypeAlias = np.ndarray | ak.Array

NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:nan|inf|infinity))$"
ROW_OF_NUMBERS = re.compile(r'(?:[ \t,;|"]{1,30}[-+−]?\d[\d.eE+-]{0,40}){6}')  # as in a table, but not in its title
EXACT_IN_A_FLOAT = 2.0**53  # a float64 holds every whole number below this


def to_numbers(column: StoredColumn, *, exact: bool = False) -> Numbers:
    """A NumPy array, or an awkward one for lists. A missing number is NaN, and a missing list is empty.

    With `exact`, whole numbers that floats would round come as an awkward array, in which a missing one is None.
    """
    if (numbers := plain_numbers(column)) is not None:
        return numbers
    if (lists := _plain_lists(column)) is not None:
        return lists
    numbers = _with_nan(column)
    is_converted = numbers is not column
    if exact and is_converted and is_beyond_floats(numbers) and (integers := _integers(column)) is not None:
        return integers
    return numbers


def all_values(numbers: Numbers) -> np.ndarray:
    """The numbers of all rows in one array, which is masked if any of them may be None."""
    if isinstance(numbers, np.ndarray):
        return numbers
    return ak.to_numpy(ak.flatten(numbers) if numbers.ndim > 1 else numbers)


def _plain_lists(column: StoredColumn) -> ak.Array | None:
    """Arrow's lists of numbers, if they have no gaps. Their type allows some, and awkward would mask every value."""
    if not is_arrow(column) or column.null_count or not len(column):
        return None
    import pyarrow as pa

    is_list = pa.types.is_list(column.type) or pa.types.is_large_list(column.type)
    if not is_list or (content := plain_numbers(column.flatten())) is None:
        return None
    offsets = np.from_dlpack(column.offsets).astype(np.int64)
    return ak.Array(
        ak.contents.ListOffsetArray(ak.index.Index64(offsets - offsets[0]), ak.contents.NumpyArray(content))
    )


def _with_nan(column: StoredColumn) -> Numbers:
    """The numbers, with NaN in the gaps. Floats keep their type, or a gap would change the other rows' rounding."""
    array = to_awkward(column)
    if isinstance(array.layout, ak.contents.ListOffsetArray) and array.ndim > 1 and not allows_gaps(array):
        return array
    kind = type_of(array)
    if kind.is_text:
        return _number_cells(column).cast("double").to_numpy(zero_copy_only=False)
    nan = np.dtype(kind.leaf if kind.leaf.startswith("float") else float).type("nan")
    if array.ndim == 1:
        masked = ak.to_numpy(array)
        return masked.astype(nan.dtype).filled(nan) if np.ma.is_masked(masked) else np.asarray(masked)
    return ak.fill_none(ak.fill_none(ak.from_regular(array), [], axis=0), nan, axis=-1)


def _number_cells(column: StoredColumn) -> "pa.Array":
    """The column as text, with null where a cell is not a number."""
    import pyarrow.compute as pc

    text = pc.utf8_trim_whitespace(to_arrow(column).cast("large_string"))
    return pc.if_else(pc.match_substring_regex(text, NUMBER), text, None)


def is_beyond_floats(numbers: Numbers) -> bool:
    """Whether these floats may be whole numbers that were rounded."""
    values = all_values(numbers)
    return values.dtype == np.float64 and bool((abs(values) >= EXACT_IN_A_FLOAT).any())


def _integers(column: StoredColumn) -> ak.Array | None:
    """The column's 64-bit integers, also from text or decimals. None if it holds other numbers."""
    kind = type_of(column)
    if kind.leaf in ("int64", "uint64"):
        return to_awkward(column)
    if kind.leaf in ("string", "decimal") and not kind.lists:
        import pyarrow.compute as pc

        digits = pc.replace_substring_regex(_number_cells(column), r"^\+|\.0*$", "")
        digits = pc.if_else(pc.match_substring(digits, "nan", ignore_case=True), None, digits)
        for name in ("int64", "uint64"):
            with contextlib.suppress(ValueError):
                return to_awkward(digits.cast(name))
    return None
