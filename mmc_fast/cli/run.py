"""Add the masses to ROOT, Parquet or CSV files."""

import argparse
import sys
from typing import TYPE_CHECKING

from mmc_fast.cli import flags
from mmc_fast.cli.progress import progress_bar
from mmc_fast.common.flag_values import names
from mmc_fast.settings import COMPRESSIONS, FILE_FORMATS

if TYPE_CHECKING:
    from mmc_fast.batch.report import Report

PASSED_ON = (
    *("format", "overwrite", "resume", "report", "retries", "threads", "chunk_size", "client"),
    *("keep", "keep_objects", "prefix", "compression", "shifts", "b_tag"),
)
FAILURES_LISTED = VARIATIONS_LISTED = 20
USAGE = "INPUT [INPUT ...] -o OUTPUT [FLAGS]"
EXAMPLES = {
    "Tell H from Z": "data/higgs.root -o masses.root --hypothesis h=125 --hypothesis z=91.19",
    "Choose a muon and a tau in NanoAOD, and vary the tau's energy": (
        "nano.root -o pairs.root --channel mt --cut 'pt>20' --vary up:scale2=1.03"
    ),
    "Fit the mass of HH from two taus and two b jets": "data/hh.root -o hh.root --system hh=125,125",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a file, a glob, a URL, a Parquet folder, or a .txt file that lists inputs;"
        " write FILE.root:TREE to name a tree, or FILE.root:PATTERN for several",
    )
    flags.add_output_flags(
        parser, "a .root, .parquet or .csv file that gets all inputs, or a folder that gets one file for each"
    )
    flags.add_common_settings(parser)
    flags.add_input_flags(parser)
    flags.add_b_tag(parser)
    group = parser.add_argument_group("systematic uncertainties")
    group.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME:KEY=VALUE,...",
        help="add the results for a variation, such as up:scale2=1.03 or jes:met.pt=COLUMN; repeatable. A value is a"
        " number or a column. The keys scale1 and scale2 multiply a leg's momentum, and scale_b1 and scale_b2 a b"
        " jet's; MET takes the recoil. met_scale multiplies MET, met_shift_x and met_shift_y move it, and"
        " resolution_scale multiplies its resolution. tau1.FIELD, tau2.FIELD, met.FIELD, b1.FIELD, b2.FIELD and"
        " primary_vertex.FIELD replace one field",
    )
    group.add_argument(
        "--shifts",
        type=names,
        action="extend",
        metavar="PATTERN",
        help="add the results for the systematic shifts in the file that match; '*' matches all; repeatable",
    )
    group = parser.add_argument_group("what to write")
    group.add_argument(
        "--keep",
        action="append",
        metavar="PATTERN",
        help="copy the input columns that match into the output; repeatable",
    )
    group.add_argument("--keep-objects", action="store_true", help="copy a ROOT file's other trees and histograms too")
    group.add_argument("--prefix", help="the start of the new columns' names (default: mmc_)")
    group.add_argument(
        "--format",
        choices=FILE_FORMATS,
        help="the format of the files in an output folder (default: each input's own)",
    )
    group.add_argument(
        "--compression",
        choices=COMPRESSIONS,
        help="how to compress the output (default: zlib for ROOT, zstd for Parquet)",
    )
    group = parser.add_argument_group("running")
    group.add_argument(
        "--threads",
        type=int,
        metavar="N",
        help="how many cores to use (default: all that this process may use)",
    )
    group.add_argument(
        "--chunk-size",
        type=int,
        metavar="ROWS",
        help="how many rows to process at once; fewer need less memory (up to 5000000; default: 250000,"
        " or fewer for many columns)",
    )
    group.add_argument(
        "--resume", action="store_true", help="skip outputs that are whole and up to date, and redo the rest"
    )
    group.add_argument(
        "--retries",
        type=int,
        metavar="N",
        help="how often to try an input again after a network or disk error (up to 10; default: 2)",
    )
    group.add_argument(
        "--report",
        metavar="FILE.json",
        help="write the outcome, the notes and the flag counts of each input to this file",
    )
    group.add_argument(
        "--scheduler", dest="client", metavar="ADDRESS", help="run on the Dask cluster whose scheduler has this address"
    )
    flags.add_rare_settings(parser)


def execute(arguments: argparse.Namespace) -> int:
    from mmc_fast.batch.interface import run

    options = flags.given(arguments, PASSED_ON) | flags.input_options(arguments) | flags.given_settings(arguments)
    with progress_bar() as progress:
        report = run(
            arguments.inputs,
            arguments.output,
            variations=flags.parse_variations(arguments.vary),
            progress=progress,
            **options,
        )
    _summarise(report, arguments.output)
    return 1 if report.failures else 0


def _summarise(report: "Report", output: str) -> None:
    for file in report.failures[:FAILURES_LISTED]:
        print(f"mmc-fast: error: {file.error}", file=sys.stderr)
    outcomes = [file.outcome for file in report.files]
    if outcomes != ["done"]:
        print(
            "inputs: " + ", ".join(f"{outcomes.count(outcome)} {outcome}" for outcome in ("done", "skipped", "failed"))
        )
    where = "" if report.failures else f" -> {output}"
    seconds = max(report.seconds - report.compiling_seconds, 1e-3)
    compiled = f", after {report.compiling_seconds:.1f} s of compiling" if report.compiling_seconds > 1 else ""
    print(f"{report.events:,} events in {seconds:.2f} s ({report.events / seconds:,.0f} events/s{compiled}){where}")
    for name, count in report.flags.items():
        if count:
            print(f"  {name:20}{count:12,}")
    others = {name: flags for name, flags in report.variation_flags.items() if flags != report.flags}
    for variation, counts in list(others.items())[:VARIATIONS_LISTED]:
        listing = ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)
        print(f"  in the variation {variation}: {listing or 'no flags'}")
    if len(others) > VARIATIONS_LISTED:
        print(f"  the flags differ in {len(others) - VARIATIONS_LISTED} more; --report FILE.json has all of them")
