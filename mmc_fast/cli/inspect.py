"""Show a file's trees, its layout and what a run still needs."""

import argparse
from pathlib import Path

from mmc_fast.cli import flags
from mmc_fast.errors import InputError

USAGE = "FILE [FLAGS]"
EXAMPLES = {
    "See whether a file is ready to run": "data/higgs.root",
    "List its columns, and draft a layout for it": "nano.root --columns --write-layout mine.toml",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="FILE", help="a path, URL or FILE.root:TREE")
    parser.add_argument("--columns", action="store_true", help="list the columns and their types")
    parser.add_argument(
        "--write-layout",
        metavar="FILE.toml",
        type=Path,
        help="write a draft of a layout for this file, for you to check and edit",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing layout file")
    flags.add_input_flags(parser)


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.files.atomic import write_text
    from mmc_fast.files.finding import one_source
    from mmc_fast.layouts.drafting.lines import CHOOSE
    from mmc_fast.layouts.inspection import inspect_file
    from mmc_fast.layouts.options import InputOptions

    source = one_source(arguments.input)
    name = arguments.write_layout
    if name and name.suffix != ".toml":
        raise InputError(f"a layout is TOML; end the name {name} in .toml")
    target = name and flags.guard(arguments, source, arguments.input).claim(name)
    lines, starting_layout = inspect_file(
        source, InputOptions.of(**flags.input_options(arguments)), arguments.columns, bool(target)
    )
    print("\n".join(lines))
    if target:
        write_text(target, starting_layout)
        step = "Settle what it marks with CHOOSE" if CHOOSE in starting_layout else "Check it"
        print(f"Wrote {name}. {step}, then pass it as --layout.")
