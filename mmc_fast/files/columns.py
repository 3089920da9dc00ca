"""A column stays as its reader gave it (awkward, NumPy or Arrow) until a form is needed, so carrying it is exact."""

from typing import Any, TypeAlias

import awkward as ak
import numpy as np

Column: TypeAlias = Any
Chunk: TypeAlias = dict[str, Column]

NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:nan|inf|infinity))$"


def _is_arrow(column: Column) -> bool:
    return type(column).__module__.startswith("pyarrow")


def to_awkward(column: Column) -> ak.Array:
    return ak.from_arrow(column) if _is_arrow(column) else ak.Array(column)


def to_arrow(column: Column) -> Any:
    import pyarrow as pa

    if _is_arrow(column):
        return column
    if isinstance(column, np.ndarray) and column.ndim == 1:
        return pa.array(column)
    return ak.to_arrow(column, extensionarray=False)


def type_name(column: Column) -> str:
    """The same for equal types from different readers, whether or not they allow missing values."""
    try:
        return str(to_awkward(column).type.content).replace("?", "").replace("option[", "").replace("]", "")
    except (TypeError, ValueError, NotImplementedError, AssertionError):  # an Arrow type unknown to awkward
        return str(column.type)


def is_text(column: Column) -> bool:
    return type_name(column[:0]) == "string"


def text_to_numbers(column: Column) -> np.ndarray:
    """NaN where a cell is not a number."""
    import pyarrow.compute as pc

    text = pc.utf8_trim_whitespace(to_arrow(column))
    return pc.if_else(pc.match_substring_regex(text, NUMBER), text, None).cast("double").to_numpy(zero_copy_only=False)


def to_numbers(column: Column) -> np.ndarray | ak.Array:
    """A NumPy array, or an awkward one for lists. A missing number is NaN, and a missing list is empty."""
    if isinstance(column, np.ndarray) and column.ndim == 1:
        return column
    if is_text(column):
        return text_to_numbers(column)
    array = to_awkward(column)
    if array.ndim == 1:
        numbers = ak.to_numpy(array)
        return numbers.astype(float).filled(np.nan) if np.ma.is_masked(numbers) else np.asarray(numbers)
    lists = ak.fill_none(ak.from_regular(array), [], axis=0)
    return ak.fill_none(lists, np.nan, axis=-1)
