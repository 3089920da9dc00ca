"""The summed likelihood of events for a trial resolution."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from mmc_fast.calculations.mass import MASS
from mmc_fast.common.printing import Printable
from mmc_fast.errors import InputError
from mmc_fast.fitting.background import DOUBT, may_be_background
from mmc_fast.fitting.maximum import maximise
from mmc_fast.inputs.containers import AnyColumn
from mmc_fast.model.assembly import assemble
from mmc_fast.model.events import Columns, Events, InputColumns, Place
from mmc_fast.model.objects import COVARIANCE
from mmc_fast.model.resolution import MetModel, covariance
from mmc_fast.settings import Settings
from mmc_fast.status import Status

Kind: TypeAlias = Literal["sigma", "scale", "model"]

FEWEST_EVENTS, MOST_EVENTS = 20, 30_000  # more would take longer, and add nothing beside the method's own bias
# A jet's variance is linear in the squares of these, so each is summed once, as if it were 1.
JET_TERMS = {name: MetModel(0, **{name: 1.0}) for name in ("jet_stochastic", "jet_constant")}
OWN_JET_SIGMA = "sigma"  # stands for those terms where the jets bring their own σ
JET_PARTS = {term: f"jets by {term}" for term in (*JET_TERMS, OWN_JET_SIGMA)}  # under which their sums are kept
FAKE_SHARES = (1e-5, 0.6)  # the limits of their fitted share
FAKE_REACH = 5.0  # times the median MET


def jet_terms(has_sigma: bool, summed: Callable[[MetModel], dict[Place, AnyColumn]]) -> dict[Place, AnyColumn]:
    """The jets' columns for a fit, from a function that sums their covariance under a model."""
    return {
        Place(JET_PARTS[term], place.field): column
        for term, unit in ({OWN_JET_SIGMA: MetModel(0)} if has_sigma else JET_TERMS).items()
        for place, column in summed(unit).items()
        if place.object == "jets"
    }


@dataclass(frozen=True, repr=False)
class ResolutionFit(Printable):
    """What `fit_resolution` found.

    Attributes:
        kind: What was fitted.
        values, errors: The fitted numbers and their statistical errors, by name. The names are `met_sigma`,
            `resolution_scale`, or those of a `MetModel`'s coefficients.
        events: How many events went into the fit.
        log_likelihood: The mean over those events. Of two fits to the same events, the higher describes them better.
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

    def _title(self) -> str:
        return f"mmc_fast.ResolutionFit of the kind {self.kind!r}, to {self.events:,} events"

    def _rows(self) -> Iterator[tuple[str, str]]:
        yield from ((name, f"{value:.4g} ± {self.errors[name]:.2g}") for name, value in self.values.items())
        yield "log_likelihood", f"{self.log_likelihood:.4f}"

    def __str__(self) -> str:
        return ", ".join(f"{name} = {value:.4g} ± {self.errors[name]:.2g}" for name, value in self.values.items())


class Likelihood:
    """The log-likelihood of events, as a function of the resolution's parameters.

    `given` has the covariance for "scale". For "model" it may have ΣE_T, and the jets' sums for each term.
    """

    def __init__(self, given: InputColumns, kind: Kind, settings: Settings, threads: int) -> None:
        self.kind, self._threads = kind, threads
        self._settings = replace(settings, outputs=("goodness",))
        events = assemble(given, None if kind == "scale" else MetModel(1, 1))
        rows = self._usable(events)
        self.events = events.take(rows)

        def taken(place: Place) -> np.ndarray:
            return np.broadcast_to(given.columns[place], given.count)[rows]

        self._activity = {place.field: taken(place) for place in given.columns if place == Place("met", "sum_et")}
        terms = {term: part for term, part in JET_PARTS.items() if Place(part, "cov_xx") in given.columns}
        self._jets = {term: {name: taken(Place(part, name)) for name in COVARIANCE} for term, part in terms.items()}
        self._fakes = self._fake_log_likelihood()
        self._known: dict[tuple[tuple[str, float], ...], float] = {}
        self.is_doubtful = may_be_background(self.events)
        self.notes = [DOUBT] if self.is_doubtful else []

    def _free_names(self) -> list[str]:
        """Return the names of the terms to fit: those that the events can tell from the others."""
        if self.kind == "scale" and not np.any(self.events["met"]["cov_xx"] + self.events["met"]["cov_yy"]):
            raise InputError('the covariance is zero, so no factor can scale it; fit the kind "sigma" in its place')
        if self.kind != "model":
            return ["met_sigma" if self.kind == "sigma" else "resolution_scale"]
        names = ["p0"]
        if self._activity and _varies(np.sqrt(self._activity["sum_et"])):
            names.append("p1")
        elif self._activity:
            self.notes.append(
                "ΣE_T hardly varies among these events, so p1 is left out and p0 takes its share; check its column"
            )
        variances = {term: sums["cov_xx"] + sums["cov_yy"] for term, sums in self._jets.items() if term in JET_TERMS}
        if variances and (has_jets := variances["jet_stochastic"] > 0).any():
            names.append("jet_stochastic")
            if _varies(np.sqrt(variances["jet_constant"][has_jets] / variances["jet_stochastic"][has_jets])):
                names.append("jet_constant")
            else:
                self.notes.append(
                    "the jets' pT hardly varies, so jet_constant is left out and jet_stochastic takes its share"
                )
        return names

    def covariance(self, values: Mapping[str, float]) -> Columns:
        if self.kind == "scale":
            return {name: self.events["met"][name] * values["resolution_scale"] ** 2 for name in COVARIANCE}
        weights = {term: 1.0 if term == OWN_JET_SIGMA else values.get(term, 0.0) ** 2 for term in self._jets}
        jets = {
            name: np.asarray(sum(weights[term] * self._jets[term][name] for term in weights)) for name in COVARIANCE
        }
        return covariance(
            self._activity, jets, MetModel(values.get("met_sigma", values.get("p0", 0)), values.get("p1", 0))
        )

    def __call__(self, values: Mapping[str, float]) -> float:
        if (key := tuple(values.items())) not in self._known:  # a minimiser comes back to the same points
            self._known[key] = self._summed(values)
        return self._known[key]

    def _summed(self, values: Mapping[str, float]) -> float:
        """Return the events' summed log-likelihood. Each may be a fake, so that none can pull the fit far."""
        events = Events(self.events.objects | {"met": self.events["met"] | self.covariance(values)}, self.events.count)
        genuine = MASS.run(events, self._settings, self._threads)["log_likelihood"].astype(float)
        excess = np.exp(np.nan_to_num(genuine, nan=-np.inf) - self._fakes) - 1
        # The sum is concave in the fakes' share, so bisecting its slope finds the best.
        low, high = FAKE_SHARES
        for _ in range(16):
            share = np.sqrt(low * high)
            low, high = (share, high) if (excess / (1 + (1 - share) * excess)).sum() < 0 else (low, share)
        return float((self._fakes + np.log1p((1 - share) * excess)).sum())

    def fit(self) -> ResolutionFit:
        """Return the fit, and add to `notes` what the user should know of it."""
        values, errors = maximise(self, self._free_names())
        if len(values) == 1 and not any(value > errors[name] for name, value in values.items()):
            self.notes.append("the fitted resolution is at its limit, zero; are these events at generator level?")
        return ResolutionFit(self.kind, values, errors, self.events.count, self(values) / self.events.count)

    def _usable(self, events: Events) -> np.ndarray:
        """Return the rows to fit. They are spread evenly over the events, whose order may mean something."""
        rows = np.arange(events.count)[:: max(events.count // (20 * MOST_EVENTS), 1)]
        status = MASS.run(events.take(rows), self._settings, self._threads)["status"]
        rows = rows[status & int(Status.NO_RESULT) == 0]
        if len(rows) < FEWEST_EVENTS:
            raise InputError(
                f"only {len(rows)} events have a valid pair and MET, and the fit needs {FEWEST_EVENTS};"
                " give more events, or loosen the cuts"
            )
        return rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_EVENTS)).astype(int)]

    def _fake_log_likelihood(self) -> np.ndarray:
        """Return each event's log-likelihood as a fake, whose MET is broad and has nothing to do with its legs."""
        met2 = np.square(self.events["met"]["x"], dtype=float) + np.square(self.events["met"]["y"], dtype=float)
        reach2 = FAKE_REACH**2 * max(np.median(met2), 1.0)
        return -np.log(np.pi * reach2 * (1 + met2 / reach2) ** 2)


def _varies(ratio: np.ndarray) -> bool:
    """Whether the ratio of two terms' σ varies enough to tell them apart: an event measures ln σ to about 0.7."""
    return bool(np.std(ratio) * np.sqrt(len(ratio)) > 0.7 * np.mean(ratio))
