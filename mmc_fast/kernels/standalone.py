"""The whole way from events' numbers to their outputs, in compiled code and on the stack.

It takes the steps of `Scanner`, with the same kernels. An event's results are a record of 32-bit words: its mass, its
status, and the other outputs in the order of `column_names`.
"""

from typing import Any, NamedTuple

import numpy as np

from mmc_fast.constants import UNKNOWN_DECAY_MODE
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.dealing import KINDS_OF_BLOCK, collect, collect_flags, deal, most_blocks
from mmc_fast.kernels.outputs import chosen_outputs, result_rows
from mmc_fast.kernels.program import Program, scan_fast
from mmc_fast.kernels.simd.jit import either_way
from mmc_fast.kernels.simd.lanes import WIDTH, store
from mmc_fast.kernels.simd.stack import on_stack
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
ARGUMENT_ROWS = tuple(ARGUMENTS.values())
MOST_AT_ONCE = 1024  # events; each batch leaves up to three blocks partly empty
STACK_FLOATS = 60_000  # for a batch of them


class Recipe(NamedTuple):
    """Everything but the events. It is frozen into an entry point's code."""

    program: Program
    variance: float  # in place of the covariance; negative for none
    result_rows: int
    rows: np.ndarray  # for each word of the record but the status: its row, and that for swapped legs

    @classmethod
    def of(cls, settings: Settings, met_sigma: float | None) -> "Recipe":
        wanted = np.array([(output.row, output.swapped_row) for output in chosen_outputs(settings)])
        variance = -1.0 if met_sigma is None else float(met_sigma) ** 2
        return cls(Program.of(settings), variance, result_rows(settings), wanted)

    def batch_size(self) -> int:
        fitting = STACK_FLOATS // (rows.INPUT_ROWS + rows.BLOCK_ROWS + self.result_rows + 3)
        return min(fitting, MOST_AT_ONCE) // WIDTH * WIDTH


@either_way
def scan_event(recipe: Recipe, numbers: Any, record: np.ndarray) -> None:
    """`numbers` is a tuple of the ARGUMENTS, of one type."""
    inputs = on_stack((rows.INPUT_ROWS, 1), np.float32)
    for place in range(len(ARGUMENT_ROWS)):
        inputs[ARGUMENT_ROWS[place], 0] = numbers[place]
    scan_batch(recipe, inputs, 1, record)


@either_way
def scan_batch(recipe: Recipe, inputs: np.ndarray, count: int, records: np.ndarray) -> None:
    """`inputs` has the ARGUMENTS filled in, and is otherwise zero. `records` is flat."""
    program, alone = recipe.program, count == 1
    most, bins = 1 if alone else most_blocks(count), program.grid.rows
    blocks = on_stack((most, rows.BLOCK_ROWS, WIDTH), np.float32)
    results = on_stack((most, recipe.result_rows, WIDTH), np.float32)
    distribution = on_stack((1, rows.PLANES, bins, WIDTH), np.float32)
    seats, column = on_stack((count,), np.int32), on_stack((count,), np.float32)
    status = on_stack((count,), np.uint32)
    for i in range(count):
        inputs[rows.LEG1 + rows.DECAY_MODE, i] = inputs[rows.LEG2 + rows.DECAY_MODE, i] = UNKNOWN_DECAY_MODE
        if recipe.variance >= 0:
            inputs[rows.COV_XX, i], inputs[rows.COV_XY, i], inputs[rows.COV_YY, i] = recipe.variance, 0, recipe.variance

    validate(inputs, program.prompt_leg, program.variance_scale, status)
    used = deal(inputs, status, blocks, seats, on_stack((KINDS_OF_BLOCK,), np.int64))
    for row in range(rows.BLOCK_ROWS if alone else 0):
        store(blocks[0], row, blocks[0, row, 0])
    for block in range(used):
        scan_fast(program, blocks[block : block + 1], alone, distribution, results[block : block + 1])

    words = len(recipe.rows) + 1
    collect_flags(results, seats, status)
    for i in range(count):
        records[i * words + 1] = np.uint32(status[i]).view(np.float32)
    for output in range(words - 1):
        collect(results, seats, recipe.rows[output, 0], recipe.rows[output, 1], column)
        for i in range(count):
            records[i * words + output + (output > 0)] = column[i]
