"""Flat columns in, flat columns out, chunk by chunk on all threads."""

from collections.abc import Iterator, Mapping

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import classic, kinematics
from mmc_fast.kernels.scanner import Scanner
from mmc_fast.kernels.threads import share
from mmc_fast.settings import ESTIMATORS, Settings
from mmc_fast.status import Status

Columns = dict[str, np.ndarray]

CHUNK = {"fast": 16384, "paper": 512}  # long against Python's overhead, short enough to balance the threads
ESTIMATOR_ROWS = dict(zip(ESTIMATORS, (rows.MODE, rows.MEDIAN, rows.MEAN, rows.BEST), strict=True))
POLAR = ("pt", "eta", "phi", "mass")
VECTORS = {"tau1": POLAR, "tau2": POLAR, "nu1": POLAR, "nu2": POLAR, "pair": POLAR, "met_fit": ("px", "py")}
CONSTRAINED = "constrained_"


def vector_outputs(settings: Settings) -> dict[str, tuple[str, ...]]:
    """The outputs that are vectors, with their components. The column of one is named vector_component."""
    prefixes = [""] * ("kinematics" in settings.outputs) + [CONSTRAINED] * bool(settings.parent_mass)
    return {prefix + name: components for prefix in prefixes for name, components in VECTORS.items()}


def _scanned_rows(settings: Settings) -> dict[str, int]:
    groups = {
        "interval": {"mass_low": rows.LOW, "mass_high": rows.HIGH},
        "estimators": {f"mass_{name}": row for name, row in ESTIMATOR_ROWS.items()},
        "goodness": {"log_likelihood": rows.LOG_LIKELIHOOD},
    }
    chosen = {name: row for group in groups if group in settings.outputs for name, row in groups[group].items()}
    return {"mass": ESTIMATOR_ROWS[settings.estimator]} | chosen


def output_types(settings: Settings) -> dict[str, type]:
    names = [
        *_scanned_rows(settings),
        *["met_chi2"] * ("goodness" in settings.outputs),
        *(f"mass_{name}" for name in classic.ESTIMATORS if name in settings.outputs),
        *(f"{name}_{part}" for name, components in vector_outputs(settings).items() for part in components),
    ]
    return {"mass": np.float32, "status": np.uint32} | dict.fromkeys(names, np.float32)


def scan_columns(inputs: Mapping[str, np.ndarray], count: int, settings: Settings, threads: int) -> Columns:
    """`inputs` has each of INPUT_COLUMNS, as `count` numbers of any type or as one that serves for all."""
    outputs: Columns = {name: np.empty(count, dtype) for name, dtype in output_types(settings).items()}
    size = min(CHUNK[settings.method], count)

    def work(starts: Iterator[int]) -> None:
        scanner, events = Scanner(settings, size), empty_input(size)
        for start in starts:
            chunk = slice(start, min(start + size, count))
            fill_input(events, inputs, chunk)
            _scan_chunk(scanner, events, settings, {name: column[chunk] for name, column in outputs.items()})

    if count:
        share(range(0, count, size), work, threads)
    return outputs


def empty_input(size: int) -> np.ndarray:
    # Rows a power of two apart would fight for the same few lines of the cache.
    return np.empty((len(rows.INPUT_COLUMNS), size + 16), np.float32)


def fill_input(events: np.ndarray, inputs: Mapping[str, np.ndarray], chunk: slice) -> None:
    with np.errstate(all="ignore"):  # what overflows float32 becomes infinite, and is flagged
        for row, name in zip(events, rows.INPUT_COLUMNS, strict=True):
            row[: chunk.stop - chunk.start] = inputs[name][chunk] if inputs[name].ndim else inputs[name]


def _scan_chunk(scanner: Scanner, events: np.ndarray, settings: Settings, outputs: Columns) -> None:
    status = outputs["status"]
    scanner.scan(events, status)
    scanned = _scanned_rows(settings)
    for name, row in scanned.items():
        scanner.result(row, outputs[name])
    valid = status & int(Status.NO_RESULT) == 0
    unsolved = valid & np.isnan(outputs["mass"])
    if unsolved.any():
        status[unsolved] |= int(Status.NO_RESULT | Status.NO_SOLUTION)
        for name in scanned:
            outputs[name][unsolved] = np.nan
    if len(outputs) > len(scanned) + 1:
        with np.errstate(all="ignore"):
            _derive(scanner, np.where(valid, events[:, : len(status)].astype(float), np.nan), settings, outputs)


def _derive(scanner: Scanner, events: np.ndarray, settings: Settings, outputs: Columns) -> None:
    """The outputs that are plain formulas of the inputs and of z₁ and z₂."""
    status = outputs["status"]

    def fitted_z() -> np.ndarray:
        return np.array([scanner.result(row, np.empty(len(status), np.float32)) for row in (rows.Z1, rows.Z2)], float)

    derived = {
        f"mass_{name}": formula(events) for name, formula in classic.ESTIMATORS.items() if name in settings.outputs
    }
    if "collinear" in settings.outputs:
        status[np.isnan(derived["mass_collinear"]) & ~np.isnan(events[0])] |= int(Status.COLLINEAR_FAILED)
    if "goodness" in settings.outputs:
        derived["met_chi2"] = kinematics.met_chi2(events, fitted_z())
    if "kinematics" in settings.outputs:
        derived |= kinematics.momenta(events, fitted_z())
    if settings.parent_mass:
        scanner.constrain(settings.parent_mass)
        z = kinematics.scaled_to_mass(events, fitted_z(), settings.parent_mass)
        derived |= {CONSTRAINED + name: column for name, column in kinematics.momenta(events, z).items()}
        status[np.isnan(z[0]) & ~np.isnan(events[0])] |= int(Status.CONSTRAINT_FAILED)
    for name, column in derived.items():
        outputs[name][:] = column
