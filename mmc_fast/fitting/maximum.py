"""The maximum of a likelihood, with errors that hold at a parameter's limit and along a flat valley."""

from collections.abc import Callable, Mapping

import numpy as np
from iminuit import Minuit

from mmc_fast.errors import InputError

# Each parameter's start, and its upper limit. The lower one is zero.
PARAMETERS = {
    "met_sigma": (15.0, 1000.0),
    "resolution_scale": (1.0, 100.0),
    "p0": (8.0, 1000.0),
    "p1": (0.4, 100.0),
    "jet_stochastic": (0.8, 100.0),
    "jet_constant": (0.05, 10.0),
}
SUM_ROUNDING = 1e-7  # relative: the kernels work in float32
ONE_SIGMA, TWO_SIGMA = 0.5, 2.0  # falls of the log-likelihood
GROWTH = 1.4  # of an error that proves too small


def maximise(
    likelihood: Callable[[Mapping[str, float]], float], names: list[str]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the values at which the function is largest, and their errors."""
    minuit = _minuit(likelihood, {name: PARAMETERS[name][0] for name in names})
    minuit.migrad().hesse()
    if not _has_converged(minuit):
        minuit.simplex().migrad().hesse()
    values = minuit.values.to_dict()
    best = likelihood(values)
    for name in names:
        if likelihood(values | {name: PARAMETERS[name][1]}) > best - TWO_SIGMA:
            raise InputError(
                f"these events allow any {name} up to {PARAMETERS[name][1]:g}, the fit's limit; check that they are τ"
                " pairs, and that every part is in GeV and the covariance in GeV²"
            )
    if not _has_converged(minuit):
        raise InputError("the fit does not converge; check that the events are τ pairs in GeV, or fit fewer numbers")
    return values, {name: _error(likelihood, values, best, name, minuit.errors[name]) for name in names}


def _minuit(likelihood: Callable[[Mapping[str, float]], float], starts: dict[str, float]) -> Minuit:
    names = list(starts)
    minuit = Minuit(lambda *values: -likelihood(dict(zip(names, values, strict=True))), *starts.values(), name=names)
    minuit.errordef, minuit.precision = Minuit.LIKELIHOOD, SUM_ROUNDING
    minuit.limits = [(0.0, PARAMETERS[name][1]) for name in names]
    minuit.errors = [0.1 * PARAMETERS[name][0] for name in names]
    return minuit


def _has_converged(minuit: Minuit) -> bool:
    return minuit.fmin is not None and minuit.fmin.edm <= 0.1 and bool(np.isfinite(minuit.errors).all())


def _error(
    likelihood: Callable[[Mapping[str, float]], float], values: dict[str, float], best: float, name: str, error: float
) -> float:
    """Return Minuit's error, which is from the curvature alone, grown until the likelihood truly falls that far."""

    def profile(value: float) -> float:
        others = {other: max(values[other], 0.01 * PARAMETERS[other][0]) for other in values if other != name}
        if not others:
            return likelihood({name: value})
        return -float(_minuit(lambda free: likelihood({**free, name: value}), others).migrad(iterate=1).fval or 0)

    def is_allowed(value: float) -> bool:
        return 0 <= value <= PARAMETERS[name][1] and profile(value) > best - ONE_SIGMA

    error = max(error, 1e-6 * PARAMETERS[name][0])
    while is_allowed(values[name] + GROWTH * error) or is_allowed(values[name] - GROWTH * error):
        error *= GROWTH
    return error
