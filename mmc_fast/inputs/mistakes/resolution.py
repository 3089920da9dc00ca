"""A MET resolution near zero that the events contradict, as when a covariance was never filled.

Such a resolution may well be right, as at generator level. But then MET lies between the two legs.
"""

from collections.abc import Iterator

import numpy as np

from mmc_fast.inputs.mistakes.evidence import Evidence, Finding
from mmc_fast.inputs.mistakes.seen import AllSeen, Seen
from mmc_fast.model.events import LEGS, InputColumns
from mmc_fast.model.resolution import MetModel, covariance

SHARP = 0.1  # GeV: no detector's σ is smaller
LEG_ERROR = 0.3  # relative: by so much a leg may be measured too high, which moves MET against it
NEUTRINO_REACH = 4.0  # GeV: so far the neutrinos' angles may take MET from the legs
CHANCE, LEAST_SHARE = 0.01, 0.03


def unfilled_covariance(
    met: Seen, given: InputColumns, seen: AllSeen, model: MetModel | None, sigma_scale: float
) -> Iterator[Finding]:
    found = covariance(met.given, given.of("jets"), None if met.variation else model)
    if not (found.keys() >= {"cov_xx", "cov_yy"} and sigma_scale):
        return
    variance = np.maximum(found["cov_xx"], found["cov_yy"]) * sigma_scale**2
    if not np.count_nonzero(variance <= 1):
        return
    is_sharp = (variance > 0) & (variance < SHARP**2)
    if given.of("met", met.variation).get("cov_xx", np.asarray(0)).ndim:  # else the user stated it, and zero is valid
        is_sharp |= (variance == 0) | ((found["cov_xx"] == 1) & (found["cov_yy"] == 1))
    distance = _distance_from_the_legs(met, *(seen[leg, ""] for leg in LEGS))
    evidence = Evidence.of(distance > NEUTRINO_REACH, is_sharp & np.isfinite(distance), CHANCE, LEAST_SHARE)
    yield from Finding(
        f"resolution of {met.label}",
        f"the resolution of {met.label} is zero or next to it, but MET lies far from both legs in {evidence.odd} of"
        f" {evidence.total} such events. So the covariance was never filled, or σ is too small for GeV",
        "state a resolution with met_sigma, which mmc_fast.fit_resolution finds; for a perfect detector it is 0",
        "state a resolution with --met-sigma, which mmc-fast fit-resolution finds; for a perfect detector it is 0",
    ).if_shown_by(evidence)


def _distance_from_the_legs(met: Seen, *legs: Seen) -> np.ndarray:
    """Return how far MET lies from any sum of two neutrinos along the legs. Vectors are complex numbers here."""
    vector = met.transverse
    directions = [np.exp(1j * leg.whole["phi"]) for leg in legs]
    for leg, direction in zip(legs, directions, strict=True):
        vector = vector + LEG_ERROR * leg.pt * direction
    first, second = (vector / direction for direction in directions)  # as seen from each leg
    opening = (directions[1] / directions[0]).imag
    is_between = (first.imag * opening > 0) & (second.imag * opening < 0)
    distances = [np.where(each.real > 0, abs(each.imag), abs(each)) for each in (first, second)]
    return np.where(is_between, 0, np.minimum(*distances))
