"""An output's schema for Arrow, with what the input's metadata says about the columns that are kept."""

import contextlib
import json

import pyarrow as pa

from mmc_fast.common.documents import parse_json
from mmc_fast.files.columns import to_arrow
from mmc_fast.files.table import RECORD_NAME, Schema


def arrow_schema(schema: Schema) -> pa.Schema:
    """The fields and the metadata of the output."""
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
