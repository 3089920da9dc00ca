"""Combine each point of the τs' table with each of the jets', and weigh them by how well they explain MET."""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.alone import fold, lane_of, stride
from mmc_fast.kernels.simd.elementary import log
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, load, maximum, minimum, spread
from mmc_fast.kernels.system import rows
from mmc_fast.kernels.system.met import Transverse

FREEDOM = 10.0  # of Student's t for MET's errors, so that its density falls as (10 + χ²)⁻⁶
SMALLEST_FALL = 1e-3  # keeps the weights clear of underflow


class CrossTerms(NamedTuple):
    """Twice the product of each leg with each jet. M² is their sum, each times its z and s, plus both masses²."""

    leg1_jet1: Lanes
    leg1_jet2: Lanes
    leg2_jet1: Lanes
    leg2_jet2: Lanes


class Posterior(NamedTuple):
    """The logarithm of the summed weights, the means of ln z and ln s, and the variance of the system's ln M."""

    log_weight: Lanes
    log_z1: Lanes
    log_z2: Lanes
    log_s1: Lanes
    log_s2: Lanes
    variance: Lanes


@helper
def combine(taus: np.ndarray, jets: np.ndarray, met: Transverse, cross: CrossTerms, alone: bool) -> Posterior:
    """Return the sums over all points. All but the first have the prior (M_ττ·M_bb / M²)², which has no scale."""
    # All is in units of the middle point's, so that float32 holds it for any event.
    middle_tau, middle_jet = taus[len(taus) // 2], jets[len(jets) // 2]
    per_pair, per_dijet = 1 / load(middle_tau, rows.MASS2), 1 / load(middle_jet, rows.MASS2)
    per_mass2 = 1 / _mass2(middle_tau, _terms_of(middle_jet, cross, spread(1)))
    per_tau, per_jet = 1 / _summed_weight(taus), 1 / _summed_weight(jets)
    fold(jets, alone)
    least = FREEDOM + _least_chi2(taus, jets, met, alone)

    flat = total = first = second = log_z1 = log_z2 = log_s1 = log_s2 = spread(0)
    for j in range(0, len(jets), stride(alone)):
        jet = jets[j]
        x, y, terms = met.x - load(jet, rows.MET_X), met.y - load(jet, rows.MET_Y), _terms_of(jet, cross, per_mass2)
        own = sum_taus(taus, x, y, least, terms, per_pair)
        flat_weight = load(jet, rows.WEIGHT) * per_jet * per_tau
        weight = flat_weight * (load(jet, rows.MASS2) * per_dijet)
        for lane in range(min(len(jets) - j, stride(alone))):
            flat += lane_of(flat_weight * own.flat, lane, alone)
            total += lane_of(weight * own.total, lane, alone)
            first += lane_of(weight * own.first, lane, alone)
            second += lane_of(weight * own.second, lane, alone)
            log_z1 += lane_of(weight * own.log_z1, lane, alone)
            log_z2 += lane_of(weight * own.log_z2, lane, alone)
            log_s1 += lane_of(weight * own.total * load(jet, rows.LOG_SCALE1), lane, alone)
            log_s2 += lane_of(weight * own.total * load(jet, rows.LOG_SCALE2), lane, alone)

    log_weight = log(flat) - log(per_tau) - log(per_jet) - (FREEDOM / 2 + 1) * log(least * (1 / FREEDOM))
    variance = 0.25 * log(maximum((total / first) * (second / first), 1))  # exact if ln M is Gaussian
    return Posterior(log_weight, log_z1 / total, log_z2 / total, log_s1 / total, log_s2 / total, variance)


class MassTerms(NamedTuple):
    """For one point of the jets, M² = `of_pair`·M²_ττ + `of_z1`·z₁ + `of_z2`·z₂ + `constant`."""

    of_pair: Lanes
    of_z1: Lanes
    of_z2: Lanes
    constant: Lanes


class TauSums(NamedTuple):
    """Sums of the weight without the prior, and with it. `first` and `second` are the moments of M²."""

    flat: Lanes
    total: Lanes
    first: Lanes
    second: Lanes
    log_z1: Lanes
    log_z2: Lanes


@helper
def _terms_of(jet: np.ndarray, cross: CrossTerms, unit: Lanes) -> MassTerms:
    s1, s2 = unit * load(jet, rows.SCALE1), unit * load(jet, rows.SCALE2)
    of_z1, of_z2 = s1 * cross.leg1_jet1 + s2 * cross.leg1_jet2, s1 * cross.leg2_jet1 + s2 * cross.leg2_jet2
    return MassTerms(unit, of_z1, of_z2, unit * load(jet, rows.MASS2))


@helper
def _mass2(tau: np.ndarray, terms: MassTerms) -> Lanes:
    mass2 = terms.constant + terms.of_pair * load(tau, rows.MASS2)
    return mass2 + terms.of_z1 * load(tau, rows.SCALE1) + terms.of_z2 * load(tau, rows.SCALE2)


@helper
def sum_taus(taus: np.ndarray, met_x: Lanes, met_y: Lanes, least: Lanes, terms: MassTerms, per_pair: Lanes) -> TauSums:
    flat = total = first = second = log_z1 = log_z2 = spread(0)
    for i in range(len(taus)):
        tau = taus[i]
        x, y = met_x - load(tau, rows.MET_X), met_y - load(tau, rows.MET_Y)
        fall = maximum(least / (FREEDOM + x * x + y * y), SMALLEST_FALL)
        cubed = fall * fall * fall
        weight, per_mass2 = load(tau, rows.WEIGHT) * cubed * cubed, 1 / _mass2(tau, terms)
        flat += weight
        weight *= load(tau, rows.MASS2) * per_pair
        second += weight
        weight *= per_mass2
        first += weight
        weight *= per_mass2
        total += weight
        log_z1 += weight * load(tau, rows.LOG_SCALE1)
        log_z2 += weight * load(tau, rows.LOG_SCALE2)
    return TauSums(flat, total, first, second, log_z1, log_z2)


@helper
def _least_chi2(taus: np.ndarray, jets: np.ndarray, met: Transverse, alone: bool) -> Lanes:
    least = spread(np.inf)
    for j in range(0, len(jets), stride(alone)):
        jet = jets[j]
        met_x, met_y = met.x - load(jet, rows.MET_X), met.y - load(jet, rows.MET_Y)
        for i in range(len(taus)):
            tau = taus[i]
            x, y = met_x - load(tau, rows.MET_X), met_y - load(tau, rows.MET_Y)
            least = minimum(x * x + y * y, least)
    of_all = least
    for lane in range(stride(alone)):
        of_all = minimum(lane_of(least, lane, alone), of_all)
    return of_all


@helper
def _summed_weight(table: np.ndarray) -> Lanes:
    total = spread(0)
    for point in range(len(table)):
        total += load(table[point], rows.WEIGHT)
    return total
