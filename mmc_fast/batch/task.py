"""One input, or a piece of it, to one file. This is all that a worker runs, and running it twice does no harm."""

import contextlib
import functools
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace

from mmc_fast.batch.destination import part_format
from mmc_fast.batch.job import USUAL_CHUNK, Job
from mmc_fast.batch.merge import Disagreement, Outline
from mmc_fast.batch.pipeline import pump
from mmc_fast.batch.plan import BlankPlan, Plan, planned
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.resume import is_finished
from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk
from mmc_fast.files.faults import PassingError, hidden, naming
from mmc_fast.files.guard import Target
from mmc_fast.files.outputs import create_table
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Schema
from mmc_fast.kernels.simd.jit import CompileClock
from mmc_fast.kernels.threads import thread_count
from mmc_fast.traps import without_traps

Advance = Callable[[float], object]  # is told what fraction of the input is done

FIRST_PAUSE = 0.5  # seconds; doubled for each further try
LARGEST_PIECE = 20_000_000  # rows; an elastic cluster may have more workers soon than it has now


@dataclass(frozen=True)
class Task:
    source: Source
    target: Target
    merged_into: str | None = None  # the name of the final file, if the target is a part of it
    in_folder: bool = False  # the target's name stands for this input
    shape: Outline | None = None  # that a part must have
    like: Schema | None = None  # another input's output, for an input that has no columns
    rows: range | None = None  # of a piece
    pieces: int | None = None  # the input may be split, into about as many

    @property
    def final(self) -> str:
        return self.merged_into or self.target.path.name

    def report(self, outcome: str = "done", error: str | None = None) -> FileReport:
        return FileReport(str(self.source), str(self.target.path), outcome, error)


@dataclass(frozen=True)
class Split:
    """In place of a result: do these ranges of rows apart."""

    pieces: list[range]


@without_traps()
def process(
    job: Job, task: Task, advance: Advance = lambda fraction: None, plan: Plan | None = None
) -> FileReport | Split:
    """A failure is reported, not raised. `plan` serves for the first try, if the input is open already."""
    attempt = 0
    while True:
        try:
            may_skip = job.resume and task.rows is None
            if may_skip and is_finished(task.target.path, job, [task.source], in_folder=task.in_folder):
                return task.report("skipped")
            opening = planned(job, task.source, task.final, task.rows, task.like)
            with CompileClock() as clock, contextlib.nullcontext(plan) if plan else opening as opened:
                result = _split(opened, task) or _write(job, opened, task, advance)
            return replace(result, compiling_seconds=clock.seconds) if isinstance(result, FileReport) else result
        except Disagreement:
            raise
        except InputError as error:
            if not isinstance(error, PassingError) or attempt == job.retries:
                return task.report("failed", str(error))
        except Exception as error:  # even a fault of ours must not lose the other inputs' work
            return fault_report(task, error)
        time.sleep(FIRST_PAUSE * 2**attempt)
        attempt, plan = attempt + 1, None


def fault_report(task: Task, error: Exception) -> FileReport:
    secrets = task.source.secrets()
    message = (
        f"{task.source}: unexpected {hidden(repr(error), secrets)}. This is a fault in mmc_fast: please report it,"
        " with the command, the report (which holds the traceback) and what mmc-fast inspect --columns prints"
    )
    return replace(
        task.report("failed", message), traceback=hidden("".join(traceback.format_exception(error)), secrets)
    )


def _split(plan: Plan | BlankPlan, task: Task) -> Split | None:
    if task.pieces is None or not plan.table.can_seek:
        return None
    count = min(max(task.pieces, plan.rows // LARGEST_PIECE), plan.rows // (plan.job.chunk_size or USUAL_CHUNK))
    if count < 2:
        return None
    return Split([range(plan.rows * i // count, plan.rows * (i + 1) // count) for i in range(count)])


def _write(job: Job, plan: Plan | BlankPlan, task: Task, advance: Advance) -> FileReport:
    layout, threads = plan.layout_name, thread_count(job.threads)
    if task.shape and isinstance(plan, Plan):
        task.shape.check(Outline.of(task.source, layout, plan.schema))
    report = replace(task.report(), read_as=plan.description)
    is_final = task.merged_into is None
    record = job.record([task.source.fingerprint()], layout)
    schema = replace(plan.schema, record=record, compression=job.compression if is_final else None)

    def compute(plan: Plan, chunk: Chunk) -> Chunk:
        output = plan.output(chunk, threads)
        status = f"{job.prefix}status"
        suffixes = {name: f"_{name}" for name in job.reading.variations} | {
            each.name: each.suffix for each in plan.shifts
        }
        report.count(output[status], {name: output[status + suffix] for name, suffix in suffixes.items()})
        advance(report.events / max(plan.rows, 1))
        return output

    name = task.final if is_final else f"part.{part_format(task.final)}"
    with naming(task.source), create_table(task.target, schema, name) as writer:
        if isinstance(plan, Plan):
            pump(plan.chunks, functools.partial(compute, plan), writer.write, threads)
        if job.keep_objects and is_final:
            writer.copy_other_objects(plan.table, [])
    if isinstance(plan, Plan) and report.flags.get("NO_PAIR") == report.events:
        report.pairs_lost = dict(plan.losses)
    report.notices = [*plan.notices, *writer.notices]
    return report
