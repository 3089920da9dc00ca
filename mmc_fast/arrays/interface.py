"""The functions that give masses for arrays."""

import numbers
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from mmc_fast.arrays.backends import choice as backends
from mmc_fast.arrays.calculation import OnFlatColumns
from mmc_fast.arrays.containers import Fields
from mmc_fast.arrays.gathering import gather
from mmc_fast.arrays.warning import warn_of_doubts
from mmc_fast.calculations.request import Request
from mmc_fast.calibration import Calibration
from mmc_fast.checks import check_choice, check_number, check_threads, naming_unknown_keywords
from mmc_fast.errors import InputError
from mmc_fast.events.assembly import assemble
from mmc_fast.events.fields import LENGTH_UNITS
from mmc_fast.events.resolution import MetModel
from mmc_fast.events.variations import Variation, check_variations
from mmc_fast.kernels import distribution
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
    """The mass of each τ pair, in GeV like all inputs.

    Args:
        tau1, tau2: The visible legs, in either order: anything with the fields `pt`, `eta`, `phi` (or `px`, `py`,
            `pz`), `mass` (or `energy`), `pdg_id` (±11, ±13, or ±15 for hadronic) and `decay_mode` (CMS's code; −1 or
            absent if unknown). A leg with a decay mode and no PDG id is hadronic. A lepton's mass follows from its
            type, and a hadronic mass of None stands for the whole spectrum of masses.
            NanoAOD's spellings are understood. Fields broadcast, so a scalar serves for a whole column.
        met: `x`, `y` or `pt`, `phi`; and `cov_xx`, `cov_xy`, `cov_yy`, which may be zero, or a 2×2 matrix `cov`.
        method: "fast", or "paper" for the scan as published.
        threads: By default all allowed cores; one inside a worker thread or process. Results do not depend on it.
        met_sigma: In place of the covariance, even if there is one: the σ of each MET component, or a `MetModel`.
        jets: For a `MetModel`: `pt` and `phi` of the jets other than the legs, jagged or as a list of flat jets.
        resolution_scale: Multiplies MET's σ, whether it is stored or stated.
        outputs: What to add to `mass` and `status`: any of "interval" (the default), "estimators", "kinematics",
            "goodness", "visible", "transverse", "collinear" and "spin". For "spin", each leg also needs its `charge`,
            and may have decay products, an impact parameter and a decay vertex: see the manual's page on spins.
        estimator: What `mass` is: "mode" (the default), "median", "mean" or "best", the point of highest weight.
        variations: For each name and `Variation`, all outputs again, with the suffix `_name`.
        prior: "fast" only. "flat" (the default), or "collider", which tells H from Z better.
        hypotheses: "fast" only. For each name and mass, or (mass, natural width), adds `log_likelihood_at_NAME`.
            With (mass, width, "scalar" or "vector"), it also uses the inputs of "spin".
        parent_mass: "fast" only. Adds the kinematics for this known mass, with the prefix `constrained_`.
        prompt_leg: "fast" only. Leg 1 or 2 is an electron or muon with no neutrino, as in H→μτ.
        precision: "fast" only. Multiplies both sides of the grid: 0.5 to 32, by default 1.
        lepton_resolution, hadron_resolution: "fast" only. Of the visible pT, by default 0.03 and 0.10.
        calibration: "paper" only. A file from `mmc-fast calibrate`.
        leg_points, met_points, met_range: "paper" only. The nodes in (φ_mis, m_mis) for each leg, the MET values
            for each pair of nodes, and their range in σ.
        primary_vertex: For "spin", if legs have decay vertices: its `x`, `y` and `z`. Of a list, the first is taken.
        length_units: Of the impact parameters, the vertices and their covariances: "cm", "mm", "um" or "m".
        photon_resolution, photon_angle_resolution: For "spin". Of one photon's energy, relative, and its direction.
        impact_resolution_xy, impact_resolution_z: For "spin", in cm. Of an impact parameter with no covariance.
        vertex_resolution_across, vertex_resolution_along: For "spin", in cm. Of a decay vertex with no covariance.
        primary_vertex_resolution: For "spin", in cm. It is added to the errors of vertices, and to those stated above.

    Returns:
        A dictionary of NumPy arrays; or, if any field is an awkward, masked or jagged array, an awkward array of
        records with the input's structure, in which a missing input gives a missing result. An event with an
        invalid value, or with no solution, has a NaN `mass`. Its `status` names the cause, and also any repair
        of an event that does get a mass: see `Status`.

    Raises:
        InputError: For a missing field, unequal lengths, or a setting out of range or of the other method.
            Never for a single event's values. Input that looks mistaken, such as a part in MeV, gives a warning.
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
    """One event's weighted mass distribution (the paper's Figure 3), as `numpy.histogram` gives a histogram.

    It takes the arguments of `reconstruct` for a single event, but for `threads` and `variations`. `outputs`,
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
            "mass_distribution draws on the mass alone; drop the output 'spin' and the hypotheses' parents"
        )
    given = backends.flatten(gather((tau1, tau2, met), met_sigma, jets, {}))
    if given.count != 1:
        raise InputError(f"mass_distribution takes one event, but the fields have {given.count}; index them first")
    event, _ = assemble(given, _model(met_sigma))
    warn_of_doubts(given, _model(met_sigma), settings.resolution_scale)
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
