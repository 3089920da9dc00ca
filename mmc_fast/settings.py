"""The choices that decide a result, checked once."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from mmc_fast.constants import HADRON_RESOLUTION, LEPTON_RESOLUTION, TAU_MASS
from mmc_fast.errors import InputError, nearest

if TYPE_CHECKING:
    from mmc_fast.calibration import Calibration

METHODS = ("fast", "paper")
ESTIMATORS = ("mode", "median", "mean", "best")
OUTPUTS = ("interval", "estimators", "kinematics", "goodness", "visible", "transverse", "collinear")
CHANNELS = ("ee", "em", "mm", "et", "mt", "tt")
CHARGES = ("opposite", "same", "any")
COMPRESSIONS = ("zlib", "zstd", "lz4", "lzma", "none")
MOST_THREADS = 1024

# The upper limits keep the slowest settings within a second an event, and memory within 50 MB a thread.
LIMITS: dict[str, tuple[float, float]] = {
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
    "fast": ("precision", "lepton_resolution", "hadron_resolution", "parent_mass", "prompt_leg"),
    "paper": ("calibration", "leg_points", "met_points", "met_range"),
}


@dataclass(frozen=True)
class Settings:
    """See `mmc_fast.reconstruct` for what each means."""

    method: str = "fast"
    outputs: tuple[str, ...] = ("interval",)
    estimator: str = "mode"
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
    def from_options(cls, **options: Any) -> "Settings":
        """From keyword arguments as users give them: None is the default, and a calibration may be a path."""
        from mmc_fast.calibration import Calibration, load_calibration  # NumPy would slow down --help

        for name in options:
            check_choice("option", name, [field.name for field in fields(cls)])
        given = {name: value for name, value in options.items() if value is not None}
        if "outputs" in given:
            outputs = given["outputs"]
            given["outputs"] = (outputs,) if isinstance(outputs, str) else tuple(dict.fromkeys(outputs))
        if "calibration" in given and not isinstance(given["calibration"], Calibration):
            given["calibration"] = load_calibration(given["calibration"])
        return cls(**given)


def check_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"unknown {name} {value!r}{nearest(str(value), choices)}; choose from {', '.join(choices)}")


def check_number(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> None:
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a {'whole ' * whole}number from {low:.10g} to {high:.10g}, not {value!r}")


def check_threads(threads: int) -> int:
    check_number("threads", threads, 1, MOST_THREADS, whole=True)
    return int(threads)
