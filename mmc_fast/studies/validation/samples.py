"""The samples of the validation, generated on all cores and kept for the next time."""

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
from mmc_fast.kernels.threads import thread_count
from mmc_fast.studies.simulation.generator import Process
from mmc_fast.studies.simulation.sample import Recipe, Sample, simulate
from mmc_fast.studies.simulation.storage import read_samples, write_sample

FIRST_SEED = 5000  # apart from the seeds of data/ and of the default calibration
BOOSTED_MASSES = (10, 20, 30, 50, 70, 91, 125, 200, 500, 1000, 2000, 3000)
INCLUSIVE_MASSES = (70, 91, 200, 500, 1000, 2000, 3000)
# Narrow states 5% apart, a third of the resolution, add up to a smooth spectrum of any shape.
CONTINUUM_MASSES = np.geomspace(25, 600, 65)


def recipes(events: int) -> dict[str, Recipe]:
    wanted: dict[str, tuple[Process, float, bool]] = {}
    for suffix in ("", "_ideal"):  # Z first: Pythia's spin correlations make it by far the slowest
        wanted[f"tev_z{suffix}"] = (Process("Z", "tevatron"), 0.25, bool(suffix))
    for suffix in ("", "_ideal"):
        wanted[f"tev_h115{suffix}"] = (Process("H", "tevatron", 115), 1, bool(suffix))
        wanted[f"tev_h130{suffix}"] = (Process("H", "tevatron", 130), 0.25, bool(suffix))
    wanted |= {"lhc_h125": (Process(), 1, False), "lhc_mutau": (Process("H-mutau"), 0.3, False)}
    wanted |= {f"boosted_{mass}": (Process(mass=mass, recoil=150), 0.15, False) for mass in BOOSTED_MASSES}
    wanted |= {f"inclusive_{mass}": (Process(mass=mass), 0.15, False) for mass in INCLUSIVE_MASSES}
    for number, mass in enumerate(CONTINUUM_MASSES):  # dN/dM ∝ 1/M²
        wanted[f"continuum_{number}"] = (Process(mass=float(mass), recoil=150), 2.5 / mass, False)
    uncut = Recipe(Process("H", "tevatron", 115), events, FIRST_SEED + len(wanted), ideal=True, cuts=False)
    return {"uncut": uncut} | {
        name: Recipe(process, max(1, round(share * events)), FIRST_SEED + number, ideal)
        for number, (name, (process, share, ideal)) in enumerate(wanted.items())
    }


def _stored_recipe(path: Path) -> object:
    return (read_record(path) or {}).get("simulate")


def _make(recipe: Recipe, target: Target) -> None:
    write_sample(simulate(recipe), recipe, target)


def prepare_samples(guard: Guard, folder: Path, events: int, progress: Callable[[float], object]) -> dict[str, Sample]:
    wanted = recipes(events)
    targets = {
        name: guard.claim(folder / f"{name}.parquet", lambda path: bool(_stored_recipe(path))) for name in wanted
    }
    as_stored = json.loads(json.dumps({name: asdict(recipe) for name, recipe in wanted.items()}))
    if missing := [name for name in wanted if _stored_recipe(targets[name].path) != as_stored[name]]:
        require("pythia8mc", "validate")
        pool = ProcessPoolExecutor(thread_count(None), multiprocessing.get_context("spawn"))
        try:
            for done, future in enumerate(
                as_completed([pool.submit(_make, wanted[name], targets[name]) for name in missing]), 1
            ):
                future.result()
                progress(done / len(missing))
        finally:
            pool.shutdown(cancel_futures=True)
    return {name: read_samples([Source(str(target.path))]) for name, target in targets.items()}
