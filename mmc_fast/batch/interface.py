"""The batch job as a function."""

import logging
import os
import time
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from mmc_fast.batch.destination import Destination, choose_destination
from mmc_fast.batch.job import Job
from mmc_fast.batch.report import Report, is_report
from mmc_fast.batch.running import Progress, Run
from mmc_fast.errors import InputError
from mmc_fast.files.atomic import write_text
from mmc_fast.files.finding import find_sources
from mmc_fast.files.guard import Guard, PathLike, Target
from mmc_fast.kernels.simd.jit import CompileClock
from mmc_fast.layouts.detection import default_tree
from mmc_fast.layouts.options import InputOptions
from mmc_fast.settings import Settings, check_choice
from mmc_fast.status import Status

LIKELY_CAUSES = {
    Status.NO_PAIR: "check --channel, the cuts and --charge",
    Status.UNKNOWN_PDG_ID: "the legs' types must be 11, 13 or 15, and a prompt leg a lepton; if the file has codes of"
    ' its own, translate them in a layout, as in pdg_id = { column = "kind1", codes = { 1 = 13, 2 = 11, 3 = 15 } }',
    Status.INVALID_LEG: "check the layout's columns and units for the legs",
    Status.INVALID_MET: "check the layout's columns and units for MET, or choose another --met",
    Status.INVALID_COVARIANCE: "the file's covariance may not be filled; state a resolution with --met-sigma",
    Status.NO_SOLUTION: "the MET resolution may be too small",
}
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
    """Add masses to files."""
    started = time.perf_counter()
    job = make_job(**options)
    layout, calibration = options.get("layout"), options.get("calibration")
    names = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    sources = find_sources(names, lambda source: default_tree(source, job.inputs.layout))
    guard = Guard([*sources, *names, layout, calibration], overwrite=overwrite)
    destination = choose_destination(job, guard, sources, output, format, report)
    with CompileClock() as clock:
        files = Run(job, destination.outputs, progress or (lambda fraction: None)).execute(client)
    by_input = {file.input: file for file in files}
    compiling = clock.seconds + (0 if client is None else max(file.compiling_seconds for file in files))
    result = Report([by_input[str(source)] for source in sources], time.perf_counter() - started, compiling)
    _conclude(result, destination, guard, report_wanted=bool(report))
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


def _conclude(result: Report, destination: Destination, guard: Guard, *, report_wanted: bool) -> None:
    """Write the report, and say what went wrong."""
    lone = len(result.files) == 1 and not destination.is_folder
    report, final = destination.report, destination.outputs[0].target.path
    if report is None and result.files[0].traceback:
        report = _claim_if_free(guard, final.with_name(f"{final.name}.report.json"))
    if report and (report_wanted or destination.is_folder or result.failures):
        write_text(report, result.to_json(), lambda: is_report(report.path))
    elif report and is_report(report.path):
        report.path.unlink()  # it lists failures that are now cured
    if destination.outdated_report:
        destination.outdated_report.unlink(missing_ok=True)

    if result.failures and lone:
        failure = result.failures[0]
        where = f". The report is {report.path}" if report else f"\n{failure.traceback}"
        raise InputError(f"{failure.error}{where if failure.traceback else ''}")
    if result.failures and report:
        unwritten = "" if destination.is_folder else f"{final} was not written, but the finished parts are kept. "
        counts = f"{len(result.failures)} of {len(result.files)}"
        logger.warning("%s inputs failed; see %s. %s--resume redoes only those.", counts, report.path, unwritten)
    if result.events and result.flags["NO_RESULT"] == result.events:
        # Where there are pairs at all, what ails those says more than the events without one.
        found = {flag: result.flags[str(flag.name)] for flag in LIKELY_CAUSES}
        causes = [flag for flag in found if found[flag] and flag is not Status.NO_PAIR]
        cause = max(causes, key=found.__getitem__, default=Status.NO_PAIR)
        logger.warning("no event got a mass; %d have %s: %s", found[cause], cause.name, LIKELY_CAUSES[cause])


def _claim_if_free(guard: Guard, path: PathLike) -> Target | None:
    try:
        return guard.claim(path, is_report)
    except InputError:
        return None
