"""Draw the masses or the CP angle in outputs, or one event's mass distribution from an input."""

import argparse

from mmc_fast.cli import flags
from mmc_fast.errors import InputError

USAGE = "FILE [FILE ...] [FLAGS]"
EXAMPLES = {
    "Compare the masses in two outputs": "higgs.root z.root --label H --label Z --normalise -o masses.png",
    "Fit the CP angle in an output that has the spins": "spins.root --phi-cp -o phi_cp.png",
    "Draw one event's distribution, from an input": "data/higgs.root --entry 3 -o event.png",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="outputs of mmc-fast run, or one input file if you give --entry"
    )
    flags.add_output_flags(parser, "the picture, a .png, .pdf or .svg file", "masses.png")
    parser.add_argument(
        "--column",
        dest="columns",
        action="append",
        metavar="NAME",
        help="a column to draw (default: the mass of the first system if the file has one, or else the mass and"
        " any visible mass); repeatable",
    )
    parser.add_argument(
        "--phi-cp", action="store_true", help="draw the weighted CP angle of --outputs spin, and fit it"
    )
    parser.add_argument(
        "--label",
        action="append",
        default=[],
        metavar="TEXT",
        help="a file's name in the legend; give one for each file, in their order",
    )
    parser.add_argument(
        "--points",
        action="append",
        default=[],
        metavar="LABEL",
        help="draw the file with this label as points with error bars, as is usual for collisions",
    )
    parser.add_argument(
        "--true-mass",
        type=float,
        action="append",
        default=[],
        metavar="GEV",
        help="mark this mass with a line; repeatable",
    )
    parser.add_argument(
        "--bins", type=int, default=60, metavar="N", help="the number of bins in a histogram of masses (default: 60)"
    )
    parser.add_argument(
        "--range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the range of masses to show, in GeV"
    )
    parser.add_argument("--normalise", action="store_true", help="scale each histogram to an area of 1")
    parser.add_argument(
        "--entry", type=int, metavar="N", help="draw the mass distribution of this one event; the first event is 0"
    )
    flags.add_input_flags(parser)
    flags.add_settings(parser.add_argument_group("the method, for --entry"), flags.OF_THE_SCAN)


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.common.checks import check_number
    from mmc_fast.files.finding import find_sources
    from mmc_fast.studies.plots import angles, masses, style

    sources, output = find_sources(arguments.files), arguments.output
    target = style.claim_picture(flags.guard(arguments, *sources, *arguments.files), output)
    check_number("--bins", arguments.bins, 1, 10_000, whole=True)
    if arguments.range and not -1e6 < arguments.range[0] < arguments.range[1] < 1e6:
        raise InputError("--range takes two numbers, the lower first")
    reading, method = flags.input_options(arguments), flags.given_settings(arguments)
    look = masses.Look(
        arguments.bins, arguments.range, arguments.normalise, arguments.label, arguments.points, arguments.true_mass
    )
    for_masses = arguments.columns, arguments.range, arguments.points, arguments.true_mass, arguments.entry is not None
    if arguments.phi_cp and any(for_masses):
        raise InputError("--phi-cp takes no --column, --range, --points, --true-mass or --entry; drop them")
    if arguments.entry is not None:
        if len(sources) > 1 or arguments.columns:
            raise InputError("--entry takes one input, and no --column; drop the rest")
        figure = masses.one_event(sources[0], arguments.entry, reading, method, look)
    elif method or any(value is not None for value in reading.values()):
        raise InputError(
            "the flags for reading an input and for the method apply only with --entry; drop them, or add it"
        )
    elif arguments.phi_cp:
        figure = angles.weighted_phi_cp(sources, look)
    else:
        figure = masses.overlay(sources, arguments.columns, look)
    style.save(figure, target)
    print(f"Wrote {output}")
