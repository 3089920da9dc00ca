"""File to file: peak memory and time against size and width, and a whole run against its parts.

It writes about 6 GB to a temporary folder, and needs about 3 GB of memory to time the parts alone.
"""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import uproot
from common import QUICK, amount, print_machine, rounds, show
from inputs import flat_columns

import mmc_fast
from mmc_fast.batch.run_config import USUAL_CHUNK
from mmc_fast.files.guard import Guard
from mmc_fast.files.outputs import claim_table, create_table
from mmc_fast.files.schema import Schema
from mmc_fast.files.table import chunk_of
from mmc_fast.studies.benchmark.timing import interleaved
from mmc_fast.studies.simulation.sample import arguments

SIZES = (amount(1_200_000), amount(12_000_000))
WIDE_ROWS, WIDE_VARIATIONS = amount(300_000), 2 if QUICK else 200
BASKET = 100_000
ROUNDS = rounds(3)
# VmHWM, unlike getrusage, starts afresh in a new program.
MEASURED_RUN = """
import re, sys, mmc_fast
variations = {f"v{number}": mmc_fast.Variation(scale2=1.01) for number in range(int(sys.argv[3]))}
options = {"outputs": ["interval", "kinematics"], "variations": variations} if variations else {}
seconds = mmc_fast.run(sys.argv[1], sys.argv[2], overwrite=True, **options).seconds
print(seconds, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024)
"""


def write_inputs(folder: Path, count: int) -> None:
    columns = flat_columns(count)
    pq.write_table(pa.table(columns), folder / f"{count}.parquet", row_group_size=count)
    with uproot.recreate(folder / f"{count}.root", compression=uproot.ZLIB(1)) as file:
        tree = file.mktree("Events", {name: column.dtype for name, column in columns.items()})
        for start in range(0, count, BASKET):
            tree.extend({name: column[start : start + BASKET] for name, column in columns.items()})


def growth(folder: Path) -> None:
    for suffix, label in (("root", "ROOT"), ("parquet", "Parquet, one row group")):
        commands = [
            [sys.executable, "-c", MEASURED_RUN, folder / f"{n}.{suffix}", folder / f"out.{suffix}", "0"] for n in SIZES
        ]
        measured = np.array(
            [[subprocess.check_output(command).split() for command in commands] for _ in range(ROUNDS)], float
        )
        for index, (quantity, unit) in enumerate((("time", "s"), ("peak memory", "MiB"))):
            for position, size in enumerate(SIZES):
                show(f"{label}: {quantity}, {size:,} events", measured[:, position, index], unit)
            show(f"{label}: {quantity}, growth", measured[:, 1, index] / measured[:, 0, index], "×")


def width(folder: Path) -> None:
    write_inputs(folder, WIDE_ROWS)
    command = [sys.executable, "-c", MEASURED_RUN, folder / f"{WIDE_ROWS}.parquet", folder / "wide.parquet"]
    narrow, wide = (float(subprocess.check_output([*command, str(n)]).split()[1]) for n in (0, WIDE_VARIATIONS))
    label = f"{WIDE_VARIATIONS} variations with kinematics, {WIDE_ROWS:,} events"
    show(f"{label}: peak memory", np.array([wide]), "MiB")
    show(f"{label}: against none", np.array([wide / narrow]), "×")


def parts(folder: Path) -> None:
    source, output = folder / f"{SIZES[-1]}.root", folder / "out.root"

    def read() -> None:
        with uproot.open(source, array_cache=None) as file:
            for _ in file["Events"].iterate(step_size=USUAL_CHUNK, library="np"):
                pass

    def write(name: str, compression: str | None) -> None:
        schema = Schema(results.schema, record="{}", compression=compression)
        with create_table(claim_table(Guard(overwrite=True), folder / name), schema) as writer:
            for start in range(0, len(results), USUAL_CHUNK):
                writer.write(results[start : start + USUAL_CHUNK])

    with uproot.open(source) as file:
        columns = file["Events"].arrays(library="np")
    tau1, tau2, met = arguments(columns)
    results = chunk_of({"event": columns["event"], **mmc_fast.reconstruct(tau1, tau2, met)})
    tasks = {
        "read": read,
        "reconstruct": lambda: mmc_fast.reconstruct(tau1, tau2, met),
        "write": lambda: write("out.root", None),
    }
    times = interleaved(tasks | {"whole": lambda: mmc_fast.run(source, output, overwrite=True)}, ROUNDS)
    for name, values in times.items():
        show(f"ROOT to ROOT, {SIZES[-1]:,} events: {name}", values, "s")
    show("whole / sum of the parts", times["whole"] / sum(times[name] for name in tasks), "×")
    choices = [("out.root", name) for name in ("zlib", "zstd", "lz4")] + [("out.parquet", "zstd"), ("out.csv", None)]
    for choice, values in interleaved({each: functools.partial(write, *each) for each in choices}, ROUNDS).items():
        show("writing {} with {}, an event".format(*choice), 1e6 * values / SIZES[-1], "µs")


def against_arrow(folder: Path) -> None:
    pyarrow.csv.write_csv(pa.table(flat_columns(SIZES[0])), path := folder / "flat.csv")
    tasks = {
        "Arrow's reading": lambda: pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False)),
        "the run": lambda: mmc_fast.run(path, folder / "out.parquet", overwrite=True, threads=1),
    }
    times = interleaved(tasks, rounds(9))
    for name, values in times.items():
        show(f"CSV on one thread, {SIZES[0]:,} events: {name}", values, "s")
    show("the run on CSV / Arrow's reading", times["the run"] / times["Arrow's reading"], "×")


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as temporary:
        for events in SIZES:
            write_inputs(Path(temporary), events)
        growth(Path(temporary))
        width(Path(temporary))
        parts(Path(temporary))
        against_arrow(Path(temporary))
