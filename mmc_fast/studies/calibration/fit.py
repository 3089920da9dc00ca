"""The two steps of the paper's Section 3.1: a Gaussian plus a Landau in each momentum bin, then their trend."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import iminuit
import numpy as np
from iminuit import cost

from mmc_fast.calibration import DECAYS, PARAMETERS, Calibration, checked, gauss_plus_landau, momentum_dependence
from mmc_fast.constants import ELECTRON, MUON, TAU
from mmc_fast.errors import InputError
from mmc_fast.kernels.angles import delta_r2

TRUTH_COLUMNS = tuple(
    name.format(leg)
    for leg in (1, 2)
    for name in (
        *("tau{}_pdg_id", "tau{}_decay_mode", "true_tau{}_pt", "true_tau{}_eta"),
        *("true_vis{}_eta", "true_vis{}_phi", "true_nu{}_eta", "true_nu{}_phi"),
    )
)
# The paper's 5 GeV bins, then wider ones. Neighbours merge until they hold enough decays.
MOMENTUM_EDGES = np.concatenate([np.arange(10, 100, 5), np.geomspace(100, 3000, 21)])
FEWEST_DECAYS, FEWEST_BINS = 400, 6
ANGLE_EDGES = np.linspace(0, 20, 81)  # ΔR·p in GeV, in which the shape hardly changes with p
SUBDIVISIONS = 8
PULL = 0.3  # relative: a weak tie of each bin to the fit of all, for where the two shapes can trade places
LIMITS = ((0, 20), (0.05, 10), (0, 20), (0.02, 10), (0, 1))
MODEL_ERROR = 0.03  # the shape is only an approximation, so no single bin may pin the trend


@dataclass(frozen=True)
class Decays:
    momentum: np.ndarray
    delta_r: np.ndarray


@dataclass(frozen=True)
class BinFit:
    """One momentum bin's fit: the parameters, in ΔR, at its mean momentum."""

    momentum: float
    values: np.ndarray
    errors: np.ndarray


def true_decays(truth: Mapping[str, np.ndarray], variable: str) -> dict[str, Decays]:
    def both(name: str) -> np.ndarray:
        return np.concatenate([truth[name.format(leg)] for leg in (1, 2)]).astype(float)

    delta_r = np.sqrt(
        delta_r2(both("true_nu{}_eta"), both("true_nu{}_phi"), both("true_vis{}_eta"), both("true_vis{}_phi"))
    )
    momentum = both("true_tau{}_pt") * (np.cosh(both("true_tau{}_eta")) if variable == "p" else 1)
    particle, mode = abs(both("tau{}_pdg_id")), both("tau{}_decay_mode")
    hadronic = (particle == TAU) & (mode >= 0)
    kinds = (np.isin(particle, (ELECTRON, MUON)), hadronic & (mode < 5), hadronic & (mode >= 5))
    usable = np.isfinite(delta_r) & (momentum >= MOMENTUM_EDGES[0]) & (momentum < MOMENTUM_EDGES[-1])
    return {
        name: Decays(momentum[kind & usable], delta_r[kind & usable]) for name, kind in zip(DECAYS, kinds, strict=True)
    }


def calibrate(decays: Mapping[str, Decays], variable: str) -> tuple[Calibration, dict[str, list[BinFit]]]:
    fits = {name: _fit_bins(name, decays[name]) for name in DECAYS}
    # Only where every decay has bins on both sides is the trend an interpolation.
    covered = (max(each[0].momentum for each in fits.values()), min(each[-1].momentum for each in fits.values()))
    coefficients = tuple(tuple(_fit_trend(fits[name], index) for index in range(len(PARAMETERS))) for name in DECAYS)
    return checked(Calibration(variable, covered, coefficients)), fits


def _fit_bins(name: str, decays: Decays) -> list[BinFit]:
    edges = [MOMENTUM_EDGES[0]]
    for edge in MOMENTUM_EDGES[1:]:
        if np.count_nonzero((decays.momentum >= edges[-1]) & (decays.momentum < edge)) >= FEWEST_DECAYS:
            edges.append(edge)
    if len(edges) <= FEWEST_BINS:
        raise InputError(
            f"{len(decays.momentum)} {name} decays fill {len(edges) - 1} momentum bins of {FEWEST_DECAYS} each, and"
            f" the fit needs {FEWEST_BINS}; give more events, or a wider range of masses"
        )
    angle = decays.delta_r * decays.momentum
    # The Gaussian may describe either side of the peak, so both are tried.
    low, high = np.percentile(angle, [20, 60])
    width = (high - low) / 3
    trials = [
        _fit_shape(angle, np.array([mean, width, place, width / 2, 0.4])) for mean, place in ((low, high), (high, low))
    ]
    overall = np.array(min(trials, key=lambda trial: trial.fval).values)
    fits = []
    for low, high in itertools.pairwise(edges):
        chosen = (decays.momentum >= low) & (decays.momentum < high)
        momentum = float(decays.momentum[chosen].mean())
        to_delta_r = np.array([1 / momentum] * 4 + [1])
        fit = _fit_shape(angle[chosen], overall, tied=True)
        fits.append(BinFit(momentum, np.array(fit.values) * to_delta_r, np.array(fit.errors) * to_delta_r))
    return fits


def _fit_shape(angle: np.ndarray, start: np.ndarray, *, tied: bool = False) -> Any:
    fine_edges = np.linspace(ANGLE_EDGES[0], ANGLE_EDGES[-1], (len(ANGLE_EDGES) - 1) * SUBDIVISIONS + 1)
    centres = (fine_edges[1:] + fine_edges[:-1]) / 2

    def cumulative(
        _: np.ndarray, mean: float, width: float, location: float, scale: float, fraction: float
    ) -> np.ndarray:
        density = gauss_plus_landau(centres, mean, width, location, scale, fraction) + 1e-6  # no bin is impossible
        return np.concatenate([[0], np.cumsum(density)])[::SUBDIVISIONS] / density.sum()

    likelihood = cost.BinnedNLL(np.histogram(angle, ANGLE_EDGES)[0], ANGLE_EDGES, cumulative)
    if tied:
        likelihood += cost.NormalConstraint(iminuit.describe(likelihood), start, PULL * np.maximum(start, 0.1))
    minuit = iminuit.Minuit(likelihood, *start)
    minuit.limits = LIMITS
    return minuit.migrad().hesse()


def _fit_trend(fits: list[BinFit], index: int) -> tuple[float, ...]:
    x = np.array([fit.momentum for fit in fits])
    y = np.array([fit.values[index] for fit in fits])
    error = np.hypot([fit.errors[index] for fit in fits], MODEL_ERROR * y) + 1e-9

    # For a given p₁ the form is linear, which gives Minuit a start at the right scale for each coefficient.
    design = np.array([1 / x, x**0, x, x**2]).T / error[:, None]
    scales = 1 / np.linalg.norm(design, axis=0)
    p0, p2, p3, p4 = np.linalg.lstsq(design * scales, y / error)[0] * scales
    minuit = iminuit.Minuit(cost.LeastSquares(x, y, error, momentum_dependence), p0, 0, p2, p3, p4)
    minuit.errors = (scales[0], 0.01 / x.max(), *scales[1:])
    minuit.limits["p1"] = (0, 1)  # a negative p₁ would put a pole at a positive momentum
    return tuple(float(f"{value:.7g}") for value in minuit.migrad().values)
