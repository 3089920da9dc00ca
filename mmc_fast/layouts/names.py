"""Find a layout's names among a table's columns."""

import re
from collections.abc import Collection, Iterable

from mmc_fast.errors import InputError, nearest
from mmc_fast.files.table import Table
from mmc_fast.inputs.containers import Container
from mmc_fast.model.objects import PhysicsObject


def family(name: str) -> str:
    """Return the start that the columns of one collection share, as "tau" for Tau_pt."""
    return re.split(r"[_.]", name)[0].lower()


class ColumnNames:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._names, self._ignores_case = dict.fromkeys(table.names), table.ignores_case
        self._by_lower_case = {name.lower(): name for name in reversed(self._names)}

    @property
    def all(self) -> Collection[str]:
        return self._names

    def find(self, name: str, *, any_case: bool = False) -> str | None:
        name = name.removesuffix("?")
        if name in self._names:
            return name
        if "|" in name:
            return next(filter(None, map(self.find, name.split("|"))), None)
        return self._by_lower_case.get(name.lower()) if any_case or self._ignores_case else None

    def lacks(self, name: str) -> bool:
        """Return whether the name is marked with a "?" as one that may be absent, and is. It may have a minus."""
        return name.endswith("?") and not (self.find(name) or self.find(name.removeprefix("-")))

    def get(self, name: str, purpose: str, cure: str = "correct the name, or choose another --layout") -> str:
        if (found := self.find(name)) is None:
            name = name.removesuffix("?")
            raise InputError(f"there is no column {name!r}{nearest(name, self._names)} for {purpose}; {cure}")
        return found

    def holds_lists(self, name: str) -> bool:
        return bool(self._table.type_of(name).lists)

    def ids(self, names: Iterable[str]) -> tuple[str, ...]:
        found = ((name, self.find(name, any_case=True)) for name in names)
        return tuple(dict.fromkeys(each or self.get(name, "ids") for name, each in found if each or name[-1:] != "?"))

    def vector(self, name: str, kind: PhysicsObject) -> dict[str, str]:
        """Return the column of each coordinate of a stored vector; none if it is no such vector."""
        members = {each.rpartition(".")[2]: each for each in self._names if each.startswith(f"{name.rstrip('.')}.")}
        found = Container(name, members, kind.accepted)
        if "fTheta" in members or not found.coordinates(kind.systems):  # beside θ, fR is not the transverse momentum
            return {}
        stored = [field for field in kind.accepted if field in kind.momentum_fields and found.stores(field)]
        return {field: str(found.find(field)) for field in stored}

    def no_vector(self, name: str, label: str) -> InputError:
        stems = {each.partition(".")[0] for each in self._names if "." in each}
        return InputError(
            f"{name!r}{nearest(name, stems - {name})}, the p4 of {label}, is no vector that can be read; name a"
            " TLorentzVector, a ROOT::Math vector or a record of coordinates (see mmc-fast inspect --columns)"
        )
