"""Write CSV."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from mmc_fast.files.columns import type_of
from mmc_fast.files.numbers import NUMBER
from mmc_fast.files.schema import Schema
from mmc_fast.files.table import Chunk, no_rows
from mmc_fast.files.writer import ORDER_NOTICE, Writer

FORMULA = r"^[=+\-@\t\r]"
FORMULA_NOTICE = "text that a spreadsheet would run as a formula got a leading ' in the CSV output, in these columns"


class CsvWriter(Writer):
    def __init__(self, file: BinaryIO, schema: Schema) -> None:
        super().__init__(file, schema)
        self.note(ORDER_NOTICE, schema.ordered)
        durations = [f"{each.name} ({each.type.unit})" for each in schema.columns if pa.types.is_duration(each.type)]
        self.note("CSV has no type for durations, so these columns are plain numbers of their unit", durations)
        self._names = {name: self._cells(name, pa.array([name]))[0].as_py() for name in schema.columns.names}
        self._stream = pa.output_stream(file, schema.compression)
        self._file = csv.CSVWriter(self._stream, self._table(no_rows(schema.columns)).schema)

    @staticmethod
    def can_hold(kind: pa.DataType) -> bool:
        return type_of(kind).is_text or pa.types.is_primitive(kind) or pa.types.is_decimal(kind)

    def write(self, chunk: Chunk) -> None:
        self._file.write_table(self._table(chunk))

    def close(self) -> None:
        with self._stream:
            self._file.close()

    def _table(self, chunk: Chunk) -> pa.Table:
        return pa.table([self._cells(name, chunk[name]) for name in self._names], list(self._names.values()))

    def _cells(self, name: str, column: pa.Array) -> pa.Array:
        if not type_of(column.type).is_text:
            return column
        cells = column.cast(pa.string())
        is_formula = pc.and_not(pc.match_substring_regex(cells, FORMULA), pc.match_substring_regex(cells, NUMBER))
        if pc.any(is_formula).as_py():
            self.note(FORMULA_NOTICE, [name])
        return pc.if_else(is_formula, pc.binary_join_element_wise("'", cells, ""), cells)
