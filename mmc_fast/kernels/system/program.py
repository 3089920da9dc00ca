"""The systems' kernels in their order. Python runs these functions for arrays; for single events they are compiled."""

from typing import NamedTuple

import numpy as np

from mmc_fast.hypotheses import System
from mmc_fast.kernels.blocks import LEG1, LEG2
from mmc_fast.kernels.channels import KINDS_OF_BLOCK, sort_by_channel
from mmc_fast.kernels.pack_blocks import row_orders
from mmc_fast.kernels.program import MASS_INPUTS
from mmc_fast.kernels.scanner import BlockScan
from mmc_fast.kernels.simd.jit import either_way
from mmc_fast.kernels.system import rows
from mmc_fast.kernels.system.dijet import CORRECTED, MEASURED
from mmc_fast.kernels.system.fit import SystemGrid, fit_system
from mmc_fast.kernels.system.jets import flag_jets
from mmc_fast.kernels.validation import validate
from mmc_fast.model.jets import B_JETS
from mmc_fast.settings import Settings

CHUNK, MOST_RESULTS = 16384, 8_000_000  # many systems get a shorter chunk, to bound a thread's memory
ROW_ORDERS = row_orders(rows.ALL_ROWS, (LEG1, LEG2))
# The rows of each table, and the points in a row, for a mass that is given and for a free one.
TAU_GRID, FREE_TAU_GRID, JET_GRID, FREE_JET_GRID = (1, 16), (14, 7), (1, 10), (12, 8)
FINEST_PRECISION = 4


class SystemProgram(NamedTuple):
    """`Settings`, as numbers that compiled code can take."""

    variance_scale: float
    grids: tuple[SystemGrid, ...]


def system_scan(settings: Settings) -> BlockScan:
    first_rows = rows.first_rows(settings)
    grids = tuple(_grid_of(*each, settings) for each in zip(settings.systems, first_rows, strict=True))
    return BlockScan(
        SystemProgram(float(settings.resolution_scale) ** 2, grids),
        _prepare,
        _run,
        [*MASS_INPUTS, *((jet.name, field) for jet in B_JETS for field in rows.JET_FIELDS)],
        ROW_ORDERS,
        KINDS_OF_BLOCK,
        table_shape=(max(each.taus + each.jets for each in grids), rows.PLANES),
        result_rows=first_rows.stop,
        outputs=rows.chosen_outputs(settings),
        stack_rows=0,
        chunk=min(CHUNK, MOST_RESULTS // first_rows.stop),
    )


@either_way
def _prepare(program: SystemProgram, inputs: np.ndarray, status: np.ndarray, slots: np.ndarray) -> None:
    validate(inputs, 0, program.variance_scale, status)
    sort_by_channel(inputs, slots)


@either_way
def _run(program: SystemProgram, blocks: np.ndarray, alone: bool, tables: np.ndarray, results: np.ndarray) -> None:
    flag_jets(blocks, results)
    for grid in program.grids:
        fit_system(blocks, grid, alone, tables[0], results)


def _grid_of(system: System, first_row: int, settings: Settings) -> SystemGrid:
    precision = min(settings.precision, FINEST_PRECISION)
    (tau_rows, tau_points), (jet_rows, jet_points) = (
        [size if size == 1 else round(size * precision) for size in sizes]
        for sizes in (TAU_GRID if system.pair_mass else FREE_TAU_GRID, JET_GRID if system.dijet_mass else FREE_JET_GRID)
    )
    return SystemGrid(
        float(system.pair_mass or 0),
        float(system.dijet_mass or 0),
        tau_rows * tau_points,
        jet_rows * jet_points,
        tau_points,
        jet_points,
        float(settings.lepton_resolution),
        float(settings.hadron_resolution),
        CORRECTED if settings.corrected_jets else MEASURED,
        first_row,
        "kinematics" in settings.outputs,
    )
