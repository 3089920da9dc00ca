"""Generate a sample with Pythia 8 and the paper's detector model."""

import argparse

from mmc_fast.cli import flags
from mmc_fast.cli.progress import progress_bar
from mmc_fast.errors import InputError

USAGE = "PROCESS -o OUTPUT [FLAGS]"
EXAMPLES = {
    "Generate Higgs bosons at the LHC": "H -n 100 -o h.root",
    "Add what the spins need, for a CP angle of 45 degrees": "H -n 100 --decays --cp-angle 45 -o cp.root",
    "Generate X(600) -> HH, with two taus and two b jets": "HH --mass 600 -n 50 -o x600.root",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "process",
        choices=("H", "Z", "H-mutau", "HH", "YH", "tt"),
        help="the process; Z includes the virtual photon, and in H-mutau the Higgs boson decays to a muon and a tau."
        " HH and YH come from a heavy boson X, and like tt (top pairs) they have two b jets",
    )
    flags.add_output_flags(parser, "a .root, .parquet or .csv file")
    parser.add_argument(
        "-n",
        "--events",
        type=int,
        default=1000,
        help="how many events to write, counted after the selection (default: 1000)",
    )
    parser.add_argument("--seed", type=int, default=1, help="the seed of the random numbers (default: 1)")
    parser.add_argument(
        "--mass", type=float, metavar="GEV", help="the boson's mass (default: its real one, or 400 for X)"
    )
    parser.add_argument("--y-mass", type=float, metavar="GEV", help="the mass of Y, for YH")
    parser.add_argument(
        "--y-decay", choices=("bb", "tautau"), default="bb", help="Y's decay; H has the other one (default: bb)"
    )
    parser.add_argument(
        "--cp-angle",
        type=float,
        default=0.0,
        metavar="DEGREES",
        help="the CP mixing angle of H: 0 is a scalar, and 90 a pseudoscalar (default: 0)",
    )
    parser.add_argument(
        "--decays",
        action="store_true",
        help="add decay products, impact parameters and vertices, with CMS's resolutions",
    )
    rare = parser.add_argument_group("rarely needed")
    rare.add_argument(
        "--collider",
        choices=("lhc", "tevatron"),
        default="lhc",
        help="sets the energy, the MET resolution and the selection (default: lhc)",
    )
    rare.add_argument(
        "--mass-range",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the range of masses for Z (default: around the peak)",
    )
    rare.add_argument(
        "--recoil", type=float, default=0.0, metavar="GEV", help="boost the boson by a parton of at least this pT"
    )
    rare.add_argument(
        "--detector",
        choices=("gaussian", "harsh"),
        default="gaussian",
        help="harsh has tails in MET and a covariance that is too small. It also loses neutral pions,"
        " or has worse resolutions if you give --decays (default: gaussian)",
    )
    rare.add_argument("--ideal", action="store_true", help="measure everything without error")
    rare.add_argument("--no-cuts", action="store_true", help="keep every event, which a calibration needs")
    rare.add_argument("--no-truth", action="store_true", help="leave out the true_* columns")


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.files.formats import CSV, format_of
    from mmc_fast.files.outputs import claim_table
    from mmc_fast.studies.simulation.bbtautau import NAMES, BbTauTau
    from mmc_fast.studies.simulation.generator import Process
    from mmc_fast.studies.simulation.sample import Recipe, simulate
    from mmc_fast.studies.simulation.storage import write_sample

    target = claim_table(flags.guard(arguments), arguments.output)
    if arguments.decays and format_of(target.path.name) is CSV:
        raise InputError("CSV cannot hold the lists of decay products; write .root or .parquet")
    mass_range = arguments.mass_range and tuple(arguments.mass_range)
    common = arguments.process, arguments.collider, arguments.mass, mass_range, arguments.recoil, arguments.cp_angle
    if arguments.process != "YH" and (arguments.y_mass is not None or arguments.y_decay != "bb"):
        raise InputError("--y-mass and --y-decay apply to the process YH alone; drop them")
    process = BbTauTau(*common, arguments.y_mass, arguments.y_decay) if arguments.process in NAMES else Process(*common)
    recipe = Recipe(
        process,
        arguments.events,
        arguments.seed,
        arguments.ideal,
        not arguments.no_cuts,
        arguments.detector,
        arguments.decays,
    )
    with progress_bar() as progress:
        sample = simulate(recipe, progress)
    write_sample(
        {name: sample[name] for name in sample if not (arguments.no_truth and name.startswith("true_"))}, recipe, target
    )
    print(f"{arguments.events:,} events -> {arguments.output}")
