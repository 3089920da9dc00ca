"""What a column becomes in a TTree: the name, the type and the values of its branch."""

import re
from collections.abc import Collection

import awkward as ak
import numpy as np
import pyarrow as pa

from mmc_fast.errors import InputError
from mmc_fast.files.columns import LISTS, PLAIN_LEAVES, to_awkward, type_of
from mmc_fast.files.numbers import to_numbers
from mmc_fast.files.schema import Schema


def _free_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def branch_names(names: Collection[str]) -> dict[str, str]:
    """Return the branch's name for each column. Brackets must go, so weight[0] becomes weight_0."""
    branches = {name: name for name in names}
    for name in filter(re.compile(r"[][]").search, names):
        plain = re.sub(r"[][]", "_", name.replace("][", "_").removesuffix("]"))
        branches[name] = _free_name(plain, branches.values())
    return branches


def counter_names(schema: Schema, branches: dict[str, str]) -> dict[str, str]:
    """Return the branch with the lengths of each one's lists: the input's, or one whose name means nothing else."""
    counters = schema.counters
    for field in schema.columns:
        if field.name not in counters and type_of(field.type).lists[:1] == (None,):
            name = branches[field.name]
            counters[name] = _free_name(f"n{name}", {*branches.values(), *counters.values()})
    return counters


def branch_type(kind: pa.DataType) -> np.dtype | ak.types.Type | None:
    """Return what uproot needs to make a branch for the column; None if a TTree has no such branch."""
    described = type_of(kind)
    if described.is_text:
        return "string"
    if described.leaf not in PLAIN_LEAVES or None in described.lists[1:]:
        return None
    if None not in described.lists:
        return np.dtype((described.leaf, described.lists))
    return ak.types.from_datashape(str(described), highlevel=False)


def has_gaps(column: pa.Array) -> bool:
    return bool(column.null_count) or (isinstance(column.type, LISTS) and has_gaps(column.flatten()))


def branch_values(name: str, column: pa.Array) -> np.ndarray | ak.Array:
    """Return the values for uproot, with NaN, empty text or an empty list for a missing one."""
    kind = type_of(column.type)
    if kind.is_text:
        return ak.fill_none(to_awkward(column), "", axis=0)
    if not any(kind.lists) and not has_gaps(column):
        return to_numbers(column)
    array, has_counter = to_awkward(column), kind.lists[:1] == (None,)
    values = ak.to_numpy(ak.flatten(array) if has_counter else array)
    if np.ma.is_masked(values) and values.dtype.kind != "f":  # whatever stood for it would pass for data
        raise InputError(
            f"a TTree cannot hold the missing values of the column {name}; write Parquet, or do not keep it"
        )
    values = values.filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
    if not has_counter:
        return values
    return ak.unflatten(ak.from_numpy(values, regulararray=True), ak.fill_none(ak.num(array), 0))
