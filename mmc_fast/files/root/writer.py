"""Write a TTree, which every ROOT release can attach as a friend."""

from collections.abc import Collection
from dataclasses import replace
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import uproot

from mmc_fast.errors import InputError
from mmc_fast.files.root.columns import branch_names, branch_type, branch_values, counter_names, has_gaps
from mmc_fast.files.root.reader import RootTable
from mmc_fast.files.schema import Schema
from mmc_fast.files.table import RECORD_NAME, Chunk, Table
from mmc_fast.files.writer import ORDER_NOTICE, Writer

OTHER_TREES_CHUNK = 10_000
SPARE_BASKETS, MOST_BASKETS_FORESEEN = 10, 1000
NAMES_NOTICE = "brackets in a branch's name would give it the size of an array, so these columns are renamed"
GAPS_NOTICE = "a TTree cannot mark a value as missing, so these columns have NaN, empty text or an empty list for one"
# Only zlib has a checksum, shrinks floats enough not to be stored raw, and is read by every ROOT.
QUICK_ZLIB = uproot.ZLIB(3)
QUICK_ZLIB.library = "isal"  # the same format; zlib itself would take longer than the scan
CODECS = {"zlib": QUICK_ZLIB, "zstd": uproot.ZSTD(1), "lz4": uproot.LZ4(1), "lzma": uproot.LZMA(1), "none": None}


class RootWriter(Writer):
    def __init__(self, file: BinaryIO, schema: Schema) -> None:
        super().__init__(file, schema)
        self._file = uproot.recreate(file, compression=CODECS[schema.compression or "zlib"])
        self._file[RECORD_NAME] = schema.record
        self.start_tree(schema)

    @staticmethod
    def can_hold(kind: pa.DataType) -> bool:
        return branch_type(kind) is not None

    def start_tree(self, schema: Schema) -> None:
        self._names = names = branch_names(schema.columns.names)
        self.note(ORDER_NOTICE, schema.ordered)
        self.note(NAMES_NOTICE, [f"{name} to {names[name]}" for name in names if names[name] != name])
        types = {names[field.name]: branch_type(field.type) for field in schema.columns}
        counters = counter_names(schema, names)
        # When it runs out of room for baskets, uproot lays the tree out again, which takes minutes for a wide one.
        room = SPARE_BASKETS + min(2 * schema.expected_chunks, MOST_BASKETS_FORESEEN)
        self._tree = self._file.mktree(schema.tree, types, counter_name=counters.get, initial_basket_capacity=room)
        odd = {name: types[name] for name in counters.values() if types.get(name, np.int32) != np.int32}
        if odd:
            _retype_counters(self._tree, odd)

    def write(self, chunk: Chunk) -> None:
        if not len(chunk):
            return
        self.note(GAPS_NOTICE, [name for name in self._names if has_gaps(chunk[name])])
        branches = {branch: branch_values(name, chunk[name]) for name, branch in self._names.items()}
        try:
            self._tree.extend(branches)
        except ValueError as error:
            raise InputError(f"a TTree cannot hold these columns: {error}; write Parquet, or keep fewer") from error

    def close(self) -> None:
        self._file.close()

    def copy_other_objects(self, table: Table, written: Collection[str]) -> None:
        for name in table.other_objects:
            assert isinstance(table, RootTable)
            if name not in table.trees:
                keys = {name, f"{name};{table.file.key(name).fCycle}"}
                self._file.copy_from(table.file, filter_name=keys.__contains__)
            elif name not in written:
                with RootTable(replace(table.source, tree=name), min) as other:
                    self._copy_tree(other)

    def _copy_tree(self, table: Table) -> None:
        carried = self.holdable(table, table.columns)
        left = [name for name in table.columns if name not in carried]
        self.note(f"not carried in the tree {table.tree}, as uproot cannot write them", left)
        if carried:
            self.start_tree(Schema.of(table, carried))
            for chunk in table.chunks(carried, OTHER_TREES_CHUNK):
                self.write(chunk)


def _retype_counters(tree: uproot.WritableTree, types: dict[str, np.dtype | None]) -> None:
    """Give counters these types. uproot makes every one int32, but NanoAOD's were uint32 for years."""
    cascade = tree._cascading
    for branch in cascade._branch_data:
        if (dtype := types.get(branch.get("fName"))) is not None:
            branch.update(cascade._branch_np(branch["fName"], dtype, dtype, kind="counter"))
    cascade._relocate(tree.file, tree.file.sink)
