"""Write a Parquet file, with a checksum on each page."""

import functools
import io
from pathlib import Path
from types import MappingProxyType

import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.files.columns import UNKNOWN_TO_AWKWARD, Chunk, StoredColumn, to_arrow
from mmc_fast.files.parquet.schema import arrow_schema
from mmc_fast.files.parquet.splice import RowGroup, SplicedFile, row_group
from mmc_fast.files.table import PLAIN_WAY_NOTICE, Encode, Schema, Writer

CODECS = {"zstd": "zstd", "zlib": "gzip", "lz4": "lz4", "none": "none"}
LARGEST_DICTIONARY = 1 << 30  # bytes


class ParquetWriter(Writer[RowGroup | pa.Table]):
    compressions = MappingProxyType(CODECS)

    def __init__(self, path: Path, schema: Schema) -> None:
        super().__init__(path, schema)
        arrow = arrow_schema(schema)
        self._stream = path.open("wb")
        if self.compresses_apart(schema):
            self._file = SplicedFile(self._stream, arrow)
        else:
            self.note(PLAIN_WAY_NOTICE.format(f"pyarrow {pa.__version__}"))
            self._file = pq.ParquetWriter(self._stream, arrow, **_options(arrow, schema.compression))

    @staticmethod
    def can_hold(column: StoredColumn) -> bool:
        try:
            pq.ParquetWriter(pa.BufferOutputStream(), pa.schema({"column": to_arrow(column).type})).close()
        except UNKNOWN_TO_AWKWARD:
            return False
        return True

    @classmethod
    def compresses_apart(cls, schema: Schema) -> bool:
        return _can_splice(schema.compression)

    @classmethod
    def encoder(cls, schema: Schema) -> Encode[RowGroup | pa.Table]:
        arrow = arrow_schema(schema)
        if not cls.compresses_apart(schema):
            return functools.partial(_table, arrow)
        options = _options(arrow, schema.compression)
        return lambda chunk: row_group(_table(arrow, chunk), options)

    def append(self, encoded: RowGroup | pa.Table) -> None:
        if isinstance(encoded, RowGroup):
            self._file.append(encoded)
        else:
            self._file.write_table(encoded, max(len(encoded), 1))

    def close(self) -> None:
        with self._stream:
            super().close()


def _table(schema: pa.Schema, chunk: Chunk) -> pa.Table:
    return pa.table([to_arrow(chunk[name]) for name in schema.names], schema=schema)


def _options(schema: pa.Schema, compression: str | None) -> dict[str, object]:
    """The keywords for Arrow's writer."""
    pq.ParquetWriter(empty := pa.BufferOutputStream(), schema).close()
    leaves = pq.ParquetFile(empty.getvalue()).schema
    return {
        "compression": CODECS[compression or "zstd"],
        # Only a dictionary keeps the order of categories. One of floats would fill up in every row group.
        "use_dictionary": [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"],
        "dictionary_pagesize_limit": LARGEST_DICTIONARY,
        "data_page_version": "1.0",  # fastparquet cannot read lists from the later pages
        "write_page_checksum": True,
        "write_page_index": False,  # it would hold more offsets
    }


@functools.cache
def _can_splice(compression: str | None) -> bool:
    """Whether a small spliced file has the very bytes that this release of Arrow writes by itself."""
    table = pa.table({"number": [0.5, None], "text": ["a", "b"], "lists": [[1, 2], []]})
    options, ours, arrows = _options(table.schema, compression), io.BytesIO(), io.BytesIO()
    try:
        spliced = SplicedFile(ours, table.schema)
        with pq.ParquetWriter(arrows, table.schema, **options) as file:
            for group in (table, table[:0], table[:1]):
                file.write_table(group)
                spliced.append(row_group(group, options))
        spliced.close()
    except Exception:  # a footer of another form may raise anything
        return False
    return ours.getvalue() == arrows.getvalue()
