"""Events in, flat columns out, chunk by chunk on all threads."""

import functools
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from mmc_fast.kernels.outputs import ResultRow, chosen_outputs
from mmc_fast.kernels.pack_blocks import PackedEvents
from mmc_fast.kernels.scanner import Scanner
from mmc_fast.kernels.threads import share
from mmc_fast.model.events import Columns, Events
from mmc_fast.settings import Settings

CHUNK = {"fast": 16384, "paper": 512}  # long against Python's overhead, short enough to balance the threads


class ScansChunks(Protocol):
    packed: PackedEvents

    def scan(self, events: Events, start: int, status: np.ndarray) -> None: ...


def scan_events(events: Events, settings: Settings, threads: int) -> Columns:
    scanner = functools.partial(Scanner, settings)
    return scan_in_chunks(events, chosen_outputs(settings), scanner, CHUNK[settings.method], threads)


def scan_in_chunks(
    events: Events, outputs: list[ResultRow], make_scanner: Callable[[int], ScansChunks], chunk: int, threads: int
) -> Columns:
    """Return these outputs and the status. Each thread makes one scanner, for as many events as a chunk has."""
    size, columns = min(chunk, events.count), {output.name: np.empty(events.count, np.float32) for output in outputs}
    columns["status"] = np.empty(events.count, np.uint32)

    def work(starts: Iterator[int]) -> None:
        scanner = make_scanner(size)
        for start in starts:
            scanner.scan(events, start, columns["status"][start : start + size])
            for output in outputs:
                scanner.packed.unpack(output.row, output.swapped_row, columns[output.name][start : start + size])

    if events.count:
        share(range(0, events.count, size), work, threads)
    return columns
