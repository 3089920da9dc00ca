"""What an output will hold."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from mmc_fast.files.columns import changed_throughout, to_arrow
from mmc_fast.files.table import COUNTER, Table


@dataclass(frozen=True)
class Schema:
    columns: pa.Schema
    tree: str = "Events"
    record: str = ""
    compression: str | None = None
    expected_chunks: int = 0

    @classmethod
    def of(cls, table: Table, names: Sequence[str], unlisted: Collection[str] = ()) -> Self:
        """Return the schema for carrying these columns over. The `unlisted` ones get a number in place of a list."""
        stored = table.schema(names)
        fields = [each.type.value_field.with_name(each.name) if each.name in unlisted else each for each in stored]
        return cls(pa.schema(fields, stored.metadata), table.tree or cls.tree)

    @property
    def counters(self) -> dict[str, str]:
        """The branch with the lengths of each column's lists, where the input has one."""
        return {each.name: each.metadata[COUNTER].decode() for each in self.columns if COUNTER in (each.metadata or {})}

    @property
    def ordered(self) -> list[str]:
        return [field.name for field in self.columns if getattr(field.type, "ordered", False)]

    def with_results(self, results: Mapping[str, np.ndarray]) -> Self:
        fields = [pa.field(name, to_arrow(values).type, nullable=False) for name, values in results.items()]
        return replace(self, columns=pa.schema([*self.columns, *fields], self.columns.metadata))

    def with_room_for(self, others: Sequence[Self]) -> Self:
        """Return a schema that also holds these, whose columns have the same `type_of`."""
        fields = [_with_room(field, [each.columns.field(field.name) for each in others]) for field in self.columns]
        return replace(self, columns=pa.schema(fields, self.columns.metadata))


def _with_room(first: pa.Field, others: list[pa.Field]) -> pa.Field:
    may_have_gaps = any(other != first for other in others)

    def widened(field: pa.Field) -> pa.Field:
        if pa.types.is_dictionary(field.type):  # the categories of many inputs add up
            field = field.with_type(pa.dictionary(pa.int32(), field.type.value_type, field.type.ordered))
        return field.with_nullable(field.nullable or may_have_gaps)

    return changed_throughout(first, widened)
