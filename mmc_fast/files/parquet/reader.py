"""Read a Parquet file, or a folder of them as one table."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.files.columns import Chunk
from mmc_fast.files.faults import FileError
from mmc_fast.files.sources import Source
from mmc_fast.files.table import RECORD_NAME, Table, sliced

SKIPPING_ROWS = 100_000
# With a buffer, Arrow reads a huge row group page by page instead of whole. Each column has its own.
LOCAL_BUFFER, REMOTE_BUFFER = 1 << 14, 1 << 20


class ParquetTable(Table):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._files = list(map(Source, source.files())) if source.is_folder else [source]
        pattern = os.path.join(source.path, "*.root" if not self._files else "*.parquet")
        cure = f"name its files, as in '{pattern}'"
        if not self._files:
            raise FileError(f"{source.path} is a folder, but not a Parquet data set; {cure}")
        self._current: tuple[Source, pq.ParquetFile] | None = None
        self._starts: list[list[int]] = []  # for each file, the first row of each row group, and then the file's end
        self.rows = 0
        schemas = []
        with self._open:
            for each in self._files:
                with each.reading():
                    file = self._file(each)
                    sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
                    schemas.append(file.schema_arrow)
                self._starts.append(list(itertools.accumulate(sizes, initial=self.rows)))
                self.rows = self.expected_rows = self._starts[-1][-1]
            # A job that selected nothing may have left other columns, or none.
            filled = [number for number, starts in enumerate(self._starts) if starts[-1] > starts[0]] or [0]
            self.arrow_schema: pa.Schema = schemas[filled[0]]
            fields = list(map(_plain_field, self.arrow_schema))
            for number in filled[1:]:
                if list(map(_plain_field, schemas[number])) != fields:
                    raise FileError(f"{self._files[number]} has different columns than its data set; {cure}")
            with source.reading():
                self._partitions = _partitions(source, self.arrow_schema.names)
            self._open = self._open.pop_all()
        self._schema = pa.schema([*fields, *self._partitions.schema])
        self._uses = Counter(self._schema.names)
        self.columns = list(self._uses)
        paths = (path for field in self._schema for path in _members(field.type, (field.name,)))
        self.members = {name: path for path in paths if (name := ".".join(path)) not in self._uses}

    def _file(self, source: Source) -> pq.ParquetFile:
        """Return one of the files. It stays open until another is needed."""
        if self._current is None or self._current[0] != source:
            self._current = None
            self._open.close()
            file = self._open.enter_context(source.open() if source.url else pa.OSFile(os.fsencode(source.path)))
            size = REMOTE_BUFFER if source.url else LOCAL_BUFFER
            opened = pq.ParquetFile(file, buffer_size=size, pre_buffer=False, page_checksum_verification=True)
            self._current = source, opened
        return self._current[1]

    def record(self) -> str | None:
        record = (self.arrow_schema.metadata or {}).get(RECORD_NAME.encode())
        return None if record is None else record.decode(errors="replace")

    def can_read(self, name: str) -> bool:
        return self._uses[name] < 2

    def nullable(self, name: str) -> bool:
        return bool(self._field(name).nullable)

    def _field(self, name: str) -> pa.Field:
        if not self.can_read(name):
            raise FileError(f"{self.source.path} has several columns named {name}; write it again with distinct names")
        return self._schema.field(name)

    def _edges(self, names: list[str]) -> Iterable[int]:
        return itertools.chain.from_iterable(self._starts)

    def _chunks(self, names: list[str], size: int, rows: range) -> Iterator[Chunk]:
        for number in range(len(self._files)):
            yield from self._read(number, names, size, rows)

    def _read(self, number: int, names: list[str], size: int, rows: range) -> Iterator[Chunk]:
        """Yield those of the rows that lie in one file."""
        spans = enumerate(itertools.pairwise(self._starts[number]))
        groups = [group for group, (start, end) in spans if max(start, rows.start) < min(end, rows.stop)]
        if not groups:
            return
        types = {name: self._field(name).type for name in names}
        stored = [name for name in names if name not in self._partitions.column_names] or self.columns[:1]
        # Older releases of Arrow cannot read categories in a list or a struct across row groups.
        nests_categories = any(pa.types.is_nested(kind) and "dictionary<" in str(kind) for kind in types.values())
        file, first = self._file(self._files[number]), self._starts[number][groups[0]]
        batch_size = max(size, min(rows.start - first, SKIPPING_ROWS))
        for together in [[group] for group in groups] if nests_categories else [groups]:
            for batch in file.iter_batches(batch_size, together, stored, use_threads=False):
                columns = {name: _plain(batch[name], types[name]) for name in names if name in stored}
                for name in types.keys() - columns.keys():
                    columns[name] = pa.repeat(self._partitions[name][number], len(batch))
                yield from sliced(columns, size, rows, first)
                first += len(batch)
                del batch, columns  # or they would stay in memory while the next are read
                if first >= rows.stop:
                    return

    def _empty(self, names: list[str]) -> Chunk:
        return {name: pa.nulls(0, self._field(name).type) for name in names}


def _partitions(source: Source, stored: list[str]) -> pa.Table:
    """Return a row for each file, with the columns that only its folders' names give, as in year=2018/."""
    paths = [os.path.relpath(path, source.path) for path in source.files()]
    if not source.is_folder or not any("=" in os.path.dirname(path) for path in paths):
        return pa.Table.from_arrays([], [])
    import pyarrow.dataset as ds
    from pyarrow import fs

    # A whole data set would refuse a file that also stores such a column, unless it has the type that Arrow guessed.
    folder = fs.SubTreeFileSystem(os.path.abspath(source.path), fs.LocalFileSystem())
    options = ds.FileSystemFactoryOptions(partitioning=ds.HivePartitioning.discover())
    schema = ds.FileSystemDatasetFactory(folder, paths, ds.ParquetFileFormat(), options).inspect_schemas()[-1]
    keys = [ds.get_partition_keys(ds.HivePartitioning(schema).parse(path)) for path in paths]
    return pa.Table.from_pylist(keys, pa.schema(field for field in schema if field.name not in stored))


def _plain(column: pa.Array, kind: pa.DataType) -> pa.Array:
    return column if column.type == kind else getattr(column, "storage", column).view(kind)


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
