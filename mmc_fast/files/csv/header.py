"""Find the line that names a CSV file's columns, since Arrow must be told where its table starts."""

import csv
import json
import re
from collections import Counter
from typing import NamedTuple

from mmc_fast.files.faults import FileError
from mmc_fast.files.numbers import ROW_OF_NUMBERS

LINES_EXAMINED = 200
CHARACTERS_EXAMINED = 10_000  # of a row, for its decimal marks


class Header(NamedTuple):
    line: int  # the first is 1
    delimiter: str
    names: list[str]
    codec: str
    has_decimal_commas: bool


def find_header(start: bytes, path: str) -> Header:
    """Return the line above the numbers that has the most names. A title or a row of units has fewer."""
    codec = json.detect_encoding(start)
    lines = re.split(r"\r\n|\r|\n", start.decode(codec, "replace"), maxsplit=LINES_EXAMINED)[:LINES_EXAMINED]
    candidates = []
    for number, line in enumerate(lines, 1):
        is_comment = line.startswith("#")  # NumPy writes its header as one
        if ROW_OF_NUMBERS.search(line) and not is_comment:
            break
        for delimiter in filter(line.__contains__, ",;\t|"):
            cells = next(csv.reader([line], delimiter=delimiter))
            count = len({cell for cell in cells if re.match(r"[\s#_]*[^\W\d]", cell)})
            if count > 1:
                candidates.append(((not is_comment, count, -number), number, delimiter, cells))
    if not candidates:
        raise FileError(
            f"cannot read {path}: no header line names the columns of the rows below it; CSV needs one,"
            " with commas, semicolons or tabs between the names"
        )
    _, number, delimiter, cells = max(candidates)
    names = [cell.strip().removeprefix("#").strip() or f"column_{place}" for place, cell in enumerate(cells, 1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise FileError(f"cannot read {path}: its header names {repeated[0]!r} twice; rename one of them")
    rows = csv.reader((line[:CHARACTERS_EXAMINED] for line in lines[number:]), delimiter=delimiter)
    marks = Counter(match[1] for row in rows for cell in row if (match := re.match(r"\s*[-+−]?\d*([.,])\d", cell)))
    return Header(number, delimiter, names, codec.removesuffix("-sig"), marks[","] > marks["."])
