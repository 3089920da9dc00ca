"""Events in, flat columns out: the steps of the mass's `scanner.py`, for the spins."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from mmc_fast.kernels.blocks import workspace
from mmc_fast.kernels.engine import scan_in_chunks
from mmc_fast.kernels.pack_blocks import NO_RESULT, PackedEvents
from mmc_fast.kernels.scanner import input_columns
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.decay_models import KINDS_OF_BLOCK, ROW_ORDERS, sort_by_model
from mmc_fast.kernels.spin.grid import FOR_HYPOTHESES, FOR_SPINS, Fineness, SpinGrid
from mmc_fast.kernels.spin.legs import tabulate
from mmc_fast.kernels.spin.pair import average, weigh_parents
from mmc_fast.kernels.spin.planes import angle_between_planes
from mmc_fast.kernels.validation import validate
from mmc_fast.model.events import Columns, Events
from mmc_fast.settings import Settings
from mmc_fast.status import Status

CHUNK = 4096  # long enough that few blocks are half empty
CELLS_AT_ONCE = 512  # of all blocks together: their tables stay in the core's cache


def scan_spins(events: Events, settings: Settings, threads: int) -> Columns:
    scanner = functools.partial(SpinScanner, settings)
    columns = scan_in_chunks(events, rows.chosen_outputs(settings), scanner, CHUNK, threads)
    _flag_failures(columns)
    return columns


def _flag_failures(columns: Columns) -> None:
    """Flag the events whose spins are not finite. Momenta beyond any detector's can overflow float32."""
    status = columns["status"]
    numbers = [column for name, column in columns.items() if name not in ("status", "phi_cp_planes")]
    failed = ~np.logical_and.reduce([np.isfinite(column) for column in numbers]) & (status & NO_RESULT == 0)
    if failed.any():
        status[failed] |= int(Status.SPIN_FAILED)
        for column in numbers:
            column[failed] = np.nan


class SpinScanner:
    """One thread's memory, for up to `capacity` events at a time."""

    def __init__(self, settings: Settings, capacity: int) -> None:
        self._settings = settings
        parents = [
            (math.log(each.mass), each.width / 2 / each.mass, each.parent == "vector") for each in settings.with_parents
        ]
        self._parents = np.array(parents, np.float32)
        self.packed = PackedEvents(capacity, KINDS_OF_BLOCK, rows.ALL_ROWS, ROW_ORDERS, rows.HYPOTHESES + len(parents))

    def scan(self, events: Events, start: int, status: np.ndarray) -> None:
        columns, packed = input_columns(events), self.packed
        for leg in (events["tau1"], events["tau2"]):  # the last two are the rows MODEL and TOLD_PI0S
            columns += [*(leg[name] for name in rows.DECAY_NAMES), leg["decay_mode"], np.asarray(0)]
        packed.fill([*columns, *(events["primary_vertex"][axis] for axis in "xyz")], start, len(status))
        validate(packed.inputs, 0, float(self._settings.resolution_scale) ** 2, status)
        sort_by_model(packed.inputs, float(self._settings.photon_angle_resolution), status, packed.slots)
        used = packed.pack(status)
        if "spin" in self._settings.outputs:
            parent_mass = float(self._settings.parent_mass or 0)
            for blocks, grid, tables, results in self._tabulated(used, FOR_SPINS, parent_mass):
                average(blocks, grid, False, tables, results)
                angle_between_planes(blocks, results)
        if len(self._parents):
            for blocks, grid, tables, results in self._tabulated(used, FOR_HYPOTHESES, 0.0):
                weigh_parents(blocks, grid, self._parents, False, tables, results)
        packed.add_flags(status)

    def _tabulated(
        self, used: int, fineness: Fineness, parent_mass: float
    ) -> Iterator[tuple[np.ndarray, SpinGrid, np.ndarray, np.ndarray]]:
        """Yield a few blocks at a time, with their grid, their legs' tables and their results."""
        grid = SpinGrid.of(self._settings, fineness, parent_mass)
        at_once = CELLS_AT_ONCE // grid.cells
        tables = workspace(min(used, at_once), 2 * grid.cells, rows.CELL_PLANES, zeroed=False)
        for first in range(0, used, at_once):
            chosen = slice(first, min(first + at_once, used))
            blocks, results = self.packed.blocks[chosen], self.packed.results[chosen]
            tabulate(blocks, grid, False, tables, results)
            yield blocks, grid, tables, results
