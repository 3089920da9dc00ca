"""The batch job as a function."""

import itertools
import os
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from mmc_fast.batch.destination import claim_outputs, claim_report, names_a_folder
from mmc_fast.batch.earlier import other_outputs, with_other_settings
from mmc_fast.batch.process_all import Progress, Run
from mmc_fast.batch.report import Report, is_report
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.batch.shifts import with_surveyed_shifts
from mmc_fast.batch.workers import DaskClient
from mmc_fast.calculations.keywords import with_settings
from mmc_fast.calculations.request import Request
from mmc_fast.calculations.variation import Variation
from mmc_fast.common.messages import note
from mmc_fast.common.traps import without_traps
from mmc_fast.errors import InputError
from mmc_fast.files.atomic import write_text
from mmc_fast.files.finding import find_sources
from mmc_fast.files.guard import Guard, resolved
from mmc_fast.kernels.simd.jit import check_enabled
from mmc_fast.layouts.options import InputOptions
from mmc_fast.model.resolution import MetModel
from mmc_fast.settings import MIN_DELTA_R, Channel, Charge, Compression, FileFormat, PathLike
from mmc_fast.status import Status

LIKELY_CAUSES = {
    Status.NO_PAIR: "check --channel, the cuts, --charge and the identification",
    Status.UNKNOWN_PDG_ID: "the legs' types must be 11, 13 or 15, and a prompt leg a lepton; if the file has codes of"
    ' its own, translate them in a layout, as in pdg_id = { column = "kind1", codes = { 1 = 13, 2 = 11, 3 = 15 } }',
    Status.INVALID_LEG: "check the columns and units for the legs",
    Status.INVALID_MET: "check the columns and units for MET, or choose another --met",
    Status.INVALID_COVARIANCE: "the file's covariance may not be filled; state a resolution with --met-sigma",
    Status.LEGS_OVERLAP: "both legs are one particle; check their columns, or raise --min-delta-r",
    Status.NO_SOLUTION: "the MET resolution may be too small",
}


@with_settings()
@without_traps()
def run(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    format: FileFormat | None = None,
    compression: Compression | None = None,
    overwrite: bool = False,
    resume: bool = False,
    report: PathLike | None = None,
    keep: str | Iterable[str] | None = None,
    keep_objects: bool = False,
    prefix: str = RunConfig.prefix,
    layout: PathLike | None = None,
    channel: Channel | None = None,
    units: Literal["GeV", "MeV"] | None = None,
    taus: str | None = None,
    met: str | None = None,
    met_cov: str | None = None,
    met_sigma: float | MetModel | None = None,
    cuts: str | Iterable[str] | None = None,
    identification: bool = True,
    signed_dxy: bool = False,
    charge: Charge = "opposite",
    min_delta_r: float = MIN_DELTA_R,
    index: Sequence[str] | None = None,
    rank_by: str | None = None,
    b_tag: str | None = None,
    variations: Mapping[str, Variation] | None = None,
    shifts: str | Iterable[str] | None = None,
    threads: int | None = None,
    chunk_size: int | None = None,
    retries: int = RunConfig.retries,
    client: DaskClient | str | None = None,
    progress: Progress | None = None,
    **keywords: Any,
) -> Report:
    """Add masses to files, as `mmc-fast run` does.

    Each keyword does what the command's flag of that name does, but `cuts` stands for `--cut`, and
    `identification=False` for `--no-identification`. The keywords from `method` on are the settings of `reconstruct`.
    `met_sigma` may be a `MetModel`, and `variations` name columns where `reconstruct` would take arrays.

    Args:
        inputs: One or more ROOT, Parquet or CSV inputs. Each is a path, a glob, a URL, "file.root:tree", a Parquet
            folder, or a text file that lists inputs.
        output: A file that gets all inputs in their order, or a folder that gets one file for each.
        shifts: The names or patterns of systematic shifts that the files store. "*" takes every shift that changes a
            column which the run reads.
        report: Where to write the report as JSON. Without it, a report is written only for a folder or after a failure.
        client: A `distributed.Client` to run on, or the address of a Dask scheduler.
        progress: A function that is called with the fraction of the work that is done.

    Returns:
        A `Report`. One bad input among several raises nothing, so look at its `failures`.

    Raises:
        InputError: If the arguments have a mistake, or if the only input for an output file fails.
    """
    reading = InputOptions.of(
        layout=layout, channel=channel, units=units, met=met, met_cov=met_cov, met_sigma=met_sigma, cuts=cuts,
        charge=charge, min_delta_r=min_delta_r, index=index, taus=taus, rank_by=rank_by, b_tag=b_tag,
        variations=variations, identification=identification, signed_dxy=signed_dxy,
    )  # fmt: skip
    config = RunConfig(
        request=Request.of(keywords, reading.variations),
        reading=reading,
        keep=(keep,) if isinstance(keep, str) and keep else tuple(keep or ()),
        keep_objects=keep_objects,
        prefix=prefix,
        compression=compression,
        shifts=(shifts,) if isinstance(shifts, str) else tuple(shifts or ()),
        chunk_size=chunk_size,
        threads=threads,
        retries=retries,
        resume=resume,
    )
    check_enabled()  # once, and not for each input
    started = time.perf_counter()
    names = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    named = find_sources(names)
    sources = named if client is None else [source.absolute() for source in named]  # its workers are elsewhere
    if config.shifts:
        into_one_file = not names_a_folder(output) or any(source.matched for source in sources)
        config = with_surveyed_shifts(config, sources, into_one_file=into_one_file)
    guard = Guard([*sources, *names, layout, keywords.get("calibration")], overwrite=overwrite)
    outputs = claim_outputs(config, guard, sources, output, format)
    report_file = claim_report(guard, outputs, output, report)
    with Run(config, outputs, progress or (lambda fraction: None)) as job:
        job.execute(client)
    files = [replace(job.reports[source], input=str(name)) for source, name in zip(sources, named, strict=True)]
    compiling = job.clock.seconds + (0 if client is None else max(file.compiling_seconds for file in files))
    result = Report(files, time.perf_counter() - started, compiling)
    if is_folder := names_a_folder(output):  # an input may have failed, or another run may have written there
        others = other_outputs(resolved(output), but={Path(file.output) for file in files if not file.error})
        for fault in itertools.islice(with_other_settings(others, config), 1):
            result.notices.append(f"{fault}; run all inputs again with --resume, or delete such outputs")
            note(result.notices[-1])
    if report_file and (report or is_folder or result.failures):
        write_text(report_file, result.to_json(), lambda: is_report(report_file.path))
    elif report_file and is_report(report_file.path):
        report_file.path.unlink()  # it lists failures that are now cured
    if result.failures and len(files) == 1 and not is_folder:
        raise InputError("\n".join(filter(None, [files[0].error, files[0].traceback])))
    if result.failures and report_file:
        unwritten = "" if is_folder else f"{output} was not written, but the finished parts are kept. "
        counts = f"{len(result.failures)} of {len(files)}"
        note(f"{counts} inputs failed; see {report_file.path}. {unwritten}--resume redoes only those.")
    _note_if_without_masses(result)
    return result


def _note_if_without_masses(result: Report) -> None:
    failed = {name: flags for name, flags in result.variation_flags.items() if flags["NO_RESULT"] == result.events}
    if result.events and result.flags["NO_RESULT"] == result.events:
        note(f"no event got a mass; {_likely_cause(result.flags)}{_hardest_requirement(result)}")
    elif result.events and failed:
        first, *others = failed
        more = f" (nor in {', '.join(others)})" if others else ""
        note(f"no event got a mass in the variation {first}{more}; {_likely_cause(failed[first])}")


def _likely_cause(flags: dict[str, int]) -> str:
    # Where there are pairs at all, what ails those says more than the events without one.
    found = {flag: flags[str(flag.name)] for flag in LIKELY_CAUSES}
    causes = [flag for flag in found if found[flag] and flag is not Status.NO_PAIR]
    cause = max(causes, key=found.__getitem__, default=Status.NO_PAIR)
    return f"{found[cause]} have {cause.name}: {LIKELY_CAUSES[cause]}"


def _hardest_requirement(result: Report) -> str:
    if result.flags["NO_PAIR"] < result.events:
        return ""
    lost = sum((Counter(file.pairs_lost) for file in result.files), Counter[str]())
    return "".join(
        f". Most events are lost to {name}, which alone removes {count}" for name, count in lost.most_common(1)
    )
