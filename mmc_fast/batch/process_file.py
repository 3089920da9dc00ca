"""One input to one file. Any worker can run this, and running it twice does no harm."""

import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from mmc_fast.batch.input_plan import BlankInputPlan, InputPlan
from mmc_fast.batch.output.destination import part_format
from mmc_fast.batch.output.merge import Disagreement, Outline
from mmc_fast.batch.output.resume import is_finished
from mmc_fast.batch.parallel.cutting import Sharing, cut_into_pieces
from mmc_fast.batch.parallel.worker_state import Outcome, WorkerState
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.documents import Document
from mmc_fast.common.traps import without_traps
from mmc_fast.errors import InputError
from mmc_fast.files.changes import blaming_changes, check_unchanged
from mmc_fast.files.columns import Chunk
from mmc_fast.files.faults import PassingError, hidden, naming
from mmc_fast.files.guard import Target
from mmc_fast.files.outputs import create_table
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Schema, Writer
from mmc_fast.kernels.simd.jit import CompileClock

FIRST_PAUSE = 0.5  # seconds; doubled for each further try


@dataclass(frozen=True)
class FileTask:
    source: Source
    target: Target
    merged_into: str | None = None  # the name of the final file, if the target is a part of it
    in_folder: bool = False  # the target's name stands for this input
    shape: Outline | None = None  # that a part must have
    like: Schema | None = None  # another input's output, for an input that has no columns
    sharing: Sharing | None = None  # the input may be split

    @property
    def final(self) -> str:
        return self.merged_into or self.target.path.name

    @property
    def format_name(self) -> str:
        """A file name whose ending gives the target's format."""
        return f"part.{part_format(self.final)}" if self.merged_into else self.final

    def report(self, outcome: str = "done", error: str | None = None) -> FileReport:
        return FileReport(str(self.source), str(self.target.path), outcome, error)


class Split(NamedTuple):
    """The answer for an input whose ranges of rows should be done apart."""

    pieces: list[range]
    counters: dict[str, str]  # finding them may take a pass over all rows
    fingerprint: Document


def process(config: RunConfig, task: FileTask, worker: WorkerState) -> FileReport | Split:
    """Write one input's output, or say how to split it. A failure is reported, not raised."""

    def attempt() -> FileReport | Split:
        if config.resume and is_finished(task.target.path, config, [task.source], in_folder=task.in_folder):
            return task.report("skipped")
        with CompileClock() as clock:
            plan = worker.plan(config, task.source, task.final, task.like)
            if task.shape and isinstance(plan, InputPlan):
                task.shape.check(Outline.of(task.source, plan.layout_name, plan.schema))
            if split := _split(plan, task):
                return split
            report = _write(config, task, plan, worker)
        worker.clear()
        return replace(report, compiling_seconds=clock.seconds)

    return with_retries(config, task, worker, attempt)


@without_traps()
def with_retries(
    config: RunConfig, task: FileTask, worker: WorkerState, attempt: Callable[[], Outcome]
) -> Outcome | FileReport:
    failures = 0
    while True:
        try:
            return attempt()
        except Disagreement:
            raise
        except Exception as error:  # even a fault of ours must not lose the other inputs' work
            worker.clear()
            if not isinstance(error, PassingError) or failures == config.retries:
                return failure_report(task, error)
        time.sleep(FIRST_PAUSE * 2**failures)
        failures += 1


def failure_report(task: FileTask, error: Exception) -> FileReport:
    if isinstance(error, InputError):
        return task.report("failed", str(error))
    secrets = task.source.secrets()
    message = (
        f"{task.source}: unexpected {hidden(repr(error), secrets)}. This is a fault in mmc_fast: please report it,"
        " with the command, the report (which holds the traceback) and what mmc-fast inspect --columns prints"
    )
    return replace(
        task.report("failed", message), traceback=hidden("".join(traceback.format_exception(error)), secrets)
    )


def _split(plan: InputPlan | BlankInputPlan, task: FileTask) -> Split | None:
    if task.sharing is None or not isinstance(plan, InputPlan) or not plan.table.can_seek or not plan.rows:
        return None
    pieces = cut_into_pieces(plan.segments, plan.chunk_size, task.sharing)
    return Split(pieces, plan.schema.counters, plan.fingerprint) if len(pieces) > 1 else None


def _write(config: RunConfig, task: FileTask, plan: InputPlan | BlankInputPlan, worker: WorkerState) -> FileReport:
    report, schema = task.report(), output_schema(config, task, plan)
    with naming(task.source), create_table(task.target, schema, task.format_name) as writer:
        if isinstance(plan, InputPlan):
            calculate(plan, None, worker, report, writer.write)
        conclude(config, task, plan, writer, report, plan.notes.by_kind if isinstance(plan, InputPlan) else {})
    return report


def output_schema(config: RunConfig, task: FileTask, plan: InputPlan | BlankInputPlan) -> Schema:
    compression = None if task.merged_into else config.compression
    record = config.record([plan.fingerprint], plan.layout_name, plan.identification)
    return replace(plan.schema, record=record, compression=compression)


def calculate(
    plan: InputPlan, rows: range | None, worker: WorkerState, report: FileReport, write: Callable[[Chunk], None]
) -> None:
    """Calculate and write the rows of a piece, or all, and count them in `report`."""
    status = f"{plan.config.prefix}status"
    suffixes = {name: f"_{name}" for name in plan.config.reading.variations}
    suffixes |= {shift.name: shift.suffix for shift in plan.shifts}
    plan.losses.clear()
    with blaming_changes(plan.table.source, plan.fingerprint):
        # Threads gain little in reading, and would hide from the schedule what helpers could gain.
        for chunk in plan.chunks(rows, 1 if rows else worker.threads):
            output = plan.output(chunk, worker.threads)
            report.count(output[status], {name: output[status + suffix] for name, suffix in suffixes.items()})
            worker.advance(report.events / max(len(rows) if rows else plan.rows, 1))
            write(output)
            del chunk, output  # or they would stay in memory while the next is read
    report.pairs_lost = dict(plan.losses)


def conclude(
    config: RunConfig,
    task: FileTask,
    plan: InputPlan | BlankInputPlan,
    writer: Writer[object],
    report: FileReport,
    notes: Mapping[str, str],
) -> None:
    """Complete the output and the report, after the last row."""
    if config.keep_objects and not task.merged_into:
        with blaming_changes(task.source, plan.fingerprint):
            writer.copy_other_objects(plan.table, [])
    check_unchanged(task.source, plan.fingerprint)
    if report.flags.get("NO_PAIR") != report.events:
        report.pairs_lost = {}
    report.read_as = plan.description
    report.notices = [*notes.values(), *plan.remarks, *writer.notices]
