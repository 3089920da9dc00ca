"""Find a layout's names among a table's columns."""

from collections.abc import Iterable, Mapping

from mmc_fast.errors import InputError, nearest
from mmc_fast.files.columns import type_of
from mmc_fast.files.table import Table
from mmc_fast.layouts.schema import Entries
from mmc_fast.model.objects import COORDINATES, MASS_INPUTS


class ColumnNames:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._names, self._ignores_case = dict.fromkeys(table.names), table.ignores_case
        self._by_lower_case = {name.lower(): name for name in reversed(self._names)}

    def find(self, name: str, *, any_case: bool = False) -> str | None:
        name = name.removesuffix("?")
        if name in self._names:
            return name
        if "|" in name:
            return next(filter(None, map(self.find, name.split("|"))), None)
        return self._by_lower_case.get(name.lower()) if any_case or self._ignores_case else None

    def get(self, name: str, purpose: str, cure: str = "correct the name, or choose another --layout") -> str:
        if (found := self.find(name)) is None:
            name = name.removesuffix("?")
            raise InputError(f"there is no column {name!r}{nearest(name, self._names)} for {purpose}; {cure}")
        return found

    def holds_lists(self, name: str) -> bool:
        return bool(type_of(self._table.empty([name])[name]).lists)

    def ids(self, names: Iterable[str]) -> tuple[str, ...]:
        found = ((name, self.find(name, any_case=True)) for name in names)
        return tuple(dict.fromkeys(each or self.get(name, "ids") for name, each in found if each or name[-1:] != "?"))

    def bind(self, label: str, fields: Mapping[str, str | float], part: str = "tau1") -> Entries:
        """A `p4` becomes its members, but a mass or an energy of the layout's own goes before the vector's."""
        bound: Entries = {
            key: self.get(value, f"{key} of {label}") if isinstance(value, str) else value
            for key, value in fields.items()
            if key != "p4" and not (isinstance(value, str) and value.endswith("?") and self.find(value) is None)
        }
        if "p4" not in fields:
            return bound
        if not (members := self.vector(name := str(fields["p4"]), part)):
            stems = {each.partition(".")[0] for each in self._names if "." in each}
            raise InputError(
                f"{name!r}{nearest(name, stems - {name})}, the p4 of {label}, is no vector that can be read; name a"
                " TLorentzVector, a ROOT::Math vector or a record of coordinates (see mmc-fast inspect --columns)"
            )
        overruled = {"mass", "energy"} if bound.keys() & {"mass", "energy"} else set()
        return {key: column for key, column in members.items() if key not in overruled} | bound

    def members(self, name: str, part: str) -> dict[str, str]:
        """The column of each field that an object has."""
        members = {each.rpartition(".")[2]: each for each in self._names if each.startswith(f"{name.rstrip('.')}.")}
        if "fTheta" in members:  # beside θ, fR is not the transverse momentum
            return {}
        if part != "met" and not members.keys() & {"px", "x", "fX"}:
            members.pop("y", None)  # a lone y is the rapidity
        return {
            field: members[spelling]
            for field, row in MASS_INPUTS.accepted[part].items()
            for spelling in (field, *row.spellings)
            if spelling in members
        }

    def vector(self, name: str, part: str) -> Entries:
        """The members of an object that hold its momentum, and its mass or energy; none if it is no vector."""
        found = self.members(name, part)
        whole = [fields for fields in COORDINATES[part] if found.keys() >= set(fields)]
        if not whole:
            return {}
        return {field: found[field] for field in (*whole[0], "mass" if "mass" in found else "energy") if field in found}
