"""Find a layout's names among a table's columns."""

from collections.abc import Mapping

from mmc_fast.errors import InputError, nearest
from mmc_fast.files.table import Table
from mmc_fast.layouts.schema import Fields


class ColumnNames:
    def __init__(self, table: Table) -> None:
        self._names = [*table.columns, *table.members]
        self._spellings = {name.lower(): name for name in self._names if table.ignores_case} | {
            n: n for n in self._names
        }
        self._ignores_case = table.ignores_case

    def find(self, name: str) -> str | None:
        name = name.removesuffix("?")
        return self._spellings.get(name) or (self._spellings.get(name.lower()) if self._ignores_case else None)

    def get(self, name: str, purpose: str, cure: str = "correct the name, or choose another --layout") -> str:
        if (found := self.find(name)) is None:
            name = name.removesuffix("?")
            raise InputError(f"there is no column {name!r}{nearest(name, self._names)} for {purpose}; {cure}")
        return found

    def bind(self, label: str, fields: Mapping[str, str | float]) -> Fields:
        return {
            key: self.get(value, f"{key} of {label}") if isinstance(value, str) else value
            for key, value in fields.items()
            if not (isinstance(value, str) and value.endswith("?") and self.find(value) is None)
        }
