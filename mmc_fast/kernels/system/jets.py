"""Read the two b jets of a block, and flag those that are broken."""

import math
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import SMALLEST_MOMENTUM
from mmc_fast.kernels.blocks import LEG1, LEG2, LegLanes, load_leg
from mmc_fast.kernels.outputs import FLAGS
from mmc_fast.kernels.simd.elementary import clamp
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, Mask, load, maximum, nearest_integer, sqrt, store, where
from mmc_fast.kernels.system import rows
from mmc_fast.kernels.system.particles import Particle, particle_at
from mmc_fast.model import jets
from mmc_fast.model.jets import LARGEST_RESOLUTION, LEAST_STATED
from mmc_fast.status import Status

WORST_RESOLUTION = 0.5  # beyond it, a jet's pT says next to nothing anyway
OVERLAP = 0.1  # ΔR within which a jet is a leg or the other jet, listed twice
INVALID_JET, JETS_OVERLAP = int(Status.INVALID_JET), int(Status.JETS_OVERLAP)
RESOLUTION_REPLACED = int(Status.JET_RESOLUTION_REPLACED)

jet_variance = helper(jets.jet_variance)


class Jet(NamedTuple):
    pt: Lanes
    eta: Lanes
    phi: Lanes
    momentum: Particle
    resolution: Lanes  # relative
    is_valid: Mask
    is_resolution_valid: Mask


@helper
def is_second_harder(block: np.ndarray) -> Mask:
    pt1, pt2 = load(block, rows.JET1 + rows.PT), load(block, rows.JET2 + rows.PT)
    return (pt2 > pt1) | ((pt2 == pt1) & (load(block, rows.JET2 + rows.PHI) > load(block, rows.JET1 + rows.PHI)))


@helper
def load_jet(block: np.ndarray, swapped: Mask, own: int, other: int) -> Jet:
    """Return the jet that starts at the row `own`, or else the other. A broken one gets a harmless momentum."""
    pt, eta = _field(block, swapped, own, other, rows.PT), _field(block, swapped, own, other, rows.ETA)
    phi, mass = _field(block, swapped, own, other, rows.PHI), _field(block, swapped, own, other, rows.JET_MASS)
    valid = (pt >= SMALLEST_MOMENTUM) & (0 * (pt + eta + phi + mass) == 0)  # what is out of its limits came as NaN
    pt, eta, phi = where(valid, pt, 1), where(valid, eta, 0), where(valid, phi, 0)
    momentum = particle_at(pt, eta, phi, where(valid, maximum(mass, 0), 0))

    stated = _field(block, swapped, own, other, rows.RESOLUTION)
    in_gev = _field(block, swapped, own, other, rows.ENERGY_RESOLUTION)
    energy = sqrt(momentum.size * momentum.size + momentum.mass * momentum.mass)
    is_unstated = _is_unstated(stated) & _is_unstated(in_gev)
    stated = where(_is_unstated(stated), in_gev / energy, stated)
    is_usable = stated <= LARGEST_RESOLUTION
    default = sqrt(jet_variance(pt))
    resolution = clamp(where(is_unstated, default, where(is_usable, stated, default)), 0, WORST_RESOLUTION)
    return Jet(pt, eta, phi, momentum, resolution, valid, is_usable)


@helper
def _field(block: np.ndarray, swapped: Mask, own: int, other: int, row: int) -> Lanes:
    return where(swapped, load(block, other + row), load(block, own + row))


@helper
def _is_unstated(resolution: Lanes) -> Mask:
    return (resolution > 0) & (resolution < LEAST_STATED)


@kernel
def flag_jets(blocks: np.ndarray, results: np.ndarray) -> None:
    """Set each event's flags to those of its jets."""
    for index in range(len(blocks)):
        block, swapped = blocks[index], is_second_harder(blocks[index])
        jet1, jet2 = load_jet(block, swapped, rows.JET1, rows.JET2), load_jet(block, swapped, rows.JET2, rows.JET1)
        overlap = any_overlap(jet1, jet2, load_leg(block, LEG1), load_leg(block, LEG2))
        repaired = where(jet1.is_resolution_valid & jet2.is_resolution_valid, 0, RESOLUTION_REPLACED)
        flags = where(jet1.is_valid & jet2.is_valid, where(overlap, INVALID_JET + JETS_OVERLAP, repaired), INVALID_JET)
        store(results[index], FLAGS, flags)


@helper
def any_overlap(jet1: Jet, jet2: Jet, leg1: LegLanes, leg2: LegLanes) -> Mask:
    first = _is_at(jet1, leg1.eta, leg1.phi) | _is_at(jet1, leg2.eta, leg2.phi)
    second = _is_at(jet2, leg1.eta, leg1.phi) | _is_at(jet2, leg2.eta, leg2.phi)
    return first | second | _is_at(jet1, jet2.eta, jet2.phi)


@helper
def _is_at(jet: Jet, eta: Lanes, phi: Lanes) -> Mask:
    along, turns = jet.eta - eta, (jet.phi - phi) * (1 / math.tau)
    around = math.tau * (turns - nearest_integer(turns))
    return along * along + around * around < OVERLAP**2
