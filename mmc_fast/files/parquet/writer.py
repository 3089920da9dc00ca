"""Write a Parquet file, with a checksum on each page.

Arrow makes a whole file of each chunk. Its one row group is then moved into the output.
"""

import functools
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.files.columns import UNKNOWN_TO_AWKWARD, Chunk, StoredColumn, to_arrow
from mmc_fast.files.parquet import footer
from mmc_fast.files.parquet.schema import arrow_schema
from mmc_fast.files.table import Encode, Schema, Writer

CODECS = {"zstd": "zstd", "zlib": "gzip", "lz4": "lz4", "none": "none"}
LARGEST_DICTIONARY = 1 << 30  # bytes
MAGIC = b"PAR1"
TAIL = 4 + len(MAGIC)  # the footer's length comes after it
LARGEST_ORDINAL = 2**15 - 1
OF_A_FILE: footer.Selection = {3: "rows", 4: "groups"}
# What depends on a row group's place: where it, each of its columns and their first pages start, and its own number.
OF_A_GROUP: footer.Selection = {
    1: {2: "offset", 3: {9: "offset", 10: "offset", 11: "offset"}},
    5: "offset",
    7: "ordinal",
}


class RowGroup(NamedTuple):
    rows: int
    pages: pa.Buffer
    description: pa.Buffer  # its part of the footer
    places: list[footer.Span]  # in the description


class ParquetWriter(Writer[RowGroup]):
    compressions = MappingProxyType(CODECS)

    def __init__(self, path: Path, schema: Schema) -> None:
        super().__init__(path, schema)
        self._rows, self._descriptions = 0, list[bytes]()
        empty = pa.BufferOutputStream()
        pq.ParquetWriter(empty, arrow_schema(schema)).close()
        self._empty_footer = _split(empty.getvalue())[1]
        self._file = path.open("wb")
        self._file.write(MAGIC)

    @staticmethod
    def can_hold(column: StoredColumn) -> bool:
        try:
            pq.ParquetWriter(pa.BufferOutputStream(), pa.schema({"column": to_arrow(column).type})).close()
        except UNKNOWN_TO_AWKWARD:
            return False
        return True

    @classmethod
    def encoder(cls, schema: Schema) -> Encode[RowGroup]:
        arrow = arrow_schema(schema)
        return functools.partial(_row_group, arrow, _options(arrow, CODECS[schema.compression or "zstd"]))

    def append(self, group: RowGroup) -> None:
        description, shift = group.description.to_pybytes(), self._file.tell() - len(MAGIC)
        values = []
        for place in group.places:
            if place.name == "ordinal":
                values.append(min(len(self._descriptions), LARGEST_ORDINAL))
            else:
                offset = footer.read_number(description, place.start)
                values.append(offset + shift if offset else 0)  # 0 stands for none
        self._descriptions.append(_replaced(description, group.places, list(map(footer.number, values))))
        self._rows += group.rows
        self._file.write(group.pages)

    def close(self) -> None:
        groups = b"".join([footer.list_header(len(self._descriptions)), *self._descriptions])
        places = footer.find(self._empty_footer, OF_A_FILE)
        whole = _replaced(self._empty_footer, places, [footer.number(self._rows), groups])
        with self._file:
            self._file.writelines([whole, len(whole).to_bytes(4, "little"), MAGIC])


def _options(schema: pa.Schema, compression: str) -> dict[str, object]:
    """The keywords for Arrow's writer."""
    pq.ParquetWriter(empty := pa.BufferOutputStream(), schema).close()
    leaves = pq.ParquetFile(empty.getvalue()).schema
    return {
        "compression": compression,
        # Only a dictionary keeps the order of categories. One of floats would fill up in every row group.
        "use_dictionary": [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"],
        "dictionary_pagesize_limit": LARGEST_DICTIONARY,
        "data_page_version": "1.0",  # fastparquet cannot read lists from the later pages
        "write_page_checksum": True,
        "write_page_index": False,  # it would hold more offsets
    }


def _row_group(schema: pa.Schema, options: dict[str, object], chunk: Chunk) -> RowGroup:
    table, file = pa.table([to_arrow(chunk[name]) for name in schema.names], schema=schema), pa.BufferOutputStream()
    pq.write_table(table, file, row_group_size=max(len(table), 1), store_schema=False, **options)
    pages, its_footer = _split(file.getvalue())
    _, groups = footer.find(its_footer, OF_A_FILE)
    description = its_footer[footer.list_start(its_footer, groups.start)[2] : groups.stop]
    return RowGroup(len(table), pages, pa.py_buffer(description), footer.find(description, OF_A_GROUP))


def _split(file: pa.Buffer) -> tuple[pa.Buffer, bytes]:
    """Into its pages and its footer."""
    start = len(file) - TAIL - int.from_bytes(file[-TAIL : -len(MAGIC)].to_pybytes(), "little")
    return file[len(MAGIC) : start], file[start:-TAIL].to_pybytes()


def _replaced(data: bytes, places: list[footer.Span], values: list[bytes]) -> bytes:
    parts, start = [], 0
    for place, value in zip(places, values, strict=True):
        parts += [data[start : place.start], value]
        start = place.stop
    return b"".join([*parts, data[start:]])
