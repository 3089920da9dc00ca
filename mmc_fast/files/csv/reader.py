"""Read CSV. Cells are read as text and typed once the whole file has been seen, so no chunk can disagree."""

import contextlib
import functools
import io
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from mmc_fast.common.documents import parse_json
from mmc_fast.files.changes import ReopenedFile
from mmc_fast.files.columns import Chunk, StoredColumn
from mmc_fast.files.csv.dialect import LONGEST_ROW, check_rows, find_dialect, too_long
from mmc_fast.files.csv.survey import ColumnSurvey
from mmc_fast.files.faults import FileError
from mmc_fast.files.numbers import Numbers
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Table, record_path, sliced
from mmc_fast.files.text import DECIMAL_COMMA, decode, encoding_of, not_unicode

START_BYTES = 1 << 18
COMMENT = re.compile(r"#(\s|$)")


class CsvTable(Table):
    ignores_case = True
    can_seek = False

    def __init__(self, source: Source, *, compressed: bool) -> None:
        super().__init__(source)
        self._stored_file, self._compressed = ReopenedFile(source), compressed
        with self._stream() as stream:
            start = stream.read(START_BYTES)
        whole, self._encoding = len(start) < START_BYTES, encoding_of(start)
        self._dialect = find_dialect(decode(start, source.path, whole=whole), source.path, whole=whole)
        self.columns = self._dialect.names

    @property
    def rows(self) -> int:
        return self._survey[self.columns[0]].rows

    def record(self) -> str | None:
        path = record_path(Path(self.source.path))
        if self.source.remote or not path.exists():
            return None
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):  # it may be anyone's file
            beside = parse_json(path.read_bytes())
            if beside["bytes"] == os.path.getsize(self.source.path):
                return json.dumps(beside["record"])
        return None

    @contextlib.contextmanager
    def _stream(self) -> Iterator[pa.NativeFile]:
        with self._stored_file.open() as file:
            yield pa.input_stream(file, compression="gzip" if self._compressed else None)

    def _text(self) -> Iterator[dict[str, pa.Array]]:
        """The cells, with null for an empty one, and without empty rows and comments."""
        misshapen = []

        def skip_if_blank(row: Any) -> str:
            if row.text.strip(f' \t"\x1a{self._dialect.delimiter}') and not COMMENT.match(row.text):
                misshapen.append(row)
            return "error" if misshapen else "skip"

        encoding = "utf8" if self._encoding.startswith("utf-8") else self._encoding
        skipped = self._dialect.header_lines
        read = csv.ReadOptions(
            use_threads=False, block_size=LONGEST_ROW, skip_rows=skipped, column_names=self.columns, encoding=encoding
        )
        parse = csv.ParseOptions(
            delimiter=self._dialect.delimiter, newlines_in_values=True, invalid_row_handler=skip_if_blank
        )
        convert = csv.ConvertOptions(
            column_types=dict.fromkeys(self.columns, pa.string()), null_values=[""], strings_can_be_null=True
        )
        try:
            with self._stream() as stream:
                for batch in csv.open_csv(stream, read, parse, convert):
                    filled = (pc.not_equal(pc.utf8_trim_whitespace(column), "").fill_null(False) for column in batch)
                    yield dict(zip(self.columns, batch.filter(functools.reduce(pc.or_, filled)).columns, strict=True))
        except pa.ArrowInvalid as error:
            self._check_rows()
            if "straddl" in str(error):
                raise too_long(self.source.path) from error
            if misshapen:
                row = misshapen[0]
                raise FileError(
                    f"cannot read {self.source.path}: row {row.number} has {row.actual_columns} cells where the header"
                    f" has {row.expected_columns} ({row.text[:60]!r}); mend or delete it, or the file is truncated"
                ) from error
            if "UTF8" in str(error):
                raise not_unicode(self.source.path, str(error)) from error
            if "Empty CSV" not in str(error) and "skip initial" not in str(error):  # a header and no rows
                raise

    def _check_rows(self) -> None:
        with self._stream() as stream, io.TextIOWrapper(stream, self._encoding, "replace", newline="") as lines:
            check_rows(lines, self._dialect, self.source.path)

    def _plain_numbers(self, text: pa.Array) -> pa.Array:
        """The cells spelt as Arrow parses numbers. With decimal commas, "1.234" is ambiguous, and is left no number."""
        text = pc.utf8_ltrim(pc.replace_substring(pc.utf8_trim_whitespace(text), "\N{MINUS SIGN}", "-"), "+")
        if self._dialect.decimal_comma:
            text = pc.if_else(pc.match_substring(text, "."), pc.binary_join_element_wise(text, "?", ""), text)
            text = pc.if_else(pc.match_substring_regex(text, DECIMAL_COMMA), pc.replace_substring(text, ",", "."), text)
        return pc.if_else(pc.equal(text, ""), None, text)

    @functools.cached_property
    def _survey(self) -> dict[str, ColumnSurvey]:
        surveys = {name: ColumnSurvey() for name in self.columns}
        with self.source.reading():
            for block in self._text():
                for name, text in block.items():
                    if text.nbytes > LONGEST_ROW and pc.max(pc.binary_length(text)).as_py() > LONGEST_ROW:
                        self._check_rows()
                        raise too_long(self.source.path)
                    surveys[name].add(text, self._plain_numbers(text))
            if any(survey.has_line_breaks for survey in surveys.values()):
                self._check_rows()
        return surveys

    def nullable(self, name: str) -> bool:
        return self._survey[name].has_gaps

    def oddities(self, names: Sequence[str]) -> list[str]:
        strays = {name: stray for name in names if (stray := self._survey[name].stray_text)}
        if not strays:
            return []
        listing = ", ".join(f"{name} has {cell[:40]!r} in row {row}" for name, (row, cell) in list(strays.items())[:3])
        return [
            f"{self.source.path} has text among its numbers ({listing}), as a row of units or totals would give."
            " Such a column is carried as text, and an event that needs such a cell is flagged"
        ]

    def numbers(self, column: StoredColumn, *, exact: bool = False) -> Numbers:
        is_text = isinstance(column, pa.StringArray)
        return super().numbers(self._plain_numbers(column) if is_text else column, exact=exact)

    def _chunks(self, names: list[str], size: int, rows: range, threads: int) -> Iterator[Chunk]:
        types = {name: self._survey[name].type for name in names}
        for block in self._text():
            typed = {
                name: block[name] if types[name] == pa.string() else self._plain_numbers(block[name]).cast(types[name])
                for name in names
            }
            yield from sliced(typed, size, rows)
            length = len(typed[names[0]])
            rows = range(rows.start - length, rows.stop - length)
            if rows.stop <= 0:
                return

    def _empty(self, names: list[str]) -> Chunk:
        return {name: pa.array([], self._survey[name].type) for name in names}
