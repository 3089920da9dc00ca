"""The mass's kernels in their order. Python runs these functions for arrays; for single events they are compiled."""

import functools
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from mmc_fast.calibration import default_calibration
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.blocks import LEG_FIELDS, MET_FIELDS, PLANES
from mmc_fast.kernels.channels import KINDS_OF_BLOCK, ROW_ORDERS, sort_by_channel
from mmc_fast.kernels.classic import older_estimators
from mmc_fast.kernels.estimators import Interval, PeakSearch, estimate, estimate_further
from mmc_fast.kernels.fast.constraint import constrain
from mmc_fast.kernels.fast.hypotheses import weigh_hypotheses
from mmc_fast.kernels.fast.row import ROW_PLANES
from mmc_fast.kernels.fast.scan import FastGrid, scan
from mmc_fast.kernels.kinematics import met_chi2, momenta
from mmc_fast.kernels.outputs import Wanted, chosen_outputs
from mmc_fast.kernels.paper import scan as paper
from mmc_fast.kernels.paper.probability import tabulate
from mmc_fast.kernels.scanner import BlockScan
from mmc_fast.kernels.simd.jit import either_way
from mmc_fast.kernels.validation import validate
from mmc_fast.model.events import LEGS
from mmc_fast.settings import Settings

MASS_INPUTS = [(leg, name) for leg in LEGS for name in LEG_FIELDS]
MASS_INPUTS += [*(("met", name) for name in MET_FIELDS), ("tau1", "position")]
CHUNK = {"fast": 8192, "paper": 512}
FAST_ROWS, FAST_POINTS = 20, 8  # at precision 1
# The paper histograms M itself, and its weights leave a long tail that puts the peak further from the mean.
PEAK_SEARCH = {"fast": PeakSearch(steps=4, power=0.0), "paper": PeakSearch(steps=8, power=1.0)}


class Steps(NamedTuple):
    """The kernels that not every run needs. Numba tells None from True by its type, and so compiles only the others."""

    extra: Literal[True] | None
    chi2: Literal[True] | None
    older: Literal[True] | None
    momenta: Literal[True] | None
    hypotheses: Literal[True] | None
    constraint: Literal[True] | None

    @classmethod
    def of(cls, settings: Settings) -> "Steps":
        wanted, rows = Wanted.of(settings), {output.row for output in chosen_outputs(settings)}
        return cls(
            extra=wanted.mean or wanted.best or wanted.fitted_z or None,
            chi2=out.MET_CHI2 in rows or None,
            older=bool(rows & {out.VISIBLE, out.TRANSVERSE, out.COLLINEAR}) or None,
            momenta=out.MOMENTA in rows or None,
            hypotheses=out.HYPOTHESES in rows or None,
            constraint=out.CONSTRAINED_MOMENTA in rows or None,
        )


class Program(NamedTuple):
    """`Settings`, as numbers that compiled code can take."""

    prompt_leg: int
    variance_scale: float
    grid: FastGrid
    search: PeakSearch
    interval: Interval
    wanted: Wanted
    steps: Steps
    parent_mass: float
    hypotheses: np.ndarray  # ln M, and the natural half-width in ln M, of each

    @classmethod
    def of(cls, settings: Settings) -> "Program":
        bins, points = (round(size * settings.precision) for size in (FAST_ROWS, FAST_POINTS))
        resolutions = float(settings.lepton_resolution), float(settings.hadron_resolution)
        hypotheses = [(math.log(each.mass), each.width / 2 / each.mass) for each in settings.without_parents]
        return cls(
            int(settings.prompt_leg or 0),
            float(settings.resolution_scale) ** 2,
            FastGrid(bins, points, *resolutions, settings.prior == "collider"),
            PEAK_SEARCH[settings.method],
            interval_of(settings),
            Wanted.of(settings),
            Steps.of(settings),
            float(settings.parent_mass or 0),
            np.array(hypotheses, np.float32).reshape(-1, 2),
        )


def interval_of(settings: Settings) -> Interval:
    """Return the interval's numbers, which were chosen on simulated events."""
    if settings.method == "paper":  # its weights take the legs as exact, and lean to high masses
        return Interval(stretch_down=1.85, stretch_up=0.5, added=0.05)
    if settings.prior == "collider":  # its distribution is so narrow that radiation matters
        return Interval(added=0.03)
    return Interval()


@functools.lru_cache
def mass_scan(settings: Settings) -> BlockScan:
    program = Program.of(settings)
    run: Callable[..., None] = _scan_fast
    bins = program.grid.rows
    if settings.method == "paper":
        calibration, bins = settings.calibration or default_calibration(), paper.BINS
        sizes = int(settings.leg_points), int(settings.met_points)
        grid = paper.PaperGrid(*sizes, float(settings.met_range), calibration.variable == "pt")
        run = functools.partial(_scan_paper, grid, tabulate(calibration))
    of_a_row = ROW_PLANES + 3 * program.grid.points * (2 if settings.parent_mass else 1)
    return BlockScan(
        program,
        _prepare,
        run,
        MASS_INPUTS,
        ROW_ORDERS,
        KINDS_OF_BLOCK,
        table_shape=(PLANES, bins),
        result_rows=out.result_rows(settings),
        outputs=chosen_outputs(settings),
        stack_rows=max(bins, of_a_row),  # for finding the peak, or for summing a row
        chunk=CHUNK[settings.method],
    )


@either_way
def _prepare(program: Program, inputs: np.ndarray, status: np.ndarray, slots: np.ndarray) -> None:
    validate(inputs, program.prompt_leg, program.variance_scale, status)
    sort_by_channel(inputs, slots)


def _scan_paper(
    grid: paper.PaperGrid,
    table: np.ndarray,
    program: Program,
    blocks: np.ndarray,
    alone: bool,
    distributions: np.ndarray,
    results: np.ndarray,
) -> None:
    paper.scan(blocks, grid, table, program.wanted, distributions)
    _conclude(program, blocks, distributions, results)


@either_way
def _scan_fast(
    program: Program, blocks: np.ndarray, alone: bool, distributions: np.ndarray, results: np.ndarray
) -> None:
    scan(blocks, program.grid, alone, distributions, results)
    _conclude(program, blocks, distributions, results)
    _if(program.steps.hypotheses, weigh_hypotheses, distributions, program.hypotheses, results)
    _if(program.steps.constraint, constrain, blocks, program.grid, program.parent_mass, results)
    _if(program.steps.constraint, momenta, blocks, out.CONSTRAINED_Z1, out.CONSTRAINED_MOMENTA, results)


@either_way
def _conclude(program: Program, blocks: np.ndarray, distributions: np.ndarray, results: np.ndarray) -> None:
    """Fill the blocks' results from either method's distributions."""
    estimate(distributions, program.search, program.interval, program.wanted.quantiles, results)
    _if(program.steps.extra, estimate_further, distributions, program.wanted, results)
    _if(program.steps.chi2, met_chi2, blocks, results)
    _if(program.steps.older, older_estimators, blocks, program.wanted.collinear, results)
    _if(program.steps.momenta, momenta, blocks, out.Z1, out.MOMENTA, results)


@either_way
def _if(is_needed: Literal[True] | None, step: Callable[..., None], *arguments: object) -> None:
    if is_needed is not None:
        step(*arguments)
