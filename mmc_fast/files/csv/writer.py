"""Write CSV. Each chunk is compressed apart, since gzip files may be joined."""

import functools
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from mmc_fast.files.columns import UNKNOWN_TO_AWKWARD, Chunk, StoredColumn, to_arrow, type_of
from mmc_fast.files.table import Encode, Schema, Writer
from mmc_fast.files.text import NUMBER

FORMULA = r"^[=+\-@\t\r]"
FORMULA_NOTICE = (
    "text that a spreadsheet would run as a formula got a leading ' in the CSV output; Parquet keeps it as it is"
)


class Lines(NamedTuple):
    content: pa.Buffer
    has_formulas: bool


class CsvWriter(Writer[Lines]):
    def __init__(self, path: Path, schema: Schema) -> None:
        super().__init__(path, schema)
        names, has_formulas = _as_text(pa.array(list(schema.empty)))
        header = _bytes(pa.table([pa.array([], pa.string())] * len(names), names.to_pylist()), schema, header=True)
        self._note_lost_orders(schema)
        types = {name: to_arrow(column).type for name, column in schema.empty.items()}
        durations = [f"{name} ({kind.unit})" for name, kind in types.items() if pa.types.is_duration(kind)]
        self.note("CSV has no type for durations, so these columns are plain numbers of their unit", durations)
        self._file = path.open("wb")
        self.append(Lines(header, has_formulas))

    @staticmethod
    def can_hold(column: StoredColumn) -> bool:
        try:
            kind = to_arrow(column).type
        except UNKNOWN_TO_AWKWARD:
            return False
        return type_of(column).is_text or pa.types.is_primitive(kind) or pa.types.is_decimal(kind)

    @classmethod
    def encoder(cls, schema: Schema) -> Encode[Lines]:
        return functools.partial(_lines, schema)

    def append(self, lines: Lines) -> None:
        if lines.has_formulas:
            self.note(FORMULA_NOTICE)
        self._file.write(lines.content)


def _lines(schema: Schema, chunk: Chunk) -> Lines:
    columns, has_formulas = {name: to_arrow(chunk[name]) for name in schema.empty}, False
    for name, column in columns.items():
        if type_of(column).is_text:
            columns[name], is_changed = _as_text(column)
            has_formulas |= is_changed
    return Lines(_bytes(pa.table(columns), schema, header=False), has_formulas)


def _as_text(cells: pa.Array) -> tuple[pa.Array, bool]:
    """Return the column as it is written, and whether any cell looked like a formula."""
    cells = cells.cast(pa.string())
    risky = pc.and_not(pc.match_substring_regex(cells, FORMULA), pc.match_substring_regex(cells, NUMBER))
    return pc.if_else(risky, pc.binary_join_element_wise("'", cells, ""), cells), bool(pc.any(risky).as_py())


def _bytes(table: pa.Table, schema: Schema, *, header: bool) -> pa.Buffer:
    text = pa.BufferOutputStream()
    csv.write_csv(table, text, csv.WriteOptions(include_header=header))
    return pa.compress(text.getvalue(), "gzip") if schema.gzipped else text.getvalue()
