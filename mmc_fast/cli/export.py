"""Write a C header and an object file, for programs without Python."""

import argparse

from mmc_fast.cli import flags

USAGE = "-o FOLDER [FLAGS]"
EXAMPLES = {
    "Write mmc/mmc_fast.h and mmc/mmc_fast.o, for the mass": "-o mmc",
    "Write mmc/hh.h and mmc/hh.o, for the mass of HH": "-o mmc --name hh --system hh=125,125",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_output_flags(parser, "the folder for NAME.h and NAME.o")
    parser.add_argument(
        "--name",
        default="mmc_fast",
        help="the name of the files and the start of the functions' names (default: mmc_fast)",
    )
    parser.add_argument(
        "--cpu",
        help="the processor to compile for: native for this one, or LLVM's name for another (default: x86-64-v3 on"
        " x86, and generic elsewhere)",
    )
    flags.add_calculator_flags(parser)


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.loops.calculator import setup_of
    from mmc_fast.loops.export import export

    setup = setup_of(flags.calculator(arguments))
    paths = export(setup, flags.guard(arguments), arguments.output, arguments.name, arguments.cpu)
    print(f"Wrote {' and '.join(paths)}")
