"""The kind of block that an event needs for its mass: one for each number of leptonic legs."""

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.pack_blocks import row_orders
from mmc_fast.kernels.simd.jit import helper, kernel

KINDS_OF_BLOCK = 3
ROW_ORDERS = row_orders(rows.BLOCK_ROWS, (rows.LEG1, rows.LEG2))


@kernel
def sort_by_channel(events: np.ndarray, slots: np.ndarray) -> None:
    """Set each slot as `PackedEvents.pack` needs it."""
    for i in range(len(slots)):
        slots[i] = _slot_of(events, i)


@helper
def _slot_of(events: np.ndarray, i: int) -> int:
    """Return 2·(the number of leptonic legs) + swapped. A lone lepton goes first, and otherwise the harder leg."""
    leptonic1 = events[rows.LEG1 + rows.KIND, i] == rows.LEPTONIC
    leptonic2 = events[rows.LEG2 + rows.KIND, i] == rows.LEPTONIC
    swapped = (leptonic2 > leptonic1) | ((leptonic1 == leptonic2) & second_is_harder(events, i))
    return 2 * (leptonic1 + leptonic2) + swapped


@helper
def second_is_harder(events: np.ndarray, i: int) -> bool:
    pt1, pt2 = events[rows.LEG1 + rows.PT, i], events[rows.LEG2 + rows.PT, i]
    return (pt2 > pt1) | ((pt2 == pt1) & (events[rows.LEG2 + rows.PHI, i] > events[rows.LEG1 + rows.PHI, i]))
