"""Large input files for the studies."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import uproot
from common import QUICK, native_columns

from mmc_fast import Report
from mmc_fast.files.sources import Source
from mmc_fast.layouts.binding import bind
from mmc_fast.layouts.detection import open_input
from mmc_fast.layouts.options import InputOptions
from mmc_fast.studies.benchmark.events import load_events

BASKET, CLUSTER = (500, 500) if QUICK else (10_000, 100_000)  # events


def add_sample_flags(flags: argparse.ArgumentParser) -> None:
    flags.add_argument("file", type=Path, help="a small NanoAOD file")
    flags.add_argument("--channel", default="mt", help="(default: mt)")


def share_of_pairs(report: Report) -> str:
    return f"{1 - report.flags['NO_PAIR'] / report.events:.0%} of the events have a pair, and only those are scanned"


def flat_columns(count: int) -> dict[str, np.ndarray]:
    """H(125) in the native layout."""
    load, random = load_events().resized(count), np.random.default_rng(0)
    columns = {"event": np.arange(count, dtype=np.uint64)}
    for name, values in native_columns(load).items():
        # Repeated events would compress far better than real ones.
        noise = 1 + 1e-3 * random.random(count, np.float32)
        columns[name] = values.astype(np.int32) if name.endswith(("pdg_id", "decay_mode")) else values * noise
    return columns


def needed_columns(path: Path, channel: str) -> dict[str, ak.Array]:
    with open_input(Source(str(path)), None) as table:
        binding = bind(table, InputOptions.of(channel=channel))
        marks = [name for group in binding.layout.detect for name in group]
        names = list(dict.fromkeys([*binding.ids, *binding.columns, *marks]))
        chunk = next(table.chunks(names, table.rows))
        return {name: ak.from_arrow(chunk[name]) for name in names}


def _drawn(columns: dict[str, ak.Array], count: int, size: int) -> Iterator[dict[str, ak.Array]]:
    random = np.random.default_rng(0)
    for start in range(0, count, size):
        rows = random.integers(len(columns["event"]), size=min(size, count - start))
        yield {name: ak.to_packed(column[rows]) for name, column in columns.items()}


def resample(columns: dict[str, ak.Array], path: Path, count: int, compression: object) -> Path:
    """Into a TTree."""
    with uproot.recreate(path, compression=compression) as file:
        types = {name: column.type.content for name, column in columns.items()}
        tree = file.mktree("Events", types, counter_name=lambda name: f"n{name.split('_')[0]}")
        for chunk in _drawn(columns, count, BASKET):
            tree.extend(chunk)
    return path


def resample_as_rntuple(columns: dict[str, ak.Array], path: Path, count: int) -> None:
    with uproot.recreate(path, compression=uproot.ZSTD(5)) as file:
        ntuple = file.mkrntuple("Events", {name: column.type.content for name, column in columns.items()})
        for chunk in _drawn(columns, count, CLUSTER):
            ntuple.extend(chunk)


def resample_as_parquet(columns: dict[str, ak.Array], path: Path, count: int) -> None:
    schema = ak.to_arrow_table(ak.Array(columns), extensionarray=False).schema
    with pq.ParquetWriter(path, schema, compression="zstd") as file:
        for chunk in _drawn(columns, count, CLUSTER):
            file.write_table(ak.to_arrow_table(ak.Array(chunk), extensionarray=False))
