"""Read CSV in one pass. Arrow gives the cells as text, and each column gets the narrowest type that holds them."""

import contextlib
import functools
import json
import os
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from mmc_fast.common.documents import read_json
from mmc_fast.files.csv.header import find_header
from mmc_fast.files.faults import FileError
from mmc_fast.files.numbers import Numbers
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Chunk, Table

BLOCK = 1 << 20  # bytes, and so the limit for a row
TYPES = (pa.int64(), pa.uint64(), pa.float64(), pa.string())  # in order of preference
CODE = r"^(0\d+|-?\d{16,})$"  # such as 007, which a float would not give back
COMMENT = re.compile(r"#(\s|$)")


class CsvTable(Table):
    ignores_case = True
    states_its_rows = False

    def __init__(self, source: Source, *, compressed: bool) -> None:
        super().__init__(source)
        self._compression = "gzip" if compressed else None
        self._types: dict[str, pa.DataType] = {}
        with source.reading():
            with self._stream() as (stream, size):
                self._header = find_header(stream.read(BLOCK), source.path)
            self.columns = self._header.names
            with contextlib.closing(self._cells()) as blocks:
                self._first = next(blocks, pa.record_batch({name: pa.array([], pa.string()) for name in self.columns}))
        self.expected_rows = len(self._first) * max(size * (3 if compressed else 1), BLOCK) // BLOCK

    @functools.cached_property
    def rows(self) -> int:  # type: ignore[override]
        with self.source.reading():
            return sum(map(len, self._cells()))

    def record(self) -> str | None:
        beside = {} if self.source.url else read_json(f"{self.source.path}.json")
        is_its_own = "record" in beside and beside.get("bytes") == os.path.getsize(self.source.path)
        return json.dumps(beside["record"]) if is_its_own else None

    def can_read(self, name: str) -> bool:
        return "\N{REPLACEMENT CHARACTER}" not in name

    def numbers(self, column: pa.Array | Numbers, *, exact: bool = False) -> Numbers:
        is_text = isinstance(column, pa.StringArray)
        return super().numbers(self._spelt_plainly(column) if is_text else column, exact=exact)

    @contextlib.contextmanager
    def _stream(self) -> Iterator[tuple[pa.NativeFile, int]]:
        """Yield the text's bytes, and the file's size."""
        source = self.source
        with source.open_for_arrow(block_size=0) as file:
            size = file.size if source.url else file.size()
            yield pa.input_stream(file, self._compression, buffer_size=BLOCK if source.url else None), size or BLOCK

    def _cells(self) -> Generator[pa.RecordBatch]:
        """Yield the cells as text, with null for an empty one, and without empty rows and comments."""
        header, misshapen = self._header, list[Any]()

        def skip_if_blank(row: Any) -> str:
            if row.text.strip(f' \t"\x1a{header.delimiter}') and not COMMENT.match(row.text):
                misshapen.append(row)
            return "error" if misshapen else "skip"

        read = csv.ReadOptions(
            use_threads=False, block_size=BLOCK, skip_rows=header.line, column_names=self.columns, encoding=header.codec
        )
        parse = csv.ParseOptions(delimiter=header.delimiter, newlines_in_values=True, invalid_row_handler=skip_if_blank)
        types = dict.fromkeys(self.columns, pa.string())
        convert = csv.ConvertOptions(check_utf8=False, column_types=types, null_values=[""], strings_can_be_null=True)
        line = header.line + 1
        try:
            with self._stream() as (stream, _):
                for block in csv.open_csv(stream, read, parse, convert):
                    self._check_quotes(block, line)
                    line += len(block)
                    if all(column.null_count for column in block):
                        block = block.filter(functools.reduce(pc.or_, map(pc.is_valid, block)))
                    yield block
        except pa.ArrowInvalid as error:
            if "straddl" in str(error):
                raise self._fault(f"line {line} opens a quote that does not close, or is longer than 1 MiB") from error
            for row in misshapen:
                cells = f"{row.actual_columns} cells where the header has {row.expected_columns} ({row.text[:60]!r})"
                raise self._fault(f"row {row.number} has {cells}, as if cut short or with an open quote") from error
            if "Empty CSV" not in str(error) and "skip initial" not in str(error):  # a header and no rows
                raise

    def _check_quotes(self, block: pa.RecordBatch, line: int) -> None:
        """Raise for a cell with a line break and a whole row's delimiters. Arrow lets an open quote swallow rows."""
        for cells in block:
            text = bytes(cells.buffers()[2] or b"")
            if b"\n" in text or b"\r" in text:
                is_wide = pc.greater_equal(pc.count_substring(cells, self._header.delimiter), len(self.columns) - 1)
                has_break = pc.match_substring_regex(cells, r"[\r\n]")
                for row in pc.indices_nonzero(pc.and_(is_wide, has_break)).to_pylist():
                    raise self._fault(f"line {line + row} opens a quote that would swallow the rows below it")

    def _fault(self, problem: str) -> FileError:
        return FileError(f"cannot read {self.source.path}: {problem}; mend or delete it")

    def _spelt_plainly(self, cells: pa.Array) -> pa.Array:
        """Return the cells as Arrow parses numbers. With decimal commas, "1.234" is ambiguous, and so no number."""
        cells = pc.utf8_trim_whitespace(cells)
        cells = pc.utf8_ltrim(pc.replace_substring(cells, "\N{MINUS SIGN}", "-"), "+")
        if self._header.has_decimal_commas:
            cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
        return pc.if_else(pc.equal(cells, ""), None, cells)

    def _typed(self, name: str, cells: pa.Array) -> pa.Array:
        """Return the cells in the narrowest type that holds them, and those that were read before."""
        before = self._types.get(name)
        if before not in (None, pa.string()) and not self._header.has_decimal_commas:
            with contextlib.suppress(pa.ArrowInvalid):  # nearly all go this way
                return _cast(cells, before)
        try:
            cells.validate(full=True)
        except pa.ArrowInvalid as error:
            raise FileError(f"cannot read {self.source.path}: {name} is not UTF-8 text; save it as UTF-8") from error
        if before == pa.string():
            return cells
        column = _narrowest(self._spelt_plainly(cells), TYPES[TYPES.index(before or TYPES[0]) :])
        self._types[name] = column.type
        return cells if column.type == pa.string() else column

    def _fields(self, names: list[str]) -> list[pa.Field]:
        for name in names:
            if name not in self._types:
                self._typed(name, self._first[name])
        return [pa.field(name, self._types[name]) for name in names]

    def _blocks(self, names: list[str], size: int, rows: range) -> Iterator[tuple[int, Chunk]]:
        self._fields(names)
        first = 0
        for blocks in _gathered((block.select(names) for block in self._cells()), size):
            cells = pa.concat_batches(blocks)
            yield first, pa.record_batch([self._typed(name, cells[name]) for name in names], names=names)
            first += len(cells)


def _gathered(blocks: Iterable[pa.RecordBatch], size: int) -> Iterator[list[pa.RecordBatch]]:
    """Yield the blocks in groups of `size` rows."""
    group, room = list[pa.RecordBatch](), size
    for block in blocks:
        while len(block) >= room:
            yield [*group, block[:room]]
            group, block, room = [], block[room:], size
        group.append(block)
        room -= len(block)
    if room < size:
        yield group


def _narrowest(cells: pa.Array, types: Sequence[pa.DataType]) -> pa.Array:
    for kind in types:
        if kind == pa.float64() and kind != types[0] and pc.any(pc.match_substring_regex(cells, CODE)).as_py():
            break
        with contextlib.suppress(pa.ArrowInvalid):
            return _cast(cells, kind)
    return cells


def _cast(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_integer(kind):
        with_a_zero = cells.filter(pc.starts_with(cells, "0"))
        if pc.any(pc.not_equal(with_a_zero, "0")).as_py():
            raise pa.ArrowInvalid("a number would lose its leading zero")
    return cells.cast(kind)
