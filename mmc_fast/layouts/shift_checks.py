"""What the names of a table's shifts show: those that would give wrong results, and those that are not used."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from mmc_fast.errors import first_few
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.mets import stored_mets
from mmc_fast.layouts.shift_names import CORRECTED_AGAIN, StoredShifts, stored_shifts
from mmc_fast.layouts.shifts import Shift, is_matched, shifts_added_to_met
from mmc_fast.model.events import LEGS, Place

MOST_LISTED = 4
OPPOSITE = {"Up": "Down", "Down": "Up", "up": "down", "down": "up", "UP": "DOWN", "DOWN": "UP"}
TOGETHER = (("px", "py"), ("pt", "energy"), ("px", "energy"), ("px", "pz"), ("cov_xx", "cov_yy"))  # no shift parts them
OF_JET_ENERGY = re.compile(r"je[scrt]|(scale|res)_j(?![a-z])", re.IGNORECASE)  # as CMS and ATLAS name those shifts
LEAVE_OUT = "or leave that shift out of --shifts"


class ShiftChecks:
    """The checks of the shifts that match the patterns. `used` are those that get outputs."""

    def __init__(
        self, binding: Binding, names: Collection[str], used: Sequence[Shift], patterns: Sequence[str]
    ) -> None:
        self._binding, self._used = binding, used
        self._stored = _all_stored(binding, names)
        self._chosen = {shift: columns for shift, columns in self._stored.items() if is_matched(shift, patterns)}
        self._mets = _other_mets(binding, names) if self._chosen else {}

    def faults(self) -> list[str]:
        """Return the reasons for which a run with these shifts is refused."""
        binding, read = self._binding, set(self._binding.nominal.columns)
        faults = list(_around_another_nominal(self._chosen, read, self._mets))
        if not binding.options.met:
            own = f", or --met {binding.met_name} to do without them"
            faults += [text + own for text in _of_other_mets(self._chosen, binding, self._mets)]
        faults += _without_partners(self._stored, self._used, read)
        for shift in self._used:
            faults += _incomplete(shift, binding)
        return [*faults, *_without_jets(self._used, binding)]

    def notes(self) -> list[str]:
        """Return what the user should know of the shifts that are seen and not used."""
        of_others = _of_other_mets(self._chosen, self._binding, self._mets) if self._binding.options.met else ()
        unused = self._chosen.keys() - {each.name for each in self._used}
        return [*of_others, *_without_outputs({shift: self._chosen[shift] for shift in unused}, self._mets)]


def _all_stored(binding: Binding, names: Collection[str]) -> StoredShifts:
    if not (naming := binding.layout.shifts):
        return {}
    stored = stored_shifts(names, naming)
    for met, section in binding.layout.mets.items():
        for shift in shifts_added_to_met(naming, met, names):
            stored.setdefault(shift, {}).setdefault(section.momentum_column.removesuffix("?"), "")
    return stored


def _listing(names: Iterable[str]) -> str:
    return first_few(sorted(set(names)), MOST_LISTED)


def _other_mets(binding: Binding, names: Collection[str]) -> dict[str, str]:
    """Return what --met takes for each column of the METs that the run does not read."""
    found = {name: list(map(str, entries.values())) for name, entries in stored_mets(names).items()}
    found |= {name: [each.momentum_column.removesuffix("?")] for name, each in binding.layout.mets.items()}
    return {column: name for name, own in found.items() if binding.momentum_column("met") not in own for column in own}


def _around_another_nominal(chosen: StoredShifts, read: set[str], mets: dict[str, str]) -> Iterator[str]:
    newer = {
        new: old for own in chosen.values() for old in own if old in read and (new := old + CORRECTED_AGAIN) in own
    }
    if newer := {new: old for new, old in newer.items() if new not in read}:
        cures = [f"add --met {mets[new]}" if new in mets else f"name {new} in a layout" for new in newer]
        yield (
            f"the shifts of {_listing(newer.values())} lie around {_listing(newer)}, which this run does not read, so"
            f" they would differ from the nominal result by that correction too; {', and '.join(dict.fromkeys(cures))}"
        )


def _of_other_mets(chosen: StoredShifts, binding: Binding, mets: dict[str, str]) -> Iterator[str]:
    own = {each.source for place, each in binding.nominal.readings.items() if place.object == "met"}
    by_met = dict[str, set[str]]()
    for shift, columns in chosen.items():
        for column in () if own & columns.keys() else columns.keys() & mets.keys():
            by_met.setdefault(mets[column], set()).add(shift)
    for met, shifts in sorted(by_met.items()):
        yield (
            f"the shifts {_listing(shifts)} belong to the MET {met}, but this run reads"
            f" {binding.momentum_column('met')}; add --met {met} to use them"
        )


def _without_outputs(unused: StoredShifts, mets: dict[str, str]) -> Iterator[str]:
    if others := {shift: columns for shift, columns in unused.items() if mets.keys().isdisjoint(columns)}:
        columns = _listing(column for each in others.values() for column in each)
        yield f"the shifts {_listing(others)} have no outputs, as they change only columns that are not read: {columns}"


def _without_partners(stored: StoredShifts, used: Sequence[Shift], read: set[str]) -> Iterator[str]:
    """Yield a fault for a column that a shift changes in one direction, while its opposite has other columns alone."""
    absent = list[str]()
    for shift in used:
        opposite = re.sub(f"({'|'.join(OPPOSITE)})$", lambda match: OPPOSITE[match[0]], shift.name)
        for column, shifted in stored.get(opposite, {}).items() if shift.replacements else ():
            if column in read and shifted and column not in shift.replacements:
                absent.append(shift.name.join(shifted.rsplit(opposite, 1)))
    if absent:
        yield (
            f"there is no column {_listing(absent)}, although the shift in the other direction has one, so the shift"
            f" is incomplete; store that column, {LEAVE_OUT}"
        )


def _incomplete(shift: Shift, binding: Binding) -> Iterator[str]:
    for name in binding.objects:
        for fields in TOGETHER:
            readings = (binding.readings.get(Place(name, field)) for field in fields)
            columns = {each.source for each in readings if each and isinstance(each.source, str)}
            shifted = columns & shift.replacements.keys()
            if shifted and shifted != columns:
                yield (
                    f"the shift {shift.name} changes {min(shifted)} but not {min(columns - shifted)}, so it is"
                    f" incomplete; store that column too, {LEAVE_OUT}"
                )


def _without_jets(used: Sequence[Shift], binding: Binding) -> Iterator[str]:
    """Yield a fault for a shift of the jets' energy that moves MET, and none of the particles that the run reads."""
    particles = [name for name, kind in binding.objects.items() if kind.is_particle]
    if set(particles) <= set(LEGS):
        return
    columns = set().union(*map(binding.momentum_columns, particles))
    of_jets = [shift for shift in used if OF_JET_ENERGY.search(shift.name)]
    of_met = [shift for shift in of_jets if binding.momentum_columns("met").intersection(shift.changed)]
    if alone := [shift.name for shift in of_met if columns.isdisjoint(shift.changed)]:
        yield (
            f"the file stores the shifts {_listing(alone)} for MET alone, so a system would keep its nominal b jets;"
            " store the shifted jets too, or leave those shifts out and vary scale_b1 and scale_b2, or drop --system"
        )
