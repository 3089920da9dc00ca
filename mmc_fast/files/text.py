"""Text as editors and spreadsheets save it."""

import codecs
import re

from mmc_fast.files.faults import FileError

LIST_SUFFIXES = (".txt", ".list", ".lst")
NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:nan|inf|infinity))$"
DECIMAL_COMMA = r"^[+-]?\d*,\d+([eE][+-]?\d+)?$"
LONGEST_NUMBER = 100  # characters; the patterns would crawl through a huge cell of digits
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(start: bytes) -> str:
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and start[:4].count(0) == 2:  # ASCII in unmarked UTF-16
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def not_unicode(name: str, detail: str) -> FileError:
    return FileError(f"cannot read {name}: it is not UTF-8 or UTF-16 text ({detail}); save it as UTF-8")


def decode(content: bytes, name: str, *, whole: bool = True, errors: str = "strict") -> str:
    """Return the content as text. With `whole` off, it may end in the middle of a character."""
    try:
        return codecs.getincrementaldecoder(encoding_of(content))(errors).decode(content, whole)
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise not_unicode(name, f"see line {line}") from error


def is_number(cell: str) -> bool:
    cell = cell.strip()
    return len(cell) <= LONGEST_NUMBER and bool(re.match(NUMBER, cell) or re.match(DECIMAL_COMMA, cell))


def holds_numbers(start: str) -> bool:
    """Whether a text file is a table, as opposed to a list of files."""
    rows = (re.split(r"[\s,;|\"]+", line.strip()) for line in start.splitlines()[:200] if not line.startswith("#"))
    return any(2 * sum(map(is_number, cells)) > len(cells) > 2 for cells in rows)
