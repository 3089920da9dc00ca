"""Compile all kernels now, so that later runs start at once, even from a read-only cache."""

import argparse

from mmc_fast.cli import flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The code is stored in the folder that NUMBA_CACHE_DIR names, or else beside the package. It serves arrays and"
        " files with any settings. A Calculator has its settings compiled in, so run this once for each that you use."
    )
    flags.add_calculator_flags(parser)


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.studies.precompiling import fill_cache

    print(f"The compiled kernels are in {fill_cache(flags.calculator(arguments))}")
