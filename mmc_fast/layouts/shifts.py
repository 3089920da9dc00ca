"""The systematic shifts that a table stores for the columns that a run reads."""

import fnmatch
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from mmc_fast.errors import InputError
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.layout import ShiftNaming
from mmc_fast.layouts.section_fields import Reading
from mmc_fast.layouts.shift_names import stored_shifts
from mmc_fast.model.coordinates import MET_POLAR
from mmc_fast.model.events import Place
from mmc_fast.model.objects import MET


@dataclass(frozen=True)
class Shift:
    """A systematic change that a file stores, as further columns beside the nominal ones."""

    suffix: str  # of its outputs
    replacements: dict[str, str] = field(default_factory=dict)  # from a nominal column to the shifted one
    # Or else MET's pT and φ, and the columns that are added to its x and y, with a minus if they are subtracted.
    met: tuple[str, ...] = ()
    added: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.suffix.lstrip("_")

    @property
    def stored(self) -> list[str]:
        return [*self.replacements.values(), *(name.removeprefix("-") for name in self.added)]

    @property
    def changed(self) -> list[str]:
        return [*self.replacements, *self.met]

    def readings(self, binding: Binding) -> dict[Place, Reading]:
        """Return the columns that it changes as those of a variation, so that they can be checked like those."""
        found = {
            place._replace(variation=self.name): reading._replace(source=self.replacements[str(reading.source)])
            for place, reading in binding.nominal.readings.items()
            if reading.source in self.replacements and not place.role
        }
        return found | self.offsets(binding)

    def offsets(self, binding: Binding) -> dict[Place, Reading]:
        """Return the columns that it adds to MET's x and y, if it does."""
        found = {}
        for row, name in zip((row for row in MET.adjustments if row.dimension), self.added, strict=False):
            sign = -1 if name.startswith("-") else 1
            factor = sign * binding.layout.factor(binding.sections["met"], row)
            found[Place("met", row.name, self.name, "adjustment")] = Reading(name.removeprefix("-"), row, factor)
        return found


def find_shifts(binding: Binding, names: Collection[str]) -> list[Shift]:
    """Return the shifts that change a column of the nominal result, in the order of their names."""
    if not (naming := binding.layout.shifts):
        raise InputError(
            f"the layout {binding.layout.name} does not say how shifts are named; add [shifts] to a layout"
        )
    read, separator, shifts = binding.nominal.columns, naming.separator or "_", dict[str, Shift]()
    for name, columns in stored_shifts(names, naming).items():
        if replacements := {column: columns[column] for column in read if column in columns}:
            shifts[name] = Shift(separator + name, replacements)
    met = tuple(str(each.source) for key in MET_POLAR if (each := binding.readings.get(Place("met", key))))
    for name, added in shifts_added_to_met(naming, binding.met_name, names).items() if met else ():
        shifts.setdefault(name, Shift(separator + name, met=met, added=added))
    return [shifts[name] for name in sorted(shifts)]


def shifts_added_to_met(naming: ShiftNaming, met: str, names: Collection[str]) -> dict[str, tuple[str, ...]]:
    """Return the columns that each shift adds to this MET, if the table has them."""
    shifts = naming.added_to_met.get(met, {}).items()
    return {name: added for name, added in shifts if all(each.removeprefix("-") in names for each in added)}


def is_matched(name: str, patterns: Iterable[str]) -> bool:
    return any(name == pattern or fnmatch.fnmatchcase(name, pattern) for pattern in patterns)


def matching(shifts: Iterable[Shift], patterns: Iterable[str]) -> list[Shift]:
    return [each for each in shifts if is_matched(each.name, patterns)]
