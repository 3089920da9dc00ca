"""The summed likelihood of events for a trial resolution, and its maximum."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from iminuit import Minuit

from mmc_fast.errors import InputError
from mmc_fast.events.assembly import Given, assemble
from mmc_fast.events.model import COVARIANCE, Columns, Events, Place
from mmc_fast.events.resolution import MetModel, covariance
from mmc_fast.kernels.engine import scan_events
from mmc_fast.settings import Settings
from mmc_fast.status import Status

Kind: TypeAlias = Literal["sigma", "scale", "model"]

FEWEST_EVENTS, MOST_EVENTS = 20, 30_000  # more would take longer, and add nothing beside the method's own bias
# A jet's variance is linear in the squares of these, so each is summed once, as if it were 1.
JET_TERMS = {name: MetModel(0, **{name: 1.0}) for name in ("jet_stochastic", "jet_constant")}
OWN_JET_SIGMA = "sigma"  # stands for those terms where the jets bring their own σ
# Each parameter's start, and its limits.
PARAMETERS = {
    "met_sigma": (15.0, (0.0, 1000.0)),
    "resolution_scale": (1.0, (0.0, 100.0)),
    "p0": (8.0, (0.0, 1000.0)),
    "p1": (0.4, (0.0, 100.0)),
    "jet_stochastic": (0.8, (0.0, 100.0)),
    "jet_constant": (0.05, (0.0, 10.0)),
}
FAKE_SHARES = (1e-5, 0.1)  # the limits of their fitted share
FAKE_REACH = 5.0  # times the median MET
SUM_ROUNDING = 1e-7  # relative: the kernels work in float32


def jet_terms(has_sigma: bool, summed: Callable[[MetModel], dict[Place, Any]]) -> dict[Place, Any]:
    """The jets' columns for a fit, from a function that sums their covariance under a model."""
    return {
        place._replace(variation=term): column
        for term, unit in ({OWN_JET_SIGMA: MetModel(0)} if has_sigma else JET_TERMS).items()
        for place, column in summed(unit).items()
        if place.part == "jets"
    }


@dataclass(frozen=True)
class ResolutionFit:
    """What `fit_resolution` found.

    Attributes:
        kind: What was fitted.
        values, errors: By name: `met_sigma`, `resolution_scale`, or the coefficients of a `MetModel`. The errors are
            statistical.
        events: How many went into the fit.
        log_likelihood: Its mean over them. Of two METs or kinds on the same events, the higher describes them better.
    """

    kind: Kind
    values: dict[str, float]
    errors: dict[str, float]
    events: int
    log_likelihood: float

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for `reconstruct` and `run`. A model with jet terms needs `jets=` beside them."""
        return {"met_sigma": MetModel(**self.values)} if self.kind == "model" else dict(self.values)

    def __str__(self) -> str:
        return ", ".join(f"{name} = {value:.4g} ± {self.errors[name]:.2g}" for name, value in self.values.items())


class Likelihood:
    """`given` has the covariance for "scale". For "model" it may have ΣE_T, and the jets' sums for each term."""

    def __init__(self, given: Given, kind: Kind, settings: Settings, threads: int) -> None:
        self.kind, self._threads = kind, threads
        self._settings = replace(settings, outputs=("goodness",))
        nominal = {place: column for place, column in given.columns.items() if place.part != "jets"}
        events, _ = assemble(replace(given, columns=nominal), None if kind == "scale" else MetModel(1, 1))
        rows = self._usable(events)
        self.events = events.take(rows)

        def taken(place: Place) -> np.ndarray:
            return np.broadcast_to(given.columns[place], given.count)[rows]

        self._activity = {place.field: taken(place) for place in given.columns if place == ("met", "sum_et", "")}
        terms = dict.fromkeys(place.variation for place in given.columns if place.part == "jets")
        self._jets = {term: {name: taken(Place("jets", name, term)) for name in COVARIANCE} for term in terms}
        self._fakes = self._fake_log_likelihood()

    @property
    def names(self) -> list[str]:
        if self.kind != "model":
            return ["met_sigma" if self.kind == "sigma" else "resolution_scale"]
        jet_terms = [term for term in JET_TERMS if term in self._jets and self._jets[term]["cov_xx"].any()]
        return ["p0", *(["p1"] if self._activity else []), *jet_terms]

    def covariance(self, values: Mapping[str, float]) -> Columns:
        if self.kind == "scale":
            return {name: getattr(self.events.met, name) * values["resolution_scale"] ** 2 for name in COVARIANCE}
        weights = {term: values.get(term, 1.0) ** 2 for term in self._jets}
        jets = {
            name: np.asarray(sum(weights[term] * self._jets[term][name] for term in weights)) for name in COVARIANCE
        }
        return covariance(
            self._activity, jets, MetModel(values.get("met_sigma", values.get("p0", 0)), values.get("p1", 0))
        )

    def __call__(self, values: Mapping[str, float]) -> float:
        """Each event may be a fake, so that none can pull the fit far."""
        events = replace(self.events, met=replace(self.events.met, **self.covariance(values)))
        genuine = scan_events(events, self._settings, self._threads)["log_likelihood"].astype(float)
        excess = np.exp(np.nan_to_num(genuine, nan=-np.inf) - self._fakes) - 1
        # The sum is concave in the fakes' share, so bisecting its slope finds the best.
        low, high = FAKE_SHARES
        for _ in range(16):
            share = np.sqrt(low * high)
            low, high = (share, high) if (excess / (1 + (1 - share) * excess)).sum() < 0 else (low, share)
        return float((self._fakes + np.log1p((1 - share) * excess)).sum())

    def fit(self) -> ResolutionFit:
        names = self.names
        starts, limits = zip(*(PARAMETERS[name] for name in names), strict=True)
        minuit = Minuit(lambda *values: -self(dict(zip(names, values, strict=True))), *starts, name=names)
        minuit.errordef, minuit.precision, minuit.limits = Minuit.LIKELIHOOD, SUM_ROUNDING, limits
        minuit.errors = [0.1 * start for start in starts]
        minuit.migrad().hesse()
        if not minuit.fmin or minuit.fmin.edm > 0.1 or not np.isfinite(minuit.errors).all():
            raise InputError(
                "the fit does not converge; check that the events are τ pairs in GeV, or fit fewer numbers"
            )
        values, errors = minuit.values.to_dict(), minuit.errors.to_dict()
        return ResolutionFit(self.kind, values, errors, self.events.count, self(values) / self.events.count)

    def _usable(self, events: Events) -> np.ndarray:
        """Evenly spread over the events, as their order may mean something."""
        rows = np.arange(events.count)[:: max(events.count // (20 * MOST_EVENTS), 1)]
        status = scan_events(events.take(rows), self._settings, self._threads)["status"]
        rows = rows[status & int(Status.NO_RESULT | Status.LEGS_OVERLAP) == 0]
        if len(rows) < FEWEST_EVENTS:
            raise InputError(f"only {len(rows)} events have a valid pair and MET, and the fit needs {FEWEST_EVENTS}")
        return rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_EVENTS)).astype(int)]

    def _fake_log_likelihood(self) -> np.ndarray:
        """A fake's MET has nothing to do with its legs: a broad density, the same in all directions."""
        met2 = np.square(self.events.met.x, dtype=float) + np.square(self.events.met.y, dtype=float)
        reach2 = FAKE_REACH**2 * max(np.median(met2), 1.0)
        return -np.log(np.pi * reach2 * (1 + met2 / reach2) ** 2)
