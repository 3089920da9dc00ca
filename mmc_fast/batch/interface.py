"""The batch job as a function."""

import logging
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from mmc_fast.batch.destination import Destination, choose_destination
from mmc_fast.batch.executors import Cluster, Local, executor_for
from mmc_fast.batch.job import Job
from mmc_fast.batch.merge import check_inputs, merge
from mmc_fast.batch.plan import planned
from mmc_fast.batch.report import FileReport, Report
from mmc_fast.batch.resume import is_foreign
from mmc_fast.errors import InputError
from mmc_fast.files.atomic import check_targets, remove_unfinished, write_text
from mmc_fast.files.faults import FileError
from mmc_fast.files.sources import Source, find_sources
from mmc_fast.layouts.options import InputOptions
from mmc_fast.settings import Settings, check_choice

PathLike = str | os.PathLike[str]
Progress = Callable[[float], object]

MISFITS_BEFORE_STOPPING = 5
logger = logging.getLogger("mmc_fast")


def run(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    format: str | None = None,
    overwrite: bool = False,
    report: PathLike | None = None,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Add masses to files, as `mmc-fast run` does.

    Args:
        inputs: ROOT, Parquet or CSV: paths, globs, URLs, "file.root:tree", or text files that list them.
        output: A file, into which all inputs go in order; or a folder, which gets one file for each.
        format: For a folder: "root", "parquet" or "csv". By default, each input's own.
        overwrite: Replace existing outputs.
        report: Where to write the report as JSON. By default, it is written in a folder, or if an input fails.
        client: A `distributed.Client`, or a scheduler's address, to run on.
        progress: Is called with the fraction of the work that is done.
        **options: The settings of `reconstruct`, with column names in place of arrays in `variations`; and the
            command's other flags: `layout`, `channel`, `units`, `met`, `met_cov`, `cuts`, `charge`, `min_delta_r`,
            `index`, `keep`, `keep_objects`, `prefix`, `chunk_size`, `retries` and `resume`.

    Returns:
        A report with `events`, `seconds`, `flags` (counts by name), `files` and `failures`. Each of `files` has
        `input`, `output`, `outcome` and `error`. One bad input among several is listed in `failures`, not raised.

    Raises:
        InputError: For a mistake in the arguments, before any work; or if a lone input for a file output fails.
    """
    started = time.perf_counter()
    job = make_job(**options)
    sources = find_sources([inputs] if isinstance(inputs, str | os.PathLike) else inputs)
    destination = choose_destination(sources, output, format)
    report_path = Path(report) if report else destination.report
    local_inputs = [source.path for source in sources if not source.remote]
    finals = [destination.merged] if destination.merged else destination.outputs
    resumable = job.resume and (destination.is_folder or not is_foreign(finals[0]))
    check_targets(finals, local_inputs, overwrite=overwrite or resumable)
    if report and (report_path.suffix != ".json" or report_path.is_dir()):
        raise InputError(f"the report {report} is JSON; give it a file name that ends in .json")
    if job.keep_objects and destination.merged:
        raise InputError("--keep-objects cannot merge the objects of several inputs; write to a folder, then use hadd")
    told = _try_first_inputs(job, sources, destination)

    with executor_for(client) as executor:
        files = _process(job, sources, destination, executor, progress or (lambda fraction: None), told)
    result = Report(files, time.perf_counter() - started)
    lone = len(sources) == 1 and not destination.is_folder
    if report or destination.is_folder or (result.failures and not lone):
        write_text(report_path, result.to_json())
    elif destination.merged:
        report_path.unlink(missing_ok=True)  # it lists failures that are now cured
    if result.failures and lone:
        raise InputError(result.failures[0].error)
    if result.failures:
        merged = (
            f"{destination.merged} was not written, but the finished parts are kept. " if destination.merged else ""
        )
        logger.warning(
            "%d of %d inputs failed; see %s. %s--resume redoes only those.",
            len(result.failures),
            len(files),
            report_path,
            merged,
        )
    return result


def make_job(**options: Any) -> Job:
    groups = [[field.name for field in fields(kind)] for kind in (Settings, InputOptions)]
    groups.append([field.name for field in fields(Job) if field.name not in ("settings", "inputs")])
    for name in options:
        check_choice("option", name, [each for group in groups for each in group])
    settings, inputs, rest = (
        {name: options[name] for name in group if options.get(name) is not None} for group in groups
    )
    keep = rest.pop("keep", ())
    patterns = (keep,) if isinstance(keep, str) else tuple(keep)
    return Job(Settings.from_options(**settings), InputOptions.from_options(**inputs), patterns, **rest)


def _try_first_inputs(job: Job, sources: list[Source], destination: Destination) -> set[str]:
    """Stop at once for a missing flag, but not for one odd input. Returns what was told to the user."""
    misfits = []
    for source, output in zip(sources[:MISFITS_BEFORE_STOPPING], destination.outputs, strict=False):
        try:
            with planned(job, source, destination.merged or output) as plan:
                logger.info("%s: %s", source, plan.description)
                return {plan.description}
        except FileError:
            continue
        except InputError as error:
            misfits.append(error)
    if misfits:
        raise misfits[0]
    return set()


def _process(
    job: Job,
    sources: list[Source],
    destination: Destination,
    executor: Local | Cluster,
    progress: Progress,
    told: set[str],
) -> list[FileReport]:
    merged = destination.merged
    if merged and executor.call(check_inputs, job, [source.absolute() for source in sources], merged):
        destination.remove_parts()
        return [FileReport(str(source), str(merged), "skipped") for source in sources]

    targets = [*destination.outputs, *filter(None, [merged])]
    remove_unfinished(targets)
    done: dict[int, FileReport] = {}

    def tell(notices: list[str]) -> None:
        for notice in notices:
            if notice not in told:
                told.add(notice)
                logger.warning("%s", notice)

    tasks = [(source, output, merged or output) for source, output in zip(sources, destination.outputs, strict=True)]
    for number, file in executor.process_all(
        job, tasks, lambda fraction: progress((len(done) + fraction) / len(tasks))
    ):
        if file.read_as and file.read_as not in told:
            told.add(file.read_as)
            logger.info("%s: %s", file.input, file.read_as)
        done[number] = file
        tell(file.notices)
        progress(len(done) / len(tasks))
    files = [done[number] for number in range(len(tasks))]
    if merged and all(file.outcome != "failed" for file in files):
        tell(executor.call(merge, job, destination.outputs, merged))
        destination.remove_parts()
        for file in files:
            file.output = str(merged)
    remove_unfinished(targets)  # of workers that were killed
    return files
