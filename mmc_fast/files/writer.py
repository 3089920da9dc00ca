"""What every format's writer offers."""

import abc
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, BinaryIO, Self

from mmc_fast.files.columns import Chunk, StoredColumn, ordered_categories
from mmc_fast.files.table import Table

if TYPE_CHECKING:
    import pyarrow as pa

ORDER_NOTICE = "only Parquet keeps the order of categories, so these columns are plain text in the output"


@dataclass(frozen=True)
class Schema:
    """What an output will hold."""

    empty: Chunk
    record: str = ""
    tree: str = "Events"
    counters: dict[str, str] = field(default_factory=dict)  # of those list columns for which the input has one
    nullable: frozenset[str] = frozenset()
    compression: str | None = None
    expected_chunks: int = 0
    metadata_from: "pa.Schema | None" = None  # the input's, which says more about its columns than their types do

    @classmethod
    def of_table(cls, table: Table, names: Sequence[str]) -> Self:
        """Return the schema for carrying these columns over as they are."""
        nullable = frozenset(filter(table.nullable, names))
        counters = {name: counter for name in names if (counter := table.stored_counter(name))}
        return cls(table.empty(names), "", table.tree or cls.tree, counters, nullable, metadata_from=table.arrow_schema)

    @property
    def ordered(self) -> list[str]:
        return [name for name, column in self.empty.items() if ordered_categories(column) is not None]


class Writer(abc.ABC):
    def __init__(self, file: BinaryIO, schema: Schema) -> None:
        self._notes: dict[str, dict[str, None]] = {}  # the columns that each is about

    @property
    def notices(self) -> list[str]:
        return [f"{text}: {', '.join(names)}" for text, names in self._notes.items()]

    def note(self, text: str, columns: Sequence[str]) -> None:
        """Tell the user this once, with all the columns that it is about, if there are any."""
        if columns:
            self._notes.setdefault(text, {}).update(dict.fromkeys(columns))

    @staticmethod
    @abc.abstractmethod
    def can_hold(column: StoredColumn) -> bool: ...

    @classmethod
    def holdable(cls, table: Table, names: Sequence[str]) -> list[str]:
        """Return those of the table's columns that can be read, and written in this format."""
        empty = table.empty(list(filter(table.can_read, names)))
        return [name for name, column in empty.items() if cls.can_hold(column)]

    @abc.abstractmethod
    def write(self, chunk: Chunk) -> None: ...

    @abc.abstractmethod
    def close(self) -> None: ...

    def start_tree(self, schema: Schema) -> None:
        """Write to another tree from now on, in a format that `has_trees`."""
        raise NotImplementedError

    def copy_other_objects(self, table: Table, written: Collection[str]) -> None:
        """Carry over what the table's file holds beside the trees written, in a format that `has_trees`."""
        raise NotImplementedError
