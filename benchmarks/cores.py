"""What a second core gains on one file of ten million events, and on many files.

It resamples a NanoAOD file of yours into each format, and also makes a flat Parquet file. That takes some minutes and
about 4 GB of disk.
"""

import functools
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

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
from mmc_fast.studies.benchmark.timing import interleaved
from mmc_fast.studies.simulation.sample import arguments

EVENTS = amount(10_000_000)
FILES, EVENTS_IN_A_FILE = amount(100), amount(200_000)
CHUNK = 500 if QUICK else None  # small enough for a quick run to be cut into pieces
FLAT = "flat.parquet"


def cases(original: Path, channel: str, folder: Path) -> Iterator[tuple[Path, dict[str, str]]]:
    columns = needed_columns(original, channel)

    def many(path: Path, count: int) -> None:
        path.parent.mkdir()
        first = resample(columns, path.with_name("0.root"), EVENTS_IN_A_FILE, uproot.ZSTD(5))
        for number in range(1, FILES):
            shutil.copy(first, path.with_name(f"{number}.root"))

    makers = {
        "zstd.root": functools.partial(resample, columns, compression=uproot.ZSTD(5)),
        "lzma.root": functools.partial(resample, columns, compression=uproot.LZMA(1)),
        "rntuple.root": functools.partial(resample_as_rntuple, columns),
        "lists.parquet": functools.partial(resample_as_parquet, columns),
        FLAT: lambda path, count: pq.write_table(pa.table(flat_columns(count)), path, CHUNK),
        "many/*.root": many,
    }
    for name, make in makers.items():
        if not any(folder.glob(name)):
            make(folder / name, EVENTS)
        yield folder / name, {} if name == FLAT else {"channel": channel}


def run(path: Path, options: dict[str, str], threads: int = 1) -> mmc_fast.Report:
    with tempfile.TemporaryDirectory() as folder:
        return mmc_fast.run(path, folder, threads=threads, chunk_size=CHUNK, **options)


def gains(path: Path, options: dict[str, str], other: loky.ProcessPoolExecutor) -> None:
    measured = []
    for _ in range(rounds(5)):
        alone, shared = run(path, options), run(path, options, 2)
        theirs = other.submit(run, path, options)  # no way of sharing one run can beat two separate ones
        measured.append((alone.seconds, shared.seconds, 1 / run(path, options).seconds + 1 / theirs.result().seconds))
    one, two, runs_a_second = np.array(measured).T
    print(f"\n{len(alone.files)} of {path.name}: {share_of_pairs(alone)}")
    show("one core, events a second", alone.events / one / 1e6, "M")
    show("two cores, events a second", alone.events / two / 1e6, "M")
    show("gain from a second core", one / two, "×")
    show("gain of two separate runs", one * runs_a_second, "×")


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
    show("the share of writing, which one process does", 100 * times["pyarrow's writing"] / times["the run"], "%")


def main() -> None:
    add_sample_flags(flags := parser(__doc__))
    flags.add_argument("--folder", type=Path, help="keep the large files here, and use those that are there")
    given = flags.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as temporary, loky.ProcessPoolExecutor(1) as other:
        folder = given.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for path, options in cases(given.file, given.channel, folder):
            gains(path, options, other)
        against_its_parts(folder / FLAT)


if __name__ == "__main__":
    main()
