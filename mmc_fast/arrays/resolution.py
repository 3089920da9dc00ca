"""The MET covariance: the event's own, a stated σ, or the model of the paper's Section 4.2."""

import importlib
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mmc_fast.arrays.fields import COVARIANCE, Container, as_column, is_awkward
from mmc_fast.errors import InputError
from mmc_fast.kernels.validation import LARGEST_MOMENTUM
from mmc_fast.settings import check_number


@dataclass(frozen=True)
class MetModel:
    """A MET resolution from the event's activity, in GeV. The coefficients belong to your detector.

    Each component has σ = p0 + p1·√ΣE_T, with ΣE_T from the MET's field `sum_et`. Each jet above `jet_min_pt`
    adds a σ along its own direction: its field `sigma` if it has one, or else
    jet_noise ⊕ jet_stochastic·√pT ⊕ jet_constant·pT.
    """

    p0: float
    p1: float = 0.0
    jet_noise: float = 0.0
    jet_stochastic: float = 0.0
    jet_constant: float = 0.0
    jet_min_pt: float = 15.0  # the paper's threshold

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            check_number(name, value, -100 if name == "p0" and self.p1 else 0, LARGEST_MOMENTUM)

    @property
    def has_jet_terms(self) -> bool:
        return bool(self.jet_noise or self.jet_stochastic or self.jet_constant)


def resolution_columns(met: Container, met_sigma: Any, jets: Any) -> dict[str, Any]:
    """The columns from which `covariance` works."""
    if jets is not None and not isinstance(met_sigma, MetModel):
        raise InputError("jets are used only by a resolution model; pass met_sigma=MetModel(...) as well")
    if met_sigma is None:
        return {
            field: met.get(field, "without a covariance, state a resolution: met_sigma=15.0") for field in COVARIANCE
        }
    if not isinstance(met_sigma, MetModel):
        sigma = as_column("met_sigma", met_sigma)
        if sigma.ndim == 0:
            check_number("met_sigma", sigma.item(), 0, LARGEST_MOMENTUM)
        return {"sigma": sigma}
    if jets is None and met_sigma.has_jet_terms:
        raise InputError("the MetModel has jet terms; pass the jets as jets=..., with the fields pt and phi")
    columns = {"sum_et": met.get("sum_et", "p1 of the MetModel needs it")} if met_sigma.p1 else {}
    groups = [] if jets is None else jets if isinstance(jets, list | tuple) else [jets]
    for index, group in enumerate(groups):
        sums = _jet_covariance(Container("jets", group), met_sigma)
        columns |= {f"jets{index}_{field}": column for field, column in zip(COVARIANCE, sums, strict=True)}
    return columns


def _jet_covariance(jets: Container, model: MetModel) -> list[Any]:
    """For one jet an event, or a list of them. A jet whose pT is missing, NaN or a sentinel is absent."""
    pt, phi, sigma = jets.get("pt"), jets.get("phi"), jets.find("sigma")
    if sigma is None and not model.has_jet_terms:
        raise InputError("jets need a resolution: a field 'sigma', or the jet terms of the MetModel")
    library = importlib.import_module("awkward") if any(map(is_awkward, (pt, phi, sigma))) else np
    with np.errstate(all="ignore"):
        formula = model.jet_noise**2 + model.jet_stochastic**2 * pt + (model.jet_constant * pt) ** 2
        variance = formula if sigma is None else sigma**2
        directions = (np.cos(phi) ** 2, np.cos(phi) * np.sin(phi), np.sin(phi) ** 2)
        terms = [library.where(pt > model.jet_min_pt, variance * direction, 0.0) for direction in directions]
    terms = [library.sum(term, axis=-1) if term.ndim > 1 else term for term in terms]
    return terms if library is np else [library.fill_none(term, 0.0) for term in terms]


def covariance(met: dict[str, np.ndarray], model: MetModel | None) -> list[np.ndarray]:
    """xx, xy and yy from flat columns. A negative σ or ΣE_T gives NaN, so that the event is flagged."""
    if "cov_xx" in met:
        return [met[field] for field in COVARIANCE]
    sigma = met["sigma"] if model is None else model.p0 + model.p1 * np.sqrt(met.get("sum_et", 0.0))
    variance = np.where(sigma >= 0, np.square(sigma, dtype=float), np.nan)
    return [
        np.asarray(sum((column for name, column in met.items() if name.endswith(f"_{field}")), start))
        for field, start in zip(COVARIANCE, (variance, np.asarray(0.0), variance), strict=True)
    ]
