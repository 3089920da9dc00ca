"""Find out how a CSV file was saved, from its first lines."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from mmc_fast.files.faults import FileError
from mmc_fast.files.text import DECIMAL_COMMA, is_number

DELIMITERS = ",;\t|"
LINES_EXAMINED = 200
LONGEST_ROW = 1 << 22  # bytes


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header_lines: int  # with any title above the header
    names: list[str]
    decimal_comma: bool


def find_dialect(start: str, name: str, *, whole: bool) -> Dialect:
    _allow_long_cells()
    lines = re.split(r"\r\n|\r|\n", start)[: None if whole else -1][:LINES_EXAMINED]
    candidates = {
        delimiter: [next(csv.reader([line], delimiter=delimiter), []) for line in lines] for delimiter in DELIMITERS
    }
    # A decimal comma also splits every row of numbers, but not the header.
    headers = {delimiter: index for delimiter, rows in candidates.items() if (index := _header(rows)) is not None}
    if not headers:
        raise FileError(
            f"cannot read {name}: no header line names the columns of the rows below it; CSV needs one,"
            " with commas, semicolons or tabs between the names"
        )
    delimiter = max(headers, key=lambda each: _cells_that_fit(candidates[each][headers[each] :]))
    rows, header = candidates[delimiter], headers[delimiter]
    names = [
        cell.strip().removeprefix("#").strip() or f"column_{number}" for number, cell in enumerate(rows[header], 1)
    ]
    if repeated := [each for each, count in Counter(names).items() if count > 1]:
        raise FileError(f"cannot read {name}: its header names {repeated[0]!r} twice; rename one of them")
    cells = [cell.strip() for row in rows[header + 1 :] for cell in row]
    commas = sum(bool(re.match(DECIMAL_COMMA, cell)) for cell in cells)
    return Dialect(delimiter, header + 1, names, commas > sum("." in cell and is_number(cell) for cell in cells))


def _cells_that_fit(rows: list[list[str]]) -> int:
    """Those of the header, and of the rows as wide as it: another delimiter may well stand in a cell of text."""
    return sum(len(row) for row in rows if len(row) == len(rows[0]))


def _header(rows: list[list[str]]) -> int | None:
    """The fullest row without a number above the first row of numbers. A title fills fewer cells."""
    first_data = next((i for i, row in enumerate(rows) if 3 * sum(map(is_number, row)) > len(row) > 1), len(rows))
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows[:first_data]]
    return filled.index(max(filled)) if filled and max(filled) > 1 else None


def check_quotes(lines: Iterable[str], dialect: Dialect, name: str) -> None:
    """Arrow lets a quote that never closes swallow the rows below it. Python's strict reader does not."""
    _allow_long_cells()
    reader, start = (
        csv.reader(itertools.islice(lines, dialect.header_lines, None), delimiter=dialect.delimiter, strict=True),
        0,
    )
    while True:
        try:
            for _ in reader:
                start = reader.line_num
            return
        except csv.Error as error:
            if reader.line_num > start + 1:
                raise FileError(
                    f"cannot read {name}: line {dialect.header_lines + start + 1} opens a quote that does not close"
                    " at the end of a cell, and would swallow the rows below it; close it or delete it"
                ) from error
            start = reader.line_num  # a slip within one line loses no row


def _allow_long_cells() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_ROW))
