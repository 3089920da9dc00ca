"""Let an event that is alone in its block share the entries of a table among the lanes.

A table is shaped (entry, plane, lane). In a loop over its entries with a step of `stride`, a lone event does sixteen at
a time, and keeps them in the lanes of the first. The arithmetic is the same, so its results keep every bit. Sums over
the entries must run in their usual order, after `unfold` or through `lane_of`.
"""

import numpy as np

from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, counting_from, load, spread, spread_lane, store


@helper
def stride(alone: bool) -> int:
    return WIDTH if alone else 1


@helper
def middle_of(entry: int, alone: bool) -> Lanes:
    """Return entry + ½, with the following entries in the further lanes of a lone event."""
    return counting_from(entry + 0.5) if alone else spread(entry + 0.5)


@helper
def number_of(numbers: np.ndarray, entry: int, alone: bool) -> Lanes:
    """Return an entry's number from an array that all events share. It must have WIDTH numbers to spare."""
    return load(numbers[entry:], 0) if alone else spread(numbers[entry])


@helper
def fold(table: np.ndarray, alone: bool) -> None:
    """Copy a lone event's entries into the lanes of every sixteenth."""
    for entry in range(len(table) if alone else 0):
        for plane in range(table.shape[1]):
            table[entry & -WIDTH, plane, entry & (WIDTH - 1)] = table[entry, plane, 0]


@helper
def unfold(table: np.ndarray, alone: bool) -> None:
    """Give each of a lone event's entries its own place, in all lanes."""
    for entry in range(len(table) - 1 if alone else -1, -1, -1):
        own, folded, lane = table[entry], table[entry & -WIDTH], entry & (WIDTH - 1)
        for plane in range(len(own)):
            store(own, plane, folded[plane, lane])


@helper
def lane_of(values: Lanes, lane: int, alone: bool) -> Lanes:
    """Return the values of the entry that a lone event has in this lane."""
    return spread_lane(values, lane) if alone else values
