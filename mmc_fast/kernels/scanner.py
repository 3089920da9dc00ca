"""How a calculation's kernels are declared, and the steps from a chunk of events to their results."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mmc_fast.kernels.blocks import workspace
from mmc_fast.kernels.outputs import ResultRow
from mmc_fast.kernels.pack_blocks import PackedEvents
from mmc_fast.model.events import Events

InputRow: TypeAlias = tuple[str, str] | float  # an object and its field, or else a constant

ROWS_AT_ONCE = 32768  # of all blocks' tables together, so that they stay in the core's cache


class BlockScan(NamedTuple):
    """A calculation's kernels, with its settings. Arrays and single events both run it.

    `prepare(program, inputs, status, slots)` flags the events, and sets their slots as `PackedEvents` needs them.
    `run(program, blocks, alone, tables, results)` fills the blocks' results, whose first row holds further flags.
    `alone` says that all lanes of the block hold one event, and that only the first lane's results are read.
    """

    program: tuple[Any, ...]  # the settings, as numbers that compiled code can take
    prepare: Callable[..., None]
    run: Callable[..., None]
    inputs: Sequence[InputRow]
    orders: np.ndarray  # from `row_orders`
    kinds: int  # of block
    table_shape: tuple[int, int]  # of the memory in which a block is scanned, without the lanes
    result_rows: int
    outputs: list[ResultRow]
    stack_rows: int  # of lanes: what the kernels keep on the stack themselves
    chunk: int  # events at a time: enough to fill the blocks and hide Python's overhead, few enough to share


class Scanner:
    """One thread's memory, for up to `capacity` events at a time."""

    def __init__(self, scan: BlockScan, capacity: int) -> None:
        self._scan = scan
        self.packed = PackedEvents(capacity, scan.kinds, len(scan.inputs), scan.orders, scan.result_rows)
        at_once = max(ROWS_AT_ONCE // (scan.table_shape[0] * scan.table_shape[1]), 1)
        self.tables = workspace(min(len(self.packed.blocks), at_once), *scan.table_shape, zeroed=False)

    def scan(self, events: Events, start: int, status: np.ndarray, alone: bool = False) -> None:
        """Scan len(status) events from `start` on, and fill `status`. One event `alone` gets all lanes."""
        scan, packed = self._scan, self.packed
        columns = [events[row[0]][row[1]] if isinstance(row, tuple) else np.asarray(row) for row in scan.inputs]
        packed.fill(columns, start, len(status))
        scan.prepare(scan.program, packed.inputs, status, packed.slots[: len(status)])
        used = packed.pack(status)
        if alone:
            packed.blocks[0] = packed.blocks[0, :, :1].copy()
        for first in range(0, used, len(self.tables)):
            tables = self.tables[: used - first]
            blocks, results = (each[first : first + len(tables)] for each in (packed.blocks, packed.results))
            scan.run(scan.program, blocks, alone, tables, results)
        packed.add_flags(status)
