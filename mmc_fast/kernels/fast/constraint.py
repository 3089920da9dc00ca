"""The momenta for a known parent mass: a single row of the scan, wherever it lies."""

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.fast.met import chi2
from mmc_fast.kernels.fast.pair import describe_opening, mass_term
from mmc_fast.kernels.fast.row import PRODUCT, ROW_PLANES, Event, place_points, sum_row
from mmc_fast.kernels.fast.scan import FastGrid, describe_event, window_around
from mmc_fast.kernels.fast.window import row_range
from mmc_fast.kernels.kinematics import scale_to_mass
from mmc_fast.kernels.simd.elementary import exp, log
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import WIDTH, Lanes, load, maximum, minimum, store, where
from mmc_fast.kernels.simd.stack import on_stack
from mmc_fast.status import Status

ZOOMS = 3
SEARCH_POINTS = 24
CONSTRAINT_FAILED = int(Status.CONSTRAINT_FAILED)


@kernel
def constrain(blocks: np.ndarray, grid: FastGrid, parent_mass: float, results: np.ndarray) -> None:
    """The means of z₁ and z₂ at the parent's mass; NaN if the decays cannot give that mass."""
    table = on_stack((ROW_PLANES, 1, WIDTH), np.float32)
    for index in range(len(blocks)):
        block, result = blocks[index], results[index]
        leg1, leg2 = rows.load_leg(block, rows.LEG1), rows.load_leg(block, rows.LEG2)
        opening, event = describe_opening(leg1, leg2), describe_event(block, grid)
        z1, z2 = load(result, out.Z1), load(result, out.Z2)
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
        store(table[PRODUCT], 0, product)
        place_points(event.met, window_around(event, least), 2 * grid.points, 1, table)
        sums = sum_row(event, least, table, 0, product, 1 / product, 2 * grid.points)
        z1, z2 = sums.z1 / sums.weight + failed, sums.z2 / sums.weight + failed
        scale = scale_to_mass(leg1, leg2, z1, z2, parent_mass)
        solved = 0 * scale == 0
        store(result, out.CONSTRAINED_Z1, where(solved, z1 * scale, np.nan))
        store(result, out.CONSTRAINED_Z2, where(solved, z2 * scale, np.nan))
        store(result, out.FLAGS, load(result, out.FLAGS) + where(solved, 0, CONSTRAINT_FAILED))


@helper
def _least_between(event: Event, product: Lanes, start: Lanes, end: Lanes) -> Lanes:
    growth = exp(log(end / start) * (1 / SEARCH_POINTS))
    z1, least = start, chi2(event.met, start, product / start)
    for _ in range(SEARCH_POINTS):
        z1 *= growth
        least = minimum(chi2(event.met, z1, product / z1), least)
    return least
