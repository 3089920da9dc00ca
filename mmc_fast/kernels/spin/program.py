"""The spins' kernels in their order. Python runs these functions for arrays; for single events they are compiled."""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.program import MASS_INPUTS
from mmc_fast.kernels.scanner import BlockScan, InputRow
from mmc_fast.kernels.simd.jit import either_way, kernel
from mmc_fast.kernels.simd.lanes import WIDTH, load, spread, store, where
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.decay_models import KINDS_OF_BLOCK, ROW_ORDERS, sort_by_model
from mmc_fast.kernels.spin.decays import POINT_ROWS
from mmc_fast.kernels.spin.grid import FOR_HYPOTHESES, FOR_SPINS, SpinGrid
from mmc_fast.kernels.spin.hadrons import CANDIDATE_ROWS
from mmc_fast.kernels.spin.legs import tabulate
from mmc_fast.kernels.spin.pair import PAIR_PLANES, SUM_PLANES, average, weigh_parents
from mmc_fast.kernels.spin.perigees import impacts_from_perigees
from mmc_fast.kernels.spin.planes import angle_between_planes
from mmc_fast.kernels.validation import validate
from mmc_fast.model.events import LEGS
from mmc_fast.settings import Settings
from mmc_fast.status import Status

CHUNK = 8192
SPIN_FAILED = int(Status.SPIN_FAILED)
SPILLED_ROWS = 200  # what the compiler keeps on the stack for these kernels, beyond what it does for the mass's


class SpinProgram(NamedTuple):
    """`Settings`, as numbers that compiled code can take. A grid that is not needed is None."""

    variance_scale: float
    photon_angle: float
    for_spins: SpinGrid | None
    for_hypotheses: SpinGrid | None
    parents: np.ndarray  # ln M, the natural half-width in ln M, and the spin, of each
    first_output: int  # of the rows that must be finite


def spin_scan(settings: Settings) -> BlockScan:
    parents = [
        (math.log(each.mass), each.width / 2 / each.mass, each.parent == "vector") for each in settings.with_parents
    ]
    program = SpinProgram(
        float(settings.resolution_scale) ** 2,
        float(settings.photon_angle_resolution),
        SpinGrid.of(settings, FOR_SPINS, settings.parent_mass) if "spin" in settings.outputs else None,
        SpinGrid.of(settings, FOR_HYPOTHESES, None) if parents else None,
        np.array(parents, np.float32).reshape(-1, 3),
        rows.PHI_CP if "spin" in settings.outputs else rows.HYPOTHESES,
    )
    inputs: list[InputRow] = [*MASS_INPUTS]
    for leg in LEGS:  # the last two are the rows MODEL and TOLD_PI0S
        inputs += [*((leg, name) for name in rows.DECAY_NAMES), (leg, "decay_mode"), 0.0]
    cells = max(grid.cells for grid in (program.for_spins, program.for_hypotheses) if grid)
    return BlockScan(
        program,
        _prepare,
        _run,
        [*inputs, *(("primary_vertex", axis) for axis in "xyz")],
        ROW_ORDERS,
        KINDS_OF_BLOCK,
        table_shape=(2 * cells, rows.CELL_PLANES),
        result_rows=rows.HYPOTHESES + len(parents),
        outputs=rows.chosen_outputs(settings),
        stack_rows=SPILLED_ROWS + max(WIDTH * (CANDIDATE_ROWS + POINT_ROWS), cells * (PAIR_PLANES + SUM_PLANES)),
        chunk=CHUNK,
    )


@either_way
def _prepare(program: SpinProgram, inputs: np.ndarray, status: np.ndarray, slots: np.ndarray) -> None:
    validate(inputs, 0, program.variance_scale, status)
    sort_by_model(inputs, program.photon_angle, status, slots)


@either_way
def _run(program: SpinProgram, blocks: np.ndarray, alone: bool, tables: np.ndarray, results: np.ndarray) -> None:
    impacts_from_perigees(blocks)
    _find_spins(program.for_spins, blocks, alone, tables, results)
    _find_likelihoods(program.for_hypotheses, program.parents, blocks, alone, tables, results)
    _flag_failures(program.first_output, results)


@either_way
def _find_spins(
    grid: SpinGrid | None, blocks: np.ndarray, alone: bool, tables: np.ndarray, results: np.ndarray
) -> None:
    if grid is not None:
        tabulate(blocks, grid, alone, tables, results)
        average(blocks, grid, alone, tables, results)
        angle_between_planes(blocks, results)


@either_way
def _find_likelihoods(
    grid: SpinGrid | None, parents: np.ndarray, blocks: np.ndarray, alone: bool, tables: np.ndarray, results: np.ndarray
) -> None:
    if grid is not None:
        tabulate(blocks, grid, alone, tables, results)
        weigh_parents(blocks, grid, parents, alone, tables, results)


@kernel
def _flag_failures(first_row: int, results: np.ndarray) -> None:
    """Flag the events whose outputs are not all finite. Momenta beyond any detector's can overflow float32."""
    for index in range(len(results)):
        result, spoilt = results[index], spread(0)
        for row in range(first_row, len(result)):
            spoilt += 0 * load(result, row)
        for row in range(first_row, len(result)):
            store(result, row, load(result, row) * where(spoilt == 0, 1, np.nan))
        store(result, rows.FLAGS, load(result, rows.FLAGS) + where(spoilt == 0, 0, SPIN_FAILED))
