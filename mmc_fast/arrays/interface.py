"""The two functions that users call on arrays."""

import importlib
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mmc_fast.arrays.fields import Container, is_awkward, is_lazy, labelled, leg_columns, met_vector_columns
from mmc_fast.arrays.flat import Calculation
from mmc_fast.arrays.resolution import MetModel, resolution_columns
from mmc_fast.arrays.variations import Variation, variation_columns
from mmc_fast.calibration import Calibration
from mmc_fast.errors import InputError
from mmc_fast.kernels import distribution
from mmc_fast.settings import Settings, check_number, check_threads

MOST_BINS = 100_000


def reconstruct(
    tau1: Any,
    tau2: Any,
    met: Any,
    method: str = "fast",
    threads: int | None = None,
    *,
    met_sigma: Any = None,
    jets: Any = None,
    outputs: str | Iterable[str] | None = None,
    estimator: str | None = None,
    variations: Mapping[str, Variation] | None = None,
    parent_mass: float | None = None,
    prompt_leg: int | None = None,
    precision: float | None = None,
    lepton_resolution: float | None = None,
    hadron_resolution: float | None = None,
    calibration: str | os.PathLike[str] | Calibration | None = None,
    leg_points: int | None = None,
    met_points: int | None = None,
    met_range: float | None = None,
) -> Any:
    """The mass of each τ pair, in GeV like all inputs.

    Args:
        tau1, tau2: The visible legs, in either order: anything with the fields `pt`, `eta`, `phi`, `mass`,
            `pdg_id` (±11, ±13, or ±15 for hadronic) and `decay_mode` (CMS's code; −1 or absent if unknown).
            A leg with a decay mode and no PDG id is hadronic. A lepton's mass follows from its type, and
            a hadronic mass of None stands for the whole spectrum of masses.
            NanoAOD's spellings are understood. Fields broadcast, so a scalar serves for a whole column.
        met: `x`, `y` or `pt`, `phi`; and `cov_xx`, `cov_xy`, `cov_yy`, which may be zero.
        method: "fast", or "paper" for the scan as published.
        threads: By default all allowed cores; one inside a worker thread or process. Results do not depend on it.
        met_sigma: In place of the covariance, even if there is one: the σ of each MET component, or a `MetModel`.
        jets: For a `MetModel`: `pt` and `phi` of the jets other than the legs, jagged or as a list of flat jets.
        outputs: What to add to `mass` and `status`: any of "interval" (the default), "estimators", "kinematics",
            "goodness", "visible", "transverse" and "collinear".
        estimator: What `mass` is: "mode" (the default), "median", "mean" or "best", the point of highest weight.
        variations: For each name and `Variation`, all outputs again, with the suffix `_name`.
        parent_mass: "fast" only. Adds the kinematics for this known mass, with the prefix `constrained_`.
        prompt_leg: "fast" only. Leg 1 or 2 is an electron or muon with no neutrino, as in H→μτ.
        precision: "fast" only. Multiplies both sides of the grid: 0.5 to 32, by default 1.
        lepton_resolution, hadron_resolution: "fast" only. Of the visible pT, by default 0.03 and 0.10.
        calibration: "paper" only. A file from `mmc-fast calibrate`.
        leg_points, met_points, met_range: "paper" only. The nodes in (φ_mis, m_mis) for each leg, the MET values
            for each pair of nodes, and their range in σ.

    Returns:
        A dictionary of NumPy arrays; or, if any field is an awkward, masked or jagged array, an awkward array of
        records with the input's structure, in which a missing input gives a missing result. An event with an
        invalid value, or with no solution, has a NaN `mass`. Its `status` names the cause, and also any repair
        of an event that does get a mass: see `Status`.

    Raises:
        InputError: For a missing field, unequal lengths, or a setting out of range or of the other method.
            Never for a single event's values.
    """
    settings = Settings.from_options(
        method=method,
        outputs=outputs,
        estimator=estimator,
        parent_mass=parent_mass,
        prompt_leg=prompt_leg,
        precision=precision,
        lepton_resolution=lepton_resolution,
        hadron_resolution=hadron_resolution,
        calibration=calibration,
        leg_points=leg_points,
        met_points=met_points,
        met_range=met_range,
    )
    return reconstruct_with(settings, tau1, tau2, met, met_sigma, jets, variations or {}, threads)


def reconstruct_with(
    settings: Settings,
    tau1: Any,
    tau2: Any,
    met: Any,
    met_sigma: Any,
    jets: Any,
    variations: Mapping[str, Variation],
    threads: int | None,
    *,
    as_columns: bool = False,
) -> Any:
    """With `as_columns`, flat inputs give a flat NumPy column for each output and each vector's component."""
    nominal = _nominal_columns(tau1, tau2, met, met_sigma, jets)
    columns = dict(nominal)
    for name, variation in variations.items():
        columns |= {f"{name}:{key}": column for key, column in variation_columns(name, variation, nominal).items()}
    calculation = Calculation(
        settings, _model(met_sigma), tuple(variations), threads if threads is None else check_threads(threads)
    )
    if as_columns:
        flat = {name: np.asarray(column) for name, column in columns.items()}
        return calculation.scan(flat, len(flat["tau1.pt"]))
    backend = (
        "dask"
        if any(map(is_lazy, columns.values()))
        else "awkward"
        if any(map(is_awkward, columns.values()))
        else "numpy"
    )
    return importlib.import_module(f"mmc_fast.arrays.backends.{backend}").calculate(calculation, columns)


def mass_distribution(
    tau1: Any,
    tau2: Any,
    met: Any,
    method: str = "fast",
    *,
    bins: Any = 100,
    met_sigma: Any = None,
    jets: Any = None,
    **options: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """One event's weighted mass distribution (the paper's Figure 3), as `numpy.histogram` gives a histogram.

    The arguments are those of `reconstruct`, for a single event. `bins` is a number of equal bins that span the
    distribution, or their edges in GeV. Returns the probability in each bin, and the edges.
    Raises `InputError` if the event has no result.
    """
    if isinstance(bins, numbers.Number):
        check_number("bins", bins, 1, MOST_BINS, whole=True)
    edges = np.asarray(bins, float)
    if edges.ndim and not (edges.ndim == 1 and 1 < len(edges) <= MOST_BINS + 1 and (np.diff(edges) > 0).all()):
        raise InputError(f"bins must be a number of bins, or up to {MOST_BINS + 1} rising edges")
    columns = {
        name: np.ravel(np.asarray(column))
        for name, column in _nominal_columns(tau1, tau2, met, met_sigma, jets).items()
    }
    for name, column in columns.items():
        if len(column) != 1:
            raise InputError(f"mass_distribution takes one event, but {name} has {len(column)} values; index it first")
    settings = Settings.from_options(method=method, **options)
    inputs = Calculation(settings, _model(met_sigma), (), 1).kernel_inputs(columns)
    return distribution.mass_distribution(inputs, settings, edges if edges.ndim else int(bins))


def _nominal_columns(tau1: Any, tau2: Any, met: Any, met_sigma: Any, jets: Any) -> dict[str, Any]:
    missing = Container("met", met)
    return {
        **labelled("tau1", leg_columns(Container("tau1", tau1))),
        **labelled("tau2", leg_columns(Container("tau2", tau2))),
        **labelled("met", met_vector_columns(missing) | resolution_columns(missing, met_sigma, jets)),
    }


def _model(met_sigma: Any) -> MetModel | None:
    return met_sigma if isinstance(met_sigma, MetModel) else None
