"""`python docs/make_reference.py` writes this file from the settings and the objects. Do not edit it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from mmc_fast.arrays.interface import Jets
from mmc_fast.batch.workers import DaskClient
from mmc_fast.batch.process_all import Progress
from mmc_fast.calibration import Calibration
from mmc_fast.fitting.likelihood import Kind
from mmc_fast.inputs.containers import Fields
from mmc_fast.loops.calculator import Calculator as _Calculator
from mmc_fast.hypotheses import *
from mmc_fast.settings import *  # the types of the settings
from mmc_fast.result import Result as Result
from mmc_fast.batch.report import Report as Report
from mmc_fast.layouts.choosing_arrays import choose_pair as choose_pair
from mmc_fast.layouts.choosing_arrays import choose_b_jets as choose_b_jets
from mmc_fast.arrays.nanoaod import taus_with_products as taus_with_products
from mmc_fast.fitting.likelihood import ResolutionFit as ResolutionFit
from mmc_fast.model.resolution import MetModel as MetModel
from mmc_fast.loops.rdataframe import define as define
from mmc_fast.constants import UNKNOWN_MASS as UNKNOWN_MASS
from mmc_fast.errors import InputError as InputError
from mmc_fast.errors import InputWarning as InputWarning
from mmc_fast.status import Status as Status
from mmc_fast._version import __version__ as __version__

__all__ = ['reconstruct', 'Result', 'run', 'Report', 'choose_pair', 'choose_b_jets', 'taus_with_products', 'mass_distribution', 'fit_resolution', 'ResolutionFit', 'MetModel', 'Variation', 'Calculator', 'define', 'UNKNOWN_MASS', 'InputError', 'InputWarning', 'Status', '__version__']

class _Awkward(Protocol):
    @property
    def fields(self) -> list[str]: ...

@overload
def reconstruct(
    tau1: _Awkward,
    tau2: Fields,
    met: Fields,
    method: Method = 'fast',
    threads: int | None = None,
    *,
    met_sigma: ArrayLike | MetModel | None = None,
    jets: Jets = None,
    variations: Mapping[str, Variation] | None = None,
    length_units: LengthUnit = 'cm',
    decay_mode_coding: DecayModeCoding = 'cms',
    primary_vertex: Fields | None = None,
    b1: Fields | None = None,
    b2: Fields | None = None,
    outputs: OutputGroup | Iterable[OutputGroup] | None = ('interval',),
    estimator: Estimator | None = 'mode',
    prior: Prior | None = 'collider',
    hypotheses: Hypotheses | None = None,
    resolution_scale: float | None = 1.0,
    precision: float | None = 1.0,
    lepton_resolution: float | None = 0.03,
    hadron_resolution: float | None = 0.1,
    parent_mass: float | None = None,
    prompt_leg: int | None = None,
    calibration: PathLike | Calibration | None = None,
    leg_points: int | None = 44,
    met_points: int | None = 1,
    met_range: float | None = 3.5,
    photon_resolution: float | None = 0.18,
    photon_angle_resolution: float | None = 0.005,
    impact_resolution_xy: float | None = 0.0013,
    impact_resolution_z: float | None = 0.0028,
    vertex_resolution_across: float | None = 0.0018,
    vertex_resolution_along: float | None = 0.07,
    primary_vertex_resolution: float | None = 0.0007,
    systems: Systems | None = None,
    corrected_jets: bool | None = False,
) -> Any:
    ...

@overload
def reconstruct(
    tau1: Fields,
    tau2: _Awkward,
    met: Fields,
    method: Method = 'fast',
    threads: int | None = None,
    *,
    met_sigma: ArrayLike | MetModel | None = None,
    jets: Jets = None,
    variations: Mapping[str, Variation] | None = None,
    length_units: LengthUnit = 'cm',
    decay_mode_coding: DecayModeCoding = 'cms',
    primary_vertex: Fields | None = None,
    b1: Fields | None = None,
    b2: Fields | None = None,
    outputs: OutputGroup | Iterable[OutputGroup] | None = ('interval',),
    estimator: Estimator | None = 'mode',
    prior: Prior | None = 'collider',
    hypotheses: Hypotheses | None = None,
    resolution_scale: float | None = 1.0,
    precision: float | None = 1.0,
    lepton_resolution: float | None = 0.03,
    hadron_resolution: float | None = 0.1,
    parent_mass: float | None = None,
    prompt_leg: int | None = None,
    calibration: PathLike | Calibration | None = None,
    leg_points: int | None = 44,
    met_points: int | None = 1,
    met_range: float | None = 3.5,
    photon_resolution: float | None = 0.18,
    photon_angle_resolution: float | None = 0.005,
    impact_resolution_xy: float | None = 0.0013,
    impact_resolution_z: float | None = 0.0028,
    vertex_resolution_across: float | None = 0.0018,
    vertex_resolution_along: float | None = 0.07,
    primary_vertex_resolution: float | None = 0.0007,
    systems: Systems | None = None,
    corrected_jets: bool | None = False,
) -> Any:
    ...

@overload
def reconstruct(
    tau1: Fields,
    tau2: Fields,
    met: _Awkward,
    method: Method = 'fast',
    threads: int | None = None,
    *,
    met_sigma: ArrayLike | MetModel | None = None,
    jets: Jets = None,
    variations: Mapping[str, Variation] | None = None,
    length_units: LengthUnit = 'cm',
    decay_mode_coding: DecayModeCoding = 'cms',
    primary_vertex: Fields | None = None,
    b1: Fields | None = None,
    b2: Fields | None = None,
    outputs: OutputGroup | Iterable[OutputGroup] | None = ('interval',),
    estimator: Estimator | None = 'mode',
    prior: Prior | None = 'collider',
    hypotheses: Hypotheses | None = None,
    resolution_scale: float | None = 1.0,
    precision: float | None = 1.0,
    lepton_resolution: float | None = 0.03,
    hadron_resolution: float | None = 0.1,
    parent_mass: float | None = None,
    prompt_leg: int | None = None,
    calibration: PathLike | Calibration | None = None,
    leg_points: int | None = 44,
    met_points: int | None = 1,
    met_range: float | None = 3.5,
    photon_resolution: float | None = 0.18,
    photon_angle_resolution: float | None = 0.005,
    impact_resolution_xy: float | None = 0.0013,
    impact_resolution_z: float | None = 0.0028,
    vertex_resolution_across: float | None = 0.0018,
    vertex_resolution_along: float | None = 0.07,
    primary_vertex_resolution: float | None = 0.0007,
    systems: Systems | None = None,
    corrected_jets: bool | None = False,
) -> Any:
    ...

@overload
def reconstruct(
    tau1: Fields,
    tau2: Fields,
    met: Fields,
    method: Method = 'fast',
    threads: int | None = None,
    *,
    met_sigma: ArrayLike | MetModel | None = None,
    jets: Jets = None,
    variations: Mapping[str, Variation] | None = None,
    length_units: LengthUnit = 'cm',
    decay_mode_coding: DecayModeCoding = 'cms',
    primary_vertex: Fields | None = None,
    b1: Fields | None = None,
    b2: Fields | None = None,
    outputs: OutputGroup | Iterable[OutputGroup] | None = ('interval',),
    estimator: Estimator | None = 'mode',
    prior: Prior | None = 'collider',
    hypotheses: Hypotheses | None = None,
    resolution_scale: float | None = 1.0,
    precision: float | None = 1.0,
    lepton_resolution: float | None = 0.03,
    hadron_resolution: float | None = 0.1,
    parent_mass: float | None = None,
    prompt_leg: int | None = None,
    calibration: PathLike | Calibration | None = None,
    leg_points: int | None = 44,
    met_points: int | None = 1,
    met_range: float | None = 3.5,
    photon_resolution: float | None = 0.18,
    photon_angle_resolution: float | None = 0.005,
    impact_resolution_xy: float | None = 0.0013,
    impact_resolution_z: float | None = 0.0028,
    vertex_resolution_across: float | None = 0.0018,
    vertex_resolution_along: float | None = 0.07,
    primary_vertex_resolution: float | None = 0.0007,
    systems: Systems | None = None,
    corrected_jets: bool | None = False,
) -> Result:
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
        outputs: Which results to give beside the mass and the status. Choose from interval, estimators, kinematics,
            goodness, visible, transverse, collinear, spin. The manual's page on spins lists the fields that those need.
        estimator: Which point of an event's distribution is its mass; mode is the peak. The others are "median",
            "mean", and "best" for the single point with the highest weight.
        prior: What to assume about how pairs are made and selected; flat assumes next to nothing. Only "fast" takes it.
        hypotheses: Masses at which to give the likelihood, as log_likelihood_at_NAME. Write {"z": 91.19}, or (mass,
            natural width) in place of a mass. With (mass, width, "scalar" or "vector"), the likelihood also uses the
            inputs of "spin". Only "fast" takes it.
        resolution_scale: A factor for the MET resolution, whether the file stores it or you state it. It goes from 0 to
            100.
        precision: A factor for the number of points along each side of the grid. It goes from 0.5 to 32. Only "fast"
            takes it.
        lepton_resolution: The relative resolution of a lepton's pT. It goes from 0 to 0.25. Only "fast" takes it.
        hadron_resolution: The relative resolution of a hadronic tau's visible pT. It goes from 0 to 0.25. Only "fast"
            takes it.
        parent_mass: The known mass of the parent; it adds the momenta that fit this mass, and sharpens the spins. Those
            momenta have the prefix `constrained_`. It goes from 3.55372 to 100000 GeV. Only "fast" takes it.
        prompt_leg: The leg that is a lepton straight from the parent, with no neutrino. It is 1 or 2, as for H→μτ. Only
            "fast" takes it.
        calibration: A calibration from mmc-fast calibrate, in place of the built-in one. Only "paper" takes it.
        leg_points: The size N of the scan, which tries 0.8 N^2 points for both legs together. It goes from 8 to 512.
            Only "paper" takes it.
        met_points: How many values of MET to try at each point of the scan. It goes from 1 to 64. Only "paper" takes
            it.
        met_range: How far to move MET in the scan, in units of its resolution. It goes from 0.5 to 10. Only "paper"
            takes it.
        photon_resolution: The relative resolution of a photon's energy. It goes from 0 to 0.5. Only "fast" takes it.
        photon_angle_resolution: The resolution of a photon's direction. It goes from 0 to 0.1 rad. Only "fast" takes
            it.
        impact_resolution_xy: The resolution of an impact parameter across the beam, if the event has no errors of its
            own. It goes from 0 to 1 cm. Only "fast" takes it.
        impact_resolution_z: The resolution of an impact parameter along the beam, if the event has no errors of its
            own. It goes from 0 to 1 cm. Only "fast" takes it.
        vertex_resolution_across: The resolution of a decay vertex across the tau's flight, if the event has no errors
            of its own. It goes from 0 to 1 cm. Only "fast" takes it.
        vertex_resolution_along: The resolution of a decay vertex along the tau's flight, if the event has no errors of
            its own. It goes from 0 to 1 cm. Only "fast" takes it.
        primary_vertex_resolution: The resolution of the primary vertex; it adds to the other errors. It goes from 0 to
            1 cm. Only "fast" takes it.
        systems: The masses of the tau pair and of the two b jets, for which to fit the mass of all four as NAME_mass.
            Write {"hh": (125, 125)}, and None for a mass that is free. It needs the jets `b1` and `b2`. Only "fast"
            takes it.
        corrected_jets: The b jets are already corrected for their neutrinos, as by a regression, and MET is not. Only
            "fast" takes it.

    Returns:
        A `Result` with NumPy arrays. If any field is an awkward, masked or jagged array, it is an awkward array of
        records with the input's structure, and a missing input gives a missing result. An event with an invalid value
        or with no solution has a `mass` of NaN. Its `status` names the cause, and it also reports any value that was
        repaired: see `Status`.

    Raises:
        InputError: If a field is missing, if lengths differ, or if a setting is out of range or belongs to the other
            method. Also if many events prove a mistake, such as MeV. A single event's values never raise it.
    """

def mass_distribution(
    tau1: Fields,
    tau2: Fields,
    met: Fields,
    method: Method = 'fast',
    *,
    bins: int | ArrayLike = 100,
    met_sigma: ArrayLike | MetModel | None = None,
    jets: Jets = None,
    outputs: OutputGroup | Iterable[OutputGroup] | None = ('interval',),
    estimator: Estimator | None = 'mode',
    prior: Prior | None = 'collider',
    hypotheses: Hypotheses | None = None,
    resolution_scale: float | None = 1.0,
    precision: float | None = 1.0,
    lepton_resolution: float | None = 0.03,
    hadron_resolution: float | None = 0.1,
    parent_mass: float | None = None,
    prompt_leg: int | None = None,
    calibration: PathLike | Calibration | None = None,
    leg_points: int | None = 44,
    met_points: int | None = 1,
    met_range: float | None = 3.5,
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

def fit_resolution(
    tau1: Fields,
    tau2: Fields,
    met: Fields,
    kind: Kind = 'sigma',
    *,
    jets: Jets = None,
    threads: int | None = None,
    lepton_resolution: float | None = 0.03,
    hadron_resolution: float | None = 0.1,
    prompt_leg: int | None = None,
) -> ResolutionFit:
    """Find the MET resolution that makes these τ pairs most likely. It needs no truth, so it works on collisions.

    It uses up to 30,000 valid events. A tenth of fake τs does little harm.

    Args:
        tau1, tau2, met: The events, as for `reconstruct`. The keywords that are not listed here are also as there.
        kind: What to fit. "sigma" is one σ for all events, and "scale" is a factor for the stored resolution. "model"
            is a `MetModel`. It has p0, then p1 if MET has `sum_et`, and `jet_stochastic` and `jet_constant` if there
            are `jets`. A term that the events cannot tell from another is left out, with a warning.
        jets: The jets other than the legs. Only "model" uses them.

    Returns:
        A `ResolutionFit`. Pass its `options` to `reconstruct` to use the result.

    Raises:
        InputError: If so many of the events are W or top decays that σ would be too large. Also if they allow any
            resolution, as when the covariance is zero.
    """

def run(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    format: FileFormat | None = None,
    compression: Compression | None = None,
    overwrite: bool = False,
    resume: bool = False,
    report: PathLike | None = None,
    keep: str | Iterable[str] | None = None,
    keep_objects: bool = False,
    prefix: str = 'mmc_',
    layout: PathLike | None = None,
    channel: Channel | None = None,
    units: Literal['GeV', 'MeV'] | None = None,
    taus: str | None = None,
    met: str | None = None,
    met_cov: str | None = None,
    met_sigma: float | MetModel | None = None,
    cuts: str | Iterable[str] | None = None,
    identification: bool = True,
    signed_dxy: bool = False,
    charge: Charge = 'opposite',
    min_delta_r: float = 0.5,
    index: Sequence[str] | None = None,
    rank_by: str | None = None,
    b_tag: str | None = None,
    variations: Mapping[str, Variation] | None = None,
    shifts: str | Iterable[str] | None = None,
    threads: int | None = None,
    chunk_size: int | None = None,
    retries: int = 2,
    client: DaskClient | str | None = None,
    progress: Progress | None = None,
    method: Method | None = 'fast',
    outputs: OutputGroup | Iterable[OutputGroup] | None = ('interval',),
    estimator: Estimator | None = 'mode',
    prior: Prior | None = 'collider',
    hypotheses: Hypotheses | None = None,
    resolution_scale: float | None = 1.0,
    precision: float | None = 1.0,
    lepton_resolution: float | None = 0.03,
    hadron_resolution: float | None = 0.1,
    parent_mass: float | None = None,
    prompt_leg: int | None = None,
    calibration: PathLike | Calibration | None = None,
    leg_points: int | None = 44,
    met_points: int | None = 1,
    met_range: float | None = 3.5,
    photon_resolution: float | None = 0.18,
    photon_angle_resolution: float | None = 0.005,
    impact_resolution_xy: float | None = 0.0013,
    impact_resolution_z: float | None = 0.0028,
    vertex_resolution_across: float | None = 0.0018,
    vertex_resolution_along: float | None = 0.07,
    primary_vertex_resolution: float | None = 0.0007,
    systems: Systems | None = None,
    corrected_jets: bool | None = False,
) -> Report:
    """Add masses to files, as `mmc-fast run` does.

    Each keyword does what the command's flag of that name does, but `cuts` stands for `--cut`, and
    `identification=False` for `--no-identification`. The keywords from `method` on are the settings of `reconstruct`.
    `met_sigma` may be a `MetModel`, and `variations` name columns where `reconstruct` would take arrays.

    Args:
        inputs: One or more ROOT, Parquet or CSV inputs. Each is a path, a glob, a URL, "file.root:tree", a Parquet
            folder, or a text file that lists inputs.
        output: A file that gets all inputs in their order, or a folder that gets one file for each.
        shifts: The names or patterns of systematic shifts that the files store. "*" takes every shift that changes a
            column which the run reads.
        report: Where to write the report as JSON. Without it, a report is written only for a folder or after a failure.
        client: A `distributed.Client` to run on, or the address of a Dask scheduler.
        progress: A function that is called with the fraction of the work that is done.

    Returns:
        A `Report`. One bad input among several raises nothing, so look at its `failures`.

    Raises:
        InputError: If the arguments have a mistake, or if the only input for an output file fails.
    """

class Calculator(_Calculator):
    """A function that reconstructs one event in each call, with the method "fast". Make it once, outside your loop.

    It takes the settings of `reconstruct`, but `met_sigma` must be one number. For a MET model or a systematic
    variation, work out each event's numbers in your loop. Several threads may call it, and it can be pickled. The first
    call with new settings compiles for some seconds, and later processes load that code from the disk.
    """

    def __init__(
        self,
        *,
        method: Literal['fast'] = 'fast',
        met_sigma: float | MetModel | None = None,
        outputs: OutputGroup | Iterable[OutputGroup] | None = ('interval',),
        estimator: Estimator | None = 'mode',
        prior: Prior | None = 'collider',
        hypotheses: Hypotheses | None = None,
        resolution_scale: float | None = 1.0,
        precision: float | None = 1.0,
        lepton_resolution: float | None = 0.03,
        hadron_resolution: float | None = 0.1,
        parent_mass: float | None = None,
        prompt_leg: int | None = None,
        photon_resolution: float | None = 0.18,
        photon_angle_resolution: float | None = 0.005,
        impact_resolution_xy: float | None = 0.0013,
        impact_resolution_z: float | None = 0.0028,
        vertex_resolution_across: float | None = 0.0018,
        vertex_resolution_along: float | None = 0.07,
        primary_vertex_resolution: float | None = 0.0007,
        systems: Systems | None = None,
        corrected_jets: bool | None = False,
    ) -> None:
        ...

@dataclass(frozen=True, kw_only=True)
class Variation:
    """One systematic change of the inputs. Each number may also be an array with a value for each event.

    For files, name columns in place of arrays: `Variation(scale2="tau_scale_up", met={"pt": "MET_pt_up"})`.

    First, the fields that you give for an object, such as `tau1` or `met`, replace the nominal ones. They may be in any
    coordinates, and a field that could have no effect is an error. Then MET is multiplied by `met_scale`, and moved by
    `met_shift_x` and `met_shift_y`. Its resolution is multiplied by `resolution_scale`. Last, each leg's pT and mass
    are multiplied by `scale1` or `scale2`, and MET loses the momentum that the leg gains.
    """

    scale1: ArrayLike | None = None
    scale2: ArrayLike | None = None
    met_scale: ArrayLike | None = None
    met_shift_x: ArrayLike | None = None
    met_shift_y: ArrayLike | None = None
    resolution_scale: ArrayLike | None = None
    scale_b1: ArrayLike | None = None
    scale_b2: ArrayLike | None = None
    tau1: object = None
    tau2: object = None
    met: object = None
    primary_vertex: object = None
    b1: object = None
    b2: object = None
