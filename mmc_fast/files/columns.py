"""A column stays as its reader gave it (awkward, NumPy or Arrow) until a form is needed, so carrying it is exact."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import awkward as ak
import numpy as np

if TYPE_CHECKING:
    import pyarrow as pa

StoredColumn: TypeAlias = Any
Chunk: TypeAlias = dict[str, StoredColumn]

INTEGER_LEAVES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
PLAIN_LEAVES = INTEGER_LEAVES | {"bool", "float32", "float64"}
NUMERIC_LEAVES = PLAIN_LEAVES | {"float16", "decimal", "unknown"}
UNKNOWN_TO_AWKWARD = (TypeError, ValueError, NotImplementedError, AssertionError)  # as some Arrow types are


class ColumnType(NamedTuple):
    """What a row holds, whether or not values may be missing."""

    lists: tuple[int | None, ...]  # the size of each level of lists, outermost first; None if it varies
    leaf: str  # a NumPy type's name, "string", or a description of anything else

    def __str__(self) -> str:
        return " * ".join([*("var" if size is None else str(size) for size in self.lists), self.leaf])

    @property
    def is_text(self) -> bool:
        return self == ((), "string")

    @property
    def is_numeric(self) -> bool:
        return self.leaf in NUMERIC_LEAVES


def is_arrow(column: StoredColumn) -> bool:
    return type(column).__module__.startswith("pyarrow")


def with_leaves(kind: "pa.DataType", change: Callable[["pa.DataType"], "pa.DataType"]) -> "pa.DataType":
    """The same lists and structs, with a change to each type of value in them."""
    import pyarrow as pa

    if pa.types.is_struct(kind):
        return pa.struct(member.with_type(with_leaves(member.type, change)) for member in kind)
    if not (pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)):
        return change(kind)
    inner = kind.value_field.with_type(with_leaves(kind.value_type, change))
    return pa.large_list(inner) if pa.types.is_large_list(kind) else pa.list_(inner, getattr(kind, "list_size", -1))


def _known_to_awkward(kind: "pa.DataType") -> "pa.DataType":
    import pyarrow as pa

    if pa.types.is_dictionary(kind):
        return _known_to_awkward(kind.value_type)
    if pa.types.is_string_view(kind):
        return pa.large_string()
    return pa.float64() if pa.types.is_decimal(kind) else kind


def to_awkward(column: StoredColumn) -> ak.Array:
    """The column as an awkward array. Decimals become float64, and categories their values."""
    if not is_arrow(column):
        return column if isinstance(column, ak.Array) else ak.Array(column)
    import pyarrow as pa

    kind = with_leaves(column.type, _known_to_awkward)
    if not len(column):
        # awkward fails on the buffers of some other empty arrays, and `pa.array` would import pandas.
        return ak.from_arrow(pa.concat_arrays([pa.nulls(0, kind)]))
    if column.offset:  # awkward marks the wrong rows of a slice as missing, so it gets a copy
        column = pa.concat_arrays([column])
    return ak.from_arrow(column if kind == column.type else column.cast(kind))


def ordered_categories(column: StoredColumn) -> "pa.Array | None":
    """The categories of an ordered categorical column, in their order. None for any other column."""
    return column.dictionary if is_arrow(column) and getattr(column.type, "ordered", False) else None


def with_room_for_categories(column: StoredColumn) -> StoredColumn:
    """The column with 32-bit codes for its categories, since those of many inputs add up."""
    if not is_arrow(column):
        return column
    import pyarrow as pa

    def widened(kind: pa.DataType) -> pa.DataType:
        return pa.dictionary(pa.int32(), kind.value_type, kind.ordered) if pa.types.is_dictionary(kind) else kind

    kind = with_leaves(column.type, widened)
    return column if kind == column.type else column.cast(kind)


def to_arrow(column: StoredColumn) -> "pa.Array":
    import pyarrow as pa

    if is_arrow(column):
        return column
    if isinstance(column, np.ndarray) and column.ndim == 1:
        return pa.array(column)
    return ak.to_arrow(column, extensionarray=False)


def type_of(column: StoredColumn) -> ColumnType:
    """Return the column's type, which is the same for equal types from different readers."""
    if isinstance(column, np.ndarray):
        return ColumnType(column.shape[1:], column.dtype.name)
    try:
        found = _described(to_awkward(column[:0]).type.content)
    except UNKNOWN_TO_AWKWARD:
        return ColumnType((), str(column.type))
    is_decimal = found.leaf == "float64" and is_arrow(column) and _holds_decimals(column.type)
    return found._replace(leaf="decimal") if is_decimal else found


def _holds_decimals(kind: "pa.DataType") -> bool:
    import pyarrow as pa

    return _holds_decimals(kind.value_type) if hasattr(kind, "value_type") else bool(pa.types.is_decimal(kind))


def _described(kind: ak.types.Type) -> ColumnType:
    if isinstance(kind, ak.types.OptionType):
        return _described(kind.content)
    if kind.parameter("__array__") in ("string", "bytestring"):
        return ColumnType((), kind.parameter("__array__"))
    if isinstance(kind, ak.types.ListType | ak.types.RegularType):
        lists, leaf = _described(kind.content)
        return ColumnType((getattr(kind, "size", None), *lists), leaf)
    if isinstance(kind, ak.types.RecordType):
        members = zip(kind.fields or range(len(kind.contents)), kind.contents, strict=True)
        return ColumnType((), "{" + ", ".join(f"{name}: {_described(member)}" for name, member in members) + "}")
    return ColumnType((), kind.primitive if isinstance(kind, ak.types.NumpyType) else str(kind))


def allows_gaps(array: ak.Array) -> bool:
    """Return whether the array's type allows a missing value at any level of its lists."""
    layout = array.layout
    while not layout.is_option and (layout.is_list or layout.is_indexed):
        layout = layout.content
    return bool(layout.is_option)


def plain_numbers(column: StoredColumn) -> np.ndarray | None:
    """A flat column of numbers that has no gaps, as it lies in memory. None for any other."""
    if isinstance(column, np.ndarray):
        return column if column.ndim == 1 else None
    if isinstance(column, ak.Array):
        return np.asarray(column.layout.data) if column.layout.is_numpy and column.ndim == 1 else None
    import pyarrow as pa

    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    return np.from_dlpack(column) if is_number and not column.null_count else None  # to_numpy would import pandas
