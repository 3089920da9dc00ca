"""Which shifts the inputs of a run have, and which of them each output gets."""

from collections.abc import Sequence
from dataclasses import replace

from mmc_fast.batch.run_config import RunConfig
from mmc_fast.errors import InputError, first_few, nearest
from mmc_fast.files.faults import FileError, naming
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Table
from mmc_fast.layouts.binding import Binding, bind
from mmc_fast.layouts.detection import open_input
from mmc_fast.layouts.shift_checks import ShiftChecks
from mmc_fast.layouts.shifts import Shift, find_shifts, matching

MOST_LISTED = 10
MISFITS_BEFORE_STOPPING = 5


def with_surveyed_shifts(config: RunConfig, sources: Sequence[Source], *, into_one_file: bool) -> RunConfig:
    """Return the configuration with the shifts that every output must have.

    Each pattern must match in some input. Inputs that share an output must all get the same columns.
    """
    found, is_any_read, misfits = dict[str, Shift](), False, 0
    notes = dict[str, list[str]]()
    for source in sources:
        try:
            shifts = _shifts_of(config, source, notes)
        except InputError as error:  # it comes again in that input's turn, and is then reported
            misfits += not isinstance(error, FileError)
            if misfits == MISFITS_BEFORE_STOPPING and not is_any_read:
                raise
        else:
            found |= {shift.suffix: shift for shift in shifts or ()}
            is_any_read |= shifts is not None
        if not into_one_file and all(matching(found.values(), [pattern]) for pattern in config.shifts):
            break
    names = sorted(shift.name for shift in found.values())
    for pattern in config.shifts if is_any_read else ():
        if not matching(found.values(), [pattern]):
            has = f"they have {first_few(names, MOST_LISTED)}" if names else "the inputs have none, so drop it"
            has = ". Note that ".join([has, *notes.get(pattern, [])])
            raise InputError(
                f"--shifts {pattern!r}{nearest(pattern, names)} matches no shift of the columns that this run reads;"
                f" {has}"
            )
    suffixes = sorted(shift.suffix for shift in matching(found.values(), config.shifts))
    return replace(config, common_shifts=tuple(suffixes)) if into_one_file else config


def _shifts_of(config: RunConfig, source: Source, notes: dict[str, list[str]]) -> list[Shift] | None:
    """Return the shifts that an input stores, or None if it has no columns. Add to `notes` why a pattern finds none."""
    with open_input(source, config.reading.layout) as table, naming(source):
        if table.is_blank:
            return None
        shifts = find_shifts(binding := bind(table, config.reading, config.request.objects), table.names)
        for pattern in config.shifts:
            if not (notes.get(pattern) or matching(shifts, [pattern])):
                checks = ShiftChecks(binding, table.names, [], [pattern])
                notes[pattern] = [*checks.faults(), *checks.notes()]
        return shifts


def chosen_shifts(config: RunConfig, binding: Binding, table: Table) -> tuple[list[Shift], list[str]]:
    """Return the shifts of one input's output, and notes on them."""
    if not config.shifts:
        return [], []
    stored = find_shifts(binding, table.names)
    shifts = {shift.suffix: shift for shift in matching(stored, config.shifts)}
    checks = ShiftChecks(binding, table.names, list(shifts.values()), config.shifts)
    if faults := checks.faults():
        raise InputError(faults[0])
    notes = list(checks.notes())
    if absent := [suffix for suffix in config.common_shifts if suffix not in shifts]:
        listing = first_few([suffix.lstrip("_") for suffix in absent], MOST_LISTED)
        notes.append(f"an input lacks the shifts {listing}, so they hold its nominal results")
        shifts |= {suffix: Shift(suffix) for suffix in absent}
    elif unmatched := [pattern for pattern in config.shifts if not matching(stored, [pattern])]:
        notes.append(f"an input has no shift that matches {unmatched[0]!r}, so its output has none")
    return [shifts[suffix] for suffix in sorted(shifts)], notes
