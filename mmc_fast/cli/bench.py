"""Measure how many events this machine reconstructs in a second."""

import argparse
import contextlib
import json
from pathlib import Path

from mmc_fast.cli import flags
from mmc_fast.errors import InputError

USAGE = "[FILE] [FLAGS]"
EXAMPLES = {
    "Take a quick look, with the built-in events": "--seconds 2",
    "Time the events of a file, and save the results": "data/higgs.root --seconds 2 --json rates.json",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", nargs="?", metavar="FILE", help="use the first events of this file (default: built-in events)"
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="save the results in this file")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the results in this picture")
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")
    parser.add_argument("--seconds", type=float, default=15, help="how long to measure (default: 15)")
    flags.add_input_flags(parser)
    flags.add_b_tag(parser)


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.common.checks import check_number
    from mmc_fast.files.atomic import write_text
    from mmc_fast.files.finding import one_source
    from mmc_fast.studies.benchmark import throughput
    from mmc_fast.studies.benchmark.events import load_events
    from mmc_fast.studies.plots import style
    from mmc_fast.studies.plots.throughput import bars

    check_number("--seconds", arguments.seconds, 0.1, 3600)
    source = one_source(arguments.input) if arguments.input else None
    guard = flags.guard(arguments, source, arguments.input)
    saved = arguments.json and guard.claim(arguments.json)
    picture = arguments.plot and style.claim_picture(guard, arguments.plot)
    reading, with_decays, with_jets = flags.input_options(arguments), None, None
    if arguments.b_tag:  # cuts on the jets can be read only together with them
        events = with_jets = load_events(source, with_jets=True, b_tag=arguments.b_tag, **reading)
    else:
        events = load_events(source, **reading)
        with contextlib.suppress(InputError):  # most files lack b jets
            with_jets = load_events(source, with_jets=True, **reading)
    with contextlib.suppress(InputError):  # most files lack the inputs for spins
        with_decays = load_events(source, with_decays=True, **reading)
    results = throughput.measure(events, with_decays, with_jets, arguments.seconds)
    print(throughput.describe(results))
    if saved:
        write_text(saved, json.dumps(results, indent=1) + "\n")
    if picture:
        style.save(bars(results), picture)
