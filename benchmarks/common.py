"""What the studies share."""

import argparse
import os
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mmc_fast.studies.benchmark.events import Workload
from mmc_fast.studies.benchmark.machine import describe_machine
from mmc_fast.studies.benchmark.timing import spread

# With this set, a study runs on next to nothing. The tests use it to see that each still works.
QUICK = bool(os.environ.get("MMC_FAST_QUICK"))
PEER_HELP = """a command of yours, in quotes. It gets one more argument, a Parquet file in the native layout, whose
events it must reconstruct on one core; its last line must be the seconds that the reconstruction alone took"""


def amount(usual: int) -> int:
    """Of events or files."""
    return max(usual // 2000, 3) if QUICK else usual


def rounds(usual: int) -> int:
    return 1 if QUICK else usual


def parser(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def print_machine() -> None:
    machine = describe_machine()
    print(f"{machine['cpu']}, {machine['cores']} cores, {machine['vector_extension']}; {machine['versions']}\n")


def show(label: str, values: np.ndarray, unit: str = "") -> None:
    """The median of the rounds, and their range."""
    print("{:58}{median:9.4g} {:4} ({min:.4g} to {max:.4g})".format(label, unit, **spread(np.asarray(values))))


def native_columns(load: Workload) -> dict[str, np.ndarray]:
    return {f"{name}_{field}": column for name, part in load.parts.items() for field, column in part.items()}


def peer_seconds(command: str, load: Workload) -> float:
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(pa.table(native_columns(load)), path := Path(folder, "events.parquet"))
        return float(subprocess.check_output([*shlex.split(command), path], text=True).splitlines()[-1])
