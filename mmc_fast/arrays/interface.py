"""The functions that give masses for arrays."""

import numbers
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from mmc_fast.arrays.backends import choice as backends
from mmc_fast.arrays.calculation import OnFlatColumns
from mmc_fast.arrays.gathering import gather
from mmc_fast.calculations.request import Request
from mmc_fast.calibration import Calibration
from mmc_fast.checks import check_choice, check_number, check_threads, naming_unknown_keywords
from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import Fields
from mmc_fast.inputs.warning import warn_if_implausible
from mmc_fast.kernels import distribution
from mmc_fast.model.assembly import assemble
from mmc_fast.model.objects import LENGTH_UNITS
from mmc_fast.model.resolution import MetModel
from mmc_fast.model.variations import Variation, check_variations
from mmc_fast.settings import (
    Estimator,
    Hypotheses,
    LengthUnit,
    Method,
    OutputGroup,
    PathLike,
    Prior,
    SettingKeywords,
    Settings,
)
from mmc_fast.traps import without_traps

if TYPE_CHECKING:
    import awkward as ak

NumpyFields: TypeAlias = Mapping[str, np.ndarray | float | None] | np.ndarray
Jets: TypeAlias = Fields | list[Fields] | None

MOST_BINS = 100_000


class Options(SettingKeywords, total=False):
    """The keywords of `reconstruct`, for its overloads."""

    met_sigma: ArrayLike | MetModel | None
    jets: Jets
    variations: Mapping[str, Variation] | None
    primary_vertex: Fields | None
    length_units: LengthUnit


@overload
def reconstruct(
    tau1: NumpyFields,
    tau2: NumpyFields,
    met: NumpyFields,
    method: Method = "fast",
    threads: int | None = None,
    **options: Unpack[Options],
) -> dict[str, Any]: ...


@overload
def reconstruct(
    tau1: Fields,
    tau2: Fields,
    met: Fields,
    method: Method = "fast",
    threads: int | None = None,
    **options: Unpack[Options],
) -> Any: ...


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
    resolution_scale: float | None = None,
    outputs: OutputGroup | Iterable[OutputGroup] | None = None,
    estimator: Estimator | None = None,
    variations: Mapping[str, Variation] | None = None,
    prior: Prior | None = None,
    hypotheses: Hypotheses | None = None,
    parent_mass: float | None = None,
    prompt_leg: int | None = None,
    precision: float | None = None,
    lepton_resolution: float | None = None,
    hadron_resolution: float | None = None,
    calibration: PathLike | Calibration | None = None,
    leg_points: int | None = None,
    met_points: int | None = None,
    met_range: float | None = None,
    primary_vertex: Fields | None = None,
    length_units: LengthUnit = "cm",
    photon_resolution: float | None = None,
    photon_angle_resolution: float | None = None,
    impact_resolution_xy: float | None = None,
    impact_resolution_z: float | None = None,
    vertex_resolution_across: float | None = None,
    vertex_resolution_along: float | None = None,
    primary_vertex_resolution: float | None = None,
) -> "dict[str, Any] | ak.Array":
    """Reconstruct the mass of each τ pair. All momenta and masses are in GeV.

    Args:
        tau1, tau2: The two visible legs, in either order. Each is anything with named fields, such as a dictionary.
            It needs `pt`, `eta` and `phi`, or else `px`, `py` and `pz`. Its `pdg_id` is ±11, ±13, or ±15 for a hadronic
            τ; a leg that has only a `decay_mode` counts as hadronic. A hadronic leg also needs its `mass` or its
            `energy`. Pass a mass of None if it was not measured. NanoAOD's spellings are understood, and one number
            can stand for a whole column.
        met: The missing transverse momentum, as `x` and `y` or as `pt` and `phi`. Its covariance is `cov_xx`, `cov_xy`
            and `cov_yy`, or a 2×2 matrix `cov`. The covariance may be zero.
        method: "fast" is for analysis, and "paper" is the scan as it was published.
        threads: How many cores to use. The default is all that are allowed, or one inside a worker thread or process.
            The results do not depend on it.
        met_sigma: The resolution of each MET component, or a `MetModel`. It replaces the covariance.
        jets: The `pt` and `phi` of the jets other than the legs, which a `MetModel` may need. Pass a jagged array, or
            a list with one entry for each jet.
        resolution_scale: A factor for the MET resolution, whether that comes from the covariance or from `met_sigma`.
        outputs: Which results to give beside `mass` and `status`. Choose from "interval" (the default), "estimators",
            "kinematics", "goodness", "visible", "transverse", "collinear" and "spin". For "spin", each leg needs its
            `charge` and the further fields that the manual's page on spins lists.
        estimator: Which point of an event's distribution is its `mass`. It is "mode" (the peak, and the default),
            "median", "mean", or "best" for the single point with the highest weight.
        variations: Maps names to `Variation` objects. All outputs are given again for each, with the suffix `_name`.
        prior: What to assume about how pairs are made. The default is "flat"; use "collider" to tell H from Z.
            Only "fast" takes it.
        hypotheses: Maps names to masses, as in {"z": 91.19}, and adds `log_likelihood_at_NAME` for each. In place of a
            mass you can give (mass, natural width). With (mass, width, "scalar" or "vector"), the likelihood also uses
            the inputs of "spin". Only "fast" takes it.
        parent_mass: The known mass of the parent. It adds the momenta that fit this mass, with the prefix
            `constrained_`, and it sharpens the spins. Only "fast" takes it.
        prompt_leg: 1 or 2, if that leg is an electron or muon with no neutrino, as in H→μτ. Only "fast" takes it.
        precision: A factor from 0.5 to 32 for the number of points along each side of the grid. Only "fast" takes it.
        lepton_resolution, hadron_resolution: The relative resolutions of a leg's visible pT, by default 0.03 and 0.10.
            Only "fast" takes them.
        calibration: A file from `mmc-fast calibrate`, in place of the built-in one. Only "paper" takes it.
        leg_points, met_points, met_range: They set the size of the scan of "paper". It tries 0.8·`leg_points`² points
            for both legs together. At each it tries `met_points` values of MET, within `met_range` times the
            resolution.
        primary_vertex: Its `x`, `y` and `z`, which "spin" needs if the legs have decay vertices. If an event has a
            list of them, the first is taken.
        length_units: The unit of the impact parameters, the vertices and their errors: "cm", "mm", "um" or "m".
        photon_resolution, photon_angle_resolution: The relative resolution of one photon's energy, and the resolution
            of its direction in radians. Like those below, they serve "spin".
        impact_resolution_xy, impact_resolution_z: The resolutions, in cm, of an impact parameter that has no
            covariance.
        vertex_resolution_across, vertex_resolution_along: The resolutions, in cm, of a decay vertex that has no
            covariance.
        primary_vertex_resolution: The resolution of the primary vertex, in cm. It is added to the errors of the decay
            vertices, and to the resolutions above.

    Returns:
        A `Result` with NumPy arrays. If any field is an awkward, masked or jagged array, it is an awkward array of
        records with the input's structure, and a missing input gives a missing result. An event with an invalid value
        or with no solution has a `mass` of NaN. Its `status` names the cause, and it also reports any value that was
        repaired: see `Status`.

    Raises:
        InputError: If a field is missing, if lengths differ, or if a setting is out of range or belongs to the other
            method. A single event's values never raise it. Input that looks mistaken, such as MeV, gives a warning.
    """
    settings = Settings.of(
        method, outputs=outputs, estimator=estimator, prior=prior, hypotheses=hypotheses,
        resolution_scale=resolution_scale, precision=precision, lepton_resolution=lepton_resolution,
        hadron_resolution=hadron_resolution, parent_mass=parent_mass, prompt_leg=prompt_leg, calibration=calibration,
        leg_points=leg_points, met_points=met_points, met_range=met_range,
        photon_resolution=photon_resolution, photon_angle_resolution=photon_angle_resolution,
        impact_resolution_xy=impact_resolution_xy, impact_resolution_z=impact_resolution_z,
        vertex_resolution_across=vertex_resolution_across, vertex_resolution_along=vertex_resolution_along,
        primary_vertex_resolution=primary_vertex_resolution,
    )  # fmt: skip
    check_variations(variations := variations or {})
    check_choice("length_units", length_units, LENGTH_UNITS)
    request = Request.of(settings, variations)
    columns = gather((tau1, tau2, met), met_sigma, jets, variations, request.inputs, primary_vertex)
    threads = None if threads is None else check_threads(threads)
    return backends.calculate(OnFlatColumns(request, _model(met_sigma), threads, LENGTH_UNITS[length_units]), columns)


@without_traps()
@naming_unknown_keywords
def mass_distribution(
    tau1: Fields,
    tau2: Fields,
    met: Fields,
    method: Method = "fast",
    *,
    bins: int | ArrayLike = 100,
    met_sigma: ArrayLike | MetModel | None = None,
    jets: Jets = None,
    resolution_scale: float | None = None,
    prior: Prior | None = None,
    prompt_leg: int | None = None,
    lepton_resolution: float | None = None,
    hadron_resolution: float | None = None,
    calibration: PathLike | Calibration | None = None,
    leg_points: int | None = None,
    met_points: int | None = None,
    met_range: float | None = None,
    outputs: OutputGroup | Iterable[OutputGroup] | None = None,
    estimator: Estimator | None = None,
    hypotheses: Hypotheses | None = None,
    parent_mass: float | None = None,
    precision: float | None = None,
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
    settings = Settings.of(
        method, outputs=outputs, estimator=estimator, prior=prior, hypotheses=hypotheses,
        resolution_scale=resolution_scale, precision=precision, lepton_resolution=lepton_resolution,
        hadron_resolution=hadron_resolution, parent_mass=parent_mass, prompt_leg=prompt_leg, calibration=calibration,
        leg_points=leg_points, met_points=met_points, met_range=met_range,
    )  # fmt: skip
    if len(Request.of(settings).calculations) > 1:
        raise InputError(
            "mass_distribution does not use decay products or vertices; drop the output 'spin' and the hypotheses'"
            " parents"
        )
    given = backends.flatten(gather((tau1, tau2, met), met_sigma, jets, {}))
    if given.count != 1:
        raise InputError(f"mass_distribution takes one event, but the fields have {given.count}; index them first")
    event, _ = assemble(given, _model(met_sigma))
    warn_if_implausible(given, _model(met_sigma), settings.resolution_scale)
    return distribution.mass_distribution(event, settings, _checked_bins(bins))


def _checked_bins(bins: int | ArrayLike) -> int | np.ndarray:
    if isinstance(bins, numbers.Number):
        check_number("bins", bins, 1, MOST_BINS, whole=True)
    edges = np.asarray(bins, float)
    if edges.ndim and not (edges.ndim == 1 and 1 < len(edges) <= MOST_BINS + 1 and (np.diff(edges) > 0).all()):
        raise InputError(f"bins must be a number of bins, or up to {MOST_BINS + 1} rising edges")
    return edges if edges.ndim else int(edges)


def _model(met_sigma: object) -> MetModel | None:
    return met_sigma if isinstance(met_sigma, MetModel) else None
