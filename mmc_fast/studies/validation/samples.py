"""The samples of the validation, generated on all cores and kept for the next time."""

import itertools
import json
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path

import numpy as np

from mmc_fast.errors import require
from mmc_fast.files.guard import Guard, Target
from mmc_fast.files.outputs import read_record
from mmc_fast.files.sources import Source
from mmc_fast.resources import allowance
from mmc_fast.settings import Keywords
from mmc_fast.studies.simulation.bbtautau import BbTauTau
from mmc_fast.studies.simulation.generator import Process, generate
from mmc_fast.studies.simulation.sample import Recipe, Sample, sample_from
from mmc_fast.studies.simulation.storage import read_samples, write_sample

FIRST_SEED = 5000  # apart from the seeds of data/ and of the default calibration
CP_ANGLES = (0, 45, 90, -45)
BOOSTED_MASSES = (10, 20, 30, 50, 70, 91, 125, 200, 300, 500, 1000, 2000, 3000)
INCLUSIVE_MASSES = (70, 91, 200, 300, 500, 1000, 2000, 3000)
X_MASSES, YH_MASSES = (280, 400, 600, 1000), (600, 250)
# Narrow states 5% apart, a third of the resolution, add up to a smooth spectrum of any shape.
CONTINUUM_MASSES = np.geomspace(25, 600, 65)


def recipes(events: int) -> list[dict[str, Recipe]]:
    """Return the recipes, in groups that see the same generated events through several detectors, slowest first."""
    ideal: Keywords = {"_ideal": {"ideal": True}}
    harsh: Keywords = {"_harsh": {"detector": "harsh"}}
    decays: Keywords = {"_decays": {"decays": True}, "_decays_harsh": {"decays": True, "detector": "harsh"}}
    wanted: dict[str, tuple[Process, float, Keywords]] = {
        "lhc_z": (Process("Z"), 0.4, harsh | decays),
        "tev_z": (Process("Z", "tevatron"), 0.25, ideal),
        "lhc_h125": (Process(), 1, harsh | {"_uncut": {"cuts": False}}),
        "tev_h115": (Process("H", "tevatron", 115), 1, ideal | {"_uncut": {"ideal": True, "cuts": False}}),
        "tev_h130": (Process("H", "tevatron", 130), 0.25, ideal),
        "lhc_mutau": (Process("H-mutau"), 0.3, {}),
    }
    wanted |= {f"boosted_{mass}": (Process(mass=mass, recoil=150), 0.15, {}) for mass in BOOSTED_MASSES}
    wanted |= {f"inclusive_{mass}": (Process(mass=mass), 0.15, {}) for mass in INCLUSIVE_MASSES}
    for number, mass in enumerate(CONTINUUM_MASSES):  # dN/dM ∝ 1/M²
        wanted[f"continuum_{number}"] = (Process(mass=float(mass), recoil=150), 2.5 / mass, {})
    with_decays: Keywords = {suffix.removeprefix("_decays"): changes for suffix, changes in decays.items()}
    wanted |= {f"cp_{angle}": (Process(cp_angle=angle), 1, with_decays) for angle in CP_ANGLES}
    wanted |= {f"hh_{mass}": (BbTauTau("HH", mass=mass), 0.3, harsh) for mass in X_MASSES}
    for name, decay in (("yh", "bb"), ("yh_tautau", "tautau")):
        wanted[name] = (BbTauTau("YH", mass=YH_MASSES[0], y_mass=YH_MASSES[1], y_decay=decay), 0.15, {})
    wanted["tt"] = (BbTauTau("tt"), 0.4, harsh)
    usual: Keywords = {"": {}}
    return [
        {
            name + suffix: Recipe(process, max(1, round(share * events)), FIRST_SEED + number, **changes)
            for suffix, changes in (usual | others).items()
        }
        for number, (name, (process, share, others)) in enumerate(wanted.items())
    ]


def _stored_recipe(path: Path) -> object:
    return read_record(path).get("simulate")


def _make(group: dict[str, Recipe], targets: dict[str, Target]) -> None:
    first = next(iter(group.values()))
    copies = itertools.tee(generate(first.process, first.seed), len(group))
    for (name, recipe), batches in zip(group.items(), copies, strict=True):
        write_sample(sample_from(batches, recipe), recipe, targets[name])


def prepare_samples(guard: Guard, folder: Path, events: int, progress: Callable[[float], object]) -> dict[str, Sample]:
    groups = recipes(events)
    names = [name for group in groups for name in group]
    targets = {name: guard.claim(folder / f"{name}.parquet", lambda path: bool(_stored_recipe(path))) for name in names}

    def is_current(name: str, recipe: Recipe) -> bool:
        return _stored_recipe(targets[name].path) == json.loads(json.dumps(asdict(recipe)))

    if missing := [group for group in groups if not all(itertools.starmap(is_current, group.items()))]:
        require("pythia8mc", "validate")
        pool = ProcessPoolExecutor(allowance(None).threads, multiprocessing.get_context("spawn"))
        try:
            for done, future in enumerate(as_completed([pool.submit(_make, group, targets) for group in missing]), 1):
                future.result()
                progress(done / len(missing))
        finally:
            pool.shutdown(cancel_futures=True)
    return {name: read_samples([Source(str(target.path))]) for name, target in targets.items()}
