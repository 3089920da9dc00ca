"""The MET covariance: the event's own, a stated σ, or the model of the paper's Section 4.2."""

import importlib
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

import numpy as np

from mmc_fast.common.checks import check_number
from mmc_fast.constants import LARGEST_PHI, LARGEST_STATED_SIGMA
from mmc_fast.model.coordinates import without_sentinels
from mmc_fast.model.events import Columns
from mmc_fast.model.objects import COVARIANCE

JetColumns: TypeAlias = dict[str, Any]  # NumPy or awkward arrays

ASYMMETRY = 1e-5  # relative to the diagonal: what rounding may leave between a matrix's two off-diagonal elements


@dataclass(frozen=True)
class MetModel:
    """A MET resolution that grows with the event's activity, in GeV. The coefficients depend on your detector.

    Each component of MET has σ = p0 + p1·√ΣE_T, where ΣE_T is the field `sum_et` of MET. Each jet above `jet_min_pt`
    adds an error along its own direction. That error is the jet's field `sigma`, if it has one. Otherwise it is the sum
    in quadrature of jet_noise, jet_stochastic·√pT and jet_constant·pT.
    """

    p0: float
    p1: float = 0.0
    jet_noise: float = 0.0
    jet_stochastic: float = 0.0
    jet_constant: float = 0.0
    jet_min_pt: float = 15.0  # the paper's threshold

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            check_number(
                f"{name}, for momenta in GeV,", value, -100 if name == "p0" and self.p1 else 0, LARGEST_STATED_SIGMA
            )

    @property
    def has_jet_terms(self) -> bool:
        """Whether the model needs the jets."""
        return bool(self.jet_noise or self.jet_stochastic or self.jet_constant)


def check_sigma(sigma: object) -> float:
    """Return a stated resolution as a float."""
    return check_number("met_sigma, in GeV,", sigma, 0, LARGEST_STATED_SIGMA)


def jet_covariance(groups: list[JetColumns], model: MetModel) -> JetColumns:
    """Return the jets' summed covariance and "pt". Each group has columns of one jet an event, or of lists.

    A jet whose pT is missing, NaN or a sentinel is absent. A sentinel in another of its fields gives NaN.
    """
    sums: JetColumns = {}
    for jets in groups:
        is_numpy = all(isinstance(column, np.ndarray) for column in jets.values())
        pt, phi, library = jets["pt"], jets["phi"], importlib.import_module("numpy" if is_numpy else "awkward")
        with np.errstate(all="ignore"):
            formula = model.jet_noise**2 + model.jet_stochastic**2 * pt + (model.jet_constant * pt) ** 2
            variance = jets["sigma"] ** 2 if "sigma" in jets else formula
            counts = pt > model.jet_min_pt
            is_valid = counts & (abs(phi) <= LARGEST_PHI) & (jets.get("sigma", 0) >= 0)
            directions = (np.cos(phi) ** 2, np.cos(phi) * np.sin(phi), np.sin(phi) ** 2)
            variance = library.where(is_valid, variance, np.nan)
            terms = {
                name: library.where(counts, variance * direction, 0.0)
                for name, direction in zip(COVARIANCE, directions, strict=True)
            }
            for name, term in (terms | {"pt": library.where(pt > 0, pt, 0.0)}).items():
                term = library.sum(term, axis=-1) if term.ndim > 1 else term
                term = term if is_numpy else library.fill_none(term, 0.0)
                sums[name] = sums[name] + term if name in sums else term
    return sums


def covariance(met: Columns, jets: Columns, model: MetModel | None) -> Columns:
    """Return MET's covariance. A negative σ or ΣE_T, or an asymmetric matrix, gives NaN, so the event is flagged."""
    if model is None and "sigma" not in met:
        own = {name: met[name] for name in COVARIANCE if name in met}
        if "cov_yx" in met:
            symmetric = abs(met["cov_xy"] - met["cov_yx"]) <= ASYMMETRY * (met["cov_xx"] + met["cov_yy"])
            own["cov_xy"] = np.where(symmetric, met["cov_xy"], np.nan)
        return own
    sigma = met["sigma"] if model is None else model.p0 + model.p1 * np.sqrt(met.get("sum_et", 0.0))
    variance = np.where(without_sentinels(sigma) >= 0, np.square(sigma, dtype=float), np.nan)
    soft = zip(COVARIANCE, (variance, np.asarray(0.0), variance), strict=True)
    return {name: np.asarray(column + jets.get(name, 0.0)) for name, column in soft}
