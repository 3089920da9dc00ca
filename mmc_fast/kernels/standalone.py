"""A calculation's whole way from events' numbers to their outputs, in compiled code and on the stack.

It takes the steps of `Scanner`, but scans each block as soon as it is full, so that a small stack serves for any number
of events. An event's results are a record of 32-bit words, which all calculations share.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mmc_fast.kernels.outputs import FLAGS
from mmc_fast.kernels.pack_blocks import NO_RESULT, copy_event
from mmc_fast.kernels.scanner import BlockScan
from mmc_fast.kernels.simd.jit import helper, inlined
from mmc_fast.kernels.simd.lanes import WIDTH, store
from mmc_fast.kernels.simd.stack import array_at, on_stack

STATUS_WORD = 1
ROW_BYTES = 4 * WIDTH
BATCH = 80  # events that are prepared together; rows a power of two apart would fight for the same lines of the cache
FRAME_BYTES = 30_000  # for what the compiler keeps on the stack: 6 to 24 kB, by processor, outputs and what was cached


class Frozen(NamedTuple):
    """All numbers that a calculation needs but the events. They are frozen into an entry point's code."""

    program: tuple[Any, ...]
    input_rows: int
    orders: np.ndarray
    kinds: int
    table_shape: tuple[int, int]
    result_rows: int
    words: int  # in a record
    outputs: np.ndarray  # for each: its row of the results, that for swapped legs, and its word

    @classmethod
    def of(cls, scan: BlockScan, names: Sequence[str]) -> "Frozen":
        """Return the numbers of a scan, for records whose words have these names."""
        outputs = np.array([(each.row, each.swapped_row, names.index(each.name)) for each in scan.outputs])
        sizes = scan.kinds, scan.table_shape, scan.result_rows
        return cls(scan.program, len(scan.inputs), scan.orders, *sizes, len(names), outputs)


def memory_rows(scans: Sequence[BlockScan]) -> int:
    """Return how many rows of lanes are enough memory for any of these scans."""
    return max(
        scan.kinds * scan.orders.shape[1]
        + math.prod(scan.table_shape)
        + scan.result_rows
        + len(scan.inputs) * BATCH // WIDTH
        for scan in scans
    )


def stack_bytes(scans: Sequence[BlockScan]) -> int:
    """Return how much stack these scans need at most. They share their memory, but what else they keep may add up."""
    others = sum(scan.stack_rows + 2 * scan.kinds + 2 * BATCH // WIDTH for scan in scans)
    return FRAME_BYTES + ROW_BYTES * (memory_rows(scans) + others)


class Memory(NamedTuple):
    """An open block of each kind, and the memory in which any of them is scanned."""

    blocks: np.ndarray
    filled: np.ndarray  # how many lanes of each block hold events
    events: np.ndarray  # for each block and lane: 2·event + (1 if its legs were swapped)
    tables: np.ndarray
    results: np.ndarray


@inlined
def scan_on_stack(
    frozen: Frozen,
    read: Callable[..., None],
    prepare: Callable[..., None],
    run: Callable[..., None],
    count: int,
    source: int,
    address: int,
    free: int,
) -> None:
    """Fill a calculation's words of the records at the address, and add its flags to their status.

    `read(source, start, size, inputs)` fills the input with some events. `prepare` and `run` are a `BlockScan`'s.
    `free` is the address of `memory_rows` rows.
    """
    records = array_at(address, (count, frozen.words), np.float32)
    statuses = array_at(address, (count, frozen.words), np.uint32)
    status, slots = on_stack((BATCH,), np.uint32), on_stack((BATCH,), np.int32)
    blocks = array_at(free, (frozen.kinds, frozen.orders.shape[1], WIDTH), np.float32)
    tables = array_at(_end_of(blocks), (1, frozen.table_shape[0], frozen.table_shape[1], WIDTH), np.float32)
    results = array_at(_end_of(tables), (1, frozen.result_rows, WIDTH), np.float32)
    inputs = array_at(_end_of(results), (frozen.input_rows, min(count, BATCH)), np.float32)
    memory = Memory(
        blocks, on_stack((frozen.kinds,), np.int64), on_stack((frozen.kinds, WIDTH), np.int64), tables, results
    )
    # All else is written before it is read.
    _clear(memory.filled)
    _clear(memory.results)
    if count > 1:  # a lone event fills all lanes of its block
        _clear(memory.blocks)
    for start in range(0, count, BATCH):
        size = min(count - start, BATCH)
        read(source, start, size, inputs)
        prepare(frozen.program, inputs, status[:size], slots[:size])
        # After the last event, one more turn for each kind empties its block. A second call would double the code.
        for i in range(size + (frozen.kinds if start + size == count else 0)):
            if i >= size:
                kind = i - size
                is_due = memory.filled[kind] > 0
            elif status[i] & NO_RESULT:
                statuses[start + i, STATUS_WORD] |= status[i]
                for output in range(len(frozen.outputs)):
                    records[start + i, frozen.outputs[output, 2]] = np.nan
                continue
            else:
                statuses[start + i, STATUS_WORD] |= status[i]
                kind, swapped = slots[i] >> 1, slots[i] & 1
                lane = memory.filled[kind]
                memory.events[kind, lane] = 2 * (start + i) + swapped
                copy_event(inputs, i, frozen.orders[swapped], memory.blocks[kind], lane)
                memory.filled[kind] += 1
                is_due = memory.filled[kind] == WIDTH
            if is_due:
                _scan_block(frozen, run, memory, kind, records, statuses)


@helper
def _end_of(array: np.ndarray) -> np.uintp:
    return array.ctypes.data + np.uintp(array.size * array.itemsize)


@helper
def _clear(array: np.ndarray) -> None:
    for i in range(array.size):
        array.flat[i] = 0


@helper
def _scan_block(
    frozen: Frozen, run: Callable[..., None], memory: Memory, kind: int, records: np.ndarray, statuses: np.ndarray
) -> None:
    """Scan one kind's block, write its events' records, and empty it."""
    block, result, alone = memory.blocks[kind], memory.results[0], memory.filled[kind] == 1
    for row in range(len(block) if alone else 0):
        store(block, row, block[row, 0])
    run(frozen.program, memory.blocks[kind : kind + 1], alone, memory.tables, memory.results)
    for lane in range(memory.filled[kind]):
        event, swapped = memory.events[kind, lane] >> 1, memory.events[kind, lane] & 1
        statuses[event, STATUS_WORD] |= np.uint32(result[FLAGS, lane])
        for output in range(len(frozen.outputs)):
            records[event, frozen.outputs[output, 2]] = result[frozen.outputs[output, swapped], lane]
    memory.filled[kind] = 0
