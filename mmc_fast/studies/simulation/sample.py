"""Samples in the native layout: the detector of the paper's Section 3.3, the selection and the truth columns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import vector

from mmc_fast.constants import HADRON_RESOLUTION, LEPTON_RESOLUTION, TAU
from mmc_fast.errors import InputError
from mmc_fast.settings import check_number
from mmc_fast.studies.simulation.generator import LARGEST_SEED, Process, generate

Sample = dict[str, np.ndarray]

TEVATRON_MET_SIGMA = 5.0
LHC_SOFT_SIGMA = (10.0, 20.0)  # pile-up varies from event to event
LHC_RECOIL_STOCHASTIC, LHC_RECOIL_CONSTANT = 1.0, 0.03
FRUITLESS_BATCHES = 200
MOST_EVENTS = 2_000_000  # a sample is held in memory


@dataclass(frozen=True)
class Recipe:
    """The same recipe gives the same sample."""

    process: Process
    events: int  # that pass the selection
    seed: int
    ideal: bool = False
    cuts: bool = True

    def __post_init__(self) -> None:
        check_number("the number of events", self.events, 1, MOST_EVENTS, whole=True)
        check_number("the seed", self.seed, 0, LARGEST_SEED, whole=True)


def simulate(recipe: Recipe, progress: Callable[[float], object] = lambda fraction: None) -> Sample:
    process, events, seed = recipe.process, recipe.events, recipe.seed
    batches = generate(process, seed)
    parts: list[Sample] = []
    total = 0
    while total < events:
        truth = _truth(next(batches))
        part = truth | _measure(truth, process.collider, recipe.ideal, np.random.default_rng([seed, len(parts)]))
        passed = _selected(part, process.collider) if recipe.cuts else np.full(len(part["met_x"]), True)
        parts.append({name: column[passed][: events - total] for name, column in part.items()})
        total += len(parts[-1]["met_x"])
        progress(total / events)
        if total == 0 and len(parts) == FRUITLESS_BATCHES:
            raise InputError("no event passes the selection; give the boson a recoil, or switch the cuts off")
    sample = {"event": np.arange(events, dtype=np.uint64)}
    for name in sorted(parts[0], key=lambda name: name.startswith("true_")):
        column = np.concatenate([part[name] for part in parts])
        sample[name] = column.astype(np.int32 if name.endswith(("_id", "_mode")) else np.float32)
    return sample


def arguments(sample: Sample) -> list[Sample]:
    """The two legs and MET, as `reconstruct` takes them."""
    return [
        {name.removeprefix(prefix): column for name, column in sample.items() if name.startswith(prefix)}
        for prefix in ("tau1_", "tau2_", "met_")
    ]


def _truth(batch: np.ndarray) -> Sample:
    def momenta(leg: int, first: int) -> Any:
        return vector.array(dict(zip(("px", "py", "pz", "E"), batch[:, leg, first : first + 4].T, strict=True)))

    columns, taus = {}, []
    for leg in (0, 1):
        visible, missing = momenta(leg, 0), momenta(leg, 4)
        taus.append(visible + missing)
        columns[f"tau{leg + 1}_pdg_id"], columns[f"tau{leg + 1}_decay_mode"] = batch[:, leg, 8:].T
        for name, momentum in (("vis", visible), ("nu", missing), ("tau", taus[-1])):
            for field in ("pt", "eta", "phi", "mass"):
                value = getattr(momentum, field)
                columns[f"true_{name}{leg + 1}_{field}"] = np.maximum(value, 0) if field == "mass" else value
    pair, met = taus[0] + taus[1], momenta(0, 4) + momenta(1, 4)
    pair_columns = {"true_mass": pair.mass, "true_pt": pair.pt, "true_phi": pair.phi}
    return columns | pair_columns | {"true_met_x": met.px, "true_met_y": met.py}


def _measure(truth: Sample, collider: str, ideal: bool, random: np.random.Generator) -> Sample:
    count = len(truth["true_mass"])
    columns: Sample = {}
    met = truth["true_met_x"] + 1j * truth["true_met_y"]
    for leg in (1, 2):
        columns |= {f"tau{leg}_{field}": truth[f"true_vis{leg}_{field}"] for field in ("pt", "eta", "phi", "mass")}
        if not ideal:
            resolution = np.where(truth[f"tau{leg}_pdg_id"] == TAU, HADRON_RESOLUTION, LEPTON_RESOLUTION)
            error = truth[f"true_vis{leg}_pt"] * resolution * random.normal(size=count)
            columns[f"tau{leg}_pt"] = truth[f"true_vis{leg}_pt"] + error
            met = met - error * np.exp(1j * truth[f"true_vis{leg}_phi"])  # what a leg gains, MET loses

    soft, along_recoil = np.full(count, 0.0 if ideal else TEVATRON_MET_SIGMA), np.zeros(count)
    if collider == "lhc" and not ideal:
        soft = random.uniform(*LHC_SOFT_SIGMA, size=count)
        recoil = truth["true_pt"]
        along_recoil = np.hypot(LHC_RECOIL_STOCHASTIC * np.sqrt(recoil), LHC_RECOIL_CONSTANT * recoil)
    spread = along_recoil * np.exp(1j * truth["true_phi"])
    noise = random.normal(size=(3, count))
    met = met + soft * (noise[0] + 1j * noise[1]) + spread * noise[2]
    return columns | {
        "met_x": met.real,
        "met_y": met.imag,
        "met_cov_xx": soft**2 + spread.real**2,
        "met_cov_xy": spread.real * spread.imag,
        "met_cov_yy": soft**2 + spread.imag**2,
    }


def _selected(sample: Sample, collider: str) -> np.ndarray:
    softer = np.minimum(sample["tau1_pt"], sample["tau2_pt"])
    if collider == "tevatron":  # the paper's Section 3.2
        return (softer > 10) & (np.hypot(sample["true_met_x"], sample["true_met_y"]) > 10)
    return (softer > 20) & (np.maximum(abs(sample["tau1_eta"]), abs(sample["tau2_eta"])) < 2.5)
