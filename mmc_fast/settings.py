"""The table of settings. A row gives a setting its checks, its keyword, its flag and its place in the manual."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self, TypeAlias, get_args

from mmc_fast import constants
from mmc_fast.common.checks import check_choice, check_number, check_switch
from mmc_fast.common.flag_values import names
from mmc_fast.errors import InputError
from mmc_fast.hypotheses import (
    Hypothesis,
    ParentHypothesis,
    System,
    checked_hypotheses,
    checked_systems,
    hypotheses_from_flags,
    systems_from_flags,
)

if TYPE_CHECKING:
    from mmc_fast.calibration import Calibration

Method: TypeAlias = Literal["fast", "paper"]
Prior: TypeAlias = Literal["collider", "flat"]
Estimator: TypeAlias = Literal["mode", "median", "mean", "best"]
OutputGroup: TypeAlias = Literal[
    "interval", "estimators", "kinematics", "goodness", "visible", "transverse", "collinear", "spin"
]
LengthUnit: TypeAlias = Literal["cm", "mm", "um", "m"]
DecayModeCoding: TypeAlias = Literal["cms", "prongs", "atlas"]
Channel: TypeAlias = Literal["ee", "em", "mm", "et", "mt", "tt"]
Charge: TypeAlias = Literal["opposite", "same", "any"]
FileFormat: TypeAlias = Literal["root", "parquet", "csv"]
Compression: TypeAlias = Literal["zlib", "zstd", "lz4", "lzma", "none"]
Keywords: TypeAlias = dict[str, Any]  # to pass on to a function, which checks them
PathLike: TypeAlias = str | os.PathLike[str]

METHODS, PRIORS, ESTIMATORS, OUTPUTS = map(get_args, (Method, Prior, Estimator, OutputGroup))
CHANNELS, CHARGES, FILE_FORMATS, COMPRESSIONS = map(get_args, (Channel, Charge, FileFormat, Compression))
MIN_DELTA_R = 0.5
FINEST_PRECISION = 32


def _is_corrected(given: bool) -> bool:
    return check_switch("corrected_jets", given)


def _groups(given: OutputGroup | Iterable[OutputGroup]) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        raise InputError(f"outputs takes a word or a list of them, not {given!r}; choose from {', '.join(OUTPUTS)}")
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))


def _calibration(given: "PathLike | Calibration") -> "Calibration":
    from mmc_fast.calibration import Calibration, load_calibration  # NumPy would slow down --help

    return given if isinstance(given, Calibration) else load_calibration(given)


class Flag(NamedTuple):
    """The flag of a setting that is more than one number or word."""

    name: str
    form: str  # of its value
    help: str = ""  # beside the setting's own
    options: Mapping[str, Any] = {}  # for argparse
    parse: Callable[[Any], object] | None = None  # from what argparse gives to what the keyword takes


class Setting(NamedTuple):
    """One row of the table of settings."""

    default: object
    help: str
    method: str = ""  # the only one to which it applies
    choices: tuple[str | int, ...] = ()
    limits: tuple[float, float] | None = None
    is_whole: bool = False
    unit: str = ""
    is_about_outputs: bool = False  # it chooses what to return, and not how to scan
    is_common: bool = False  # many analyses need it, so its flag comes early in --help
    convert: Callable[[Any], object] | None = None  # from what users may pass, which is its argument `given`
    in_python: str = ""  # more help, for the keyword alone
    flag: Flag | None = None


def setting(default: object, help: str, **properties: Any) -> Any:
    return dataclasses.field(default=default, metadata={"row": Setting(default, help, **properties)})


def rows_of(table: type) -> dict[str, Setting]:
    return {field.name: field.metadata["row"] for field in dataclasses.fields(table)}


@dataclass(frozen=True)
class MassSettings:
    """The settings of the mass. Their limits keep an event within a second, and memory within 50 MB a thread."""

    heading: ClassVar[str] = "the method"  # of their rarely needed flags

    method: Method = setting("fast", "fast is for analysis, and paper is the scan as it was published", choices=METHODS)
    outputs: tuple[str, ...] = setting(
        ("interval",),
        "which results to give beside the mass and the status",
        convert=_groups,
        is_about_outputs=True,
        is_common=True,
        in_python=f"Choose from {', '.join(OUTPUTS)}. The manual's page on spins lists the fields that those need.",
        flag=Flag(
            "--outputs",
            "NAME,...",
            f"Choose from {', '.join(OUTPUTS)} (default: interval; '' for none)",
            {"type": names, "action": "extend"},
        ),
    )
    estimator: Estimator = setting(
        "mode",
        "which point of an event's distribution is its mass; mode is the peak",
        choices=ESTIMATORS,
        is_about_outputs=True,
        in_python='The others are "median", "mean", and "best" for the single point with the highest weight.',
    )
    prior: Prior = setting(
        "collider",
        "what to assume about how pairs are made and selected; flat assumes next to nothing",
        method="fast",
        choices=PRIORS,
    )
    hypotheses: tuple[Hypothesis | ParentHypothesis, ...] = setting(
        (),
        "masses at which to give the likelihood, as log_likelihood_at_NAME",
        method="fast",
        convert=checked_hypotheses,
        is_about_outputs=True,
        is_common=True,
        in_python='Write {"z": 91.19}, or (mass, natural width) in place of a mass. With (mass, width, "scalar" or'
        ' "vector"), the likelihood also uses the inputs of "spin".',
        flag=Flag(
            "--hypothesis",
            "NAME=MASS[:WIDTH[:PARENT]]",
            "Write z=91.19, or z=91.19:2.5 to add a natural width. If you add the parent, scalar or vector, the decay"
            " products and vertices are used too; repeatable",
            {"action": "append"},
            hypotheses_from_flags,
        ),
    )
    resolution_scale: float = setting(
        1.0,
        "a factor for the MET resolution, whether the file stores it or you state it",
        limits=(0, 100),
        is_common=True,
    )
    precision: float = setting(
        1.0,
        "a factor for the number of points along each side of the grid",
        method="fast",
        limits=(0.5, FINEST_PRECISION),
    )
    lepton_resolution: float = setting(
        constants.LEPTON_RESOLUTION, "the relative resolution of a lepton's pT", method="fast", limits=(0, 0.25)
    )
    hadron_resolution: float = setting(
        constants.HADRON_RESOLUTION,
        "the relative resolution of a hadronic tau's visible pT",
        method="fast",
        limits=(0, 0.25),
    )
    parent_mass: float | None = setting(
        None,
        "the known mass of the parent; it adds the momenta that fit this mass, and sharpens the spins",
        unit="GeV",
        method="fast",
        limits=(2 * constants.TAU_MASS, 1e5),
        in_python="Those momenta have the prefix `constrained_`.",
        is_about_outputs=True,
        is_common=True,
    )
    prompt_leg: int | None = setting(
        None,
        "the leg that is a lepton straight from the parent, with no neutrino",
        method="fast",
        choices=(1, 2),
        in_python="It is 1 or 2, as for H→μτ.",
        limits=(1, 2),
        is_whole=True,
    )
    calibration: "Calibration | None" = setting(
        None,
        "a calibration from mmc-fast calibrate, in place of the built-in one",
        method="paper",
        convert=_calibration,
        flag=Flag("--calibration", "FILE"),
    )
    leg_points: int = setting(
        44,
        "the size N of the scan, which tries 0.8 N^2 points for both legs together",
        method="paper",
        limits=(8, 512),
        is_whole=True,
    )
    met_points: int = setting(
        1, "how many values of MET to try at each point of the scan", method="paper", limits=(1, 64), is_whole=True
    )
    met_range: float = setting(
        3.5, "how far to move MET in the scan, in units of its resolution", method="paper", limits=(0.5, 10)
    )


def _length(default: float, of: str, remark: str = ", if the event has no errors of its own") -> Any:
    return setting(default, f"the resolution of {of}{remark}", method="fast", limits=(0, 1), unit="cm")


@dataclass(frozen=True)
class SpinSettings:
    """The detector's resolutions. Those of lengths serve where an event has no errors of its own."""

    heading: ClassVar[str] = "resolutions for spins and for hypotheses with a parent"

    photon_resolution: float = setting(
        constants.PHOTON_RESOLUTION, "the relative resolution of a photon's energy", method="fast", limits=(0, 0.5)
    )
    photon_angle_resolution: float = setting(
        constants.PHOTON_ANGLE_RESOLUTION,
        "the resolution of a photon's direction",
        method="fast",
        limits=(0, 0.1),
        unit="rad",
    )
    impact_resolution_xy: float = _length(constants.IMPACT_RESOLUTION_XY, "an impact parameter across the beam")
    impact_resolution_z: float = _length(constants.IMPACT_RESOLUTION_Z, "an impact parameter along the beam")
    vertex_resolution_across: float = _length(
        constants.VERTEX_RESOLUTION_ACROSS, "a decay vertex across the tau's flight"
    )
    vertex_resolution_along: float = _length(constants.VERTEX_RESOLUTION_ALONG, "a decay vertex along the tau's flight")
    primary_vertex_resolution: float = _length(
        constants.PRIMARY_VERTEX_RESOLUTION, "the primary vertex", "; it adds to the other errors"
    )


@dataclass(frozen=True)
class SystemSettings:
    """The systems of a τ pair and two b jets that are to be fitted."""

    heading: ClassVar[str] = "systems of two taus and two b jets"

    systems: tuple[System, ...] = setting(
        (),
        "the masses of the tau pair and of the two b jets, for which to fit the mass of all four as NAME_mass",
        method="fast",
        is_common=True,
        convert=checked_systems,
        in_python='Write {"hh": (125, 125)}, and None for a mass that is free. It needs the jets `b1` and `b2`.',
        flag=Flag(
            "--system",
            "NAME=PAIR_MASS,DIJET_MASS",
            "Write hh=125,125, and free for a mass that is not known; repeatable",
            {"action": "append"},
            systems_from_flags,
        ),
    )
    corrected_jets: bool = setting(
        False,
        "the b jets are already corrected for their neutrinos, as by a regression, and MET is not",
        method="fast",
        is_common=True,
        convert=_is_corrected,
        flag=Flag("--corrected-jets", "", options={"action": "store_const", "const": True}),
    )


@dataclass(frozen=True)
class Settings(SystemSettings, SpinSettings, MassSettings):
    """All settings of one call. This class inherits the rows of each calculation."""

    def __post_init__(self) -> None:
        for name, row in rows_of(type(self)).items():
            if (value := getattr(self, name)) is row.default:
                continue
            if row.choices and not row.limits:
                check_choice(name, value, map(str, row.choices))
            if row.limits:
                check_number(f"{name}, in cm," if row.unit == "cm" else name, value, *row.limits, whole=row.is_whole)
            is_what_the_paper_does = (name, value) == ("prior", "flat")
            if row.method not in ("", self.method) and value != row.default and not is_what_the_paper_does:
                hint = "; its grid is set by leg_points and met_points" if name == "precision" else ""
                raise InputError(f"{name} applies to the method {row.method!r}, not {self.method!r}{hint}")
        if self.method == "paper" and "goodness" in self.outputs:
            raise InputError(
                "the output 'goodness' needs the method 'fast': the paper's weights are not normalised."
                " Drop the output, or the method"
            )
        if self.prompt_leg and "collinear" in self.outputs:
            raise InputError("the output 'collinear' assumes neutrinos on both legs; drop it, or drop prompt_leg")
        if self.method == "paper" and "spin" in self.outputs:
            raise InputError("the output 'spin' needs the method 'fast'; drop the output, or the method")
        if self.prompt_leg and ("spin" in self.outputs or self.with_parents or self.systems):
            raise InputError(
                "the output 'spin', hypotheses with a parent and systems need two τs; drop them, or drop prompt_leg"
            )

    @property
    def with_parents(self) -> list[ParentHypothesis]:
        return [each for each in self.hypotheses if isinstance(each, ParentHypothesis)]

    @property
    def without_parents(self) -> list[Hypothesis]:
        return [each for each in self.hypotheses if isinstance(each, Hypothesis)]

    @classmethod
    def of(cls, **keywords: Any) -> Self:
        """Return the settings for the keywords that a user passed."""
        rows, values = rows_of(cls), Keywords()
        for name, value in keywords.items():
            if not (value is None and rows[name].default in (None, ())):
                values[name] = convert(value) if (convert := rows[name].convert) else value
        return cls(**values)

    def values(self, table: type) -> dict[str, object]:
        """Return the values of one calculation's rows."""
        return {name: getattr(self, name) for name in rows_of(table)}


SETTINGS = rows_of(Settings)
OF_THE_PAPER = [name for name, row in SETTINGS.items() if row.method == "paper"]
TABLES: list[Any] = list(Settings.__bases__[::-1])  # one for each calculation
