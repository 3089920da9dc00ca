"""Regenerate the paper's figures, and the tables of the validation page."""

import argparse
from pathlib import Path

from mmc_fast.cli import flags
from mmc_fast.cli.progress import progress_bar

USAGE = "[FLAGS]"
EXAMPLES = {
    "Try it on small samples; without -n it takes 10 to 30 minutes": "-n 100 -o trial",
    "Make the tables and figures again from those samples": "-n 100 -o trial --overwrite",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_output_flags(
        parser, "the folder for the results; samples that it holds already are used again", "validation"
    )
    parser.add_argument(
        "-n", "--events", type=int, default=10_000, help="how many events the main samples get (default: 10000)"
    )


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.studies.validation.page import validate

    with progress_bar() as progress:
        tables = validate(Path(arguments.output), arguments.events, arguments.overwrite, progress)
    print(f"{tables}\nThe tables and figures are in {arguments.output}")
