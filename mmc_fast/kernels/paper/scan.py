"""The paper's integral over (φ_mis1, m_mis1) × (φ_mis2, m_mis2) × MET, with the points where the weight is.

The mass and most of the weight depend on the two neutrino systems' pT alone. So pT_mis1 stands in for φ_mis2 as a
variable, which takes the Jacobian |sin(φ_mis2 − φ_mis1)| / pT_mis2, and it is scanned in order. Each angle and mass
then spans just the range that has a root. The other coordinates, and the choice of roots, follow a Kronecker sequence.
"""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.outputs import Wanted
from mmc_fast.kernels.paper.met import describe_axes, first_pt_range, remainder
from mmc_fast.kernels.paper.probability import probability
from mmc_fast.kernels.paper.solver import Visible, cone, describe_visible, largest_mass2, longitudinal_root
from mmc_fast.kernels.simd.elementary import clamp, log, sin_cos
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import (
    Lanes,
    absolute,
    accumulate,
    anywhere,
    maximum,
    nearest_integer,
    raise_to,
    sqrt,
    store,
    where,
)

BINS, BIN_WIDTH = 400, 0.0125  # in ln M, upward from the visible mass
NODES_PER_PAIR = 0.8  # of leg_points: a node takes longer than a pair of points on a plain grid would
# Each coordinate's step from point to point. Square roots of primes never fall into step with each other, and the
# golden ratio, which spreads most evenly, goes to the coordinate that sets pT_mis2.
ALONG_STEP = (math.sqrt(5) - 1) / 2
PRIMES = (353, 53, 953, 727, 241, 769)  # from benchmarks/lattice.py
MASS1_STEP, MASS2_STEP, PHI1_STEP, ACROSS_STEP, ROOT1_STEP, ROOT2_STEP = map(math.sqrt, PRIMES)


class PaperGrid(NamedTuple):
    leg_points: int
    met_points: int
    met_range: float
    weigh_by_pt: bool  # the calibration's variable is pT, not p


class Tau(NamedTuple):
    """A solution for one leg. `extent` is the range of m_mis that it stands for, and 0 if there is no root."""

    pt: Lanes
    pz: Lanes
    energy: Lanes
    probability: Lanes
    extent: Lanes


@kernel
def scan(blocks: np.ndarray, grid: PaperGrid, table: np.ndarray, wanted: Wanted, distributions: np.ndarray) -> None:
    """Fill each block's mass distribution."""
    for index in range(len(distributions)):
        block, distribution = blocks[index], distributions[index]
        leg1, leg2 = rows.load_leg(block, rows.LEG1), rows.load_leg(block, rows.LEG2)
        visible1, visible2 = describe_visible(leg1), describe_visible(leg2)
        axes = describe_axes(block, leg1, leg2, grid.met_range)
        origin = _clear(distribution, visible1, visible2, axes.cos1)
        # Nodes are equally spaced in 1/√z: close at the peak, sparse in the long tail to high mass.
        low, high = first_pt_range(axes, visible1, visible2)
        first, last = 1 / sqrt(1 + low / leg1.pt), 1 / sqrt(1 + high / leg1.pt)
        nodes = int(NODES_PER_PAIR * grid.leg_points * grid.leg_points)

        for node in range(nodes):
            root = 1 / (first + (last - first) * ((node + 0.5) / nodes))
            pt1 = (root * root - 1) * leg1.pt
            widest = sqrt(_angle2(cone(visible1, pt1)))
            half_sin, half_cos = sin_cos(widest * (_coordinate(node, PHI1_STEP) - 0.5))
            versine1, sideways = 2 * half_sin * half_sin, 2 * pt1 * half_sin * half_cos
            along1 = pt1 * (1 - versine1) * axes.cos1 - sideways * axes.sin1
            across1 = pt1 * (1 - versine1) * axes.sin1 + sideways * axes.cos1
            tau1 = _solve(
                leg1, visible1, pt1, versine1, _coordinate(node, MASS1_STEP), _coordinate(node, ROOT1_STEP), table, grid
            )
            volume1 = root * root * root * widest * tau1.extent

            for point in range(node * grid.met_points, (node + 1) * grid.met_points):
                u, v = _coordinate(point, ALONG_STEP), _coordinate(point, ACROSS_STEP)
                second = remainder(axes, visible2, along1, across1, u, v)
                if not anywhere(second.area > 0):
                    continue
                pt2 = sqrt(second.along * second.along + second.across * second.across)
                versine2 = second.across * second.across / (pt2 * (pt2 + second.along))
                tau2 = _solve(
                    leg2,
                    visible2,
                    pt2,
                    versine2,
                    _coordinate(point, MASS2_STEP),
                    _coordinate(point, ROOT2_STEP),
                    table,
                    grid,
                )
                jacobian = absolute(along1 * second.across - across1 * second.along) / (pt1 * pt2 * pt2)
                weight = tau1.probability * tau2.probability * second.probability  # Eq. 5
                share = weight * volume1 * tau2.extent * second.area * jacobian

                along = (leg1.pt * axes.cos1 + along1) * (leg2.pt + second.along)
                across = (leg1.pt * axes.sin1 + across1) * second.across
                mass2 = 2 * (tau1.energy * tau2.energy - tau1.pz * tau2.pz - along - across + TAU_MASS**2)
                place = nearest_integer((0.5 * log(mass2) - origin) * (1 / BIN_WIDTH))
                counted = (share > 0) & (place < BINS) & (mass2 > 0)
                place = clamp(place, 0, BINS - 1)
                accumulate(distribution[rows.WEIGHT], place, where(counted, share, 0))
                if wanted.fitted_z:
                    accumulate(distribution[rows.WEIGHTED_Z1], place, where(counted, share * tau1.pt / leg1.pt, 0))
                    accumulate(distribution[rows.WEIGHTED_Z2], place, where(counted, share * tau2.pt / leg2.pt, 0))
                if wanted.best:
                    raise_to(distribution[rows.TOP_WEIGHT], place, where(counted, weight, 0))


@helper
def _coordinate(point: int, step: float) -> float:
    position = 0.5 + point * step
    return position - int(position)


@helper
def _angle2(versine: Lanes) -> Lanes:
    """The square of the angle, from the series of the arcsine."""
    return 2 * versine * (1 + versine * (1 / 6 + versine * (2 / 45)))


@helper
def _clear(distribution: np.ndarray, visible1: Visible, visible2: Visible, cos: Lanes) -> Lanes:
    """Empty the histogram, and return ln M of its first bin."""
    product = visible1.energy * visible2.energy - visible1.pt * visible2.pt * cos - visible1.pz * visible2.pz
    origin = 0.5 * log(maximum(2 * product, TAU_MASS**2))
    for row in range(BINS):
        store(distribution[rows.LOG_MASS], row, origin + row * BIN_WIDTH)
        for plane in range(rows.WEIGHT, rows.TOP_WEIGHT + 1):
            store(distribution[plane], row, 0)
    return origin


@helper
def _solve(
    leg: LegLanes,
    visible: Visible,
    pt: Lanes,
    versine: Lanes,
    mass: float,
    root: float,
    table: np.ndarray,
    grid: PaperGrid,
) -> Tau:
    """Return one leg's τ. `mass` and `root` go from 0 to 1; m_mis is uniform over its range, as in the paper."""
    most2, leptonic = largest_mass2(visible, pt, versine), leg.kind == rows.LEPTONIC
    pz = longitudinal_root(visible, pt, versine, where(leptonic, mass * mass * most2, 0), 1.0 if root < 0.5 else -1.0)
    forward = sqrt(pt * pt + pz * pz) + absolute(pz)
    delta_eta = log(where(pz > 0, forward, pt) / where(pz > 0, pt, forward) * visible.exp_minus_eta)
    delta_r = sqrt(delta_eta * delta_eta + _angle2(versine))

    tau_pt2, tau_pz = (pt + leg.pt) * (pt + leg.pt) - 2 * pt * leg.pt * versine, visible.pz + pz
    tau_pt, momentum2 = sqrt(tau_pt2), tau_pt2 + tau_pz * tau_pz
    density = probability(table, leg.kind, delta_r, tau_pt if grid.weigh_by_pt else sqrt(momentum2))
    extent = where((most2 > 0) & (versine <= visible.widest), where(leptonic, sqrt(most2), 1), 0)
    return Tau(tau_pt, tau_pz, sqrt(momentum2 + TAU_MASS**2), density, extent)
