"""One file of ten million events: what a second core gains, and what stays serial.

It resamples a NanoAOD file of yours into each format, and also makes a flat Parquet file. That takes some minutes and
about 3 GB of disk.
"""

import functools
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import loky
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import uproot
from common import QUICK, amount, parser, print_machine, rounds, show
from inputs import (
    add_sample_flags,
    flat_columns,
    needed_columns,
    resample,
    resample_as_parquet,
    resample_as_rntuple,
    share_of_pairs,
)

import mmc_fast
from mmc_fast.batch.parallel import helper
from mmc_fast.batch.parallel.local import Local
from mmc_fast.batch.parallel.scheduling import WHOLE, Ticket
from mmc_fast.batch.parallel.worker_state import Work, WorkerState
from mmc_fast.batch.report import Report
from mmc_fast.studies.benchmark.timing import interleaved
from mmc_fast.studies.simulation.sample import arguments

EVENTS, FEW_EVENTS = amount(10_000_000), 200
CHUNK = 500 if QUICK else None  # small enough for a quick run to be cut into pieces
PROJECTED_CORES = (8, 32)
FLAT = "flat.parquet"


class Case(NamedTuple):
    large: Path
    small: Path
    options: dict[str, str]


def cases(original: Path, channel: str, folder: Path) -> Iterator[Case]:
    columns = needed_columns(original, channel)
    makers = {
        "zstd.root": functools.partial(resample, columns, compression=uproot.ZSTD(5)),
        "lzma.root": functools.partial(resample, columns, compression=uproot.LZMA(1)),
        "rntuple.root": functools.partial(resample_as_rntuple, columns),
        "lists.parquet": functools.partial(resample_as_parquet, columns),
        FLAT: lambda path, count: pq.write_table(pa.table(flat_columns(count)), path, CHUNK),
    }
    for name, make in makers.items():
        case = Case(folder / name, folder / f"small-{name}", {} if name == FLAT else {"channel": channel})
        if not case.small.exists():
            make(case.large, EVENTS)
            make(case.small, FEW_EVENTS)
        yield case


def output(path: Path) -> Path:
    return path.with_name(f"out{os.getpid()}{path.suffix}")


def run(path: Path, options: dict[str, str], threads: int = 1) -> Report:
    report = mmc_fast.run(path, output(path), threads=threads, chunk_size=CHUNK, **options)
    output(path).unlink()
    return report


def helper_start(case: Case) -> float:
    """A new helper imports, opens an input and loads the kernels."""
    started = time.perf_counter()
    with loky.ProcessPoolExecutor(1, initializer=helper.begin, initargs=(os.getpid(),), env=helper.ENVIRONMENT) as pool:
        path, target, options = str(case.small), str(output(case.small)), case.options | {"overwrite": True}
        pool.submit(lambda: mmc_fast.run(path, target, threads=1, **options).events).result()
        os.unlink(target)
        return time.perf_counter() - started


def runs_a_second(case: Case, other: loky.ProcessPoolExecutor) -> float:
    """Of two processes, each with a whole run. No way of sharing one run can do better on this machine."""
    theirs = other.submit(run, case.large, case.options)
    return 1 / run(case.large, case.options).seconds + 1 / theirs.result().seconds


def serial_share(case: Case) -> float:
    """One core does all that 32 would. Whatever it does outside the pieces, no other core could take over."""
    in_pieces = []

    def timed(work: Work[object], worker: WorkerState) -> object:
        started, result = time.perf_counter(), work(worker)
        in_pieces.append(time.perf_counter() - started)
        return result

    class Alone(Local):
        def __init__(self, *given: object) -> None:
            super().__init__(*given)
            self.count = max(PROJECTED_CORES)

        def submit(self, ticket: Ticket, work: Work[object]) -> None:
            super().submit(ticket, work if ticket.piece == WHOLE else functools.partial(timed, work))

    with mock.patch("mmc_fast.batch.process_all.Local", Alone):
        seconds = run(case.large, case.options).seconds
    return 1 - sum(in_pieces) / seconds


def gains(case: Case, other: loky.ProcessPoolExecutor) -> None:
    run(case.small, case.options)
    other.submit(run, case.small, case.options).result()
    measured = []
    for _ in range(rounds(7)):
        report, before = run(case.large, case.options), os.times().children_user
        shared = run(case.large, case.options, 2)
        had_a_helper = os.times().children_user > before
        measured.append((report.seconds, shared.seconds, had_a_helper, helper_start(case), runs_a_second(case, other)))
    one, two, had_a_helper, start, rate = np.array(measured).T
    lost = had_a_helper * start / 2  # one core of two does nothing useful while a helper starts
    share = np.array([serial_share(case) for _ in range(rounds(3))])
    print(f"\n{case.large.name}: {share_of_pairs(report)}")
    show("one core, events a second", EVENTS / one / 1e6, "M")
    show("a helper's start-up", start, "s")
    show("gain from a second core", one / two, "×")
    show("gain from a second core, start-up aside", one / (two - lost), "×")
    show("gain of two separate runs", one * rate, "×")
    show("serial share of a one-core run", 100 * share, "%")
    for cores in PROJECTED_CORES:
        show(f"projected for {cores} cores, by Amdahl's law", 1 / (share + (1 - share) / cores), "×")


def against_its_parts(path: Path) -> None:
    table = pq.read_table(path)
    parts = arguments({name: table[name].to_numpy() for name in table.column_names})
    results = pa.table({"event": table["event"], **mmc_fast.reconstruct(*parts)})
    copy = path.with_name("results.parquet")
    tasks = {
        "pyarrow's reading": lambda: all(pq.ParquetFile(path).iter_batches(250_000, use_threads=False)),
        "reconstruct": lambda: mmc_fast.reconstruct(*parts, threads=1),
        "pyarrow's writing": lambda: pq.write_table(results, copy, compression="zstd", use_dictionary=False),
    }
    times = interleaved(tasks | {"the run": functools.partial(run, path, {})}, rounds(7))
    print(f"\n{path.name}, one core")
    for name, values in times.items():
        show(name, values, "s")
    show("the run over the sum of its parts", times["the run"] / sum(times[name] for name in tasks), "×")


def main() -> None:
    add_sample_flags(flags := parser(__doc__))
    flags.add_argument("--folder", type=Path, help="keep the large files here, and use those that are there")
    given = flags.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as temporary, loky.ProcessPoolExecutor(1) as other:
        folder = given.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for case in cases(given.file, given.channel, folder):
            gains(case, other)
        against_its_parts(folder / FLAT)


if __name__ == "__main__":
    main()
