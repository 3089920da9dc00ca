"""What a column becomes in a TTree: the name, the type and the values of its branch."""

import re
from collections.abc import Collection, Mapping

import awkward as ak
import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.files.columns import PLAIN_LEAVES, StoredColumn, allows_gaps, plain_numbers, to_awkward, type_of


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


def counter_names(types: Mapping[str, object], stored: Mapping[str, str]) -> dict[str, str]:
    """Return the branch with the lengths of each one's lists: the input's, or one whose name means nothing else."""
    counters: dict[str, str] = {}
    for name, kind in types.items():
        if isinstance(kind, ak.types.ListType):
            counters[name] = stored.get(name) or _free_name(f"n{name}", {*types, *stored.values(), *counters.values()})
    return counters


def branch_type(column: StoredColumn) -> np.dtype | ak.types.Type | None:
    """What uproot needs to make a branch for the column; None if a TTree has no such branch."""
    kind = type_of(column)
    if kind.is_text:
        return "string"
    if kind.leaf not in PLAIN_LEAVES or None in kind.lists[1:]:
        return None
    if None not in kind.lists:
        return np.dtype((kind.leaf, kind.lists))
    return ak.types.from_datashape(str(kind), highlevel=False)


def branch_values(name: str, column: StoredColumn) -> tuple[np.ndarray | ak.Array, bool]:
    """The values for uproot, and whether a missing one was filled in. Parquet allows gaps in most columns."""
    if isinstance(column, np.ndarray):
        return column, False
    if (numbers := plain_numbers(column)) is not None:
        return numbers, False
    array = to_awkward(column)
    if not allows_gaps(array):
        return ak.to_packed(array), False
    kind, lacks_rows = type_of(array), bool(ak.any(ak.is_none(array)))
    if kind.is_text:
        return ak.fill_none(array, "", axis=0), lacks_rows
    has_counter = kind.lists[:1] == (None,)
    values = ak.to_numpy(ak.flatten(array) if has_counter else array)
    lacks_values = bool(np.ma.is_masked(values))
    if lacks_values and values.dtype.kind != "f":  # whatever stood for an integer or a boolean would pass for data
        raise InputError(
            f"a TTree cannot hold the missing values of the column {name}; write Parquet, or do not keep it"
        )
    values = values.filled(np.nan) if lacks_values else np.asarray(values)
    if has_counter:
        values = ak.unflatten(ak.from_numpy(values, regulararray=True), ak.fill_none(ak.num(array), 0))
    return values, lacks_rows or lacks_values
