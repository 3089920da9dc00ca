"""One thread's memory, and the steps run on it: fill, validate, deal, scan, collect."""

import numpy as np

from mmc_fast.calibration import default_calibration
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.blocks import workspace
from mmc_fast.kernels.pack_blocks import KINDS_OF_BLOCK, collect, collect_flags, deal, most_blocks
from mmc_fast.kernels.paper import scan as paper
from mmc_fast.kernels.paper.probability import tabulate
from mmc_fast.kernels.program import Program, conclude, scan_fast
from mmc_fast.kernels.validation import validate
from mmc_fast.model.events import Column, Events
from mmc_fast.model.objects import LEG_FIELDS, MET_FIELDS
from mmc_fast.settings import Settings

BINS_AT_ONCE = 4096  # of all blocks together: their distributions stay in the core's cache until estimated


class Scanner:
    """Scans up to `capacity` events at a time."""

    def __init__(self, settings: Settings, capacity: int) -> None:
        self._program, self._is_fast = Program.of(settings), settings.method == "fast"
        bins = self._program.grid.rows
        if not self._is_fast:
            calibration, bins = settings.calibration or default_calibration(), paper.BINS
            sizes = int(settings.leg_points), int(settings.met_points)
            self._paper = paper.PaperGrid(*sizes, float(settings.met_range), calibration.variable == "pt")
            self._table = tabulate(calibration)
        blocks = most_blocks(capacity)
        # Rows a power of two apart would fight for the same few lines of the cache.
        self._inputs = np.empty((rows.INPUT_ROWS, capacity + 16), np.float32)
        self._blocks = workspace(blocks, rows.BLOCK_ROWS)
        self._results = workspace(blocks, out.result_rows(settings))
        self._distributions = workspace(min(blocks, BINS_AT_ONCE // bins), rows.PLANES, bins, zeroed=not self._is_fast)
        self._seats = np.empty(capacity, np.int32)

    def scan(self, events: Events, start: int, status: np.ndarray) -> None:
        """Scan len(status) events from `start` on, and fill `status`."""
        fill(self._inputs, input_columns(events), start, len(status))
        program = self._program
        validate(self._inputs, program.prompt_leg, program.variance_scale, status)
        used = deal(self._inputs, status, self._blocks, self._seats, np.zeros(KINDS_OF_BLOCK, np.int64))
        for first in range(0, used, len(self._distributions)):
            distributions = self._distributions[: used - first]
            blocks, results = (each[first : first + len(distributions)] for each in (self._blocks, self._results))
            if self._is_fast:
                scan_fast(program, blocks, False, distributions, results)
            else:
                paper.scan(blocks, self._paper, self._table, program.wanted, distributions)
                conclude(program, blocks, distributions, results)
        collect_flags(self._results, self._seats, status)

    def result(self, row: int, swapped_row: int, column: np.ndarray) -> np.ndarray:
        """Fill a float32 column with one result of the last scan, and return it."""
        collect(self._results, self._seats, row, swapped_row, column)
        return column

    def first_distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """ln M and the weight of each bin, after a scan of one event."""
        return self._distributions[0, rows.LOG_MASS, :, 0], self._distributions[0, rows.WEIGHT, :, 0]


def input_columns(events: Events) -> list[Column]:
    """One for each row of the input."""
    columns = [leg[name] for leg in (events.tau1, events.tau2) for name in LEG_FIELDS]
    columns += [events.met[name] for name in MET_FIELDS]
    return [*columns, events.positions[0] if events.positions else np.asarray(0)]


def fill(inputs: np.ndarray, columns: list[Column], start: int, count: int) -> None:
    with np.errstate(all="ignore"):  # what overflows float32 becomes infinite, and is flagged
        for row, column in zip(inputs, columns, strict=True):
            row[:count] = column[start : start + count] if column.ndim else column
