"""Each column of a file is an Arrow array, whatever the format. Arrow has every type, so a kept column stays exact."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import awkward as ak
import numpy as np
import pyarrow as pa

StoredColumn: TypeAlias = pa.Array

LISTS = pa.ListType | pa.LargeListType | pa.FixedSizeListType
LEAF_NAMES = {"halffloat": "float16", "float": "float32", "double": "float64", "string_view": "string"}
INTEGER_LEAVES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
PLAIN_LEAVES = INTEGER_LEAVES | {"bool", "float32", "float64"}


class ColumnType(NamedTuple):
    """What a row holds. It is the same for all of Arrow's ways to store that."""

    lists: tuple[int | None, ...]  # the size of each level of lists, outermost first; None if it varies
    leaf: str  # a NumPy type's name, "string", or a description of anything else

    def __str__(self) -> str:
        return " * ".join([*("var" if size is None else str(size) for size in self.lists), self.leaf])

    @property
    def is_text(self) -> bool:
        return self == ((), "string")

    @property
    def is_numeric(self) -> bool:
        return self.leaf in PLAIN_LEAVES or self.leaf.startswith(("float", "decimal", "null"))


def type_of(kind: pa.DataType) -> ColumnType:
    if pa.types.is_dictionary(kind):
        return type_of(kind.value_type)
    if isinstance(kind, LISTS):
        inner = type_of(kind.value_type)
        return ColumnType((getattr(kind, "list_size", None), *inner.lists), inner.leaf)
    if pa.types.is_struct(kind):
        members = ", ".join(f"{member.name}: {type_of(member.type)}" for member in kind)
        return ColumnType((), "{" + members + "}")
    name = str(kind).removeprefix("large_")
    return ColumnType((), LEAF_NAMES.get(name, name))


def changed_throughout(field: pa.Field, change: Callable[[pa.Field], pa.Field]) -> pa.Field:
    """Return the field with a change to itself, and to each field within its lists and structs."""
    field = change(field)
    kind = field.type
    if pa.types.is_struct(kind):
        kind = pa.struct(changed_throughout(member, change) for member in kind)
    elif pa.types.is_large_list(kind):
        kind = pa.large_list(changed_throughout(kind.value_field, change))
    elif pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        kind = pa.list_(changed_throughout(kind.value_field, change), getattr(kind, "list_size", -1))
    return field.with_type(kind)


def to_awkward(column: pa.Array) -> ak.Array:
    """Return the column as an awkward array. Decimals become float64, and categories their values."""
    kind = changed_throughout(pa.field("", column.type), _known_to_awkward).type
    if not len(column):  # awkward fails on the buffers of some empty arrays
        column = pa.concat_arrays([pa.nulls(0, kind)])
    elif column.offset:  # in a slice, awkward marks the wrong rows as missing
        column = pa.concat_arrays([column])
    return ak.from_arrow(column if kind == column.type else column.cast(kind))


def _known_to_awkward(field: pa.Field) -> pa.Field:
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if pa.types.is_string_view(kind):
        kind = pa.large_string()
    return field.with_type(pa.float64() if pa.types.is_decimal(kind) else kind)


def to_arrow(values: np.ndarray | ak.Array | pa.Array) -> pa.Array:
    if isinstance(values, pa.Array):
        return values
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iuf":
        memory = pa.py_buffer(np.ascontiguousarray(values))  # `pa.array` would import pandas
        return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, memory])
    return ak.to_arrow(values, extensionarray=False)
