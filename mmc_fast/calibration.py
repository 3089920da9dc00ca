"""P(ΔR, p) of the paper's Section 3.1, and the text file that holds it."""

import functools
import json
import os
from dataclasses import dataclass
from importlib import resources

import numpy as np

from mmc_fast.common.documents import parse_json, read_document
from mmc_fast.errors import InputError

FORMAT, VERSION = "mmc_fast calibration", 1
DECAYS = ("leptonic", "one_prong", "three_prong")
PARAMETERS = ("gauss_mean", "gauss_width", "landau_location", "landau_width", "gauss_fraction")
VARIABLES = ("pt", "p")


@dataclass(frozen=True)
class Calibration:
    """The fitted P(ΔR, p) of the method "paper".

    `coefficients[decay][parameter]` holds p₀ to p₄ of `momentum_dependence`, in DECAYS and PARAMETERS order.
    """

    variable: str
    momentum_range: tuple[float, float]
    coefficients: tuple[tuple[tuple[float, ...], ...], ...]

    def parameters(self, decay: str, momentum: float | np.ndarray) -> np.ndarray:
        return np.array([momentum_dependence(momentum, *each) for each in self.coefficients[DECAYS.index(decay)]])

    def density(self, decay: str, delta_r: np.ndarray, momentum: float) -> np.ndarray:
        """P(ΔR, p). Outside the fitted range, the shape at the nearer end shrinks as 1/p, as a boost makes it."""
        fitted = float(np.clip(momentum, *self.momentum_range))
        scale = momentum / fitted
        return scale * gauss_plus_landau(delta_r * scale, *self.parameters(decay, fitted))

    def to_text(self, **notes: object) -> str:
        decays = {
            decay: dict(zip(PARAMETERS, rows, strict=True))
            for decay, rows in zip(DECAYS, self.coefficients, strict=True)
        }
        header = {
            "format": FORMAT,
            "version": VERSION,
            "variable": self.variable,
            "momentum_range": self.momentum_range,
        }
        return json.dumps(header | notes | {"decays": decays}, indent=1) + "\n"


def momentum_dependence(
    x: float | np.ndarray, p0: float, p1: float, p2: float, p3: float, p4: float
) -> float | np.ndarray:
    """Return a parameter of P(ΔR, p) at these momenta, in the paper's form (Section 3.1)."""
    return p0 / (x + p1 * x**2) + p2 + p3 * x + p4 * x**2


def gauss_plus_landau(
    x: np.ndarray, mean: float, width: float, location: float, scale: float, fraction: float
) -> np.ndarray:
    gauss = np.exp(-0.5 * ((x - mean) / width) ** 2) / (width * np.sqrt(2 * np.pi))
    fraction = min(max(fraction, 0.0), 1.0)
    return fraction * gauss + (1 - fraction) * landau((x - location) / scale) / scale


def landau(x: np.ndarray) -> np.ndarray:
    """Landau's density in its original form, which peaks at −0.22, as ROOT's does."""
    knots, logarithms = _landau_knots()
    return np.exp(np.interp(np.arcsinh(x), knots, logarithms, left=-np.inf))


@functools.cache
def _landau_knots() -> tuple[np.ndarray, np.ndarray]:
    """Return Landau's density at some points, to interpolate between.

    The defining integral, (1/π)∫exp(−t·ln t − x·t)·sin(πt) dt. SciPy has it, but would be a heavy dependency.
    """
    knots = np.linspace(np.arcsinh(-3.0), np.arcsinh(1e5), 1000)
    log_t = np.linspace(-25, 4.5, 1500)
    t = np.exp(log_t)
    integrand = np.exp(-t * (log_t + np.sinh(knots)[:, None])) * np.sin(np.pi * t) * t
    return knots, np.log(np.trapezoid(integrand, log_t) / np.pi)


@functools.cache
def default_calibration() -> Calibration:
    with resources.as_file(resources.files("mmc_fast") / "default_calibration.json") as path:
        return load_calibration(path)


def load_calibration(path: str | os.PathLike[str]) -> Calibration:
    cure = "make one with mmc-fast calibrate"
    try:
        content = parse_json(read_document(path))
        if content["format"] != FORMAT:
            raise ValueError(f"its format is {content['format']!r}")
        if content["version"] != VERSION:
            cure = "upgrade mmc_fast"
            raise ValueError(f"its version is {content['version']!r}, and this release reads {VERSION}")
        low, high = map(float, content["momentum_range"])
        coefficients = tuple(
            tuple(tuple(map(float, content["decays"][decay][name])) for name in PARAMETERS) for decay in DECAYS
        )
        return checked(Calibration(content["variable"], (low, high), coefficients))
    except KeyError as error:
        raise InputError(f"cannot use the calibration {path}: it lacks {error}; {cure}") from error
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot use the calibration {path}: {error}; {cure}") from error


def checked(calibration: Calibration) -> Calibration:
    low, high = calibration.momentum_range
    if calibration.variable not in VARIABLES or not 0 < low < high < np.inf:
        raise InputError(f"the variable must be one of {VARIABLES}, and the momentum range positive and rising")
    for decay in DECAYS:
        values = calibration.parameters(decay, np.geomspace(low, high, 200))
        if not (np.isfinite(values).all() and (values[[1, 3]] > 0).all()):
            raise InputError(f"the widths for {decay} decays are not positive over the whole momentum range")
    return calibration
