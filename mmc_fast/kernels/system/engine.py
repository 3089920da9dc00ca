"""Events in, flat columns out: the steps of the mass's `scanner.py`, for the systems."""

import functools

import numpy as np

from mmc_fast.hypotheses import System
from mmc_fast.kernels.blocks import LEG1, LEG2, workspace
from mmc_fast.kernels.channels import KINDS_OF_BLOCK, sort_by_channel
from mmc_fast.kernels.engine import scan_in_chunks
from mmc_fast.kernels.pack_blocks import PackedEvents, row_orders
from mmc_fast.kernels.scanner import input_columns
from mmc_fast.kernels.system import rows
from mmc_fast.kernels.system.dijet import CORRECTED, MEASURED
from mmc_fast.kernels.system.fit import SystemGrid, fit_system
from mmc_fast.kernels.system.jets import flag_jets
from mmc_fast.kernels.validation import validate
from mmc_fast.model.events import Columns, Events
from mmc_fast.model.jets import B_JETS
from mmc_fast.settings import Settings

CHUNK, MOST_RESULTS = 16384, 8_000_000  # many systems get a shorter chunk, to bound a thread's memory
ROW_ORDERS = row_orders(rows.ALL_ROWS, (LEG1, LEG2))
# The rows of each table, and the points in a row, for a mass that is given and for a free one.
TAU_GRID, FREE_TAU_GRID, JET_GRID, FREE_JET_GRID = (1, 16), (14, 7), (1, 10), (12, 8)
FINEST_PRECISION = 4


def scan_systems(events: Events, settings: Settings, threads: int) -> Columns:
    scanner = functools.partial(SystemScanner, settings)
    chunk = min(CHUNK, MOST_RESULTS // rows.first_rows(settings).stop)
    return scan_in_chunks(events, rows.chosen_outputs(settings), scanner, chunk, threads)


class SystemScanner:
    """One thread's memory, for up to `capacity` events at a time."""

    def __init__(self, settings: Settings, capacity: int) -> None:
        self._variance_scale, first_rows = float(settings.resolution_scale) ** 2, rows.first_rows(settings)
        self._scans = [_scan_of(*each, settings) for each in zip(settings.systems, first_rows, strict=True)]
        self._taus = workspace(max(taus for _, taus, _ in self._scans), rows.PLANES, zeroed=False)
        self._jets = workspace(max(jets for _, _, jets in self._scans), rows.PLANES, zeroed=False)
        self.packed = PackedEvents(capacity, KINDS_OF_BLOCK, rows.ALL_ROWS, ROW_ORDERS, first_rows.stop)

    def scan(self, events: Events, start: int, status: np.ndarray) -> None:
        packed, jets = self.packed, (events[jet.name][field] for jet in B_JETS for field in rows.JET_FIELDS)
        packed.fill([*input_columns(events), *jets], start, len(status))
        validate(packed.inputs, 0, self._variance_scale, status)
        sort_by_channel(packed.inputs, packed.slots[: len(status)])
        blocks = packed.blocks[: packed.pack(status)]
        flag_jets(blocks, packed.results)
        for grid, tau_points, jet_points in self._scans:
            fit_system(blocks, grid, self._taus[:tau_points], self._jets[:jet_points], packed.results)
        packed.add_flags(status)


def _scan_of(system: System, first_row: int, settings: Settings) -> tuple[SystemGrid, int, int]:
    """Return a system's grid, and the lengths of its two tables."""
    precision = min(settings.precision, FINEST_PRECISION)
    (tau_rows, tau_points), (jet_rows, jet_points) = (
        [size if size == 1 else round(size * precision) for size in sizes]
        for sizes in (TAU_GRID if system.pair_mass else FREE_TAU_GRID, JET_GRID if system.dijet_mass else FREE_JET_GRID)
    )
    grid = SystemGrid(
        float(system.pair_mass or 0),
        float(system.dijet_mass or 0),
        tau_points,
        jet_points,
        float(settings.lepton_resolution),
        float(settings.hadron_resolution),
        CORRECTED if settings.corrected_jets else MEASURED,
        first_row,
        "kinematics" in settings.outputs,
    )
    return grid, tau_rows * tau_points, jet_rows * jet_points
