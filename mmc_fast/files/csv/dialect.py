"""Find out how a CSV file was saved, from its first lines."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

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
    """Count the cells of the header and of the rows as wide as it. Another delimiter may stand in a text."""
    return sum(len(row) for row in rows if len(row) == len(rows[0]))


def _header(rows: list[list[str]]) -> int | None:
    """The row above the numbers that names their columns, and is no title, comment or row of units."""
    numeric = [i for i, row in enumerate(rows) if 3 * sum(map(is_number, row)) > len(row) > 1]
    data = [i for i in numeric if not _is_comment(rows[i])]
    widths = Counter(len(rows[i]) for i in data)
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    first_data = next((i for i in data if len(rows[i]) == width), len(rows))
    names = {i: [cell for cell in rows[i] if cell.strip()] for i in range(first_data) if i not in numeric}
    fitting = [i for i in names if len(rows[i]) == width < 2 * len(set(names[i]))]
    # Of several comments, the header is the last, as NumPy writes it.
    candidates = [i for i in fitting if not _is_comment(rows[i])] or fitting[-1:] or list(names)
    return max((i for i in candidates if len(names[i]) > 1), key=lambda i: len(names[i]), default=None)


def _is_comment(row: list[str]) -> bool:
    return row[0].lstrip().startswith("#") if row else False


def too_long(name: str) -> FileError:
    return FileError(f"cannot read {name}: a row is longer than 4 MiB, the limit; save it as Parquet")


def check_rows(text: IO[str], dialect: Dialect, name: str) -> None:
    """Raise for a quote that never closes, which Arrow would let swallow the rows below it."""
    _allow_long_cells()
    start = length = 0  # the line after which the present row starts, and that row's length so far

    def lines() -> Iterator[str]:
        nonlocal length
        while line := text.readline(LONGEST_ROW + 1):
            length += len(line)
            if len(line) > LONGEST_ROW or length > 2 * LONGEST_ROW:  # an open quote is found before that
                raise too_long(name)
            yield line

    reader = csv.reader(itertools.islice(lines(), dialect.header_lines, None), delimiter=dialect.delimiter, strict=True)
    while True:
        try:
            for _ in reader:
                start, length = reader.line_num, 0
            return
        except csv.Error as error:
            if reader.line_num > start + 1:
                raise FileError(
                    f"cannot read {name}: line {dialect.header_lines + start + 1} opens a quote that does not close"
                    " at the end of a cell, and would swallow the rows below it; close it or delete it"
                ) from error
            start, length = reader.line_num, 0  # a slip within one line loses no row


def _allow_long_cells() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_ROW))
