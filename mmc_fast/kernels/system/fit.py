"""The fit of one system: its two tables, their combination, and the momenta and masses that follow."""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels import blocks as legs
from mmc_fast.kernels.kinematics import scale_to_mass, store_vector
from mmc_fast.kernels.outputs import FLAGS
from mmc_fast.kernels.simd.elementary import clamp, exp, log
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, Mask, load, maximum, minimum, spread, sqrt, store, where
from mmc_fast.kernels.system import rows
from mmc_fast.kernels.system.combine import CrossTerms, combine
from mmc_fast.kernels.system.dijet import JetResponse, tabulate_dijet
from mmc_fast.kernels.system.jets import Jet, any_overlap, is_second_harder, load_jet
from mmc_fast.kernels.system.met import whitened_pt, whitening_of
from mmc_fast.kernels.system.pair import describe_pair, tabulate_pair
from mmc_fast.kernels.system.particles import Particle, mass2_of, particle_at, scaled, store_sum, twice_dot
from mmc_fast.status import Status

FALL_OUT_OF_REACH = 10.0  # of the log-likelihood, for each unit of ln M² that a mass is out of reach
UNMODELLED = 0.02  # in ln M, far above the threshold: what radiation adds to the interval in quadrature
MOST_RESCALING = 2.0  # more is wanted only if the particles' own masses make up nearly all of the pair's
OUT_OF_REACH = int(Status.SYSTEM_OUT_OF_REACH)


class SystemGrid(NamedTuple):
    """One system and its scan. A mass of 0 is free."""

    pair_mass: float
    dijet_mass: float
    taus: int  # the points in their table
    jets: int
    tau_points: int  # in a row
    jet_points: int
    lepton_resolution: float
    hadron_resolution: float
    response: JetResponse
    first_row: int  # of its results
    with_vectors: bool


@kernel
def fit_system(blocks: np.ndarray, grid: SystemGrid, alone: bool, table: np.ndarray, results: np.ndarray) -> None:
    """Fill one system's rows of the results, and flag the events for which it is out of reach."""
    taus, jets = table[: grid.taus], table[grid.taus : grid.taus + grid.jets]
    for index in range(len(blocks)):
        block, result = blocks[index], results[index][grid.first_row :]
        leg1, leg2, swapped = legs.load_leg(block, legs.LEG1), legs.load_leg(block, legs.LEG2), is_second_harder(block)
        jet1, jet2 = load_jet(block, swapped, rows.JET1, rows.JET2), load_jet(block, swapped, rows.JET2, rows.JET1)
        p1 = particle_at(leg1.pt, leg1.eta, leg1.phi, spread(0))
        p2 = particle_at(leg2.pt, leg2.eta, leg2.phi, spread(0))
        q1, q2 = jet1.momentum, jet2.momentum
        met, units = whitening_of(block, jet1, jet2)

        pt1, pt2 = whitened_pt(units, q1), whitened_pt(units, q2)
        log_norm, beyond = tabulate_dijet(jet1, jet2, pt1, pt2, grid.response, grid.dijet_mass, grid.jet_points, jets)
        pt1, pt2 = whitened_pt(units, p1), whitened_pt(units, p2)
        pair = describe_pair(leg1, leg2, pt1, pt2, grid.lepton_resolution, grid.hadron_resolution)
        pair_beyond = tabulate_pair(pair, met, jets, grid.pair_mass, grid.tau_points, taus)
        cross = CrossTerms(twice_dot(p1, q1), twice_dot(p1, q2), twice_dot(p2, q1), twice_dot(p2, q2))
        found = combine(taus, jets, met, cross, alone)

        z1, z2, s1, s2 = exp(found.log_z1), exp(found.log_z2), exp(found.log_s1), exp(found.log_s2)
        missed = where(beyond + pair_beyond > 0, OUT_OF_REACH, 0)
        if grid.pair_mass:  # the means lie near the row, and these factors put them on it
            wanted = where(pair_beyond > 0, 1, scale_to_mass(leg1, leg2, z1, z2, grid.pair_mass))
            factor = clamp(wanted, 1 / MOST_RESCALING, MOST_RESCALING)
            z1, z2, missed = z1 * factor, z2 * factor, where(factor == wanted, missed, OUT_OF_REACH)
        if grid.dijet_mass:
            wanted = where(beyond > 0, 1, grid.dijet_mass / sqrt(mass2_of(_quark(q1, s1), _quark(q2, s2))))
            factor = clamp(wanted, 1 / MOST_RESCALING, MOST_RESCALING)
            s1, s2, missed = s1 * factor, s2 * factor, where(factor == wanted, missed, OUT_OF_REACH)

        unsolved = where(jet1.is_valid & jet2.is_valid, 0, np.nan)
        unsolved = where(any_overlap(jet1, jet2, leg1, leg2), np.nan, unsolved)
        is_valid = unsolved == 0
        tau1, tau2, b1, b2 = _tau(p1, z1), _tau(p2, z2), _quark(q1, s1), _quark(q2, s2)
        _store_masses(result, grid, tau1, tau2, b1, b2, found.variance, unsolved)
        log_likelihood = found.log_weight + log_norm + log(units.norm) - FALL_OUT_OF_REACH * (beyond + pair_beyond)
        store(result, rows.LOG_LIKELIHOOD, log_likelihood + unsolved)
        flags = load(results[index], FLAGS)  # OUT_OF_REACH is the highest bit, and is set once for all systems
        store(results[index], FLAGS, where(is_valid & (flags < OUT_OF_REACH), flags + missed, flags))
        if grid.with_vectors:
            store_vector(result, rows.TAU1, z1 * leg1.pt + unsolved, leg1.eta, leg1.phi, tau1.mass)
            store_vector(result, rows.TAU2, z2 * leg2.pt + unsolved, leg2.eta, leg2.phi, tau2.mass)
            _store_quark(result, rows.B1, swapped, jet1, s1 + unsolved, jet2, s2 + unsolved)
            _store_quark(result, rows.B2, swapped, jet2, s2 + unsolved, jet1, s1 + unsolved)
            store_sum(result, rows.WHOLE, tau1, tau2, b1, b2, load(result, rows.MASS))


@helper
def _tau(visible: Particle, z: Lanes) -> Particle:
    return scaled(visible, z, spread(TAU_MASS))


@helper
def _quark(jet: Particle, s: Lanes) -> Particle:
    return scaled(jet, s, s * jet.mass)


@helper
def _store_masses(
    result: np.ndarray,
    grid: SystemGrid,
    tau1: Particle,
    tau2: Particle,
    b1: Particle,
    b2: Particle,
    variance: Lanes,
    unsolved: Lanes,
) -> None:
    pair2, dijet2 = mass2_of(tau1, tau2), mass2_of(b1, b2)
    mass2 = pair2 + dijet2 + twice_dot(tau1, b1) + twice_dot(tau1, b2) + twice_dot(tau2, b1) + twice_dot(tau2, b2)
    pair, dijet, mass = sqrt(pair2) + unsolved, sqrt(dijet2) + unsolved, sqrt(mass2) + unsolved
    above_threshold = maximum(1 - (pair + dijet) * (pair + dijet) / mass2, 0)
    threshold = minimum((pair if grid.pair_mass else 0 * pair) + (dijet if grid.dijet_mass else 0 * dijet), mass)
    error = exp(sqrt(variance + UNMODELLED**2 * above_threshold))
    store(result, rows.MASS, mass)
    store(result, rows.LOW, maximum(threshold, mass / error))
    store(result, rows.HIGH, mass * error)
    store(result, rows.PAIR_MASS, pair)
    store(result, rows.DIJET_MASS, dijet)


@helper
def _store_quark(
    result: np.ndarray, row: int, swapped: Mask, own: Jet, own_scale: Lanes, other: Jet, other_scale: Lanes
) -> None:
    scale = where(swapped, other_scale, own_scale)
    pt, mass = where(swapped, other.pt, own.pt), where(swapped, other.momentum.mass, own.momentum.mass)
    eta, phi = where(swapped, other.eta, own.eta), where(swapped, other.phi, own.phi)
    store_vector(result, row, scale * pt, eta, phi, scale * mass)
