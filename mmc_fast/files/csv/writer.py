"""Write CSV."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from mmc_fast.files.columns import UNKNOWN_TO_AWKWARD, Chunk, StoredColumn, to_arrow, type_of
from mmc_fast.files.numbers import NUMBER
from mmc_fast.files.writer import ORDER_NOTICE, Schema, Writer

FORMULA = r"^[=+\-@\t\r]"
FORMULA_NOTICE = "text that a spreadsheet would run as a formula got a leading ' in the CSV output, in these columns"


class CsvWriter(Writer):
    def __init__(self, file: BinaryIO, schema: Schema) -> None:
        super().__init__(file, schema)
        self.note(ORDER_NOTICE, schema.ordered)
        types = {name: to_arrow(column).type for name, column in schema.empty.items()}
        durations = [f"{name} ({kind.unit})" for name, kind in types.items() if pa.types.is_duration(kind)]
        self.note("CSV has no type for durations, so these columns are plain numbers of their unit", durations)
        self._texts = {name for name, column in schema.empty.items() if type_of(column).is_text}
        self._names = {name: self._as_text(name, pa.array([name]))[0].as_py() for name in types}
        self._stream = pa.output_stream(file, schema.compression)
        self._file = csv.CSVWriter(self._stream, self._table(schema.empty).schema)

    @staticmethod
    def can_hold(column: StoredColumn) -> bool:
        try:
            kind = to_arrow(column).type
        except UNKNOWN_TO_AWKWARD:
            return False
        return type_of(column).is_text or pa.types.is_primitive(kind) or pa.types.is_decimal(kind)

    def write(self, chunk: Chunk) -> None:
        self._file.write_table(self._table(chunk))

    def close(self) -> None:
        with self._stream:
            self._file.close()

    def _table(self, chunk: Chunk) -> pa.Table:
        columns = {name: to_arrow(chunk[name]) for name in self._names}
        columns |= {name: self._as_text(name, columns[name].cast(pa.string())) for name in self._texts}
        return pa.table(list(columns.values()), list(self._names.values()))

    def _as_text(self, name: str, cells: pa.Array) -> pa.Array:
        is_formula = pc.and_not(pc.match_substring_regex(cells, FORMULA), pc.match_substring_regex(cells, NUMBER))
        if pc.any(is_formula).as_py():
            self.note(FORMULA_NOTICE, [name])
        return pc.if_else(is_formula, pc.binary_join_element_wise("'", cells, ""), cells)
