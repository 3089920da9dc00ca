"""Pack events into blocks of one kind, and unpack the blocks' results in the events' order.

A calculation says what kind of block each event needs, and whether its legs change places. A fixed order of the legs
makes a result the same whichever leg the caller put first.
"""

from collections.abc import Sequence

import numpy as np

from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.blocks import workspace
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import WIDTH
from mmc_fast.model.events import Column
from mmc_fast.status import Status

NO_RESULT = int(Status.NO_RESULT)
SKIPPED = -1  # the slot of an event that is in no block


def row_orders(rows: int, *legs: tuple[int, int]) -> np.ndarray:
    """Return the input's row for each row of a block: with the legs as they are, and with the legs swapped.

    Each of `legs` has the starts of two neighbouring runs of rows, which are those of leg 1 and leg 2.
    """
    orders = np.tile(np.arange(rows, dtype=np.uint32), (2, 1))
    for first, second in legs:
        both = slice(first, 2 * second - first)
        orders[1, both] = np.roll(orders[0, both], second - first)
    return orders


class PackedEvents:
    """One thread's input, blocks and results, for up to `capacity` events at a time.

    A calculation sets each event's slot to 2·kind + swapped. `pack` turns that into 2·(block·WIDTH + lane) + swapped.
    """

    def __init__(self, capacity: int, kinds: int, input_rows: int, orders: np.ndarray, result_rows: int) -> None:
        self._kinds, self._orders, count = kinds, orders, min(capacity // WIDTH + kinds, capacity)
        # Rows a power of two apart would fight for the same few lines of the cache.
        self.inputs = np.empty((input_rows, capacity + 16), np.float32)
        self.slots = np.empty(capacity, np.int32)
        self.blocks, self.results = workspace(count, orders.shape[1]), workspace(count, result_rows)

    def fill(self, columns: Sequence[Column], start: int, count: int) -> None:
        """Copy `count` events from `start` on into the input, one column into each row."""
        with np.errstate(all="ignore"):  # what overflows float32 becomes infinite, and is flagged
            for row, column in zip(self.inputs, columns, strict=True):
                row[:count] = column[start : start + count] if column.ndim else column

    def pack(self, status: np.ndarray) -> int:
        """Copy the valid events into the blocks, and return how many blocks hold events."""
        return _pack(self.inputs, status, self._orders, self.slots, np.zeros(self._kinds, np.int64), self.blocks)

    def unpack(self, row: int, swapped_row: int, column: np.ndarray) -> np.ndarray:
        """Fill a float32 column from one row of the results, or from `swapped_row` where the legs were swapped."""
        _unpack(self.results, self.slots, row, swapped_row, column)
        return column

    def add_flags(self, status: np.ndarray) -> None:
        """Add the bits that the kernels have set to the events' status."""
        _add_flags(self.results, self.slots, status)


@kernel
def _pack(
    events: np.ndarray,
    status: np.ndarray,
    orders: np.ndarray,
    slots: np.ndarray,
    next_lane: np.ndarray,
    blocks: np.ndarray,
) -> int:
    used = 0
    for i in range(len(status)):
        if status[i] & NO_RESULT:
            slots[i] = SKIPPED
            continue
        kind, swapped = np.uint32(slots[i]) >> 1, np.uint32(slots[i]) & 1
        if next_lane[kind] % WIDTH == 0:  # spare lanes keep what they held, since lanes never mix
            next_lane[kind] = used * WIDTH
            used += 1
        lane = next_lane[kind]
        next_lane[kind] += 1
        slots[i] = 2 * lane + swapped
        copy_event(events, i, orders[swapped], blocks[lane // WIDTH], lane % WIDTH)
    return used


@helper
def copy_event(events: np.ndarray, i: int, order: np.ndarray, block: np.ndarray, lane: int) -> None:
    for row in range(len(order)):
        block[row, lane] = events[order[row], i]


@kernel
def _unpack(results: np.ndarray, slots: np.ndarray, row: int, swapped_row: int, column: np.ndarray) -> None:
    for i in range(len(column)):
        if slots[i] == SKIPPED:
            column[i] = np.nan
        else:
            slot = np.uint32(slots[i])  # unsigned, so that dividing is a shift and no index wraps around
            block, lane, swapped = slot // np.uint32(2 * WIDTH), slot // np.uint32(2) % np.uint32(WIDTH), slot & 1
            column[i] = results[block, np.uint64(row + swapped * (swapped_row - row)), lane]


@kernel
def _add_flags(results: np.ndarray, slots: np.ndarray, status: np.ndarray) -> None:
    for i in range(len(status)):
        if slots[i] != SKIPPED:
            lane = np.uint32(slots[i]) // np.uint32(2)
            status[i] |= np.uint32(results[lane // np.uint32(WIDTH), out.FLAGS, lane % np.uint32(WIDTH)])
