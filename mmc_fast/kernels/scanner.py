"""The steps from a chunk of events to their masses, in one thread's memory."""

import numpy as np

from mmc_fast.calibration import default_calibration
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.blocks import LEG_FIELDS, MET_FIELDS, workspace
from mmc_fast.kernels.channels import KINDS_OF_BLOCK, ROW_ORDERS, sort_by_channel
from mmc_fast.kernels.pack_blocks import PackedEvents
from mmc_fast.kernels.paper import scan as paper
from mmc_fast.kernels.paper.probability import tabulate
from mmc_fast.kernels.program import Program, conclude, scan_fast
from mmc_fast.kernels.validation import validate
from mmc_fast.model.events import Column, Events
from mmc_fast.settings import Settings

BINS_AT_ONCE = 4096  # of all blocks together: their distributions stay in the core's cache until estimated


class Scanner:
    """One thread's scan of the mass, for up to `capacity` events at a time."""

    def __init__(self, settings: Settings, capacity: int) -> None:
        self._program, self._is_fast = Program.of(settings), settings.method == "fast"
        bins = self._program.grid.rows
        if not self._is_fast:
            calibration, bins = settings.calibration or default_calibration(), paper.BINS
            sizes = int(settings.leg_points), int(settings.met_points)
            self._paper = paper.PaperGrid(*sizes, float(settings.met_range), calibration.variable == "pt")
            self._table = tabulate(calibration)
        self.packed = PackedEvents(capacity, KINDS_OF_BLOCK, rows.INPUT_ROWS, ROW_ORDERS, out.result_rows(settings))
        at_once = min(len(self.packed.blocks), BINS_AT_ONCE // bins)
        self._distributions = workspace(at_once, rows.PLANES, bins, zeroed=not self._is_fast)

    def scan(self, events: Events, start: int, status: np.ndarray) -> None:
        """Scan len(status) events from `start` on, and fill `status`."""
        program, packed = self._program, self.packed
        packed.fill(input_columns(events), start, len(status))
        validate(packed.inputs, program.prompt_leg, program.variance_scale, status)
        sort_by_channel(packed.inputs, packed.slots[: len(status)])
        used = packed.pack(status)
        for first in range(0, used, len(self._distributions)):
            distributions = self._distributions[: used - first]
            blocks, results = (each[first : first + len(distributions)] for each in (packed.blocks, packed.results))
            if self._is_fast:
                scan_fast(program, blocks, False, distributions, results)
            else:
                paper.scan(blocks, self._paper, self._table, program.wanted, distributions)
                conclude(program, blocks, distributions, results)
        packed.add_flags(status)

    def first_distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """ln M and the weight of each bin, after a scan of one event."""
        return self._distributions[0, rows.LOG_MASS, :, 0], self._distributions[0, rows.WEIGHT, :, 0]


def input_columns(events: Events) -> list[Column]:
    """Return a column for each row of the input."""
    columns = [leg[name] for leg in (events["tau1"], events["tau2"]) for name in LEG_FIELDS]
    columns += [events["met"][name] for name in MET_FIELDS]
    return [*columns, events["tau1"]["position"]]
