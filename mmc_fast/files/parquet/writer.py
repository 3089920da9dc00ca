"""Write a Parquet file, with a checksum on each page."""

import contextlib
import json
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.common.documents import parse_json
from mmc_fast.files.schema import Schema
from mmc_fast.files.table import RECORD_NAME, Chunk
from mmc_fast.files.writer import Writer

LARGEST_DICTIONARY = 1 << 30  # bytes


class ParquetWriter(Writer):
    def __init__(self, file: BinaryIO, schema: Schema) -> None:
        super().__init__(file, schema)
        fields = [field.with_metadata(_lasting(field.metadata or {})) for field in schema.columns]
        self._schema = pa.schema(fields, {RECORD_NAME: schema.record} | _pandas_metadata(schema.columns))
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
    def can_hold(kind: pa.DataType) -> bool:
        try:
            _leaves(pa.schema({"column": kind}))
        except pa.ArrowException:
            return False
        return True

    def write(self, chunk: Chunk) -> None:
        table = pa.table(chunk.select(self._schema.names).columns, schema=self._schema)
        self._file.write_table(table, max(len(table), 1))

    def close(self) -> None:
        self._file.close()


def _leaves(schema: pa.Schema) -> pq.ParquetSchema:
    empty = pa.BufferOutputStream()
    pq.ParquetWriter(empty, schema).close()
    return pq.ParquetFile(empty.getvalue()).schema


def _lasting(metadata: dict[bytes, bytes]) -> dict[bytes, bytes]:
    """Return a field's metadata, such as its unit. That of the formats themselves holds only for the input."""
    return {key: value for key, value in metadata.items() if not key.startswith((b"ARROW:", b"PARQUET:", b"ROOT:"))}


def _pandas_metadata(schema: pa.Schema) -> dict[str, str]:
    """Return pandas' dtypes of the kept columns. Without them, it would read integers that have a gap as floats."""
    is_categorical = {field.name: pa.types.is_dictionary(field.type) for field in schema}
    with contextlib.suppress(KeyError, TypeError, ValueError):  # it may be absent, or anyone's text
        described = parse_json(schema.metadata[b"pandas"])
        columns = [
            column
            for column in described["columns"]
            if is_categorical.get(column["name"]) == (column["pandas_type"] == "categorical")
        ]
        return {"pandas": json.dumps(described | {"columns": columns, "index_columns": [], "column_indexes": []})}
    return {}
