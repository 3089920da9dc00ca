"""Fit the angular distributions of the method "paper" to generator truth."""

import argparse
from pathlib import Path

from mmc_fast.cli import flags

USAGE = "TRUTH [TRUTH ...] -o OUTPUT [FLAGS]"
EXAMPLES = {
    "Fit a sample from mmc-fast simulate --ideal --no-cuts": "truth.parquet -o calibration.json",
    "Fit against the tau's whole momentum, as the paper does": "truth.parquet -o in_p.json --variable p",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="TRUTH", help="files with the truth columns of mmc-fast simulate")
    flags.add_output_flags(parser, "the JSON file for the calibration")
    parser.add_argument(
        "--variable",
        choices=("pt", "p"),
        default="pt",
        help="fit against the tau's pT or its whole momentum (default: pt)",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="where to draw the fits (default: beside the output)")


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.files.atomic import write_text
    from mmc_fast.files.finding import find_sources
    from mmc_fast.studies.calibration import fit, plots
    from mmc_fast.studies.plots import style
    from mmc_fast.studies.simulation.storage import read_samples

    sources, output = find_sources(arguments.inputs), Path(arguments.output)
    picture = arguments.plot or output.with_name(f"{output.name.removesuffix('.json')}.png")
    guard = flags.guard(arguments, *sources, *arguments.inputs)
    target, picture_target = guard.claim(arguments.output), style.claim_picture(guard, picture)
    decays = fit.true_decays(read_samples(sources, fit.TRUTH_COLUMNS), arguments.variable)
    calibration, fits = fit.calibrate(decays, arguments.variable)
    write_text(target, calibration.to_text(decays_fitted={name: len(each.momentum) for name, each in decays.items()}))
    style.save(plots.overview(calibration, decays, fits), picture_target)
    low, high = calibration.momentum_range
    print(f"Fitted from {low:.0f} to {high:.0f} GeV -> {output}, {picture}")
