"""Read a Parquet file, or a folder of them as one table."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.files.columns import LISTS, changed_throughout
from mmc_fast.files.faults import FileError
from mmc_fast.files.sources import Source
from mmc_fast.files.table import RECORD_NAME, Chunk, Table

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
        self._current: Source | None = None
        self._starts: list[list[int]] = []  # for each file, the first row of each row group, and then the file's end
        self.rows, schemas = 0, []
        for each in self._files:
            with each.reading():
                file = self._file(each)
                schemas.append(file.schema_arrow)
                sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
            self._starts.append(list(itertools.accumulate(sizes, initial=self.rows)))
            self.rows = self.expected_rows = self._starts[-1][-1]
        # A job that selected nothing may have left other columns, or none.
        filled = [number for number, starts in enumerate(self._starts) if starts[-1] > starts[0]] or [0]
        self.metadata = schemas[filled[0]].metadata
        fields = [changed_throughout(field, _stored) for field in schemas[filled[0]]]
        for number in filled[1:]:
            if [changed_throughout(field, _stored) for field in schemas[number]] != fields:
                raise FileError(f"{self._files[number]} has different columns than its data set; {cure}")
        with source.reading():
            self._partitions = _partitions(source, [field.name for field in fields])
        self._schema = pa.schema([*fields, *self._partitions.schema])
        self._uses = Counter(self._schema.names)
        self.columns = list(self._uses)
        paths = (path for field in self._schema for path in _members(field.type, (field.name,)))
        self.members = {name: path for path in paths if (name := ".".join(path)) not in self._uses}

    def _file(self, source: Source) -> pq.ParquetFile:
        """Return one of the files. It stays open until another is needed."""
        if source != self._current:
            self._current = None  # in case the next fails to open
            self.close()
            file = self.enter_context(source.open_for_arrow())
            size = REMOTE_BUFFER if source.url else LOCAL_BUFFER
            self._parquet = pq.ParquetFile(file, buffer_size=size, pre_buffer=False, page_checksum_verification=True)
            self._current = source
        return self._parquet

    def record(self) -> str | None:
        record = (self.metadata or {}).get(RECORD_NAME.encode())
        return None if record is None else record.decode(errors="replace")

    def can_read(self, name: str) -> bool:
        return self._uses[name] < 2

    def _fields(self, names: list[str]) -> list[pa.Field]:
        for name in names:
            if not self.can_read(name):
                cure = "write it again with distinct names"
                raise FileError(f"{self.source.path} has several columns named {name}; {cure}")
        return [self._schema.field(name) for name in names]

    def _edges(self, names: list[str]) -> Iterable[int]:
        return itertools.chain.from_iterable(self._starts)

    def _blocks(self, names: list[str], size: int, rows: range) -> Iterator[tuple[int, Chunk]]:
        schema = pa.schema(self._fields(names))
        stored = [name for name in names if name not in self._partitions.column_names] or self.columns[:1]
        # Older releases of Arrow cannot read categories in a list or a struct across row groups.
        nests_categories = any(pa.types.is_nested(kind) and "dictionary<" in str(kind) for kind in schema.types)
        for number, starts in enumerate(self._starts):
            spans = enumerate(itertools.pairwise(starts))
            groups = [group for group, (start, end) in spans if max(start, rows.start) < min(end, rows.stop)]
            if not groups:
                continue
            first = starts[groups[0]]
            batch_size = max(size, min(rows.start - first, SKIPPING_ROWS))
            for together in [[group] for group in groups] if nests_categories else [groups]:
                batches = self._file(self._files[number]).iter_batches(batch_size, together, stored, use_threads=False)
                for batch in batches:
                    yield first, pa.record_batch([self._column(batch, each, number) for each in schema], schema=schema)
                    first += len(batch)
                    del batch  # or it would stay in memory while the next is read

    def _column(self, batch: Chunk, field: pa.Field, number: int) -> pa.Array:
        if field.name in self._partitions.column_names:
            return pa.repeat(self._partitions[field.name][number], len(batch))
        column = batch[field.name]
        return column if column.type == field.type else getattr(column, "storage", column).view(field.type)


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


def _stored(field: pa.Field) -> pa.Field:
    """Return the field without awkward's extension type, which holds only for a whole table."""
    is_awkwards = getattr(field.type, "extension_name", None) == "awkward"
    return field.with_type(field.type.storage_type) if is_awkwards else field


def _members(kind: pa.DataType, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    while isinstance(kind, LISTS):
        kind = kind.value_type
    for member in kind if pa.types.is_struct(kind) else ():
        yield (*path, member.name)
        yield from _members(member.type, (*path, member.name))
