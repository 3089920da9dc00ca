"""Find out how a CSV file was saved, from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from mmc_fast.files.columns import NUMBER
from mmc_fast.files.faults import FileError

DELIMITERS = ",;\t|"
DECIMAL_COMMA = r"^[+-]?\d*,\d+([eE][+-]?\d+)?$"
LINES_EXAMINED = 200


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header_lines: int  # with any title above the header
    names: list[str]
    decimal_comma: bool


def find_dialect(start: str, name: str, *, whole: bool) -> Dialect:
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
    delimiter = max(headers, key=lambda each: len(candidates[each][headers[each]]))
    rows, header = candidates[delimiter], headers[delimiter]
    names = [
        cell.strip().removeprefix("#").strip() or f"column_{number}" for number, cell in enumerate(rows[header], 1)
    ]
    if repeated := [each for each, count in Counter(names).items() if count > 1]:
        raise FileError(f"cannot read {name}: its header names {repeated[0]!r} twice; rename one of them")
    cells = [cell.strip() for row in rows[header + 1 :] for cell in row]
    commas = sum(bool(re.match(DECIMAL_COMMA, cell)) for cell in cells)
    return Dialect(delimiter, header + 1, names, commas > sum("." in cell and _is_number(cell) for cell in cells))


def _is_number(cell: str) -> bool:
    return bool(re.match(NUMBER, cell.strip()) or re.match(DECIMAL_COMMA, cell.strip()))


def _header(rows: list[list[str]]) -> int | None:
    """The fullest row without a number above the first row of numbers. A title fills fewer cells."""
    first_data = next((i for i, row in enumerate(rows) if 3 * sum(map(_is_number, row)) > len(row) > 1), len(rows))
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows[:first_data]]
    return filled.index(max(filled)) if filled and max(filled) > 1 else None
