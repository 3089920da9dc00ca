"""Samples in the native layout: what a detector measures, the selection and the truth columns."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import vector

from mmc_fast.common.checks import check_choice, check_number
from mmc_fast.errors import InputError
from mmc_fast.kernels.angles import delta_r2
from mmc_fast.model.objects import MASS_OBJECTS
from mmc_fast.settings import MIN_DELTA_R
from mmc_fast.studies.simulation import bbtautau, generator
from mmc_fast.studies.simulation.detector import COORDINATES, DETECTORS, Sample, measure, measure_with_decays
from mmc_fast.studies.simulation.generator import LARGEST_SEED, Process, generate
from mmc_fast.studies.simulation.jets import measure_jets

Samples = dict[str, Sample]  # by name

FRUITLESS_BATCHES = 200
MOST_EVENTS = 2_000_000  # a sample is held in memory


@dataclass(frozen=True)
class Recipe:
    """All that decides a sample: the same recipe gives the same sample."""

    process: Process
    events: int  # that pass the selection
    seed: int
    ideal: bool = False
    cuts: bool = True
    detector: str = "gaussian"
    decays: bool = False  # with products, impact parameters and vertices

    def __post_init__(self) -> None:
        check_number("the number of events", self.events, 1, MOST_EVENTS, whole=True)
        check_number("the seed", self.seed, 0, LARGEST_SEED, whole=True)
        check_choice("detector", self.detector, DETECTORS)
        if self.ideal and self.detector != "gaussian":
            raise InputError("an ideal detector cannot be harsh; drop one of the two")


def simulate(recipe: Recipe, progress: Callable[[float], object] = lambda fraction: None) -> Sample:
    return sample_from(generate(recipe.process, recipe.seed), recipe, progress)


def sample_from(
    batches: Iterator[np.ndarray], recipe: Recipe, progress: Callable[[float], object] = lambda fraction: None
) -> Sample:
    """Return the recipe's sample, from the generator's `batches` for its process and seed."""
    events, total, parts = recipe.events, 0, list[Sample]()
    while total < events:
        part = observe(next(batches), recipe, np.random.default_rng([recipe.seed, len(parts)]))
        parts.append({name: column[: events - total] for name, column in part.items()})
        total += len(parts[-1]["met_x"])
        progress(total / events)
        if total == 0 and len(parts) == FRUITLESS_BATCHES:
            raise InputError("no event passes the selection; give the boson a recoil, or switch the cuts off")
    sample = {"event": np.arange(events, dtype=np.uint64)}
    for name in sorted(parts[0], key=lambda name: name.startswith("true_")):
        column = np.concatenate([part[name] for part in parts])
        sample[name] = column.astype(np.int32 if name.endswith(("_id", "_mode", "_charge")) else np.float32)
    return sample


def arguments(sample: Sample, objects: Iterable[str] = MASS_OBJECTS) -> list[Sample]:
    """The two legs and MET, or other objects, as `reconstruct` takes them."""
    return [
        {name.removeprefix(prefix): column for name, column in sample.items() if name.startswith(prefix)}
        for prefix in (f"{each}_" for each in objects)
    ]


def primary_vertex(sample: Sample) -> Sample:
    return {axis: sample[f"pv_{axis}"] for axis in "xyz"}


def observe(batch: np.ndarray, recipe: Recipe, random: np.random.Generator) -> Sample:
    """Return the generator's events that pass the selection, as they are measured."""
    truth, collider = _truth(batch), recipe.process.collider
    detector = "ideal" if recipe.ideal else recipe.detector
    if has_jets := isinstance(recipe.process, bbtautau.BbTauTau):
        truth |= _truth_of_system(batch)
    if recipe.decays:
        sample = truth | measure_with_decays(truth, batch, collider, detector, random)
        sample |= {"true_cp_angle": np.full(len(batch), recipe.process.cp_angle)} if recipe.process.name == "H" else {}
    else:
        pions = [_momenta(batch[:, leg, generator.SOFTEST_PI0]) for leg in (0, 1)]
        sample = truth | measure(truth, pions, collider, detector, random)
    if has_jets:
        sample |= measure_jets(sample, detector, random)
    passed = _selected(sample, collider) if recipe.cuts else slice(None)
    return {name: column[passed] for name, column in sample.items()}


def _momenta(components: np.ndarray) -> Any:
    return vector.MomentumNumpy4D(dict(zip(("px", "py", "pz", "E"), components.T, strict=True)))


def _truth(batch: np.ndarray) -> Sample:
    visibles, missings = (
        [_momenta(batch[:, leg, part]) for leg in (0, 1)] for part in (generator.VISIBLE, generator.MISSING)
    )
    columns, taus = {}, []
    for leg in (0, 1):
        visible, missing = visibles[leg], missings[leg]
        taus.append(visible + missing)
        columns[f"tau{leg + 1}_pdg_id"] = batch[:, leg, generator.PDG_ID]
        columns[f"tau{leg + 1}_decay_mode"] = batch[:, leg, generator.DECAY_MODE]
        for name, momentum in (("vis", visible), ("nu", missing), ("tau", taus[-1])):
            for field in ("pt", "eta", "phi", "mass"):
                value = getattr(momentum, field)
                columns[f"true_{name}{leg + 1}_{field}"] = np.maximum(value, 0) if field == "mass" else value
    pair, met = taus[0] + taus[1], missings[0] + missings[1]
    pair_columns = {"true_mass": pair.mass, "true_pt": pair.pt, "true_phi": pair.phi}
    return columns | pair_columns | {"true_met_x": met.px, "true_met_y": met.py}


def _truth_of_system(batch: np.ndarray) -> Sample:
    system, met = (_momenta(batch[:, bbtautau.WHOLE, part]) for part in (bbtautau.PARTON, generator.MISSING))
    columns, quarks = {f"true_system_{field}": getattr(system, field) for field in ("mass", "pt", "phi")}, []
    for number, row in enumerate((bbtautau.JET1, bbtautau.JET2), 1):
        quarks.append(_momenta(batch[:, row, bbtautau.PARTON]))
        for name, momentum in (("b", quarks[-1]), ("jet", _momenta(batch[:, row, generator.VISIBLE]))):
            columns |= {f"true_{name}{number}_{field}": getattr(momentum, field) for field in COORDINATES}
        columns[f"true_jet{number}_nu_pt"] = _momenta(batch[:, row, generator.MISSING]).pt
    return columns | {"true_dijet_mass": (quarks[0] + quarks[1]).mass, "true_met_x": met.px, "true_met_y": met.py}


def _selected(sample: Sample, collider: str) -> np.ndarray:
    names = [name for name in ("tau1", "tau2", "b1", "b2") if f"{name}_pt" in sample]
    softest = np.min([sample[f"{name}_pt"] for name in names], axis=0)
    if collider == "tevatron":  # the paper's Section 3.2
        return (softest > 10) & (np.hypot(sample["true_met_x"], sample["true_met_y"]) > 10)
    passed = (softest > 20) & (np.max([abs(sample[f"{name}_eta"]) for name in names], axis=0) < 2.5)
    for leg, jet in itertools.product(names[:2], names[2:]):
        directions = (sample[f"{name}_{field}"] for name in (leg, jet) for field in ("eta", "phi"))
        passed &= delta_r2(*directions) > MIN_DELTA_R**2
    return passed
