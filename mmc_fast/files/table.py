"""What every format's reader and writer offers."""

import abc
import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeAlias, TypeVar

from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk, StoredColumn, ordered_categories, to_awkward
from mmc_fast.files.faults import Damage
from mmc_fast.files.numbers import Numbers, to_numbers
from mmc_fast.files.sources import Source

if TYPE_CHECKING:
    import pyarrow as pa

RECORD_NAME = "mmc_fast"  # under which a file holds the record of how it was made
PLAIN_WAY_NOTICE = (
    "{} does not write files as mmc_fast expects, so the output is written the plain way. It holds the same, but a"
    " large one takes longer on many cores. Upgrading mmc_fast may cure that"
)


def record_path(path: Path) -> Path:
    """Return the path of the file that holds a CSV file's record, for which CSV has no place."""
    return path.with_name(f"{path.name}.json")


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
    can_seek = True  # a range of rows costs no more than its share

    def __init__(self, source: Source) -> None:
        self.source = source
        self.tree: str | None = None
        self.trees: list[str] = []  # all that the file has
        self.columns: list[str] = []
        # Other names that can be read: "Muon.p4.pt" is ("Muon", "p4", "pt"), a column and the path within it.
        self.members: dict[str, tuple[str, ...]] = {}
        self._derived: dict[str, Derivation] = {}
        self._open = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._open.close()

    @property
    @abc.abstractmethod
    def rows(self) -> int: ...

    @abc.abstractmethod
    def record(self) -> str | None:
        """The record of how the file was made, if it is an output."""

    @abc.abstractmethod
    def _chunks(self, names: list[str], size: int, rows: range, threads: int) -> Iterator[Chunk]: ...

    @abc.abstractmethod
    def _empty(self, names: list[str]) -> Chunk: ...

    @property
    def names(self) -> list[str]:
        return [*self.columns, *self.members, *self._derived]

    def derive(self, names: Iterable[str], sources: Iterable[str], calculate: Callable[[Chunk], Chunk]) -> None:
        """Add names that can be read like members, and are calculated together from a chunk with the `sources`."""
        self._derived |= dict.fromkeys(names, Derivation(tuple(sources), calculate))

    @property
    def is_blank(self) -> bool:
        """Whether it has no columns and no rows, as a job that selected no event may leave a tree."""
        return not self.columns and not self.rows

    def edges(self, names: Sequence[str]) -> list[int]:
        """The rows between which these columns are stored in blocks, from 0 to the number of rows."""
        with self.source.reading():
            return sorted({0, self.rows, *(row for row in self._edges(self._stored(names)) if 0 < row < self.rows)})

    def _edges(self, names: list[str]) -> Iterable[int]:
        return ()

    def stored_counter(self, name: str) -> str | None:
        """The column that holds the lengths of this one's lists, if the format itself says so."""
        return None

    def can_read(self, name: str) -> bool:
        return True

    def nullable(self, name: str) -> bool:
        """Whether a row may lack the column's value."""
        return bool(to_awkward(self.empty([name])[name]).layout.is_option)

    def numbers(self, column: StoredColumn, *, exact: bool = False) -> Numbers:
        """One of this table's columns as numbers: see `to_numbers`."""
        return to_numbers(column, exact=exact)

    def oddities(self, names: Sequence[str]) -> list[str]:
        """What the user should know about how these columns were read."""
        return []

    def other_objects(self) -> list[str]:
        return []

    def chunks(self, names: Sequence[str], size: int, rows: range | None = None, threads: int = 1) -> Iterator[Chunk]:
        """Yield these rows, or all. With no rows, one empty chunk gives the types. `threads` may decompress them."""
        rows = range(self.rows) if rows is None else range(self.rows)[rows.start : rows.stop]
        if not rows:
            yield self.empty(names)
            return
        with self.source.reading():
            count = 0
            for chunk in self._chunks(self._stored(names), size, rows, threads):
                length, *others = {len(column) for column in chunk.values()}
                if others:
                    raise Damage("its columns differ in length")
                count += length
                yield self._with_members(chunk, names)
                del chunk  # or it would stay in memory while the next is read
            if count != len(rows):
                raise Damage(f"it holds {rows.start + count} of its {self.rows} rows")

    def empty(self, names: Sequence[str]) -> Chunk:
        with self.source.reading():
            return self._with_members(self._empty(self._stored(names)), names)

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


def sliced(chunk: Chunk, size: int, rows: range) -> Iterator[Chunk]:
    """Yield those of the rows that the chunk has, `size` at a time."""
    stop = min(rows.stop, len(next(iter(chunk.values()))))
    for start in range(max(rows.start, 0), stop, size):
        yield {name: column[start : min(start + size, stop)] for name, column in chunk.items()}


@dataclass(frozen=True)
class Schema:
    """What an output will hold."""

    empty: Chunk
    record: str
    tree: str = "Events"
    counters: dict[str, str] = field(default_factory=dict)  # of each list column, for a TTree
    nullable: frozenset[str] = frozenset()
    compression: str | None = None
    expected_chunks: int = 0
    gzipped: bool = False  # for a format that does not compress by itself
    metadata_from: "pa.Schema | None" = None  # the input's, which says more about its columns than their types do

    @classmethod
    def of_table(cls, table: Table, names: Sequence[str]) -> Self:
        """Return the schema for carrying these columns over as they are."""
        nullable = frozenset(filter(table.nullable, names))
        return cls(table.empty(names), "", table.tree or cls.tree, nullable=nullable, metadata_from=table.arrow_schema)


Encoded = TypeVar("Encoded")
Encode: TypeAlias = Callable[[Chunk], Encoded]


class Writer(abc.ABC, Generic[Encoded]):
    """The writer of one format. A chunk is first encoded, which needs no file, so any process can do that."""

    compressions: ClassVar[Mapping[str, object]] = {}  # the first is the default
    needs_counters = False

    def __init__(self, path: Path, schema: Schema) -> None:
        self.path = path
        self._notes: dict[str, dict[str, None]] = {}  # the columns that each is about
        self._file: Any = None
        self._encode = self.encoder(schema)

    @property
    def notices(self) -> list[str]:
        return [f"{text}: {', '.join(names)}" if names else text for text, names in self._notes.items()]

    def note(self, text: str, columns: Sequence[str] | None = None) -> None:
        """Tell the user this once, with all the columns that it is about. An empty list of them tells nothing."""
        if columns is None or columns:
            self._notes.setdefault(text, {}).update(dict.fromkeys(columns or ()))

    def _note_lost_orders(self, schema: Schema) -> None:
        names = [name for name, column in schema.empty.items() if ordered_categories(column) is not None]
        self.note("only Parquet keeps the order of categories, so these columns are plain text in the output", names)

    @classmethod
    def check_compression(cls, name: str | None) -> None:
        if name is not None and name not in cls.compressions:
            cure = f"choose from {', '.join(cls.compressions)}" if cls.compressions else "end the name in .csv.gz"
            raise InputError(f"the output's format has no --compression {name}; {cure}")

    @staticmethod
    @abc.abstractmethod
    def can_hold(column: StoredColumn) -> bool: ...

    @classmethod
    def holdable(cls, table: Table, names: Sequence[str]) -> list[str]:
        """Return those of the table's columns that can be read, and written in this format."""
        empty = table.empty(list(filter(table.can_read, names)))
        return [name for name, column in empty.items() if cls.can_hold(column)]

    @classmethod
    def compresses_apart(cls, schema: Schema) -> bool:
        """Whether the encoder can compress with the installed library. If not, `append` does: the plain way."""
        return True

    @classmethod
    @abc.abstractmethod
    def encoder(cls, schema: Schema) -> Encode[Encoded]: ...

    @abc.abstractmethod
    def append(self, encoded: Encoded, /) -> None: ...

    def write(self, chunk: Chunk) -> None:
        self.append(self._encode(chunk))

    def start_tree(self, schema: Schema) -> None:
        """Write to another tree from now on. Only ROOT files hold several."""
        raise NotImplementedError

    def copy_other_objects(self, table: Table, written: Collection[str]) -> None:
        """Carry over what the table's file holds beside the trees written. Only ROOT files hold anything."""
        raise NotImplementedError

    def close(self) -> None:
        self._file.close()
