"""The whole way from events' numbers to their outputs, in compiled code and on the stack.

It runs the kernels of `Scanner`, but scans each block as soon as it is full, so that a small stack serves for any
number of events. An event's results are a record of 32-bit words: its mass, its status, and the other outputs in the
order of `column_names`.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.blocks import LEG_FIELDS, MET_FIELDS
from mmc_fast.kernels.channels import KINDS_OF_BLOCK, ROW_ORDERS, slot_of
from mmc_fast.kernels.outputs import FLAGS, chosen_outputs, result_rows
from mmc_fast.kernels.pack_blocks import NO_RESULT, copy_event
from mmc_fast.kernels.program import Program, scan_fast
from mmc_fast.kernels.simd.jit import either_way, helper
from mmc_fast.kernels.simd.lanes import WIDTH, store
from mmc_fast.kernels.simd.stack import Pointer, array_at, on_stack
from mmc_fast.kernels.validation import validate
from mmc_fast.settings import Settings

LEG_ARGUMENTS = {"pt": rows.PT, "eta": rows.ETA, "phi": rows.PHI, "mass": rows.MASS, "pdg_id": rows.PDG_ID}
# An event's numbers, in the order in which every entry point takes them, and their rows of the input.
ARGUMENTS = {
    **{
        f"{name}{number}": leg + row
        for number, leg in ((1, rows.LEG1), (2, rows.LEG2))
        for name, row in LEG_ARGUMENTS.items()
    },
    "met_x": rows.MET_X,
    "met_y": rows.MET_Y,
    "cov_xx": rows.COV_XX,
    "cov_xy": rows.COV_XY,
    "cov_yy": rows.COV_YY,
}
ARGUMENT_ROWS = np.array(list(ARGUMENTS.values()))  # indexing a tuple could raise, which an export must not
PDG_ID_PLACES = tuple(place for place, name in enumerate(ARGUMENTS) if name.startswith("pdg_id"))
# The fields that are no arguments get their defaults.
DEFAULTS = [field.default for field in (*LEG_FIELDS.values(), *LEG_FIELDS.values(), *MET_FIELDS.values())]
OTHER_ROWS = np.array([row for row in range(rows.BLOCK_ROWS) if row not in ARGUMENT_ROWS])
OTHER_DEFAULTS = np.array([DEFAULTS[row] for row in OTHER_ROWS], np.float32)
STATUS_WORD = 1
BATCH = 80  # events that are validated together; rows a power of two apart would fight for the same lines of the cache
FRAME_BYTES = 22_000  # for what the compiler itself keeps on the stack: 6 to 18 kB, by processor and outputs


class Frozen(NamedTuple):
    """All that a scan needs but the events. It is frozen into an entry point's code."""

    program: Program
    variance: float  # in place of the covariance; negative for none
    result_rows: int
    rows: np.ndarray  # for each word of the record but the status: its row, and that for swapped legs

    @classmethod
    def of(cls, settings: Settings, met_sigma: float | None) -> "Frozen":
        wanted = np.array([(output.row, output.swapped_row) for output in chosen_outputs(settings)])
        variance = -1.0 if met_sigma is None else float(met_sigma) ** 2
        return cls(Program.of(settings), variance, result_rows(settings), wanted)

    def stack_bytes(self) -> int:
        """Return how much stack `scan_columns` needs at most."""
        rows_of_lanes = KINDS_OF_BLOCK * rows.BLOCK_ROWS + rows.PLANES * self.program.grid.rows + self.result_rows
        return FRAME_BYTES + 4 * (WIDTH * rows_of_lanes + (rows.INPUT_ROWS + 1) * BATCH)


class Memory(NamedTuple):
    """An open block for each channel, and the memory in which any of them is scanned."""

    blocks: np.ndarray
    filled: np.ndarray  # how many lanes of each block hold events
    events: np.ndarray  # for each block and lane: 2·event + (1 if its legs were swapped)
    distribution: np.ndarray
    result: np.ndarray


@either_way
def scan_columns(frozen: Frozen, count: int, columns: Pointer, records: np.ndarray) -> None:
    """Fill the flat `records` for the events in `columns`, which holds a pointer for each of the ARGUMENTS."""
    program, words = frozen.program, len(frozen.rows) + 1
    inputs, status = on_stack((rows.INPUT_ROWS, min(count, BATCH)), np.float32), on_stack((BATCH,), np.uint32)
    memory = Memory(
        on_stack((KINDS_OF_BLOCK, rows.BLOCK_ROWS, WIDTH), np.float32),
        on_stack((KINDS_OF_BLOCK,), np.int64),
        on_stack((KINDS_OF_BLOCK, WIDTH), np.int64),
        on_stack((1, rows.PLANES, program.grid.rows, WIDTH), np.float32),
        on_stack((1, frozen.result_rows, WIDTH), np.float32),
    )
    # All else is written before it is read.
    _clear(memory.filled)
    _clear(memory.result)
    _clear(inputs[rows.POSITION])
    if count > 1:  # a lone event fills all lanes of its block
        _clear(memory.blocks)
    for start in range(0, count, BATCH):
        size = min(count - start, BATCH)
        _fill(frozen, columns, start, size, inputs)
        validate(inputs, program.prompt_leg, program.variance_scale, status[:size])
        for i in range(size):
            event = start + i
            if status[i] & NO_RESULT:
                for word in range(words):
                    records[event * words + word] = np.nan
            records[event * words + STATUS_WORD] = np.uint32(status[i]).view(np.float32)
            if not status[i] & NO_RESULT:
                slot = slot_of(inputs, i)
                channel, swapped = slot >> 1, slot & 1
                lane = memory.filled[channel]
                memory.events[channel, lane] = 2 * event + swapped
                copy_event(inputs, i, ROW_ORDERS[swapped], memory.blocks[channel], lane)
                memory.filled[channel] += 1
                if memory.filled[channel] == WIDTH:
                    _scan_block(frozen, memory, channel, False, records)
    for channel in range(KINDS_OF_BLOCK):
        if memory.filled[channel]:
            _scan_block(frozen, memory, channel, memory.filled[channel] == 1, records)


@helper
def _clear(array: np.ndarray) -> None:
    for i in range(array.size):
        array.flat[i] = 0


@helper
def _fill(frozen: Frozen, columns: Pointer, start: int, size: int, inputs: np.ndarray) -> None:
    for place in range(len(ARGUMENT_ROWS)):
        row, column = inputs[ARGUMENT_ROWS[place]], array_at(columns[place], start + size)[start:]
        if size == 1:  # the loops below are vectorised, and slow to start
            row[0] = np.float32(column[0]).view(np.int32) if place in PDG_ID_PLACES else column[0]
        elif place in PDG_ID_PLACES:
            for i in range(size):
                row[i] = np.float32(column[i]).view(np.int32)
        else:
            for i in range(size):
                row[i] = column[i]
    for i in range(size):
        for place in range(len(OTHER_ROWS)):
            inputs[OTHER_ROWS[place], i] = OTHER_DEFAULTS[place]
        if frozen.variance >= 0:
            inputs[rows.COV_XX, i], inputs[rows.COV_XY, i], inputs[rows.COV_YY, i] = frozen.variance, 0, frozen.variance


@either_way
def _scan_block(frozen: Frozen, memory: Memory, channel: int, alone: bool, records: np.ndarray) -> None:
    """Scan a channel's block, write its events' records, and empty it."""
    block, result, words = memory.blocks[channel], memory.result[0], len(frozen.rows) + 1
    for row in range(rows.BLOCK_ROWS if alone else 0):
        store(block, row, block[row, 0])
    scan_fast(frozen.program, memory.blocks[channel : channel + 1], alone, memory.distribution, memory.result)
    for lane in range(memory.filled[channel]):
        event, swapped = memory.events[channel, lane] >> 1, memory.events[channel, lane] & 1
        record = records[event * words :]
        status = np.float32(record[STATUS_WORD]).view(np.uint32) | np.uint32(result[FLAGS, lane])
        record[STATUS_WORD] = np.uint32(status).view(np.float32)
        for output in range(words - 1):
            record[output + (output >= STATUS_WORD)] = result[frozen.rows[output, swapped], lane]
    memory.filled[channel] = 0
