"""Compile all kernels now, so that later runs start at once, even from a read-only cache."""

import argparse

from mmc_fast.cli import flags

USAGE = "[FLAGS]"
EXAMPLES = {
    "Compile for arrays and files, with any settings": "",
    "Also compile for a Calculator, which has its settings compiled in": "--met-sigma 15",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The code is stored where NUMBA_CACHE_DIR says, or else beside the package."
    flags.add_calculator_flags(parser)


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.studies.precompiling import fill_cache

    print(f"The compiled kernels are in {fill_cache(flags.calculator(arguments))}")
