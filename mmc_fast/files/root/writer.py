"""Write a TTree, which every ROOT release can attach as a friend."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk, Column, is_text, to_awkward
from mmc_fast.files.root.reader import RootTable
from mmc_fast.files.sources import Source
from mmc_fast.files.table import RECORD_NAME, Schema, Table, Writer

OTHER_TREES_CHUNK = 10_000
LEAF_TYPES = {"bool", "float32", "float64", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def _without_options(kind: Any) -> Any:
    if isinstance(kind, ak.types.OptionType):
        return _without_options(kind.content)
    if isinstance(kind, ak.types.RegularType):
        return ak.types.RegularType(_without_options(kind.content), kind.size)
    return ak.types.ListType(_without_options(kind.content)) if isinstance(kind, ak.types.ListType) else kind


def _branch_type(column: Column) -> Any:
    """What uproot needs to make a branch for the column; None if a TTree has no such branch."""
    if is_text(column):
        return "string"
    kind = _without_options(to_awkward(column).type.content)
    inner, shape = kind.content if isinstance(kind, ak.types.ListType) else kind, []
    while isinstance(inner, ak.types.RegularType):
        shape.append(inner.size)
        inner = inner.content
    if not isinstance(inner, ak.types.NumpyType) or inner.primitive not in LEAF_TYPES or inner.parameter("__array__"):
        return None
    return kind if isinstance(kind, ak.types.ListType) else np.dtype((inner.primitive, tuple(shape)))


class RootWriter(Writer):
    def __init__(self, path: Path, schema: Schema) -> None:
        super().__init__(path, schema)
        # uproot's default, zlib, would take longer than the scan.
        self._file = uproot.recreate(path, compression=uproot.ZSTD(1))
        self._file[RECORD_NAME] = schema.record
        self._tree = self._add_tree(schema)

    @staticmethod
    def can_hold(column: Column) -> bool:
        try:
            return _branch_type(column) is not None
        except (TypeError, ValueError, NotImplementedError, AssertionError):  # an Arrow type unknown to awkward
            return False

    def _add_tree(self, schema: Schema) -> Any:
        types = {name: _branch_type(column) for name, column in schema.empty.items()}
        lists = [name for name, kind in types.items() if isinstance(kind, ak.types.ListType)]
        counters = {name: schema.counters.get(name, f"n{name}") for name in lists}
        for name, counter in counters.items():
            while counter in types and not (isinstance(types[counter], np.dtype) and types[counter].kind in "iu"):
                counter = counters[name] = f"{counter}_"  # the name is taken by something that counts nothing
        tree = self._file.mktree(schema.tree, types, counter_name=counters.__getitem__)
        _retype_counters(
            tree, {name: types[name] for name in counters.values() if types.get(name, np.int32) != np.int32}
        )
        return tree

    def write(self, chunk: Chunk) -> None:
        _extend(self._tree, chunk)

    def copy_other_objects(self, table: Table) -> None:
        for name in table.other_objects():
            assert isinstance(table, RootTable)
            if name in table.trees:
                self._copy_tree(replace(table.source, tree=name))
            else:
                self._file.copy_from(table.file, filter_name=_is_key(f"{name};{table.file.key(name).fCycle}"))

    def _copy_tree(self, source: Source) -> None:
        with source.reading():
            table = RootTable(source, min)
        with table:
            carried = self.holdable(table, table.columns)
            if left := [name for name in table.columns if name not in carried]:
                self.notices.append(
                    f"not carried in the tree {source.tree}, as uproot cannot write them: {', '.join(left)}"
                )
            if carried:
                tree = self._add_tree(Schema.of_table(table, carried))
                for chunk in table.chunks(carried, OTHER_TREES_CHUNK):
                    _extend(tree, chunk)


def _is_key(wanted: str) -> Callable[[str], bool]:
    return lambda key: key in (wanted, wanted.split(";")[0])


def _extend(tree: Any, chunk: Chunk) -> None:
    columns = {name: _plain(name, column) for name, column in chunk.items()}
    try:
        if len(next(iter(columns.values()))):
            tree.extend(columns)
    except ValueError as error:
        raise InputError(f"a TTree cannot hold these columns: {error}; write Parquet, or keep fewer") from error


def _retype_counters(tree: Any, types: dict[str, np.dtype]) -> None:
    """uproot makes every counter int32 and has no option for it, but NanoAOD's were uint32 for years."""
    if types:
        cascade = tree._cascading
        for branch in cascade._branch_data:
            if (dtype := types.get(branch.get("fName"))) is not None:
                branch.update(cascade._branch_np(branch["fName"], dtype, dtype, kind="counter"))
        cascade._relocate(tree.file, tree.file.sink)  # writes the branches' descriptions again


def _plain(name: str, column: Column) -> Any:
    """Parquet marks most columns as nullable. A TTree can hold those that have no null."""
    if isinstance(column, np.ndarray):
        return column
    array = to_awkward(column)
    if is_text(array):
        return ak.fill_none(array, "", axis=0)  # an empty cell of a CSV file
    for axis in range(array.ndim if "?" in str(array.type) or "option" in str(array.type) else 0):
        if ak.any(ak.is_none(array, axis=axis)):
            raise InputError(
                f"a TTree cannot hold the missing values of the column {name}; write Parquet, or do not keep it"
            )
        array = ak.drop_none(array, axis=axis)
    return ak.to_packed(array)
