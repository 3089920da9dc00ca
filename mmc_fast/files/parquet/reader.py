"""Parquet files, through Arrow."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.files.columns import Chunk, Column, to_arrow
from mmc_fast.files.sources import Source
from mmc_fast.files.table import RECORD_NAME, Schema, Table, Writer

SKIPPING_ROWS = 100_000
READ_BUFFER = 1 << 20  # with a buffer, Arrow reads a huge row group page by page instead of whole


class ParquetTable(Table):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        file = self._open.enter_context(source.open() if source.remote else pa.OSFile(source.path))
        self._file = pq.ParquetFile(file, buffer_size=READ_BUFFER, pre_buffer=False, page_checksum_verification=True)
        self._schema = self._file.schema_arrow
        self.columns = self._schema.names
        for field in self._schema:
            inner = getattr(field.type, "storage_type", field.type)  # awkward wraps its types
            inner = getattr(inner, "value_type", inner)
            if pa.types.is_struct(inner := getattr(inner, "storage_type", inner)):
                self.members |= {f"{field.name}.{member.name}": (field.name, member.name) for member in inner}

    @property
    def rows(self) -> int:
        return int(self._file.metadata.num_rows)

    def record(self) -> str | None:
        record = (self._schema.metadata or {}).get(RECORD_NAME.encode())
        return None if record is None else record.decode()

    def nullable(self, name: str) -> bool:
        return bool(self._schema.field(name).nullable)

    def _chunks(self, names: list[str], size: int, start: int) -> Iterator[Chunk]:
        for batch in self._file.iter_batches(max(size, min(start, SKIPPING_ROWS)), columns=names, use_threads=False):
            for first in range(start, batch.num_rows, size):
                yield {name: batch[name][first : first + size] for name in names}
            start = max(start - batch.num_rows, 0)

    def _empty(self, names: list[str]) -> Chunk:
        return {name: pa.nulls(0, self._schema.field(name).type) for name in names}


class ParquetWriter(Writer):
    def __init__(self, path: Path, schema: Schema) -> None:
        super().__init__(path, schema)
        fields = [
            pa.field(name, to_arrow(column).type, nullable=name in schema.nullable)
            for name, column in schema.empty.items()
        ]
        self._schema = pa.schema(fields, {RECORD_NAME: schema.record})
        # A dictionary of floats would fill up and be dropped in every row group.
        options = {"compression": "zstd", "use_dictionary": False, "write_page_checksum": True}
        self._file = pq.ParquetWriter(path, self._schema, **options)

    @staticmethod
    def can_hold(column: Column) -> bool:
        try:
            pq.ParquetWriter(pa.BufferOutputStream(), pa.schema({"column": to_arrow(column).type})).close()
        except (TypeError, ValueError, NotImplementedError):
            return False
        return True

    def write(self, chunk: Chunk) -> None:
        self._file.write_table(pa.table([to_arrow(chunk[name]) for name in self._schema.names], schema=self._schema))
