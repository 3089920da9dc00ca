"""The choices that decide a result, checked once."""

import functools
import inspect
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypeVar, cast, get_args

from mmc_fast.constants import HADRON_RESOLUTION, LEPTON_RESOLUTION, TAU_MASS
from mmc_fast.errors import InputError, nearest

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from mmc_fast.calibration import Calibration

Method: TypeAlias = Literal["fast", "paper"]
Prior: TypeAlias = Literal["flat", "collider"]
Estimator: TypeAlias = Literal["mode", "median", "mean", "best"]
OutputGroup: TypeAlias = Literal[
    "interval", "estimators", "kinematics", "goodness", "visible", "transverse", "collinear"
]
Channel: TypeAlias = Literal["ee", "em", "mm", "et", "mt", "tt"]
Charge: TypeAlias = Literal["opposite", "same", "any"]
Compression: TypeAlias = Literal["zlib", "zstd", "lz4", "lzma", "none"]
Hypotheses: TypeAlias = Mapping[str, float | tuple[float, float]]
PathLike: TypeAlias = str | os.PathLike[str]
Function = TypeVar("Function", bound=Callable[..., Any])

METHODS, PRIORS, ESTIMATORS, OUTPUTS = map(get_args, (Method, Prior, Estimator, OutputGroup))
CHANNELS, CHARGES, COMPRESSIONS = map(get_args, (Channel, Charge, Compression))
MIN_DELTA_R = 0.5
MOST_THREADS = 1024
MOST_HYPOTHESES = 250

# The upper limits keep the slowest settings within a second an event, and memory within 50 MB a thread.
LIMITS: dict[str, tuple[float, float]] = {
    "resolution_scale": (0, 100),
    "precision": (0.5, 32),
    "lepton_resolution": (0, 0.25),
    "hadron_resolution": (0, 0.25),
    "parent_mass": (2 * TAU_MASS, 1e5),
    "prompt_leg": (1, 2),
    "leg_points": (8, 512),
    "met_points": (1, 64),
    "met_range": (0.5, 10),
}
WHOLE_NUMBERS = ("prompt_leg", "leg_points", "met_points")
ONLY_FOR = {
    "fast": ("prior", "hypotheses", "precision", "lepton_resolution", "hadron_resolution", "parent_mass", "prompt_leg"),
    "paper": ("calibration", "leg_points", "met_points", "met_range"),
}


class Hypothesis(NamedTuple):
    name: str
    mass: float
    width: float = 0.0

    @classmethod
    def checked(cls, name: str, value: Any) -> "Hypothesis":
        if not (isinstance(name, str) and re.fullmatch(r"\w+", name, re.ASCII)):
            raise InputError(f"a hypothesis needs a name of letters, digits and _, not {name!r}")
        mass, width = value if isinstance(value, tuple | list) and len(value) == 2 else (value, 0)
        check_number(f"the mass of the hypothesis {name}", mass, 1, 1e5)
        check_number(f"the width of the hypothesis {name}", width, 0, mass)
        return cls(name, float(mass), float(width))


@dataclass(frozen=True)
class Settings:
    """See `mmc_fast.reconstruct` for what each means."""

    method: str = "fast"
    outputs: tuple[str, ...] = ("interval",)
    estimator: str = "mode"
    prior: str = "flat"
    hypotheses: tuple[Hypothesis, ...] = ()
    resolution_scale: float = 1.0
    precision: float = 1.0
    lepton_resolution: float = LEPTON_RESOLUTION
    hadron_resolution: float = HADRON_RESOLUTION
    parent_mass: float | None = None
    prompt_leg: int | None = None
    calibration: "Calibration | None" = None
    leg_points: int = 44
    met_points: int = 1
    met_range: float = 3.5

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("estimator", self.estimator, ESTIMATORS)
        check_choice("prior", self.prior, PRIORS)
        for output in self.outputs:
            check_choice("output", output, OUTPUTS)
        for name, (low, high) in LIMITS.items():
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), low, high, whole=name in WHOLE_NUMBERS)
        other = METHODS[1 - METHODS.index(self.method)]
        for name in ONLY_FOR[other]:
            if getattr(self, name) != getattr(Settings, name):
                hint = "; its grid is set by leg_points and met_points" if name == "precision" else ""
                raise InputError(f"{name} applies to the method {other!r}, not {self.method!r}{hint}")
        if self.method == "paper" and "goodness" in self.outputs:
            raise InputError("the output 'goodness' needs the method 'fast': the paper's weights are not normalised")
        if self.prompt_leg and "collinear" in self.outputs:
            raise InputError("the output 'collinear' assumes neutrinos on both legs; drop it, or drop prompt_leg")

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Settings":
        """From a public function's arguments, as users give them. A calibration may be a path."""
        from mmc_fast.calibration import Calibration, load_calibration  # NumPy would slow down --help

        given = fields_among(cls, arguments)
        if "outputs" in given:
            outputs = given["outputs"]
            given["outputs"] = (outputs,) if isinstance(outputs, str) else tuple(dict.fromkeys(outputs))
        if "hypotheses" in given:
            if not isinstance(given["hypotheses"], Mapping) or len(given["hypotheses"]) > MOST_HYPOTHESES:
                raise InputError(f'hypotheses maps up to {MOST_HYPOTHESES} names to masses, as in {{"z": 91.19}}')
            given["hypotheses"] = tuple(Hypothesis.checked(*each) for each in given["hypotheses"].items())
        if "calibration" in given and not isinstance(given["calibration"], Calibration):
            given["calibration"] = load_calibration(given["calibration"])
        return cls(**given)


def fields_among(kind: "type[DataclassInstance]", arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the arguments that are the dataclass's fields. None stands for the default."""
    return {each.name: arguments[each.name] for each in fields(kind) if arguments.get(each.name) is not None}


def naming_unknown_keywords(function: Function) -> Function:
    """Let a misspelt keyword raise an InputError with the likely one, in place of Python's TypeError."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords:
            check_choice("option", name, known)
        return function(*arguments, **keywords)

    return cast(Function, checked)


def check_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"unknown {name} {value!r}{nearest(str(value), choices)}; choose from {', '.join(choices)}")


def check_number(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> None:
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
        wanted = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {wanted} from {low:.10g} to {high:.10g}, not {value!r}")


def check_threads(threads: int) -> int:
    check_number("threads", threads, 1, MOST_THREADS, whole=True)
    return int(threads)


def check_prefix(prefix: str) -> None:
    if not re.fullmatch(r"([A-Za-z]\w*)?", prefix, re.ASCII):
        raise InputError(f"the prefix {prefix!r} must start with a letter, and hold only letters, digits and _")
