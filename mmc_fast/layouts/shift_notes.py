"""What a user should know of a table's shifts: those that are not used, or are likely to be paired wrongly."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from mmc_fast.errors import first_few
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.mets import stored_mets
from mmc_fast.layouts.shift_names import CORRECTED_AGAIN, StoredShifts, stored_shifts
from mmc_fast.layouts.shifts import Shift, is_matched, shifts_added_to_met

MOST_LISTED = 4
OPPOSITE = {"Up": "Down", "Down": "Up", "up": "down", "down": "up", "UP": "DOWN", "DOWN": "UP"}


def shift_notes(binding: Binding, names: Collection[str], used: Sequence[Shift], patterns: Sequence[str]) -> list[str]:
    """Return the notes on the shifts that match the patterns. `used` are those that get outputs."""
    if not (naming := binding.layout.shifts):
        return []
    stored = stored_shifts(names, naming)
    for met, section in binding.layout.mets.items():
        for shift in shifts_added_to_met(naming, met, names):
            stored.setdefault(shift, {}).setdefault(section.momentum_column.removesuffix("?"), "")
    chosen = {shift: columns for shift, columns in stored.items() if is_matched(shift, patterns)}
    read, mets = set(binding.nominal.columns), _other_mets(binding, names)
    return [
        *_around_another_nominal(chosen, read, mets),
        *_of_other_mets(chosen, binding, mets),
        *_without_outputs({shift: chosen[shift] for shift in chosen.keys() - {each.name for each in used}}, mets),
        *_without_partners(stored, used, read),
    ]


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
            f" they differ from the nominal result by that correction too; {', and '.join(dict.fromkeys(cures))}"
        )


def _of_other_mets(chosen: StoredShifts, binding: Binding, mets: dict[str, str]) -> Iterator[str]:
    own = {each.source for place, each in binding.nominal.readings.items() if place.object == "met"}
    by_met = dict[str, set[str]]()
    for shift, columns in chosen.items():
        for column in () if own & columns.keys() else columns.keys() & mets.keys():
            by_met.setdefault(mets[column], set()).add(shift)
    for met, shifts in sorted(by_met.items()):
        yield (
            f"the shifts of the MET {met} are not used, since this run reads {binding.momentum_column('met')}:"
            f" {_listing(shifts)}; to use them, add --met {met}"
        )


def _without_outputs(unused: StoredShifts, mets: dict[str, str]) -> Iterator[str]:
    if others := {shift: columns for shift, columns in unused.items() if mets.keys().isdisjoint(columns)}:
        columns = _listing(column for each in others.values() for column in each)
        yield f"the shifts {_listing(others)} have no outputs, as they change only columns that are not read: {columns}"


def _without_partners(stored: StoredShifts, used: Sequence[Shift], read: set[str]) -> Iterator[str]:
    """Yield a note for a column that a shift changes in one direction, while its opposite has other columns alone."""
    absent = list[str]()
    for shift in used:
        opposite = re.sub(f"({'|'.join(OPPOSITE)})$", lambda match: OPPOSITE[match[0]], shift.name)
        for column, shifted in stored.get(opposite, {}).items() if shift.replacements else ():
            if column in read and shifted and column not in shift.replacements:
                absent.append(shift.name.join(shifted.rsplit(opposite, 1)))
    if absent:
        yield (
            f"there is no column {_listing(absent)}, although the shift in the other direction has one, so the nominal"
            " values stand in its place; check how the file was made"
        )
