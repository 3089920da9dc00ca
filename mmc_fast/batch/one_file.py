"""One input to one output. This is all that a worker runs, and running it twice does no harm."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mmc_fast.batch.job import Job
from mmc_fast.batch.pipeline import overlap
from mmc_fast.batch.plan import Plan, planned
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.resume import is_finished
from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk
from mmc_fast.files.faults import PassingError
from mmc_fast.files.formats import create_table
from mmc_fast.files.sources import Source

Advance = Callable[[float], object]  # is told what fraction of the input is done

FIRST_PAUSE = 0.5  # seconds; doubled for each further try


def process(
    job: Job, source: Source, output: Path, final: Path, advance: Advance = lambda fraction: None
) -> FileReport:
    """`final` is the file that `output` will be merged into, or `output` itself. A failure is reported, not raised."""
    attempt = 0
    while True:
        try:
            with planned(job, source, final) as plan:
                return _write(plan, output, advance)
        except InputError as error:
            if not isinstance(error, PassingError) or attempt == job.retries:
                return FileReport(str(source), str(output), "failed", str(error))
        except Exception as error:  # even a fault of ours must not lose the other inputs' work
            return FileReport(str(source), str(output), "failed", f"{source}: unexpected {error!r}; please report it")
        time.sleep(FIRST_PAUSE * 2**attempt)
        attempt += 1


def _write(plan: Plan, output: Path, advance: Advance) -> FileReport:
    job, table = plan.job, plan.table
    report = FileReport(str(table.source), str(output), read_as=plan.description, notices=list(plan.notices))
    schema = replace(plan.schema, record=job.record([table.source.fingerprint()], plan.binding.layout.name))
    if job.resume and is_finished(output, schema.record, table.rows, schema.tree):
        return replace(report, outcome="skipped")

    def compute(chunk: Chunk) -> Chunk:
        results = plan.results(chunk, job.threads)
        report.count(results[f"{job.prefix}status"])
        advance(report.events / max(table.rows, 1))
        return {name: chunk[name] for name in plan.carried} | results

    with create_table(output, schema) as writer:
        overlap(table.chunks(plan.columns, plan.chunk_size), compute, writer.write)
        if job.keep_objects:
            writer.copy_other_objects(table)
    report.notices += writer.notices
    return report
