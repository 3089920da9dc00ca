"""What every format's reader offers."""

import abc
import contextlib
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

from mmc_fast.files.columns import Chunk, StoredColumn, to_awkward
from mmc_fast.files.numbers import Numbers, to_numbers
from mmc_fast.files.sources import Source

if TYPE_CHECKING:
    import pyarrow as pa

RECORD_NAME = "mmc_fast"  # under which a file holds the record of how it was made
ALL_ROWS = range(sys.maxsize)


class TreeSummary(NamedTuple):
    names: list[str]
    rows: int


class Derivation(NamedTuple):
    sources: tuple[str, ...]
    calculate: Callable[[Chunk], Chunk]


ChooseTree: TypeAlias = Callable[[dict[str, TreeSummary]], str]


class Table(abc.ABC):
    """One tree or table of an open file."""

    ignores_case = False
    arrow_schema: "pa.Schema | None" = None  # as the file stores it, with its metadata
    rows: int
    states_its_rows = True  # if not, counting `rows` takes a pass over the file
    expected_rows: int  # they, or an estimate

    def __init__(self, source: Source) -> None:
        self.source = source
        self.tree: str | None = None
        self.trees: list[str] = []  # all that the file has
        self.columns: list[str] = []
        # Other names that can be read: "Muon.p4.pt" is ("Muon", "p4", "pt"), a column and the path within it.
        self.members: dict[str, tuple[str, ...]] = {}
        self.widened: set[str] = set()  # columns whose later rows needed a wider type than their first
        self._derived: dict[str, Derivation] = {}
        self._open = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._open.close()

    @abc.abstractmethod
    def record(self) -> str | None:
        """Return the record of how the file was made, if it is an output."""

    @abc.abstractmethod
    def _chunks(self, names: list[str], size: int, rows: range) -> Iterator[Chunk]: ...

    @abc.abstractmethod
    def _empty(self, names: list[str]) -> Chunk: ...

    @abc.abstractmethod
    def _edges(self, names: list[str]) -> Iterable[int]:
        """Return the rows at which a stored block of these columns ends."""

    @property
    def names(self) -> list[str]:
        return [*self.columns, *self.members, *self._derived]

    @property
    def is_blank(self) -> bool:
        """Whether it has no columns and no rows, as a job that selected no event may leave a tree."""
        return not self.columns and not self.rows

    def derive(self, names: Iterable[str], sources: Iterable[str], calculate: Callable[[Chunk], Chunk]) -> None:
        """Add names that can be read like members, and are calculated together from a chunk with the `sources`."""
        self._derived |= dict.fromkeys(names, Derivation(tuple(sources), calculate))

    def stored_counter(self, name: str) -> str | None:
        """Return the column that holds the lengths of this one's lists, if the format itself says so."""
        return None

    def can_read(self, name: str) -> bool:
        return True

    def nullable(self, name: str) -> bool:
        """Return whether a row may lack the column's value."""
        return True

    def numbers(self, column: StoredColumn, *, exact: bool = False) -> Numbers:
        """Return one of this table's columns as numbers: see `to_numbers`."""
        return to_numbers(column, exact=exact)

    def other_objects(self) -> list[str]:
        return []

    def pieces(self, names: Sequence[str], size: int) -> list[range]:
        """Return the ranges of rows that can be read apart: whole blocks up to `size` rows, or one larger block."""
        with self.source.reading():
            edges = sorted({0, *self._edges(self._stored(names))})
        pieces = list[range]()
        for start, stop in itertools.pairwise(edges):
            if pieces and stop - pieces[-1].start <= size:
                start = pieces.pop().start
            pieces.append(range(start, stop))
        return pieces or [ALL_ROWS]

    def chunks(self, names: Sequence[str], size: int, rows: range = ALL_ROWS) -> Iterator[Chunk]:
        """Yield these rows. If there are none, one empty chunk gives the types."""
        count = 0
        with self.source.reading():
            for chunk in self._chunks(self._stored(names), size, rows):
                if len({len(column) for column in chunk.values()}) > 1:
                    raise ValueError("its columns differ in length")
                count += length_of(chunk)
                yield self._with_members(chunk, names)
                del chunk  # or it would stay in memory while the next is read
            if self.states_its_rows and count != len(range(self.rows)[rows.start : rows.stop]):
                raise ValueError(f"it holds {rows.start + count} of its {self.rows} rows")
        if not count:
            yield self.empty(names)

    def empty(self, names: Sequence[str]) -> Chunk:
        with self.source.reading():
            chunk = self._empty(self._stored(names))
        return self._with_members(chunk, names)

    def _stored(self, names: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(self.members.get(name, (name,))[0] for name in self._sources(names)))

    def _sources(self, names: Sequence[str]) -> list[str]:
        return [each for name in names for each in (self._derived[name].sources if name in self._derived else (name,))]

    def _with_members(self, chunk: Chunk, names: Sequence[str]) -> Chunk:
        paths = {name: self.members[name] for name in self._sources(names) if name in self.members}
        chunk = chunk | {name: to_awkward(chunk[column])[tuple(inner)] for name, (column, *inner) in paths.items()}
        for derivation in {self._derived[name] for name in names if name in self._derived}:
            chunk |= derivation.calculate(chunk)
        return chunk


def length_of(chunk: Chunk) -> int:
    return len(next(iter(chunk.values())))


def sliced(chunk: Chunk, size: int, rows: range, first: int = 0) -> Iterator[Chunk]:
    """Yield those of the rows that the chunk has, `size` at a time. The chunk starts at the row `first`."""
    stop = min(rows.stop - first, length_of(chunk))
    for start in range(max(rows.start - first, 0), stop, size):
        yield {name: column[start : min(start + size, stop)] for name, column in chunk.items()}
