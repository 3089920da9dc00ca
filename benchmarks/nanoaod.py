"""Runs on NanoAOD against what uproot alone takes: a million events resampled from a file of yours, and small files."""

import functools
import gc
import tempfile
from pathlib import Path

import awkward as ak
import numpy as np
import uproot
from common import amount, parser, print_machine, rounds, show

import mmc_fast
from mmc_fast.events.assembly import assemble
from mmc_fast.files.sources import Source
from mmc_fast.layouts.binding import bind
from mmc_fast.layouts.detection import open_input
from mmc_fast.layouts.mapping import Mapper
from mmc_fast.layouts.options import InputOptions
from mmc_fast.studies.benchmark.timing import interleaved

EVENTS, BASKET, SMALL_FILES, SMALL_FILE = amount(1_000_000), 10_000, amount(1000), 200
CHUNK = 250_000
OPTIONS = InputOptions(channel="mt")


def needed_columns(path: Path) -> dict[str, ak.Array]:
    with open_input(Source(str(path)), None) as table:
        binding = bind(table, OPTIONS)
        marks = [name for group in binding.layout.detect for name in group]
        names = list(dict.fromkeys([*binding.ids, *binding.columns, *marks]))
        return next(table.chunks(names, table.rows))


def resample(columns: dict[str, ak.Array], path: Path, count: int, compression: object) -> Path:
    random = np.random.default_rng(0)
    with uproot.recreate(path, compression=compression) as file:
        types = {name: column.type.content for name, column in columns.items()}
        tree = file.mktree("Events", types, counter_name=lambda name: f"n{name.split('_')[0]}")
        for start in range(0, count, BASKET):
            rows = random.integers(len(columns["event"]), size=min(BASKET, count - start))
            tree.extend({name: ak.to_packed(column[rows]) for name, column in columns.items()})
    return path


def run(inputs: object, output: Path, threads: int) -> None:
    assert not mmc_fast.run(inputs, output, channel="mt", threads=threads, overwrite=True).failures


def pairs(path: Path) -> None:
    with open_input(Source(str(path)), None) as table:
        binding = bind(table, OPTIONS)
        chunks = list(table.chunks(binding.columns, CHUNK))
        tasks = {"map": lambda: [assemble(Mapper(binding, table, chunk).given(), None) for chunk in chunks]}
        show("choosing and mapping the pair, an event", 1e6 * interleaved(tasks, rounds(9))["map"] / EVENTS, "µs")


def against_reading(path: Path, output: Path) -> None:
    with open_input(Source(str(path)), None) as table:
        binding = bind(table, OPTIONS)

    def read() -> None:
        with uproot.open(path, array_cache=None) as file:
            for _ in file["Events"].iterate([*binding.ids, *binding.columns], step_size=CHUNK):
                pass

    times = interleaved({"read": read, "run": functools.partial(run, path, output, 1)}, rounds(9))
    show("ZSTD, one core: uproot's reading, an event", 1e6 * times["read"] / EVENTS, "µs")
    show("ZSTD, one core: a whole run, an event", 1e6 * times["run"] / EVENTS, "µs")
    show("ZSTD, one core: run / reading", times["run"] / times["read"], "×")


def two_cores(label: str, inputs: object, output: Path, count: int) -> None:
    times = interleaved({threads: functools.partial(run, inputs, output, threads) for threads in (1, 2)}, rounds(count))
    show(f"{label}: one core", times[1], "s")
    show(f"{label}: two cores against one", times[1] / times[2], "×")


def against_opening(path: Path, output: Path) -> None:
    def open_tree() -> None:
        with uproot.open(path) as file:
            file["Events"].num_entries  # noqa: B018

    # Each starts without the other's garbage.
    tasks = {"a": gc.collect, "open": open_tree, "b": gc.collect, "run": functools.partial(run, path, output, 1)}
    times = interleaved(tasks, rounds(9))
    show("the file itself: uproot's opening", times["open"], "s")
    show("the file itself: run / opening", times["run"] / times["open"], "×")


def main() -> None:
    options = parser(__doc__)
    options.add_argument("file", type=Path, help="a NanoAOD file of a few hundred events")
    original = options.parse_args().file
    print_machine()
    columns = needed_columns(original)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(original, output := folder / "out.root", 1)
        against_opening(original, output)
        pairs(zstd := resample(columns, folder / "zstd.root", EVENTS, uproot.ZSTD(5)))
        against_reading(zstd, output)
        two_cores("LZMA", resample(columns, folder / "lzma.root", EVENTS, uproot.LZMA(9)), output, 7)
        content = resample(columns, folder / "small.root", SMALL_FILE, uproot.LZMA(9)).read_bytes()
        for number in range(SMALL_FILES):
            (folder / f"small-{number}.root").write_bytes(content)
        two_cores(f"{SMALL_FILES} small files", folder / "small-*.root", folder / "many", 1)


if __name__ == "__main__":
    main()
