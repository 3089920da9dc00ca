"""Read a Parquet file, or a folder of them as one table."""

import contextlib
import functools
import itertools
import os
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from pathlib import PurePath
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.common.messages import printable
from mmc_fast.files.changes import ReopenedFile
from mmc_fast.files.columns import Chunk
from mmc_fast.files.faults import FileError
from mmc_fast.files.sources import Source
from mmc_fast.files.table import RECORD_NAME, Table, sliced

SKIPPING_ROWS = 100_000
WIDE = 200  # columns
NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"
READ_BUFFER = 1 << 20  # with a buffer, Arrow reads a huge row group page by page instead of whole


class _File(NamedTuple):
    stored: ReopenedFile
    metadata: pq.FileMetaData
    partition: dict[str, pa.Scalar]  # the columns that its folders' names give, as in year=2018/
    nests_categories: bool  # in a list or a struct, where older releases of Arrow cannot read them across row groups


class ParquetTable(Table):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._files: list[_File] = []
        sources = list(map(Source, source.files())) if source.is_folder else [source]
        if not sources:
            raise FileError(f"{source.path} is a folder without Parquet files; name the files to read")
        schemas, stored_schemas = [], []
        for each, partition in zip(sources, _partitions(source), strict=True):
            with each.reading(), _opened(stored := ReopenedFile(each)) as file:
                schema = pa.schema([_plain_field(field) for field in file.schema_arrow], file.schema_arrow.metadata)
                partition = {name: value for name, value in partition.items() if name not in schema.names}
                for name, value in partition.items():
                    schema = schema.append(pa.field(name, value.type))
                schemas.append(schema)
                stored_schemas.append(file.schema_arrow)
                nests = any(pa.types.is_nested(kind) and "dictionary<" in str(kind) for kind in schema.types)
                self._files.append(_File(stored, file.metadata, partition, nests))
        # A job that selected nothing may have left other columns, or none.
        filled = [number for number, file in enumerate(self._files) if file.metadata.num_rows] or [0]
        self._schema: pa.Schema = schemas[filled[0]]
        for number in filled:
            if not schemas[number].equals(self._schema):
                raise FileError(
                    f"{sources[number]} and {sources[filled[0]]} have different columns, so they are no data set;"
                    f" name the files, as in '{os.path.join(source.path, '*.parquet')}'"
                )
        self.arrow_schema = stored_schemas[filled[0]]
        self._uses = Counter(self._schema.names)
        self.columns = list(self._uses)
        paths = (path for field in self._schema for path in _members(field.type, (field.name,)))
        self.members = {name: path for path in paths if (name := ".".join(path)) not in self._uses}

    @functools.cached_property
    def rows(self) -> int:
        return sum(file.metadata.num_rows for file in self._files)

    def record(self) -> str | None:
        record = (self._schema.metadata or {}).get(RECORD_NAME.encode())
        return None if record is None else record.decode(errors="replace")

    def can_read(self, name: str) -> bool:
        return self._uses[name] < 2

    def nullable(self, name: str) -> bool:
        return bool(self._field(name).nullable)

    def _field(self, name: str) -> pa.Field:
        if not self.can_read(name):
            raise FileError(f"{self.source.path} has several columns named {name}; write it again with distinct names")
        return self._schema.field(name)

    @functools.cached_property
    def _group_starts(self) -> list[list[int]]:
        """For each file, the first row of each of its row groups, and then its end."""
        starts, end = [], 0
        for file in self._files:
            sizes = (file.metadata.row_group(group).num_rows for group in range(file.metadata.num_row_groups))
            starts.append(list(itertools.accumulate(sizes, initial=end)))
            end = starts[-1][-1]
        return starts

    def _edges(self, names: list[str]) -> Iterable[int]:
        return itertools.chain.from_iterable(self._group_starts)

    def _chunks(self, names: list[str], size: int, rows: range, threads: int) -> Iterator[Chunk]:
        for file, starts in zip(self._files, self._group_starts, strict=True):
            spans = enumerate(itertools.pairwise(starts))
            if groups := [group for group, (start, end) in spans if start < rows.stop and end > max(rows.start, start)]:
                first = starts[groups[0]]
                yield from self._read(file, groups, names, size, range(rows.start - first, rows.stop - first), threads)

    def _read(
        self, file: _File, groups: list[int], names: list[str], size: int, rows: range, threads: int
    ) -> Iterator[Chunk]:
        stored = [name for name in names if name not in file.partition] or self.columns[:1]
        for name in stored:
            self._field(name)  # it refuses a name that two columns share
        is_wide = len(stored) > WIDE and all(file.metadata.row_group(group).num_rows <= 2 * size for group in groups)
        batch_size = max(size, min(rows.start, SKIPPING_ROWS))
        batches = (
            _whole_groups(file, groups, stored) if is_wide else _batches(file, groups, stored, batch_size, threads)
        )
        with contextlib.closing(batches):
            for columns in batches:
                length = len(columns[stored[0]])
                columns |= {name: pa.repeat(value, length) for name, value in file.partition.items()}
                yield from sliced({name: self._plain(name, columns[name]) for name in names}, size, rows)
                columns.clear()  # or they would stay in memory while the next are read
                rows = range(rows.start - length, rows.stop - length)
                if rows.stop <= 0:
                    return

    def _plain(self, name: str, column: pa.Array) -> pa.Array:
        kind = self._field(name).type
        return column if column.type == kind else getattr(column, "storage", column).view(kind)

    def _empty(self, names: list[str]) -> Chunk:
        return {name: pa.nulls(0, self._field(name).type) for name in names}


def _batches(file: _File, groups: list[int], names: list[str], size: int, threads: int) -> Generator[Chunk]:
    # Arrow takes all its threads or none, and they would call into Python for a remote file.
    use_threads = threads >= max(pa.cpu_count(), 2) and not file.stored.source.remote
    with _opened(file.stored, file.metadata) as opened:
        for together in [[group] for group in groups] if file.nests_categories else [groups]:
            for batch in opened.iter_batches(size, together, names, use_threads=use_threads):
                yield {name: batch[name] for name in batch.schema.names}
                del batch  # or it would stay in memory while the next is read


def _whole_groups(file: _File, groups: list[int], names: list[str]) -> Generator[Chunk]:
    """Yield each row group, read a few columns at a time, since Arrow keeps buffers for all that it reads together."""
    with _opened(file.stored, file.metadata) as opened:
        for group in groups:
            shares = (names[start : start + WIDE] for start in range(0, len(names), WIDE))
            tables = (opened.read_row_group(group, share, use_threads=False) for share in shares)
            yield {name: table[name].combine_chunks() for table in tables for name in table.column_names}


@contextlib.contextmanager
def _opened(stored: ReopenedFile, metadata: pq.FileMetaData | None = None) -> Iterator[pq.ParquetFile]:
    with stored.open() as file:
        yield pq.ParquetFile(
            file, metadata=metadata, buffer_size=READ_BUFFER, pre_buffer=False, page_checksum_verification=True
        )


def _partitions(source: Source) -> list[dict[str, pa.Scalar]]:
    """Return, for each file, the columns that its folders' names give.

    Arrow's own discovery refuses a file that also stores the column, unless it has the type that Arrow guessed.
    """
    if not source.is_folder:
        return [{}]
    folders = (PurePath(path).relative_to(source.path).parts[:-1] for path in source.files())
    keys = [dict(unquote(printable(part)).split("=", 1) for part in parts if "=" in part) for parts in folders]
    columns = {}
    for name in dict.fromkeys(name for each in keys for name in each):
        texts = pa.array([None if each.get(name, NO_PARTITION) == NO_PARTITION else each[name] for each in keys], "str")
        try:
            columns[name] = texts.cast(pa.int32())
        except pa.ArrowInvalid:
            columns[name] = texts
    return [{name: column[number] for name, column in columns.items()} for number in range(len(keys))]


def _plain_field(field: pa.Field) -> pa.Field:
    """Return the field without awkward's extension types, which hold only for a whole table."""
    kind = field.type
    if getattr(kind, "extension_name", None) == "awkward":
        kind = kind.storage_type
    if pa.types.is_struct(kind):
        kind = pa.struct(map(_plain_field, kind))
    elif pa.types.is_large_list(kind):
        kind = pa.large_list(_plain_field(kind.value_field))
    elif pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        kind = pa.list_(_plain_field(kind.value_field), getattr(kind, "list_size", -1))
    return pa.field(field.name, kind, field.nullable)


def _members(kind: pa.DataType, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    while hasattr(kind, "value_type"):
        kind = kind.value_type
    for member in kind if pa.types.is_struct(kind) else ():
        yield (*path, member.name)
        yield from _members(member.type, (*path, member.name))
