"""The momenta for a known parent mass: a single row of the scan, wherever it lies."""

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.fast.met import chi2
from mmc_fast.kernels.fast.pair import describe_opening, mass_term
from mmc_fast.kernels.fast.scan import Event, FastGrid, describe_event, sum_row, window_around
from mmc_fast.kernels.fast.window import row_range
from mmc_fast.kernels.simd.elementary import exp, log
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, load, maximum, minimum, store, where

ZOOMS = 3
SEARCH_POINTS = 24


@kernel
def constrain(blocks: np.ndarray, grid: FastGrid, parent_mass: float, results: np.ndarray) -> None:
    """Replace the free Z1 and Z2 by their means at the parent's mass; NaN if the decays cannot give that mass."""
    for index in range(len(blocks)):
        block, result = blocks[index], results[index]
        leg1, leg2 = rows.load_leg(block, rows.LEG1), rows.load_leg(block, rows.LEG2)
        opening, event = describe_opening(leg1, leg2), describe_event(block, grid)
        z1, z2 = load(result, rows.Z1), load(result, rows.Z2)
        added = mass_term(opening, leg1, leg2, z1, z2, z1 * z2)
        product = (parent_mass * parent_mass - added) / opening.massless
        start = maximum(event.decay1.z_low, product / event.decay2.z_high)
        end = minimum(event.decay1.z_high, product / event.decay2.z_low)
        failed = where(end > start, 0, np.nan)

        # The row may lie far from the free minimum, so its own least χ² is found by closing in.
        least = _least_between(event, product, start, end)
        for _ in range(ZOOMS):
            start, gap_start, gap_end, end = row_range(event.met, window_around(event, least), product)
            least = minimum(_least_between(event, product, start, gap_start), least)
            least = minimum(_least_between(event, product, gap_end, end), least)
        total, total1, total2, _ = sum_row(event, window_around(event, least), least, product, 2 * grid.points)
        store(result, rows.Z1, total1 / total + failed)
        store(result, rows.Z2, total2 / total + failed)


@helper
def _least_between(event: Event, product: Lanes, start: Lanes, end: Lanes) -> Lanes:
    growth = exp(log(end / start) * (1 / SEARCH_POINTS))
    z1, least = start, chi2(event.met, start, product / start)
    for _ in range(SEARCH_POINTS):
        z1 *= growth
        least = minimum(chi2(event.met, z1, product / z1), least)
    return least
