"""Write a TTree, which every ROOT release can attach as a friend."""

import contextlib
import functools
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

import numpy as np
import uproot

from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk, StoredColumn
from mmc_fast.files.counters import find_counters
from mmc_fast.files.root.baskets import Basket, Replay, can_replay, compressed
from mmc_fast.files.root.columns import branch_names, branch_type, branch_values
from mmc_fast.files.root.reader import RootTable
from mmc_fast.files.sources import Source
from mmc_fast.files.table import PLAIN_WAY_NOTICE, RECORD_NAME, Encode, Schema, Table, Writer

OTHER_TREES_CHUNK = 10_000
SPARE_BASKETS, MOST_BASKETS_FORESEEN = 10, 1000
COUNTER_NOTICE = "this release of uproot cannot keep the type of a counter, so these are int32 in the output"
NAMES_NOTICE = "brackets in a branch's name would give it the size of an array, so these columns are renamed"
GAPS_NOTICE = "a TTree cannot mark a value as missing, so these columns have NaN, empty text or an empty list for one"


def _quick_zlib() -> uproot.ZLIB:
    compression = uproot.ZLIB(3)
    compression.library = "isal"  # the same format; zlib itself would take longer than the scan
    return compression


class RootWriter(Writer[dict[str, Basket]]):
    # Only zlib has a checksum, shrinks floats enough not to be stored raw, and is read by every ROOT.
    compressions = MappingProxyType(
        {"zlib": _quick_zlib(), "zstd": uproot.ZSTD(1), "lz4": uproot.LZ4(1), "lzma": uproot.LZMA(1), "none": None}
    )
    needs_counters = True

    def __init__(self, path: Path, schema: Schema) -> None:
        super().__init__(path, schema)
        self._compression_name, self._compression = schema.compression, _compression(schema)
        if not self.compresses_apart(schema):
            self.note(PLAIN_WAY_NOTICE.format(f"uproot {uproot.__version__}"))
        with contextlib.ExitStack() as stack:
            stream = stack.enter_context(path.open("w+b"))  # uproot would take "::" in a path for a chain
            self._file = uproot.recreate(stream, compression=self._compression)
            self._file[RECORD_NAME] = schema.record
            self.start_tree(schema)
            self._stream = stack.pop_all()

    @staticmethod
    def can_hold(column: StoredColumn) -> bool:
        return branch_type(column) is not None

    def start_tree(self, schema: Schema) -> None:
        self._note_lost_orders(schema)
        schema = replace(schema, compression=self._compression_name)
        self._encode = self.encoder(schema)
        self._names = branch_names([*schema.empty, *schema.counters.values()])
        self.note(
            NAMES_NOTICE, [f"{name} to {self._names[name]}" for name in schema.empty if self._names[name] != name]
        )
        schema = replace(
            schema,
            empty={self._names[name]: column for name, column in schema.empty.items()},
            counters={self._names[name]: self._names[counter] for name, counter in schema.counters.items()},
        )
        types = {name: branch_type(column) for name, column in schema.empty.items()}
        # When it runs out of room for baskets, uproot lays the tree out again, which takes minutes for a wide one.
        room = {"initial_basket_capacity": SPARE_BASKETS + min(2 * schema.expected_chunks, MOST_BASKETS_FORESEEN)}
        self._tree = self._file.mktree(schema.tree, types, counter_name=schema.counters.__getitem__, **room)
        self._replays = {name: Replay(dtype, self._compression) for name, dtype in _flat_types(schema).items()}
        if self._replays:
            usual = dict.fromkeys([*types, *schema.counters.values()], self._compression)
            self._tree.compression = usual | {name: replay.compression for name, replay in self._replays.items()}
        odd = {name: types[name] for name in schema.counters.values() if types.get(name, np.int32) != np.int32}
        try:
            _retype_counters(self._tree, odd)
        except (AttributeError, KeyError, TypeError):
            self.note(COUNTER_NOTICE, list(odd))

    @classmethod
    def compresses_apart(cls, schema: Schema) -> bool:
        return _compression(schema) is None or _can_replay(schema.compression or "zlib")

    @classmethod
    def encoder(cls, schema: Schema) -> Encode[dict[str, Basket]]:
        return functools.partial(_baskets, _flat_types(schema), _compression(schema))

    def append(self, baskets: dict[str, Basket]) -> None:
        if not next(iter(baskets.values())).rows:
            return
        self.note(GAPS_NOTICE, [name for name, basket in baskets.items() if basket.had_gaps])
        baskets = {self._names[name]: basket for name, basket in baskets.items()}
        columns = {name: basket.values for name, basket in baskets.items()}
        columns |= {name: replay.prepare(baskets[name]) for name, replay in self._replays.items()}
        try:
            self._tree.extend(columns)
        except ValueError as error:
            raise InputError(f"a TTree cannot hold these columns: {error}; write Parquet, or keep fewer") from error
        if any(replay.unused for replay in self._replays.values()):
            raise RuntimeError("uproot did not ask for the compressed blocks, and may have written zeros")

    def copy_other_objects(self, table: Table, written: Collection[str]) -> None:
        for name in table.other_objects():
            assert isinstance(table, RootTable)
            if name not in table.trees:
                self._file.copy_from(table.file, filter_name=_is_key(f"{name};{table.file.key(name).fCycle}"))
            elif name not in written:
                self._copy_tree(replace(table.source, tree=name))

    def _copy_tree(self, source: Source) -> None:
        with source.reading():
            table = RootTable(source, min)
        with table:
            carried = self.holdable(table, table.columns)
            left = [name for name in table.columns if name not in carried]
            self.note(f"not carried in the tree {source.tree}, as uproot cannot write them", left)
            if carried:
                schema = Schema.of_table(table, carried)
                self.start_tree(replace(schema, counters=find_counters(table, schema.empty)))
                for chunk in table.chunks(carried, OTHER_TREES_CHUNK):
                    self.write(chunk)

    def close(self) -> None:
        with self._stream:
            super().close()


def _compression(schema: Schema) -> uproot.compression.Compression | None:
    return RootWriter.compressions[schema.compression or "zlib"]


@functools.cache
def _can_replay(compression: str) -> bool:
    return can_replay(RootWriter.compressions[compression])


def _flat_types(schema: Schema) -> dict[str, np.dtype]:
    """Return the types of the columns that the encoder compresses. uproot looks at the values of all others."""
    if _compression(schema) is None or not RootWriter.compresses_apart(schema):
        return {}
    counters = set(schema.counters.values())
    types = {name: branch_type(column) for name, column in schema.empty.items() if name not in counters}
    return {
        name: kind.newbyteorder(">") for name, kind in types.items() if isinstance(kind, np.dtype) and not kind.ndim
    }


def _baskets(flat: dict[str, np.dtype], compression: uproot.compression.Compression, chunk: Chunk) -> dict[str, Basket]:
    baskets = {}
    for name, column in chunk.items():
        values, had_gaps = branch_values(name, column)
        if name in flat:
            basket = compressed(np.asarray(values).astype(flat[name]), compression)
        else:
            basket = Basket(len(values), values, [])
        baskets[name] = basket._replace(had_gaps=had_gaps)
    return baskets


def _is_key(wanted: str) -> Callable[[str], bool]:
    return lambda key: key in (wanted, wanted.split(";")[0])


def _retype_counters(tree: uproot.WritableTree, types: dict[str, np.dtype | None]) -> None:
    """Give counters these types. uproot makes every one int32, but NanoAOD's were uint32 for years."""
    if types:
        # All of uproot's private names are looked up first, so that the lack of one leaves the tree as it was.
        cascade = tree._cascading
        rewrite, describe, sink = cascade._relocate, cascade._branch_np, tree.file.sink
        for branch in cascade._branch_data:
            if (dtype := types.get(branch.get("fName"))) is not None:
                branch.update(describe(branch["fName"], dtype, dtype, kind="counter"))
        rewrite(tree.file, sink)
