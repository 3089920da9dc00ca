"""A column stays as its reader gave it (awkward, NumPy or Arrow) until a form is needed, so carrying it is exact."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import awkward as ak
import numpy as np

from mmc_fast.arrays.lists import from_sliced_arrow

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


def _without_decimals(kind: "pa.DataType") -> "pa.DataType":
    import pyarrow as pa

    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        inner = _without_decimals(kind.value_type)
        return kind if inner == kind.value_type else pa.large_list(inner)
    return pa.float64() if pa.types.is_decimal(kind) else kind


def to_awkward(column: StoredColumn) -> ak.Array:
    """Decimals, which awkward lacks, become float64."""
    if not is_arrow(column):
        return column if isinstance(column, ak.Array) else ak.Array(column)
    kind = _without_decimals(column.type)
    column = column if kind == column.type else column.cast(kind)
    return from_sliced_arrow(column) if column.offset else ak.from_arrow(column)


def to_arrow(column: StoredColumn) -> "pa.Array":
    import pyarrow as pa

    if is_arrow(column):
        return column
    if isinstance(column, np.ndarray) and column.ndim == 1:
        return pa.array(column)
    return ak.to_arrow(column, extensionarray=False)


def type_of(column: StoredColumn) -> ColumnType:
    """The same for equal types from different readers."""
    if isinstance(column, np.ndarray):
        return ColumnType(column.shape[1:], column.dtype.name)
    try:
        found = _described(to_awkward(column[:0]).type.content)
    except UNKNOWN_TO_AWKWARD:
        return ColumnType((), str(column.type))
    is_decimal = is_arrow(column) and _without_decimals(column.type) != column.type
    return found._replace(leaf="decimal") if is_decimal else found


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
    """At any level of its lists."""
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
    return column.to_numpy() if is_number and not column.null_count else None
