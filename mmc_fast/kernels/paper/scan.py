"""The scan over (φ_mis1, m_mis1) × (φ_mis2, m_mis2) × MET.

Each leg has a lattice of its own in (φ_mis, m_mis), worked out once. Every pair of their nodes meets a few
points of a low-discrepancy sequence in the two MET components, and each point has four pairs of roots.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.outputs import Wanted
from mmc_fast.kernels.paper.met import describe_axes, transverse_momenta
from mmc_fast.kernels.paper.probability import probability
from mmc_fast.kernels.paper.solver import (
    Shell,
    Visible,
    describe_shell,
    describe_visible,
    largest_kick,
    longitudinal_roots,
)
from mmc_fast.kernels.simd.elementary import clamp, log, sinh
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import (
    Lanes,
    absolute,
    accumulate,
    anywhere,
    load,
    maximum,
    minimum,
    nearest_integer,
    raise_to,
    spread,
    sqrt,
    store,
    where,
)

BINS, BIN_WIDTH = 400, 0.0125  # in ln M, upward from the visible mass
WIDEST_PHI, PHI_REACH = 0.6, 8.0  # φ_mis spans at most ±min(WIDEST_PHI, PHI_REACH GeV / visible pT)
CROWDING = 2.5  # nodes are cosh(CROWDING) times denser at the visible direction than at the ends
GOLDEN = 0.6180339887498949
# How far the two MET coordinates move with each leg's node, and with each further point at a pair of nodes. A search
# chose the first two for a low Fourier discrepancy of the whole six-dimensional set, from 22 to 128 nodes a leg.
U_STEPS, V_STEPS = (0.876484, 0.708419, 0.754878), (0.058568, 0.789155, 0.569840)
NODE_ROWS = len(Shell._fields) + 2


class PaperGrid(NamedTuple):
    leg_points: int
    met_points: int
    met_range: float
    weigh_by_pt: bool  # the calibration's variable is pT, not p


class Node(NamedTuple):
    shell: Shell
    delta_phi: Lanes
    width: Lanes


class Tau(NamedTuple):
    pz: Lanes
    energy: Lanes
    probability: Lanes


@kernel
def scan(
    blocks: np.ndarray, grid: PaperGrid, table: np.ndarray, wanted: Wanted, nodes: np.ndarray, distributions: np.ndarray
) -> None:
    """Fill each block's mass distribution. `nodes` is scratch space shaped (leg_points, NODE_ROWS, lane)."""
    for index in range(len(distributions)):
        block, distribution = blocks[index], distributions[index]
        leg1, leg2 = rows.load_leg(block, rows.LEG1), rows.load_leg(block, rows.LEG2)
        visible1, visible2 = describe_visible(leg1), describe_visible(leg2)
        origin = _clear(distribution, visible1, visible2)
        for i in range(grid.leg_points):
            _store_node(nodes[i], _node(leg1, visible1, i, grid.leg_points))

        for j in range(grid.leg_points):
            node2 = _node(leg2, visible2, j, grid.leg_points)
            axes = describe_axes(block, node2.shell, grid.met_range)
            for point in range(grid.leg_points * grid.met_points):
                i, k = divmod(point, grid.met_points)
                node1 = _load_node(nodes[i])
                u = _wrap(0.5 + i * U_STEPS[0] + j * U_STEPS[1] + k * U_STEPS[2])
                v = _wrap(0.5 + i * V_STEPS[0] + j * V_STEPS[1] + k * V_STEPS[2])
                pt1, pt2, met_weight, met_area = transverse_momenta(axes, node1.shell, node2.shell, u, v)
                if not anywhere(met_area > 0):
                    continue
                x1, y1, tau_pt1, taus1 = _taus(leg1, visible1, node1, pt1, table, grid.weigh_by_pt)
                x2, y2, tau_pt2, taus2 = _taus(leg2, visible2, node2, pt2, table, grid.weigh_by_pt)
                transverse = TAU_MASS**2 - x1 * x2 - y1 * y2
                area = met_area * node1.width * node2.width
                for roots in range(4):
                    tau1, tau2 = taus1[roots // 2], taus2[roots % 2]
                    mass2 = 2 * (tau1.energy * tau2.energy - tau1.pz * tau2.pz + transverse)
                    place = nearest_integer((0.5 * log(mass2) - origin) * (1 / BIN_WIDTH))
                    counted = (met_area > 0) & (place < BINS) & (mass2 > 0)
                    weight = tau1.probability * tau2.probability * met_weight  # Eq. 5
                    share = where(counted, weight * area, 0)
                    place = clamp(place, 0, BINS - 1)
                    accumulate(distribution[rows.WEIGHT], place, share)
                    if wanted.fitted_z:
                        accumulate(distribution[rows.WEIGHTED_Z1], place, where(counted, share * tau_pt1 / leg1.pt, 0))
                        accumulate(distribution[rows.WEIGHTED_Z2], place, where(counted, share * tau_pt2 / leg2.pt, 0))
                    if wanted.best:
                        raise_to(distribution[rows.TOP_WEIGHT], place, where(counted, weight, 0))


@helper
def _wrap(x: float) -> float:
    return x - int(x)


@helper
def _clear(distribution: np.ndarray, visible1: Visible, visible2: Visible) -> Lanes:
    """Empty the histogram, and return ln M of its first bin."""
    product = visible1.energy * visible2.energy - visible1.px * visible2.px - visible1.py * visible2.py
    origin = 0.5 * log(maximum(2 * (product - visible1.pz * visible2.pz), TAU_MASS**2))
    for row in range(BINS):
        store(distribution[rows.LOG_MASS], row, origin + row * BIN_WIDTH)
        for plane in range(rows.WEIGHT, rows.TOP_WEIGHT + 1):
            store(distribution[plane], row, 0)
    return origin


@helper
def _node(leg: LegLanes, visible: Visible, index: int, count: int) -> Node:
    # m_mis is uniform over its allowed range, as in the paper.
    missing_mass = where(leg.kind == rows.LEPTONIC, _wrap((index + 0.5) * GOLDEN) * (TAU_MASS - leg.mass), 0)
    reach = minimum(minimum(largest_kick(leg, missing_mass), PHI_REACH) / leg.pt, WIDEST_PHI)
    stretched = sinh(spread(CROWDING * (2 * (index + 0.5) / count - 1)))
    delta_phi = reach * stretched / sinh(spread(CROWDING))
    return Node(
        describe_shell(leg, visible, delta_phi, missing_mass),
        delta_phi,
        reach * leg.pt * sqrt(1 + stretched * stretched),
    )


@helper
def _store_node(memory: np.ndarray, node: Node) -> None:
    store(memory, 0, node.delta_phi)
    store(memory, 1, node.width)
    for field in range(len(node.shell)):
        store(memory, 2 + field, node.shell[field])


@helper
def _load_node(memory: np.ndarray) -> Node:
    shell = Shell(
        load(memory, 2),
        load(memory, 3),
        load(memory, 4),
        load(memory, 5),
        load(memory, 6),
        load(memory, 7),
        load(memory, 8),
        load(memory, 9),
        load(memory, 10),
    )
    return Node(shell, load(memory, 0), load(memory, 1))


@helper
def _taus(
    leg: LegLanes, visible: Visible, node: Node, pt: Lanes, table: np.ndarray, weigh_by_pt: bool
) -> tuple[Lanes, Lanes, Lanes, tuple[Tau, Tau]]:
    """The τ's px, py and pT, and what differs between its two roots."""
    px, py = visible.px + pt * node.shell.cos, visible.py + pt * node.shell.sin
    tau_pt = sqrt(px * px + py * py)
    backward, forward = longitudinal_roots(visible, node.shell, pt)
    first = _tau(leg, visible, node, pt, backward, tau_pt, table, weigh_by_pt)
    return px, py, tau_pt, (first, _tau(leg, visible, node, pt, forward, tau_pt, table, weigh_by_pt))


@helper
def _tau(
    leg: LegLanes,
    visible: Visible,
    node: Node,
    pt: Lanes,
    pz: Lanes,
    tau_pt: Lanes,
    table: np.ndarray,
    weigh_by_pt: bool,
) -> Tau:
    forward = sqrt(pt * pt + pz * pz) + absolute(pz)
    delta_eta = log(where(pz > 0, forward, pt) / where(pz > 0, pt, forward) * visible.exp_minus_eta)
    delta_r = sqrt(delta_eta * delta_eta + node.delta_phi * node.delta_phi)
    tau_pz = visible.pz + pz
    momentum2 = tau_pt * tau_pt + tau_pz * tau_pz
    momentum = tau_pt if weigh_by_pt else sqrt(momentum2)
    return Tau(tau_pz, sqrt(momentum2 + TAU_MASS**2), probability(table, leg.kind, delta_r, momentum))
