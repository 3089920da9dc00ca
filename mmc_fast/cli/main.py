"""Choose the command, and turn its errors into messages."""

import argparse
import atexit
import io
import logging
import os
import sys
import textwrap
from collections.abc import Sequence
from types import ModuleType
from typing import NoReturn

from mmc_fast._version import __version__
from mmc_fast.cli import bench, calibrate, compile, export, fit_resolution, inspect, plot, run, simulate, validate
from mmc_fast.cli.stopping import check_stopped, stop_on_signals
from mmc_fast.common.messages import logger
from mmc_fast.common.urls import without_tokens
from mmc_fast.errors import InputError

COMMANDS = (run, inspect, fit_resolution, plot, export, compile, bench, simulate, calibrate, validate)
MISTAKE, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"mmc-fast: error: {without_tokens(message)}; see {self.prog} --help\n")


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        clear_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
        kind = "note: " if record.levelno > logging.INFO else ""
        print(f"{clear_bar}{kind}{record.getMessage()}", file=sys.stderr)


def _description(name: str, module: ModuleType) -> str:
    """Return what a command does, and its examples. Each of those stays on one line, so that it can be copied."""
    examples = (f"  # {what}.\n  mmc-fast {name} {words}".rstrip() for what, words in module.EXAMPLES.items())
    return "\n".join([textwrap.fill(module.__doc__ or "", 78, break_on_hyphens=False), "", "examples:", *examples])


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mmc-fast",
        description="Reconstruct the mass and the spins of tau pairs with the Missing Mass Calculator.",
        epilog="To start, run mmc-fast inspect on your file. mmc-fast COMMAND --help gives examples. Their files in"
        " data/ come with the repository.",
    )
    parser.add_argument("--version", action="version", version=f"mmc-fast {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        command = commands.add_parser(
            name,
            help=module.__doc__,
            usage=f"%(prog)s {module.USAGE}",
            description=_description(name, module),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviated flag would stop working when a later release adds a similar one
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")  # a file's name need not be UTF-8
    options = vars(build_parser().parse_args(arguments))
    handler = _Messages()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        try:
            return int(options.pop("execute")(argparse.Namespace(**options)) or 0)
        finally:
            check_stopped()
    except InputError as error:
        print(f"mmc-fast: error: {error}", file=sys.stderr)
        return MISTAKE
    except KeyboardInterrupt:
        print("mmc-fast: interrupted; finished outputs are whole, and no unfinished one is left", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        logger.removeHandler(handler)


def program() -> int:
    """Run `main` as a process of its own."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on our cores at start-up
    stop_on_signals()
    codes = list[int]()
    atexit.register(_leave, codes)  # before the libraries register theirs, so that it runs after those
    codes.append(main())
    return codes[0]


def _leave(codes: list[int]) -> None:
    """End a finished command at once. Python would take a tenth of a small run to unload the libraries."""
    if codes:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(codes[0])
