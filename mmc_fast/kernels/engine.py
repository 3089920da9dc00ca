"""Events in, flat columns out, chunk by chunk on all threads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mmc_fast.kernels.scanner import BlockScan, Scanner
from mmc_fast.kernels.threads import share
from mmc_fast.model.events import Columns, Events
from mmc_fast.settings import Settings


@dataclass(frozen=True)
class InKernels:
    """The `run` of a calculation that has kernels. With those, single events can have it too."""

    scan_of: Callable[[Settings], BlockScan]

    def __call__(self, events: Events, settings: Settings, threads: int) -> Columns:
        return _scan_in_chunks(self.scan_of(settings), events, threads)


def _scan_in_chunks(scan: BlockScan, events: Events, threads: int) -> Columns:
    """Return the outputs and the status. Each thread makes one scanner, for as many events as a chunk has."""
    size = min(scan.chunk, events.count)
    columns = {each.name: np.empty(events.count, np.float32) for each in scan.outputs}
    columns["status"] = np.empty(events.count, np.uint32)

    def work(starts: Iterator[int]) -> None:
        scanner = Scanner(scan, size)
        for start in starts:
            scanner.scan(events, start, columns["status"][start : start + size])
            for output in scan.outputs:
                scanner.packed.unpack(output.row, output.swapped_row, columns[output.name][start : start + size])

    if events.count:
        share(range(0, events.count, size), work, threads)
    return columns
