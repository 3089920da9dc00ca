"""Everything about one input that can be settled before its events are processed."""

import contextlib
import fnmatch
import functools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import awkward as ak
import numpy as np

from mmc_fast.batch.parallel.cutting import segments_between
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.calculations.changed_rows import Recalculation
from mmc_fast.calculations.request import Request
from mmc_fast.common.documents import Document
from mmc_fast.errors import InputError, first_few, nearest
from mmc_fast.files.changes import blaming_changes
from mmc_fast.files.columns import Chunk, StoredColumn, to_awkward, type_of
from mmc_fast.files.counters import find_counters
from mmc_fast.files.faults import naming
from mmc_fast.files.formats import format_of, writer_for
from mmc_fast.files.numbers import Numbers
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Schema, Table, sliced
from mmc_fast.inputs.mistakes.evidence import ROWS_EXAMINED
from mmc_fast.layouts.binding import bind
from mmc_fast.layouts.choosing import lost_pairs
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.detection import open_input
from mmc_fast.layouts.first_rows import check_first_rows, first_rows
from mmc_fast.layouts.mapping import map_chunk
from mmc_fast.layouts.shift_checks import ShiftChecks
from mmc_fast.layouts.shifted_columns import shifted_columns
from mmc_fast.layouts.shifts import Shift, find_shifts, matching
from mmc_fast.model.events import Columns, InputColumns

MOST_LISTED = 6


class InputPlan:
    """How one input is read, calculated and written.

    `final` is the name of the file in which the results end. `counters` are those of its lists, if known.
    """

    def __init__(
        self, config: RunConfig, table: Table, fingerprint: Document, final: str, counters: dict[str, str] | None = None
    ) -> None:
        self.config, self.table, self.fingerprint, self.rows = config, table, fingerprint, table.rows
        self.binding = bind(table, config.reading, config.request.objects)
        self.layout_name = self.binding.layout.name
        self.description = self.binding.describe(table)
        self.identification = self.binding.identification_texts
        self.remarks: list[str] = []  # on the columns; `notes` are on the events, and may grow with each chunk
        self.losses = Counter[str]()  # see `lost_pairs`; they are counted only until an event has a pair
        self._counts_losses = True
        self.shifts = self._chosen_shifts() if config.shifts else []
        shifted = [name for shift in self.shifts for name in shift.stored]
        ids = [table.members.get(name, (name,))[0] for name in self.binding.ids]
        named = self._named_by_keep()
        kept = [name for name in table.columns if "*" in config.keep or name in named or name in ids]
        readable = list(filter(table.can_read, kept))
        self._check_objects(final)

        # All of a small file is read at this point, and not again.
        examined = [name for name in readable if name in ids or table.rows <= ROWS_EXAMINED]
        self._first = first_rows(table, self.binding, [*examined, *shifted])
        self.notes = check_first_rows(table, self.binding, self._first, config.request.settings, self.shifts)
        self._listed_ids = [name for name in readable if name in ids and _is_list_of_one(self._first[name])]
        holdable = {*writer_for(final).holdable(table, readable), *self._listed_ids}
        self._carried = [name for name in kept if name in holdable]
        if lost := sorted(named - holdable):
            raise InputError(_why_not_kept(lost, table, final))
        if left := sorted(set(kept) - holdable):
            self.remarks.append(
                f"these columns are not carried into the output, as they cannot be read or {format_of(final)} cannot"
                f" hold them: {', '.join(left)}"
            )
        self._columns = list(dict.fromkeys([*self.binding.columns, *shifted, *self._carried]))
        self.remarks += table.oddities(self._columns)

        carried = Schema.of_table(table, self._carried)
        empty = self._carry(carried.empty)
        if counters is None:
            counters = find_counters(table, empty) if writer_for(final).needs_counters else {}
        self._no_positions = dict.fromkeys(self.binding.chosen, np.empty(0))
        results = _empty_results(config, self._no_positions, [shift.suffix for shift in self.shifts])
        if clashes := sorted(results.keys() & {*empty, *counters.values()}):
            raise InputError(
                f"the column {clashes[0]} is both carried from the input and new; choose another --prefix,"
                " or narrow --keep"
            )
        self.chunk_size = config.rows_at_once(
            len(self._columns), final, len(results) - config.result_count if self.shifts else 0
        )
        chunks = sum(math.ceil(len(segment) / self.chunk_size) for segment in self.segments)
        self.schema = replace(carried, empty=empty | results, counters=counters, expected_chunks=chunks)

    @functools.cached_property
    def segments(self) -> list[range]:
        if self.rows <= self.chunk_size:
            return [range(self.rows)]
        return segments_between(self.table.edges(self._columns), self.chunk_size)

    def chunks(self, rows: range | None = None, threads: int = 1) -> Iterator[Chunk]:
        for segment in self.segments:
            wanted = segment if rows is None else range(max(segment.start, rows.start), min(segment.stop, rows.stop))
            if 0 < self.rows == len(self._first[self._columns[0]]):
                yield from sliced(self._first, self.chunk_size, wanted)
            elif wanted or rows is None:
                yield from self.table.chunks(self._columns, self.chunk_size, wanted, threads)

    def output(self, chunk: Chunk, threads: int) -> Chunk:
        return self._carry(chunk) | self._results(chunk, threads)

    def _chosen_shifts(self) -> list[Shift]:
        stored = find_shifts(self.binding, self.table.names)
        shifts = {shift.suffix: shift for shift in matching(stored, self.config.shifts)}
        checks = ShiftChecks(self.binding, self.table.names, list(shifts.values()), self.config.shifts)
        if faults := checks.faults():
            raise InputError(faults[0])
        self.remarks += checks.notes()
        if absent := [suffix for suffix in self.config.common_shifts if suffix not in shifts]:
            listing = first_few([suffix.lstrip("_") for suffix in absent], MOST_LISTED)
            self.remarks.append(f"an input lacks the shifts {listing}, so they hold its nominal results")
            shifts |= {suffix: Shift(suffix) for suffix in absent}
        elif unmatched := [pattern for pattern in self.config.shifts if not matching(stored, [pattern])]:
            self.remarks.append(f"an input has no shift that matches {unmatched[0]!r}, so its output has none")
        return [shifts[suffix] for suffix in sorted(shifts)]

    def _named_by_keep(self) -> set[str]:
        """Return the columns that a pattern of --keep matches, other than a bare *."""
        # A split object's leaves answer to their whole path, and to the object's name.
        paths = {name: name for name in self.table.columns}
        paths |= {path: place[0] for path, place in self.table.members.items() if len(place) == 1}
        wanted = set[str]()
        for pattern in (each for each in self.config.keep if each != "*"):
            matches = [path for path in paths if path == pattern or fnmatch.fnmatchcase(path, pattern)]
            matches += [path for path in paths if "." in path and fnmatch.fnmatchcase(path, f"{pattern}.*")]
            if not matches:
                raise InputError(f"--keep {pattern!r} matches no column{nearest(pattern, paths)}; correct it")
            wanted.update(paths[path] for path in matches)
        return wanted

    def _check_objects(self, final: str) -> None:
        others = self.table.other_objects()
        if self.table.source.matched:
            others = [name for name in others if name not in self.table.trees]
        if self.config.keep_objects and format_of(final) != "root":
            raise InputError("--keep-objects needs a ROOT output; end the output's name in .root, or drop the flag")
        if others and self.config.keep and not self.config.keep_objects:
            self.remarks.append(
                f"left in the input: {', '.join(others)}; --keep-objects copies them into a ROOT output"
            )

    def _carry(self, chunk: Chunk) -> Chunk:
        carried = {name: chunk[name] for name in self._carried}
        for name in self._listed_ids:  # as Delphes stores its event number
            if not _is_list_of_one(carried[name]):
                raise InputError(f"the id {name} is not one number in every event; take it out of the layout's ids")
            carried[name] = ak.to_numpy(ak.flatten(to_awkward(carried[name])))
        return carried

    def _results(self, chunk: Chunk, threads: int) -> Columns:
        given = map_chunk(reader := ChunkReader(self.binding, self.table, chunk))
        self.notes.add_chunk(reader, given)
        self._counts_losses = self._counts_losses and "tau1" in given.positions and not len(given.paired_rows())
        if self._counts_losses and not self.binding.index:
            self.losses.update(lost_pairs(reader))
        results = self._calculated(self.config.request, given, threads)
        return results | self._shifted(reader, results, threads) if self.shifts else results

    def _calculated(self, request: Request, given: InputColumns, threads: int) -> Columns:
        positions = {name: given.positions[name] for name in self.binding.chosen}
        return _named(self.config, request.calculate(given, self.binding.met_model, threads), positions)

    def _shifted(self, reader: ChunkReader, results: Columns, threads: int) -> Columns:
        """Return each shift's results: those of a file in which the shifted columns replace the nominal ones."""
        binding, request = self.binding.nominal, replace(self.config.request, variations=())

        def calculate(columns: dict[str, Numbers], count: int) -> Columns:
            return self._calculated(request, map_chunk(ChunkReader(binding, self.table, columns)), threads)

        inputs = {name: reader.read(name, exact=True) for name in binding.columns}
        nominal = {name: results[name] for name in _named(self.config, request.empty(), self._no_positions)}
        changes = ((each.suffix, shifted_columns(each, reader)) for each in self.shifts)
        return Recalculation(inputs, nominal, calculate, types_matter=True).results(changes)


class BlankInputPlan:
    """The plan for an input without columns or rows. Its output has the columns of `like`, or only the results'."""

    layout_name = ""
    description = None
    identification = ()
    rows = 0

    def __init__(self, config: RunConfig, table: Table, fingerprint: Document, like: Schema | None) -> None:
        self.config, self.table, self.fingerprint = config, table, fingerprint
        self.remarks = ["an input has no columns and no events, as when a job selected nothing, so it adds no rows"]
        results = _empty_results(config, {}, config.common_shifts)
        self.schema = replace(like or Schema(results, ""), tree=table.tree or Schema.tree)


def _named(config: RunConfig, results: Columns, positions: Columns) -> Columns:
    """Return the new columns of a file: the results, and the position of each object that was chosen from lists."""
    names = {"tau1": "index1", "tau2": "index2"}
    indexes = {names.get(name, f"index_{name}"): each.astype(np.int32) for name, each in positions.items()}
    return {config.prefix + name: column for name, column in (results | indexes).items()}


def _empty_results(config: RunConfig, positions: Columns, shifts: Sequence[str]) -> Columns:
    """Return the new columns with no rows. `shifts` are the shifts' suffixes."""
    results = _named(config, config.request.empty(), positions)
    nominal = _named(config, replace(config.request, variations=()).empty(), positions)
    if clashes := {suffix.lstrip("_") for suffix in shifts} & set(config.request.variations):
        raise InputError(f"{min(clashes)} is the name of both a shift and a variation; rename the variation")
    shifted = {name + suffix: column for suffix in shifts for name, column in nominal.items()}
    if clashes := shifted.keys() & results.keys():
        raise InputError(f"two outputs would both be named {min(clashes)!r}; rename the variation, or drop that shift")
    return results | shifted


def _why_not_kept(lost: list[str], table: Table, final: str) -> str:
    if unreadable := [name for name in lost if not table.can_read(name)]:
        return f"--keep names {first_few(unreadable, MOST_LISTED)}, which cannot be read; narrow --keep"
    cure = (
        "narrow --keep" if format_of(final) == "parquet" else "write Parquet, which holds any column, or narrow --keep"
    )
    return f"--keep names {first_few(lost, MOST_LISTED)}, which {format_of(final)} cannot hold; {cure}"


def _is_list_of_one(column: StoredColumn) -> bool:
    kind = type_of(column)
    return kind.is_numeric and len(kind.lists) == 1 and bool(ak.all(ak.num(to_awkward(column)) == 1))


@contextlib.contextmanager
def planned(
    config: RunConfig, source: Source, final: str, like: Schema | None = None, counters: dict[str, str] | None = None
) -> Iterator[InputPlan | BlankInputPlan]:
    fingerprint = source.fingerprint()  # first, so that no later change can go unnoticed
    with contextlib.ExitStack() as stack:
        with blaming_changes(source, fingerprint):
            table = stack.enter_context(open_input(source, config.reading.layout))
            with naming(source):
                plan = (
                    BlankInputPlan(config, table, fingerprint, like)
                    if table.is_blank
                    else InputPlan(config, table, fingerprint, final, counters)
                )
        yield plan
