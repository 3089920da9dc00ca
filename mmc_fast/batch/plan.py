"""Everything about one input that can be settled before its events are processed."""

import contextlib
import fnmatch
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mmc_fast.arrays.interface import reconstruct_with
from mmc_fast.batch.job import Job
from mmc_fast.errors import InputError, nearest
from mmc_fast.files.columns import Chunk
from mmc_fast.files.faults import naming
from mmc_fast.files.formats import format_of, writer_for
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Schema, Table
from mmc_fast.layouts.binding import bind
from mmc_fast.layouts.detection import open_input
from mmc_fast.layouts.mapping import map_events
from mmc_fast.layouts.pairing import NO_CANDIDATE
from mmc_fast.layouts.sanity import check_first_rows
from mmc_fast.status import Status


class Plan:
    def __init__(self, job: Job, table: Table, output: Path) -> None:
        self.job, self.table = job, table
        self.binding = bind(table, job.inputs)
        how = "given" if job.inputs.layout else "detected"
        self.description = f"{f'tree {table.tree}, ' if table.tree else ''}layout {self.binding.layout.name} ({how})"
        check_first_rows(table, self.binding)
        self.notices = list(self.binding.notices)
        self.carried = self._carried(output)
        self.columns = list(dict.fromkeys([*self.binding.columns, *self.carried]))
        self.chunk_size = job.rows_at_once(len(self.columns))
        self.notices += table.oddities(self.columns)
        self._check_objects(output)

        carried = Schema.of_table(table, self.carried)
        results = self.results(table.empty(self.binding.columns), threads=1)
        if clashes := sorted(results.keys() & {*self.carried, *carried.counters.values()}):
            raise InputError(f"the column {clashes[0]} is both carried and new; choose another --prefix, or keep less")
        self.schema = replace(carried, empty=carried.empty | results)

    def _carried(self, output: Path) -> list[str]:
        wanted = {self.table.members.get(name, (name,))[0] for name in self.binding.ids}
        for pattern in self.job.keep:
            if not (
                matches := [
                    name for name in self.table.columns if name == pattern or fnmatch.fnmatchcase(name, pattern)
                ]
            ):
                raise InputError(
                    f"--keep {pattern!r} matches no column{nearest(pattern, self.table.columns)}; correct it"
                )
            wanted.update(matches)
        carried = writer_for(output).holdable(self.table, [name for name in self.table.columns if name in wanted])
        if left := sorted(wanted.difference(carried)):
            self.notices.append(
                f"not carried, as they cannot be read or {format_of(output.name)} cannot hold them: {', '.join(left)}"
            )
        return carried

    def _check_objects(self, output: Path) -> None:
        others = self.table.other_objects()
        if self.job.keep_objects and format_of(output.name) != "root":
            raise InputError("--keep-objects needs a ROOT output")
        if others and self.job.keep and not self.job.keep_objects:
            self.notices.append(
                f"left in the input: {', '.join(others)}; --keep-objects copies them into a ROOT output"
            )

    def results(self, chunk: Chunk, threads: int | None) -> dict[str, np.ndarray]:
        """The new columns for a chunk."""
        events = map_events(self.binding, self.table, chunk)
        arguments = (events.tau1, events.tau2, events.met, self.binding.met_model, events.jets, events.variations)
        outputs = reconstruct_with(self.job.settings, *arguments, threads, as_columns=True)
        for number, positions in enumerate(events.positions, 1):
            outputs[f"index{number}"] = positions.astype(np.int32)
        if events.positions:
            for status in ("status", *(f"status_{name}" for name in events.variations)):
                outputs[status][events.positions[0] == NO_CANDIDATE] = Status.NO_RESULT | Status.NO_PAIR
        return {self.job.prefix + name: column for name, column in outputs.items()}


@contextlib.contextmanager
def planned(job: Job, source: Source, output: Path) -> Iterator[Plan]:
    with open_input(source, job.inputs.layout) as table, naming(source):
        yield Plan(job, table, output)
