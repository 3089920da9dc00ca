"""What a detector makes of true events: that of the paper's Section 3.3, or a harsher one."""

from collections.abc import Sequence

import numpy as np
import vector

from mmc_fast.constants import HADRON_RESOLUTION, LEPTON_RESOLUTION, TAU
from mmc_fast.studies.simulation.tracker import Noise, measure_decays

Sample = dict[str, np.ndarray]

DETECTORS = ("gaussian", "harsh")
COORDINATES = ("pt", "eta", "phi", "mass")
TEVATRON_MET_SIGMA = 5.0
LHC_SOFT_SIGMA = (10.0, 20.0)  # pile-up varies from event to event
LHC_RECOIL_STOCHASTIC, LHC_RECOIL_CONSTANT = 1.0, 0.03
# The harsh detector's MET is this much worse than its covariance says, and in a few events far worse.
UNDERSTATEMENT = 1.25
TAIL_SHARE, TAIL_WIDTH = 0.05, 2.5
LOST_PION_SHARE = 0.2  # of the decays with a π⁰


def measure(
    truth: Sample, pions: Sequence[vector.MomentumNumpy4D], collider: str, detector: str, random: np.random.Generator
) -> Sample:
    """Return what a detector measures: one of DETECTORS, or "ideal". `pions` holds each leg's softest π⁰."""
    count, ideal = len(truth["true_mass"]), detector == "ideal"
    columns: Sample = {}
    met = truth["true_met_x"] + 1j * truth["true_met_y"]
    for leg in (1, 2):
        columns |= {f"tau{leg}_{field}": truth[f"true_vis{leg}_{field}"] for field in COORDINATES}
        if detector == "harsh":
            columns |= _with_lost_pions(truth, leg, pions[leg - 1], random)
        if not ideal:
            resolution = np.where(truth[f"tau{leg}_pdg_id"] == TAU, HADRON_RESOLUTION, LEPTON_RESOLUTION)
            error = columns[f"tau{leg}_pt"] * resolution * random.normal(size=count)
            columns[f"tau{leg}_pt"] = columns[f"tau{leg}_pt"] + error
            met = met - error * np.exp(1j * columns[f"tau{leg}_phi"])  # what a leg gains, MET loses
    return columns | _met(truth, met, collider, detector, random)


def measure_with_decays(
    truth: Sample, batch: np.ndarray, collider: str, detector: str, random: np.random.Generator
) -> Sample:
    """Return what a detector measures product by product, with impact parameters and vertices."""
    columns = measure_decays(batch, Noise(random, detector))
    met = truth["true_met_x"] + 1j * truth["true_met_y"]
    for leg in (1, 2):
        met = met + truth[f"true_vis{leg}_pt"] * np.exp(1j * truth[f"true_vis{leg}_phi"])
        met = met - columns[f"tau{leg}_pt"] * np.exp(1j * columns[f"tau{leg}_phi"])
    return columns | _met(truth, met, collider, detector, random)


def _met(truth: Sample, met: np.ndarray, collider: str, detector: str, random: np.random.Generator) -> Sample:
    """Return the measured MET's columns. `met` is x + iy, before the rest of the event blurs it."""
    count, ideal = len(met), detector == "ideal"
    made = "true_system" if "true_system_pt" in truth else "true"  # what the rest of the event recoils against
    soft, along_recoil = np.full(count, 0.0 if ideal else TEVATRON_MET_SIGMA), np.zeros(count)
    if collider == "lhc" and not ideal:
        soft = random.uniform(*LHC_SOFT_SIGMA, size=count)
        recoil = truth[f"{made}_pt"]
        along_recoil = np.hypot(LHC_RECOIL_STOCHASTIC * np.sqrt(recoil), LHC_RECOIL_CONSTANT * recoil)
    spread = along_recoil * np.exp(1j * truth[f"{made}_phi"])
    noise = random.normal(size=(3, count))
    if detector == "harsh":
        noise *= UNDERSTATEMENT * np.where(random.random(count) < TAIL_SHARE, TAIL_WIDTH, 1)
    met = met + soft * (noise[0] + 1j * noise[1]) + spread * noise[2]
    return {
        "met_x": met.real,
        "met_y": met.imag,
        "met_cov_xx": soft**2 + spread.real**2,
        "met_cov_xy": spread.real * spread.imag,
        "met_cov_yy": soft**2 + spread.imag**2,
    }


def _with_lost_pions(truth: Sample, leg: int, pion: vector.MomentumNumpy4D, random: np.random.Generator) -> Sample:
    """Return a leg without the π⁰ that its reconstruction may miss. The calorimeter sees that, so MET stays."""
    visible = vector.MomentumNumpy4D({field: truth[f"true_vis{leg}_{field}"] for field in COORDINATES})
    mode = truth[f"tau{leg}_decay_mode"]
    lost, rest = (pion.E > 0) & (mode > 0) & (random.random(len(mode)) < LOST_PION_SHARE), visible - pion
    fields = {field: np.where(lost, getattr(rest, field), getattr(visible, field)) for field in COORDINATES}
    return {f"tau{leg}_{field}": column for field, column in (fields | {"decay_mode": mode - lost}).items()}
