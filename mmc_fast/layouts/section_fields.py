"""A layout's section as a container of fields, so that a file follows the same rules as arrays."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import Container
from mmc_fast.layouts.layout import Layout, Section
from mmc_fast.layouts.names import ColumnNames
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import COVARIANCE, PhysicsObject


class Reading(NamedTuple):
    """How one field is read from a table."""

    source: str | float  # a column, or a constant, which is in GeV or cm whatever the columns' units
    row: Field
    factor: float = 1.0  # to GeV or cm
    codes: Mapping[int, int] | None = None


class SectionFields(Container):
    """The entries of a section or a variation, but for optional columns that are absent. Its values are readings."""

    is_layout = True

    def __init__(self, kind: PhysicsObject, section: Section, layout: Layout, columns: ColumnNames, label: str) -> None:
        self.kind, self.section, self.layout, self.columns, self.label = kind, section, layout, columns, label
        entries = {key: each for key, each in section.entries.items() if not columns.lacks(str(each))}
        if "p4" in section.entries:  # the section's own mass or energy goes before the vector's
            members = self._vector(str(section.entries["p4"]), kind, is_needed=not kind.is_optional)
            overruled = {"mass", "energy"} if entries.keys() & {"mass", "energy"} else set()
            entries = {key: each for key, each in members.items() if key not in overruled} | entries
            entries.pop("p4", None)
        super().__init__(label, entries, kind.accepted)

    def _vector(self, name: str, kind: PhysicsObject, *, is_needed: bool) -> dict[str, str]:
        if name.startswith("-"):
            raise InputError(f"p4 of {self.label} cannot take a minus; name its components")
        members = self.columns.vector(name.removesuffix("?"), kind)
        if not members and (is_needed or not name.endswith("?")):
            raise self.columns.no_vector(name.removesuffix("?"), self.label)
        return members

    def like(self, label: str, source: Any, table: Mapping[str, Field] | None = None) -> Container:
        """Return a variation's entries, which have the units and the codes of this section."""
        varied = SectionFields(self.kind, replace(self.section, entries=dict(source)), self.layout, self.columns, label)
        varied.table = table or self.table
        return varied

    def value(self, name: str) -> Reading:
        """Return how to read an entry. A minus before a column's name gives its negative."""
        source, section, columns = self.source[name], self.section, self.columns
        row = self.table.get(field := self.field_of(name), Field(name, has_sentinel=False))
        factor = self.layout.factor(section, row)
        if isinstance(source, str):
            if source.startswith("-") and columns.find(source) is None:
                source, factor = source[1:].strip(), -factor
            source = columns.get(source, f"{field} of {self.label}")
        elif row.is_list:
            raise InputError(f"{field} of [{self.label}] is a list; name its column")
        return Reading(source, row, factor, section.codes.get(field))

    def record(self, member: PhysicsObject) -> Container | None:
        name = self.section.entries.get(f"{member.name}_p4")
        if name is None or not (members := self._vector(str(name), member, is_needed=False)):
            return None
        return self.like(f"{self.label}.{member.name}", members, member.from_owner(self.table))

    def missing(self, field: str, cure: str) -> InputError:
        section, layout = self.section, self.layout
        if field in COVARIANCE:
            absent = [key for key in COVARIANCE if key not in self.names]
            lacks = f"covariance lacks {', '.join(absent)}" if len(absent) < len(COVARIANCE) else "has no covariance"
            others = (name for name in layout.present_mets(self.columns.lacks) if name != section.label)
            return InputError(
                f"the MET {lacks}; state its resolution with --met-sigma GEV or --met-model, which mmc-fast"
                " fit-resolution finds from your events"
                + "".join(f", or --met-cov {name}" for name in others if "cov_xx" in layout.mets[name].entries)
            )
        if field == "mass":
            return InputError(f"[{self.label}] needs mass or energy; if the file has neither, write mass = nan")
        if field == "sum_et":
            return InputError("p1 of the MET model needs ΣE_T; add sum_et to [met]")
        named = str(section.entries.get(field, "")).removesuffix("?")
        column = f" (there is no column {named})" if named else ""
        return InputError(f"[{self.label}] has no {field}{column}, which the outputs that you asked for need; add it")

    def sought(self, fields: Collection[str]) -> list[str]:
        return [str(each).removesuffix("?") for key, each in self.section.entries.items() if key in fields]
