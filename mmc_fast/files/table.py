"""What every format's reader offers."""

import abc
import contextlib
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import pyarrow as pa

from mmc_fast.files.columns import ColumnType, StoredColumn, to_arrow, to_awkward, type_of
from mmc_fast.files.numbers import Numbers, to_numbers
from mmc_fast.files.sources import Source

RECORD_NAME = "mmc_fast"  # under which a file holds the record of how it was made
COUNTER = b"ROOT:counter"  # in the metadata of a field with lists: the branch that holds their lengths
ALL_ROWS = range(sys.maxsize)

Chunk: TypeAlias = pa.RecordBatch


class TreeSummary(NamedTuple):
    names: list[str]
    rows: int


class Derivation(NamedTuple):
    sources: tuple[str, ...]
    calculate: Callable[[Chunk], Mapping[str, Numbers]]


ChooseTree: TypeAlias = Callable[[dict[str, TreeSummary]], str]


class Table(contextlib.ExitStack):
    """One tree or table of an open file."""

    ignores_case = False
    metadata: dict[bytes, bytes] | None = None  # of a whole table of Arrow's
    rows: int
    states_its_rows = True  # if not, counting `rows` takes a pass over the file
    expected_rows: int  # they, or an estimate

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source
        self.tree: str | None = None
        self.trees: list[str] = []  # all that the file has
        self.other_objects: list[str] = []  # beside this tree
        self.columns: list[str] = []
        # Other names that can be read: "Muon.p4.pt" is ("Muon", "p4", "pt"), a column and the path within it.
        self.members: dict[str, tuple[str, ...]] = {}
        self.derived: dict[str, Derivation] = {}  # yet others, which are calculated from a chunk

    @abc.abstractmethod
    def record(self) -> str | None:
        """Return the record of how the file was made, if it is an output."""

    @abc.abstractmethod
    def can_read(self, name: str) -> bool: ...

    @abc.abstractmethod
    def _fields(self, names: list[str]) -> list[pa.Field]: ...

    @abc.abstractmethod
    def _blocks(self, names: list[str], size: int, rows: range) -> Iterator[tuple[int, Chunk]]:
        """Yield blocks that cover the rows, each with its first row. They should have about `size` rows."""

    def _edges(self, names: list[str]) -> Iterable[int]:
        """Return the rows at which a stored block of these columns ends."""
        return ()

    @property
    def names(self) -> list[str]:
        return [*self.columns, *self.members, *self.derived]

    @property
    def is_blank(self) -> bool:
        """Whether it has no columns and no rows, as a job that selected no event may leave a tree."""
        return not self.columns and not self.rows

    def schema(self, names: Sequence[str]) -> pa.Schema:
        """Return the types of the stored columns that these names need."""
        with self.source.reading():
            return pa.schema(self._fields(self._stored(names)), self.metadata)

    def type_of(self, name: str) -> ColumnType:
        return type_of(self._with_members(no_rows(self.schema([name])), [name])[name].type)

    def numbers(self, column: pa.Array | Numbers, *, exact: bool = False) -> Numbers:
        """Return one of this table's columns as numbers: see `to_numbers`."""
        return to_numbers(column, exact=exact)

    def pieces(self, names: Sequence[str], size: int, rows: range = ALL_ROWS) -> list[range]:
        """Return the ranges of rows that can be read apart: whole blocks up to `size` rows, or one larger block."""
        with self.source.reading():
            edges = {min(max(edge, rows.start), rows.stop) for edge in (0, *self._edges(self._stored(names)))}
        pieces = list[range]()
        for start, stop in itertools.pairwise(sorted(edges)):
            if pieces and stop - pieces[-1].start <= size:
                start = pieces.pop().start
            pieces.append(range(start, stop))
        return pieces or [rows]

    def chunks(self, names: Sequence[str], size: int, rows: range = ALL_ROWS) -> Iterator[Chunk]:
        """Yield these rows. If there are none, one empty chunk gives the types."""
        count = 0
        with self.source.reading():
            for first, block in self._blocks(self._stored(names), size, rows):
                is_last = first + len(block) >= rows.stop
                block = block[max(rows.start - first, 0) : rows.stop - first]
                count += len(block)
                for start in range(0, len(block), size):
                    yield self._with_members(block[start : start + size], names)
                del block  # or it would stay in memory while the next is read
                if is_last:
                    break
            if self.states_its_rows and count != len(range(self.rows)[rows.start : rows.stop]):
                raise ValueError(f"it holds {rows.start + count} of its {self.rows} rows")
        if not count:
            yield self._with_members(no_rows(self.schema(names)), names)

    def _stored(self, names: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(self.members.get(name, (name,))[0] for name in self._sources(names)))

    def _sources(self, names: Sequence[str]) -> list[str]:
        return [each for name in names for each in (self.derived[name].sources if name in self.derived else (name,))]

    def _with_members(self, chunk: Chunk, names: Sequence[str]) -> Chunk:
        for name in self.members.keys() & self._sources(names):
            column, *inner = self.members[name]
            chunk = chunk.append_column(name, to_arrow(to_awkward(chunk[column])[tuple(inner)]))
        for derivation in {self.derived[name] for name in names if name in self.derived}:
            for name, values in derivation.calculate(chunk).items():
                chunk = chunk.append_column(name, to_arrow(values))
        return chunk


def no_rows(schema: pa.Schema) -> Chunk:
    return pa.record_batch([pa.nulls(0, field.type) for field in schema], schema=schema)


def chunk_of(columns: Mapping[str, StoredColumn | Numbers]) -> Chunk:
    return pa.record_batch([to_arrow(values) for values in columns.values()], names=list(columns))


def compact(chunk: Chunk) -> Chunk:
    """Return a copy to send to another process. A slice would take all its neighbours along."""
    return pa.concat_batches([chunk])
