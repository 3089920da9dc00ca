"""Encode a row group in one process, and add it to a file in another. Arrow offers no such split.

Arrow makes a whole file of each chunk. Its one row group is then moved into the output.
"""

from collections.abc import Mapping
from typing import BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.files.parquet import footer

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


def row_group(table: pa.Table, options: Mapping[str, object]) -> RowGroup:
    """The table as one row group. `options` are the keywords for Arrow's writer."""
    file = pa.BufferOutputStream()
    pq.write_table(table, file, row_group_size=max(len(table), 1), store_schema=False, **options)
    pages, its_footer = _split(file.getvalue())
    _, groups = footer.find(its_footer, OF_A_FILE)
    description = its_footer[footer.list_start(its_footer, groups.start)[2] : groups.stop]
    return RowGroup(len(table), pages, pa.py_buffer(description), footer.find(description, OF_A_GROUP))


class SplicedFile:
    """A Parquet file that is made of row groups from other files."""

    def __init__(self, stream: BinaryIO, schema: pa.Schema) -> None:
        self._stream, self._rows, self._descriptions = stream, 0, list[bytes]()
        pq.ParquetWriter(empty := pa.BufferOutputStream(), schema).close()
        self._empty_footer = _split(empty.getvalue())[1]
        stream.write(MAGIC)

    def append(self, group: RowGroup) -> None:
        description, moved_by = group.description.to_pybytes(), self._stream.tell() - len(MAGIC)
        values = []
        for place in group.places:
            if place.name == "ordinal":
                values.append(min(len(self._descriptions), LARGEST_ORDINAL))
            else:
                offset = footer.read_number(description, place.start)
                values.append(offset + moved_by if offset else 0)  # 0 stands for none
        self._descriptions.append(_replaced(description, group.places, list(map(footer.number, values))))
        self._rows += group.rows
        self._stream.write(group.pages)

    def close(self) -> None:
        groups = b"".join([footer.list_header(len(self._descriptions)), *self._descriptions])
        places = footer.find(self._empty_footer, OF_A_FILE)
        whole = _replaced(self._empty_footer, places, [footer.number(self._rows), groups])
        self._stream.writelines([whole, len(whole).to_bytes(4, "little"), MAGIC])


def _split(file: pa.Buffer) -> tuple[pa.Buffer, bytes]:
    """The file's pages and its footer."""
    start = len(file) - TAIL - int.from_bytes(file[-TAIL : -len(MAGIC)].to_pybytes(), "little")
    return file[len(MAGIC) : start], file[start:-TAIL].to_pybytes()


def _replaced(data: bytes, places: list[footer.Span], values: list[bytes]) -> bytes:
    parts, start = [], 0
    for place, value in zip(places, values, strict=True):
        parts += [data[start : place.start], value]
        start = place.stop
    return b"".join([*parts, data[start:]])
