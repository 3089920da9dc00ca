"""Runs on NanoAOD against what uproot alone takes: a million events resampled from a file of yours, and small files."""

import functools
import gc
import tempfile
from pathlib import Path

import uproot
from common import amount, parser, print_machine, rounds, show
from inputs import add_sample_flags, needed_columns, resample, share_of_pairs

import mmc_fast
from mmc_fast.files.sources import Source
from mmc_fast.layouts.binding import bind
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.detection import open_input
from mmc_fast.layouts.mapping import map_chunk
from mmc_fast.layouts.options import InputOptions
from mmc_fast.model.assembly import assemble
from mmc_fast.studies.benchmark.timing import interleaved

EVENTS, SMALL_FILES, SMALL_FILE = amount(1_000_000), amount(1000), 200
CHUNK = 250_000


def run(inputs: object, output: Path, channel: str, threads: int) -> None:
    assert not mmc_fast.run(inputs, output, channel=channel, threads=threads, overwrite=True).failures


def pairs(path: Path, channel: str) -> None:
    with open_input(Source(str(path)), None) as table:
        binding = bind(table, InputOptions.of(channel=channel))
        chunks = list(table.chunks(binding.columns, CHUNK))
        tasks = {"map": lambda: [assemble(map_chunk(ChunkReader(binding, table, chunk)), None) for chunk in chunks]}
        show("choosing and mapping the pair, an event", 1e6 * interleaved(tasks, rounds(9))["map"] / EVENTS, "µs")


def against_reading(path: Path, output: Path, channel: str) -> None:
    with open_input(Source(str(path)), None) as table:
        binding = bind(table, InputOptions.of(channel=channel))

    def read() -> None:
        with uproot.open(path, array_cache=None) as file:
            for _ in file["Events"].iterate([*binding.ids, *binding.columns], step_size=CHUNK):
                pass

    times = interleaved({"read": read, "run": functools.partial(run, path, output, channel, 1)}, rounds(9))
    show("ZSTD, one core: uproot's reading, an event", 1e6 * times["read"] / EVENTS, "µs")
    show("ZSTD, one core: a whole run, an event", 1e6 * times["run"] / EVENTS, "µs")
    show("ZSTD, one core: run / reading", times["run"] / times["read"], "×")


def two_cores(label: str, inputs: object, output: Path, channel: str, count: int) -> None:
    tasks = {threads: functools.partial(run, inputs, output, channel, threads) for threads in (1, 2)}
    times = interleaved(tasks, rounds(count))
    show(f"{label}: one core", times[1], "s")
    show(f"{label}: two cores against one", times[1] / times[2], "×")


def against_opening(path: Path, output: Path, channel: str) -> None:
    def open_tree() -> None:
        with uproot.open(path) as file:
            file["Events"].num_entries  # noqa: B018

    # Each starts without the other's garbage.
    tasks = {
        "a": gc.collect,
        "open": open_tree,
        "b": gc.collect,
        "run": functools.partial(run, path, output, channel, 1),
    }
    times = interleaved(tasks, rounds(9))
    show("the file itself: uproot's opening", times["open"], "s")
    show("the file itself: run / opening", times["run"] / times["open"], "×")


def main() -> None:
    add_sample_flags(flags := parser(__doc__))
    given = flags.parse_args()
    original, channel = given.file, given.channel
    print_machine()
    columns = needed_columns(original, channel)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(share_of_pairs(mmc_fast.run(original, output := folder / "out.root", channel=channel)))
        against_opening(original, output, channel)
        pairs(zstd := resample(columns, folder / "zstd.root", EVENTS, uproot.ZSTD(5)), channel)
        against_reading(zstd, output, channel)
        lzma = resample(columns, folder / "lzma.root", EVENTS, uproot.LZMA(9))
        two_cores(f"LZMA, {EVENTS:,} events", lzma, output, channel, 7)
        content = resample(columns, folder / "small.root", SMALL_FILE, uproot.LZMA(9)).read_bytes()
        for number in range(SMALL_FILES):
            (folder / f"small-{number}.root").write_bytes(content)
        two_cores(f"{SMALL_FILES} small files", folder / "small-*.root", folder / "many", channel, 1)


if __name__ == "__main__":
    main()
