"""The functions that give masses for arrays."""

import numbers
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mmc_fast.arrays.calculation import calculate, flatten
from mmc_fast.arrays.gathering import gather
from mmc_fast.calculations.keywords import with_settings
from mmc_fast.calculations.request import Request, all_objects
from mmc_fast.calculations.variation import Variation, check_variations
from mmc_fast.common.checks import check_choice, check_number, check_threads
from mmc_fast.common.traps import without_traps
from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import Fields
from mmc_fast.inputs.mistakes.checks import Checks
from mmc_fast.kernels import distribution
from mmc_fast.model.assembly import assemble
from mmc_fast.model.decay_modes import CODINGS
from mmc_fast.model.fields import LENGTH_UNITS
from mmc_fast.model.resolution import MetModel
from mmc_fast.result import Result
from mmc_fast.settings import DecayModeCoding, LengthUnit, MassSettings, Method, rows_of

Jets: TypeAlias = Fields | list[Fields] | None

MOST_BINS = 100_000


@with_settings(object_type=Fields)
@without_traps()
def reconstruct(
    tau1: Fields,
    tau2: Fields,
    met: Fields,
    method: Method = "fast",
    threads: int | None = None,
    *,
    met_sigma: ArrayLike | MetModel | None = None,
    jets: Jets = None,
    variations: Mapping[str, Variation] | None = None,
    length_units: LengthUnit = "cm",
    decay_mode_coding: DecayModeCoding = "cms",
    **keywords: Any,
) -> Result | Any:
    """Reconstruct the mass of each τ pair. All momenta and masses are in GeV.

    Args:
        tau1, tau2: The two visible legs, in either order. Each is anything with named fields, such as a dictionary.
            It needs `pt`, `eta` and `phi`, or else `px`, `py` and `pz`. Its `pdg_id` is ±11, ±13, or ±15 for a hadronic
            τ; a leg that has only a `decay_mode` counts as hadronic. A hadronic leg also needs its `mass` or its
            `energy`. Pass a mass of None if it was not measured. NanoAOD's spellings are understood, and one number
            can stand for a whole column.
        met: The missing transverse momentum, as `x` and `y` or as `pt` and `phi`. Its covariance is `cov_xx`, `cov_xy`
            and `cov_yy`, or a 2×2 matrix `cov`.
        method: "fast" is for analysis, and "paper" is the scan as it was published.
        threads: How many cores to use. The default is all that are allowed, or one inside a worker thread or process.
            The results do not depend on it.
        met_sigma: The resolution of each MET component, or a `MetModel`. It replaces the covariance.
        jets: The `pt` and `phi` of the jets other than the legs, which a `MetModel` may need. Pass a jagged array, or
            a list with one entry for each jet.
        variations: Maps names to `Variation` objects. All outputs are given again for each, with the suffix `_name`.
        primary_vertex: Its `x`, `y` and `z`, which "spin" needs if the legs have decay vertices. If an event has a
            list of them, the first is taken.
        b1, b2: The two b jets, which `systems` need, in either order. Each has a momentum as a leg does, and may have a
            mass or an energy. It may also have a relative `resolution`, or an `energy_resolution` in GeV.
        length_units: The unit of the impact parameters, the vertices and their errors: "cm", "mm", "um" or "m".
        decay_mode_coding: How the decay modes are numbered: as "cms" or "atlas" does, or as a count of "prongs".
        **keywords: The settings.

    Returns:
        A `Result` with NumPy arrays. If any field is an awkward, masked or jagged array, it is an awkward array of
        records with the input's structure, and a missing input gives a missing result. An event with an invalid value
        or with no solution has a `mass` of NaN. Its `status` names the cause, and it also reports any value that was
        repaired: see `Status`.

    Raises:
        InputError: If a field is missing, if lengths differ, or if a setting is out of range or belongs to the other
            method. Also if many events prove a mistake, such as MeV. A single event's values never raise it.
    """
    check_variations(variations := variations or {})
    check_choice("length_units", length_units, LENGTH_UNITS)
    check_choice("decay_mode_coding", decay_mode_coding, CODINGS)
    sources = {name: keywords.pop(name, None) for name in all_objects()} | {"tau1": tau1, "tau2": tau2, "met": met}
    request = Request.of(keywords | {"method": method}, variations)
    columns = gather(sources, met_sigma, jets, variations, request.objects)
    threads = None if threads is None else check_threads(threads)
    return calculate(request, _model(met_sigma), threads, LENGTH_UNITS[length_units], decay_mode_coding, columns)


@with_settings(rows_of(MassSettings))
@without_traps()
def mass_distribution(
    tau1: Fields,
    tau2: Fields,
    met: Fields,
    method: Method = "fast",
    *,
    bins: int | ArrayLike = 100,
    met_sigma: ArrayLike | MetModel | None = None,
    jets: Jets = None,
    **keywords: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """Return one event's mass distribution (the paper's Figure 3), in the form that `numpy.histogram` uses.

    It takes the arguments of `reconstruct` for a single event, except `threads` and `variations`. `outputs`,
    `estimator`, `hypotheses`, `parent_mass` and `precision` have no effect: the grid is always a very fine one.

    Args:
        bins: A number of equal bins that span the distribution, or their edges in GeV.

    Returns:
        The probability in each bin, and the edges.

    Raises:
        InputError: If the event has no result.
    """
    request = Request.of(keywords | {"method": method})
    if len(request.calculations) > 1:
        raise InputError(
            "mass_distribution does not use decay products or vertices; drop the output 'spin' and the hypotheses'"
            " parents"
        )
    given = flatten(gather({"tau1": tau1, "tau2": tau2, "met": met}, met_sigma, jets, {}))
    if given.count != 1:
        raise InputError(f"mass_distribution takes one event, but the fields have {given.count}; index them first")
    event = assemble(given, _model(met_sigma))
    Checks(_model(met_sigma), request.settings).enforce(given)
    return distribution.mass_distribution(event, request.settings, _checked_bins(bins))


def _checked_bins(bins: int | ArrayLike) -> int | np.ndarray:
    if isinstance(bins, numbers.Number):
        check_number("bins", bins, 1, MOST_BINS, whole=True)
    edges = np.asarray(bins, float)
    if edges.ndim and not (edges.ndim == 1 and 1 < len(edges) <= MOST_BINS + 1 and (np.diff(edges) > 0).all()):
        raise InputError(f"bins must be a number of bins, or up to {MOST_BINS + 1} rising edges")
    return edges if edges.ndim else int(edges)


def _model(met_sigma: object) -> MetModel | None:
    return met_sigma if isinstance(met_sigma, MetModel) else None
