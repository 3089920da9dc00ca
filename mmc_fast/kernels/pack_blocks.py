"""Deal events into blocks of one channel, and collect the blocks' results in the events' order."""

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import WIDTH
from mmc_fast.status import Status

KINDS_OF_BLOCK = 3  # no, one or two leptonic legs
NO_RESULT = int(Status.NO_RESULT)
SKIPPED = -1


def most_blocks(events: int) -> int:
    return events // WIDTH + KINDS_OF_BLOCK


@kernel
def deal(events: np.ndarray, status: np.ndarray, blocks: np.ndarray, seats: np.ndarray, next_seat: np.ndarray) -> int:
    """Copy the valid events into `blocks` and return how many blocks hold events.

    seats[i] becomes 2·(block·WIDTH + lane) + (1 if the legs were swapped). `next_seat` is zeroed scratch space, one
    for each channel. Spare lanes keep what they held: lanes never mix.
    """
    used = 0
    for i in range(len(status)):
        if status[i] & NO_RESULT:
            seats[i] = SKIPPED
            continue
        channel = channel_of(events, i)
        if next_seat[channel] % WIDTH == 0:
            next_seat[channel] = used * WIDTH
            used += 1
        seat = next_seat[channel]
        next_seat[channel] += 1
        seats[i] = 2 * seat + copy_event(events, i, blocks[seat // WIDTH], seat % WIDTH)
    return used


@helper
def channel_of(events: np.ndarray, i: int) -> int:
    """The number of leptonic legs."""
    return _is_leptonic(events, i, rows.LEG1) + _is_leptonic(events, i, rows.LEG2)


@helper
def copy_event(events: np.ndarray, i: int, block: np.ndarray, lane: int) -> bool:
    """Returns whether it swapped the legs. Their fixed order makes a result the same whichever the caller put first."""
    leptonic1, leptonic2 = _is_leptonic(events, i, rows.LEG1), _is_leptonic(events, i, rows.LEG2)
    swap = (leptonic2 > leptonic1) | ((leptonic1 == leptonic2) & second_is_harder(events, i))
    shift = swap * rows.LEG2
    for row in range(rows.LEG2):
        block[rows.LEG1 + row, lane] = events[rows.LEG1 + shift + row, i]
        block[rows.LEG2 + row, lane] = events[rows.LEG2 - shift + row, i]
    for row in range(rows.MET, rows.BLOCK_ROWS):
        block[row, lane] = events[row, i]
    return swap


@helper
def _is_leptonic(events: np.ndarray, i: int, leg: int) -> bool:
    return events[leg + rows.KIND, i] == rows.LEPTONIC


@helper
def second_is_harder(events: np.ndarray, i: int) -> bool:
    pt1, pt2 = events[rows.LEG1 + rows.PT, i], events[rows.LEG2 + rows.PT, i]
    return (pt2 > pt1) | ((pt2 == pt1) & (events[rows.LEG2 + rows.PHI, i] > events[rows.LEG1 + rows.PHI, i]))


@kernel
def collect(results: np.ndarray, seats: np.ndarray, row: int, swapped_row: int, column: np.ndarray) -> None:
    """Fill `column` from one row of the blocks' results, or from `swapped_row` where the legs were swapped."""
    for i in range(len(column)):
        if seats[i] == SKIPPED:
            column[i] = np.nan
        else:
            seat = np.uint32(seats[i])  # unsigned, so that dividing is a shift and no index wraps around
            block, lane, swapped = seat // np.uint32(2 * WIDTH), seat // np.uint32(2) % np.uint32(WIDTH), seat & 1
            column[i] = results[block, np.uint64(row + swapped * (swapped_row - row)), lane]


@kernel
def collect_flags(results: np.ndarray, seats: np.ndarray, status: np.ndarray) -> None:
    for i in range(len(status)):
        if seats[i] != SKIPPED:
            seat = np.uint32(seats[i]) // np.uint32(2)
            status[i] |= np.uint32(results[seat // np.uint32(WIDTH), out.FLAGS, seat % np.uint32(WIDTH)])
