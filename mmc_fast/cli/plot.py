"""Draw the masses in outputs, or one event's mass distribution from an input."""

import argparse

from mmc_fast.cli import flags
from mmc_fast.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="outputs of mmc-fast run; with --entry, an input")
    flags.add_output_flags(parser, "the picture: .png, .pdf or .svg", "masses.png")
    parser.add_argument(
        "--column",
        dest="columns",
        action="append",
        metavar="NAME",
        help="what to draw (default: the mass, and the visible mass if it is there); repeatable",
    )
    parser.add_argument("--bins", type=int, default=60, metavar="N")
    parser.add_argument("--range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in GeV")
    parser.add_argument("--normalise", action="store_true", help="to unit area")
    parser.add_argument("--entry", type=int, metavar="N", help="draw this event's own distribution; the first is 0")
    flags.add_input_flags(parser)
    flags.add_method_flags(parser)


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.files.finding import find_sources
    from mmc_fast.settings import check_number
    from mmc_fast.studies.plots import masses, style

    sources, output = find_sources(arguments.files), arguments.output
    target = style.claim_picture(flags.guard(arguments, *sources, *arguments.files), output)
    check_number("--bins", arguments.bins, 1, 10_000, whole=True)
    if arguments.range and not 0 <= arguments.range[0] < arguments.range[1] < 1e6:
        raise InputError("--range takes two masses in GeV, the lower first")
    reading, method = flags.input_options(arguments), flags.method_options(arguments)
    if arguments.entry is not None:
        if len(sources) > 1 or arguments.columns:
            raise InputError("--entry takes one input, and no --column")
        figure = masses.one_event(sources[0], arguments.entry, reading, method, arguments.bins, arguments.range)
    elif method or any(value is not None for value in reading.values()):
        raise InputError("the flags for reading an input and for the method apply only with --entry")
    else:
        figure = masses.overlay(sources, arguments.columns, arguments.bins, arguments.range, arguments.normalise)
    style.save(figure, target)
    print(f"Wrote {output}")
