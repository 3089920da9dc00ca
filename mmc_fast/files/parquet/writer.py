"""Write a Parquet file, with a checksum on each page."""

import contextlib
import json
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.common.documents import parse_json
from mmc_fast.files.columns import UNKNOWN_TO_AWKWARD, Chunk, StoredColumn, to_arrow
from mmc_fast.files.table import RECORD_NAME
from mmc_fast.files.writer import Schema, Writer

LARGEST_DICTIONARY = 1 << 30  # bytes


class ParquetWriter(Writer):
    def __init__(self, file: BinaryIO, schema: Schema) -> None:
        super().__init__(file, schema)
        self._schema = _arrow_schema(schema)
        self._file = pq.ParquetWriter(
            file,
            self._schema,
            compression="gzip" if schema.compression == "zlib" else schema.compression or "zstd",
            # Only a dictionary keeps the order of categories. One of floats would fill up in every row group.
            use_dictionary=[leaf.path for leaf in _leaves(self._schema) if leaf.physical_type == "BYTE_ARRAY"],
            dictionary_pagesize_limit=LARGEST_DICTIONARY,
            data_page_version="1.0",  # fastparquet cannot read lists from the later pages
            write_page_checksum=True,
        )

    @staticmethod
    def can_hold(column: StoredColumn) -> bool:
        try:
            _leaves(pa.schema({"column": to_arrow(column).type}))
        except UNKNOWN_TO_AWKWARD:
            return False
        return True

    def write(self, chunk: Chunk) -> None:
        table = pa.table([to_arrow(chunk[name]) for name in self._schema.names], schema=self._schema)
        self._file.write_table(table, max(len(table), 1))

    def close(self) -> None:
        self._file.close()


def _leaves(schema: pa.Schema) -> pq.ParquetSchema:
    empty = pa.BufferOutputStream()
    pq.ParquetWriter(empty, schema).close()
    return pq.ParquetFile(empty.getvalue()).schema


def _arrow_schema(schema: Schema) -> pa.Schema:
    """Return the output's fields, with what the input's metadata says about the columns that are kept."""
    stored = schema.metadata_from or pa.schema([])
    metadata = {field.name: _lasting(field.metadata) for field in stored if field.metadata}
    fields = [
        pa.field(name, to_arrow(column).type, name in schema.nullable, metadata.get(name) or None)
        for name, column in schema.empty.items()
    ]
    return pa.schema(fields, {RECORD_NAME: schema.record} | _pandas_metadata(stored, fields))


def _lasting(metadata: dict[bytes, bytes]) -> dict[bytes, bytes]:
    """A field's metadata, such as its unit. awkward's and Parquet's own hold only for the whole input."""
    if any(b"awkward" in key or value == b"awkward" for key, value in metadata.items()):
        return {}
    return {key: value for key, value in metadata.items() if not key.startswith(b"PARQUET:")}


def _pandas_metadata(stored: pa.Schema, fields: list[pa.Field]) -> dict[str, str]:
    """The dtypes of pandas. Without them, it would read integers that have a gap as floats."""
    is_categorical = {field.name: pa.types.is_dictionary(field.type) for field in fields}
    with contextlib.suppress(KeyError, TypeError, ValueError):  # it may be absent, or anyone's text
        described = parse_json((stored.metadata or {})[b"pandas"])
        columns = [
            column
            for column in described["columns"]
            if is_categorical.get(column["name"]) == (column["pandas_type"] == "categorical")
        ]
        if columns:
            return {"pandas": json.dumps(described | {"columns": columns, "index_columns": [], "column_indexes": []})}
    return {}
