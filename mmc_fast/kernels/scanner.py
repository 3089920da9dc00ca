"""One thread's memory, and the kernels run on it in order: validate, deal, scan, estimate, collect."""

import numpy as np

from mmc_fast.calibration import default_calibration
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.blocks import Wanted, workspace
from mmc_fast.kernels.dealing import CHANNELS, collect, deal, most_blocks
from mmc_fast.kernels.estimators import PeakSearch, estimate
from mmc_fast.kernels.fast import scan as fast
from mmc_fast.kernels.fast.constraint import constrain
from mmc_fast.kernels.paper import scan as paper
from mmc_fast.kernels.paper.probability import tabulate
from mmc_fast.kernels.validation import validate
from mmc_fast.settings import Settings

FAST_ROWS, FAST_POINTS = 20, 8  # at precision 1
# The paper histograms M itself, and its weights leave a long tail that puts the peak further from the mean.
PEAK_SEARCH = {"fast": PeakSearch(steps=4, power=0.0), "paper": PeakSearch(steps=8, power=1.0)}
BINS_AT_ONCE = 4096  # of all blocks together: their distributions stay in the core's cache until estimated


class Scanner:
    """Scans up to `capacity` events at a time."""

    def __init__(self, settings: Settings, capacity: int) -> None:
        self._settings = settings
        named = {settings.estimator, *(("median", "mean", "best") if "estimators" in settings.outputs else ())}
        self._wanted = Wanted(
            quantiles="interval" in settings.outputs or "median" in named,
            mean="mean" in named,
            best="best" in named,
            momenta=bool({"kinematics", "goodness"} & set(settings.outputs) or settings.parent_mass),
        )
        if settings.method == "fast":
            bins, points = (round(size * settings.precision) for size in (FAST_ROWS, FAST_POINTS))
            self._fast = fast.FastGrid(
                bins, points, float(settings.lepton_resolution), float(settings.hadron_resolution)
            )
        else:
            calibration, bins = settings.calibration or default_calibration(), paper.BINS
            sizes = int(settings.leg_points), int(settings.met_points)
            self._paper = paper.PaperGrid(*sizes, float(settings.met_range), calibration.variable == "pt")
            self._table, self._nodes = tabulate(calibration), workspace(settings.leg_points, paper.NODE_ROWS)
        blocks = most_blocks(capacity)
        self._blocks, self._results = workspace(blocks, len(rows.INPUT_COLUMNS)), workspace(blocks, rows.RESULT_ROWS)
        self._distributions = workspace(min(blocks, BINS_AT_ONCE // bins), rows.PLANES, bins)
        self._seats = np.empty(capacity, np.int32)
        self._used = 0

    def scan(self, events: np.ndarray, status: np.ndarray) -> None:
        """Scan the first len(status) columns of the input matrix, which is repaired in place, and fill `status`."""
        validate(events, int(self._settings.prompt_leg or 0), status)
        self._used = deal(events, status, self._blocks, self._seats, np.zeros(CHANNELS, np.int64))
        for start in range(0, self._used, len(self._distributions)):
            distributions = self._distributions[: self._used - start]
            if self._settings.method == "fast":
                fast.scan(self._blocks[start:], self._fast, distributions, self._results[start:])
            else:
                paper.scan(self._blocks[start:], self._paper, self._table, self._wanted, self._nodes, distributions)
            estimate(distributions, PEAK_SEARCH[self._settings.method], self._wanted, self._results[start:])

    def constrain(self, parent_mass: float) -> None:
        """Replace the last scan's z₁ and z₂ by those for this mass."""
        constrain(self._blocks[: self._used], self._fast, float(parent_mass), self._results)

    def result(self, row: int, column: np.ndarray) -> np.ndarray:
        """Fill a float32 column with one result of the last scan, and return it."""
        collect(self._results, self._seats, row, {rows.Z1: rows.Z2, rows.Z2: rows.Z1}.get(row, row), column)
        return column

    def first_distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """ln M and the weight of each bin, after a scan of one event."""
        return self._distributions[0, rows.LOG_MASS, :, 0], self._distributions[0, rows.WEIGHT, :, 0]
