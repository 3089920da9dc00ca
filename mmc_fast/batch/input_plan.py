"""How one input is read and calculated, and which columns its output has."""

import contextlib
import fnmatch
import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import awkward as ak
import numpy as np

from mmc_fast.batch.run_config import RunConfig
from mmc_fast.batch.shifts import MISFITS_BEFORE_STOPPING, chosen_shifts
from mmc_fast.calculations.changed_rows import Recalculation
from mmc_fast.calculations.request import Request
from mmc_fast.common.documents import Document
from mmc_fast.errors import InputError, first_few, nearest
from mmc_fast.files.columns import StoredColumn, to_awkward, type_of
from mmc_fast.files.faults import FileError, naming
from mmc_fast.files.formats import Format
from mmc_fast.files.numbers import Numbers
from mmc_fast.files.schema import Schema
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Chunk, Table, chunk_of, compact
from mmc_fast.layouts.binding import bind
from mmc_fast.layouts.choosing import lost_pairs
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.detection import open_input
from mmc_fast.layouts.first_rows import check_first_rows, first_rows
from mmc_fast.layouts.mapping import map_chunk
from mmc_fast.layouts.shifted_columns import shifted_columns
from mmc_fast.layouts.varied_choice import VariedChoice
from mmc_fast.model.events import Columns, InputColumns
from mmc_fast.resources import allowance

MOST_LISTED = 6
LARGEST_PIECE = 5  # chunks; a piece's results wait in memory


class Calculated(NamedTuple):
    """One chunk of the output."""

    columns: Chunk
    notes: dict[str, str]  # by their kind
    losses: Counter[str]  # see `lost_pairs`


class WidenedColumn(Exception):
    """A carried column needs a wider type than the output has for it, which must then start again."""


class InputPlan:
    def __init__(self, config: RunConfig, table: Table, fingerprint: Document, final: Format) -> None:
        self.config, self.table, self.fingerprint, self.format = config, table, fingerprint, final
        self.layout_name = ""
        self.description: str | None = None
        self.identification: Sequence[str] = ()
        self.notes: dict[str, str] = {}  # on the events, so they may grow with each chunk
        self.suffixes = {name: f"_{name}" for name in config.reading.variations}
        self.pieces: list[range] = []
        self.can_be_cut = False
        if table.is_blank:
            self.remarks = ["an input has no columns and no events, as when a job selected nothing"]
            self.schema = Schema.of(table, []).with_results(_empty_results(config, [], config.common_shifts))
        else:
            self._settle_reading()
            self._settle_output()

    @classmethod
    def open(cls, config: RunConfig, source: Source, final: Format) -> "InputPlan":
        fingerprint = source.fingerprint()  # first, so that no later change can go unnoticed
        with contextlib.ExitStack() as stack:
            table = stack.enter_context(open_input(source, config.reading.layout))
            with naming(source):
                plan = cls(config, table, fingerprint, final)
            stack.pop_all()
        return plan

    def _settle_reading(self) -> None:
        config, table = self.config, self.table
        self._binding = binding = bind(table, config.reading, config.request.objects)
        self.layout_name = binding.layout.name
        self.description = binding.describe(table)
        self.identification = binding.identification_texts
        self._shifts, self.remarks = chosen_shifts(config, binding, table)
        self.suffixes |= {shift.name: shift.suffix for shift in self._shifts}
        shifted = [name for shift in self._shifts for name in shift.stored]
        ids = [table.members.get(name, (name,))[0] for name in binding.ids]
        named = _named_by_keep(table, config.keep)
        kept = [name for name in table.columns if "*" in config.keep or name in named or name in ids]
        readable = list(filter(table.can_read, kept))

        first = first_rows(table, binding, [*(name for name in readable if name in ids), *shifted])
        self._notes = check_first_rows(table, binding, first, config.request.settings, self._shifts)
        self.notes = self._notes.by_kind
        self._has_pairs = False

        self._listed_ids = [name for name in readable if name in ids and _is_list_of_one(first[name])]
        holdable = {*self.format.writer.holdable(table, readable), *self._listed_ids}
        why = f"cannot be read, or which {self.format.name} cannot hold"
        if lost := sorted(named - holdable):
            cure = "narrow --keep, or write Parquet, which holds any type"
            raise InputError(f"--keep names {first_few(lost, MOST_LISTED)}, which {why}; {cure}")
        if left := sorted(set(kept) - holdable):
            self.remarks.append(f"not carried into the output are the columns which {why}: {', '.join(left)}")
        others = [name for name in table.other_objects if not (table.source.matched and name in table.trees)]
        if others and config.keep and not config.keep_objects:
            self.remarks.append(
                f"left in the input: {', '.join(others)}; --keep-objects copies them into a ROOT output"
            )
        self._carried = [name for name in kept if name in holdable]
        self._columns = list(dict.fromkeys([*binding.columns, *shifted, *self._carried]))

    def _settle_output(self) -> None:
        config, carried = self.config, Schema.of(self.table, self._carried, self._listed_ids)
        results = _empty_results(config, self._binding.chosen, [shift.suffix for shift in self._shifts])
        if clashes := sorted(results.keys() & {*self._carried, *carried.counters.values()}):
            cure = "choose another --prefix, or narrow --keep"
            raise InputError(f"the column {clashes[0]} is both carried from the input and new; {cure}")
        self._chunk_size = config.rows_at_once(len(self._columns), len(results), self.format)
        self.pieces = self.table.pieces(self._columns, self._chunk_size)
        self.can_be_cut = len(self.pieces) > 1 and max(map(len, self.pieces)) <= LARGEST_PIECE * self._chunk_size
        chunks = len(self.pieces) + self.table.expected_rows // self._chunk_size
        self.schema = replace(carried.with_results(results), expected_chunks=chunks)

    def widened(self) -> "InputPlan":
        """Return the plan with types that hold all rows."""
        for _ in self.table.chunks(self._carried, self._chunk_size):
            pass
        plan = InputPlan(self.config, self.table, self.fingerprint, self.format)
        changed = set(plan.schema.columns) - set(self.schema.columns)
        assert changed, "a chunk's types are not those that its table states"
        if texts := sorted(field.name for field in changed if type_of(field.type).is_text):
            plan.remarks.append(f"a later cell is no number, so these columns are carried as text: {', '.join(texts)}")
        return plan

    def piece(self, rows: range, threads: int | None) -> list[Calculated]:
        return [each._replace(columns=compact(each.columns)) for each in self.calculate([rows], threads)]

    def calculate(self, pieces: Sequence[range], threads: int | None) -> Iterator[Calculated]:
        output = functools.partial(self.output, allowance(threads).threads)
        for rows in pieces:
            yield from map(output, self.read(rows))

    def read(self, rows: range) -> Iterator[Chunk]:
        return self.table.chunks(self._columns, self._chunk_size, rows)

    def output(self, threads: int, chunk: Chunk) -> Calculated:
        carried = {name: self._carry(name, chunk[name]) for name in self._carried}
        given = map_chunk(reader := ChunkReader(self._binding, self.table, chunk))
        self._notes.add_chunk(reader, given)
        self._has_pairs = self._has_pairs or "tau1" not in given.positions or bool(len(given.paired_rows()))
        losses = Counter(() if self._has_pairs or self._binding.index else lost_pairs(reader))
        results = self._calculated(self.config.request, reader, given, threads)
        if self._shifts:
            results |= self._shifted(reader, results, threads)
        return Calculated(chunk_of(carried | results), dict(self.notes), losses)

    def _carry(self, name: str, column: StoredColumn) -> StoredColumn:
        if name in self._listed_ids:  # as Delphes stores its event number
            if not _is_list_of_one(column):
                raise InputError(f"the id {name} is not one number in every event; take it out of the layout's ids")
            return column.flatten()
        if type_of(column.type) != type_of(self.schema.columns.field(name).type):
            raise WidenedColumn
        return column

    def _calculated(self, request: Request, reader: ChunkReader, given: InputColumns, threads: int) -> Columns:
        chosen = self._binding.chosen
        indexes = {_index_name(name): given.positions[name].astype(np.int32) for name in chosen}

        def chosen_again(variation: str) -> InputColumns:
            own = VariedChoice(reader, variation).inputs(given)
            for name in chosen:
                indexes[f"{_index_name(name)}_{variation}"] = own.positions[name].astype(np.int32)
            return own

        results = request.calculate(given, self._binding.met_model, threads, chosen_again)
        return {self.config.prefix + name: column for name, column in (results | indexes).items()}

    def _shifted(self, reader: ChunkReader, results: Columns, threads: int) -> Columns:
        """Return each shift's results: those of a file in which the shifted columns replace the nominal ones."""
        binding, request = self._binding.nominal, replace(self.config.request, variations=())

        def calculate(columns: dict[str, Numbers], count: int) -> Columns:
            shifted = ChunkReader(binding, self.table, columns)
            return self._calculated(request, shifted, map_chunk(shifted), threads)

        inputs = {name: reader.read(name, exact=True) for name in binding.columns}
        nominal = {name: results[name] for name in _no_rows(self.config, request, self._binding.chosen)}
        changes = ((each.suffix, shifted_columns(each, reader)) for each in self._shifts)
        return Recalculation(inputs, nominal, calculate, types_matter=True).results(changes)


def first_plan(config: RunConfig, inputs: Sequence[tuple[Source, Format]]) -> InputPlan | None:
    """Return the plan of the first input that fits. Stop at once for a missing flag, but not for one odd input."""
    errors = list[Exception]()
    for source, final in inputs:
        try:
            plan = InputPlan.open(config, source, final)
        except Exception as error:  # it comes again in that input's turn, and is then reported
            errors.append(error)
            if len(errors) == MISFITS_BEFORE_STOPPING:
                break
        else:
            if not plan.table.is_blank:
                return plan
            plan.table.close()
    for each in errors:
        if isinstance(each, InputError) and not isinstance(each, FileError):
            raise each
    return None


def _named_by_keep(table: Table, patterns: Sequence[str]) -> set[str]:
    """Return the columns that a pattern of --keep matches, other than a bare *."""
    # A split object's leaves answer to their whole path, and to the object's name.
    paths = {name: name for name in table.columns}
    paths |= {path: place[0] for path, place in table.members.items() if len(place) == 1}
    wanted = set[str]()
    for pattern in (each for each in patterns if each != "*"):
        matches = [path for path in paths if path == pattern or fnmatch.fnmatchcase(path, pattern)]
        matches += [path for path in paths if "." in path and fnmatch.fnmatchcase(path, f"{pattern}.*")]
        if not matches:
            raise InputError(f"--keep {pattern!r} matches no column{nearest(pattern, paths)}; correct it")
        wanted.update(paths[path] for path in matches)
    return wanted


def _index_name(chosen: str) -> str:
    return {"tau1": "index1", "tau2": "index2"}.get(chosen, f"index_{chosen}")


def _no_rows(config: RunConfig, request: Request, chosen: Sequence[str]) -> Columns:
    """Return the new columns of a file: the results, and the position of each object that is chosen from lists."""
    indexes = {_index_name(name) + suffix: np.empty(0, np.int32) for suffix in request.suffixes for name in chosen}
    return {config.prefix + name: column for name, column in (request.empty() | indexes).items()}


def _empty_results(config: RunConfig, chosen: Sequence[str], shifts: Sequence[str]) -> Columns:
    """Return the new columns with no rows. `shifts` are the shifts' suffixes."""
    results = _no_rows(config, config.request, chosen)
    nominal = _no_rows(config, replace(config.request, variations=()), chosen)
    if clashes := {suffix.lstrip("_") for suffix in shifts} & set(config.request.variations):
        raise InputError(f"{min(clashes)} is the name of both a shift and a variation; rename the variation")
    shifted = {name + suffix: column for suffix in shifts for name, column in nominal.items()}
    if clashes := shifted.keys() & results.keys():
        raise InputError(f"two outputs would both be named {min(clashes)!r}; rename the variation, or drop that shift")
    return results | shifted


def _is_list_of_one(column: StoredColumn) -> bool:
    kind = type_of(column.type)
    return kind.is_numeric and len(kind.lists) == 1 and bool(ak.all(ak.num(to_awkward(column)) == 1))
