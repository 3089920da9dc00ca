"""Find the type that holds every cell of a CSV column."""

import contextlib

import pyarrow as pa
import pyarrow.compute as pc

from mmc_fast.files.text import NUMBER

TYPES = (pa.int64(), pa.uint64(), pa.float64(), pa.string())  # in order of preference
WHOLE_NUMBER = r"^[+-]?\d+$"
CODE = r"^0\d+$"  # such as 007, which a number would not give back


class ColumnSurvey:
    def __init__(self) -> None:
        self.rows = 0
        self.has_gaps = False
        self.has_line_breaks = False
        self._possible = set(TYPES)
        self._words = 0
        self._first_word: tuple[int, str] | None = None

    @property
    def type(self) -> pa.DataType:
        return next(kind for kind in TYPES if kind in self._possible)

    @property
    def stray_text(self) -> tuple[int, str] | None:
        """The row and content of the first cell that is no number, if most are."""
        return self._first_word if 2 * self._words < self.rows else None

    def add(self, text: pa.Array, cells: pa.Array) -> None:
        """Take in a block of the column. `cells` is `text` with numbers spelt as Arrow parses them."""
        words = pc.indices_nonzero(pc.invert(pc.match_substring_regex(cells, NUMBER)))
        if len(words) and self._first_word is None:
            self._first_word = (self.rows + words[0].as_py() + 1, text[words[0].as_py()].as_py())
        self._possible &= {pa.string()} | (set() if len(words) else _number_types(cells))
        if len(words):
            self.has_line_breaks |= bool(pc.any(pc.match_substring_regex(text, r"[\r\n]")).as_py())
        self._words += len(words)
        self.has_gaps |= bool(cells.null_count)
        self.rows += len(cells)


def _number_types(cells: pa.Array) -> set[pa.DataType]:
    if pc.any(pc.match_substring_regex(cells, CODE)).as_py():
        return set()
    if not pc.all(pc.match_substring_regex(cells, WHOLE_NUMBER), min_count=0).as_py():
        return {pa.float64()}
    integers = set()
    for kind in (pa.int64(), pa.uint64()):
        with contextlib.suppress(pa.ArrowInvalid):
            cells.cast(kind)
            integers.add(kind)
    return integers | {pa.float64()} if integers else set()  # too long for an integer, a float would lose digits
