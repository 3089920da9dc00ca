"""What every format's reader and writer offers."""

import abc
import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from mmc_fast.files.columns import Chunk, Column, to_awkward, to_numbers
from mmc_fast.files.sources import Source

RECORD_NAME = "mmc_fast"  # under which a file holds the record of how it was made


class Table(abc.ABC):
    """One tree or table of an open file."""

    ignores_case = False

    def __init__(self, source: Source) -> None:
        self.source = source
        self.tree: str | None = None
        self.trees: list[str] = []  # all that the file has
        self.columns: list[str] = []
        self.members: dict[str, tuple[str, str]] = {}  # "Muon.pt" is the field pt of the nested column Muon
        self._open = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._open.close()

    @property
    @abc.abstractmethod
    def rows(self) -> int: ...

    @abc.abstractmethod
    def record(self) -> str | None:
        """The record of how the file was made, if it is an output."""

    @abc.abstractmethod
    def _chunks(self, names: list[str], size: int, start: int) -> Iterator[Chunk]: ...

    @abc.abstractmethod
    def _empty(self, names: list[str]) -> Chunk: ...

    def counter(self, name: str) -> str | None:
        """The column that holds the lengths of this one's lists, by NanoAOD's convention."""
        return next((each for each in (f"n{name}", f"n{name.split('_')[0]}") if each in self.columns), None)

    def can_read(self, name: str) -> bool:
        return True

    def nullable(self, name: str) -> bool:
        """Whether a row may lack the column's value."""
        return bool(to_awkward(self.empty([name])[name]).layout.is_option)

    def numbers(self, column: Column) -> Any:
        """One of this table's columns as numbers: see `to_numbers`."""
        return to_numbers(column)

    def oddities(self, names: Sequence[str]) -> list[str]:
        """What the user should know about how these columns were read."""
        return []

    def other_objects(self) -> list[str]:
        return []

    def chunks(self, names: Sequence[str], size: int, start: int = 0) -> Iterator[Chunk]:
        """The rows from `start` on. With no rows, one empty chunk still gives the types."""
        if start >= self.rows:
            yield self.empty(names)
            return
        with self.source.reading():
            count = start
            for chunk in self._chunks(self._stored(names), size, start):
                (length,) = {len(column) for column in chunk.values()}
                count += length
                yield self._with_members(chunk, names)
            if count != self.rows:
                raise EOFError(f"it holds {count} of its {self.rows} rows")

    def empty(self, names: Sequence[str]) -> Chunk:
        with self.source.reading():
            return self._with_members(self._empty(self._stored(names)), names)

    def _stored(self, names: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(self.members[name][0] if name in self.members else name for name in names))

    def _with_members(self, chunk: Chunk, names: Sequence[str]) -> Chunk:
        nested = {name: self.members[name] for name in names if name in self.members}
        return chunk | {name: to_awkward(chunk[column])[member] for name, (column, member) in nested.items()}


@dataclass(frozen=True)
class Schema:
    """What an output will hold."""

    empty: Chunk
    record: str
    tree: str = "Events"
    counters: dict[str, str] = field(default_factory=dict)  # of the list columns that have one
    nullable: frozenset[str] = frozenset()
    compressed: bool = False  # for a format that does not compress by itself

    @classmethod
    def of_table(cls, table: Table, names: Sequence[str]) -> Self:
        """For carrying these columns over as they are."""
        counters = {name: counter for name in names if (counter := table.counter(name))}
        nullable = frozenset(filter(table.nullable, names))
        return cls(table.empty(names), "", table.tree or cls.tree, counters, nullable)


class Writer(abc.ABC):
    def __init__(self, path: Path, schema: Schema) -> None:
        self.notices: list[str] = []
        self._file: Any = None

    @staticmethod
    @abc.abstractmethod
    def can_hold(column: Any) -> bool: ...

    @classmethod
    def holdable(cls, table: Table, names: Sequence[str]) -> list[str]:
        """Those of the table's columns that can be read, and written in this format."""
        empty = table.empty(list(filter(table.can_read, names)))
        return [name for name, column in empty.items() if cls.can_hold(column)]

    @abc.abstractmethod
    def write(self, chunk: Chunk) -> None: ...

    def copy_other_objects(self, table: Table) -> None:
        """Carry over what the table's file holds beside it. Only ROOT files hold anything."""
        raise NotImplementedError

    def close(self) -> None:
        self._file.close()
