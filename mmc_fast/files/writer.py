"""What every format's writer offers."""

import abc
from collections.abc import Collection, Sequence
from typing import BinaryIO

import pyarrow as pa

from mmc_fast.files.schema import Schema
from mmc_fast.files.table import Chunk, Table

ORDER_NOTICE = "only Parquet keeps the order of categories, so these columns are plain text in the output"


class Writer(abc.ABC):
    def __init__(self, file: BinaryIO, schema: Schema) -> None:
        self._notes: dict[str, dict[str, None]] = {}  # the columns that each is about

    @property
    def notices(self) -> list[str]:
        return [f"{text}: {', '.join(names)}" for text, names in self._notes.items() if names]

    def note(self, text: str, columns: Sequence[str]) -> None:
        """Tell the user this once, with all the columns that it is about, if there are any."""
        self._notes.setdefault(text, {}).update(dict.fromkeys(columns))

    @staticmethod
    @abc.abstractmethod
    def can_hold(kind: pa.DataType) -> bool: ...

    @classmethod
    def holdable(cls, table: Table, names: Sequence[str]) -> list[str]:
        """Return those of the table's columns that can be read, and written in this format."""
        fields = table.schema(list(filter(table.can_read, names)))
        return [field.name for field in fields if cls.can_hold(field.type)]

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
