"""Tell whether W or top decays make up so much of a sample that their neutrinos would pass for errors of MET.

A τ's neutrinos fly along its leg. So the mean of MET along the legs is positive, whatever the resolution. A W's
neutrino recoils against its lepton, and makes that mean zero or negative.
"""

import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.model.events import LEGS, Events

# Chosen on simulated events. For τ pairs the neutrinos have 0.4 to 1.2 times the legs' pT, and for top pairs 0.07.
LEAST_NEUTRINO_SHARE, LARGEST_PULL = 0.3, 5.0
# Z → ℓℓ and jets also lower that share, but do no harm. They seldom have a high transverse mass with both legs.
HIGH_MT, HIGH_MT_SHARE = 40.0, 0.2
CURE = (
    "fit events that are mostly τ pairs: simulated Z or H, or collisions after a τ identification, an isolation and a"
    " cut on the transverse mass"
)
DOUBT = f"these events may be W or top decays, which would make the resolution too wide; {CURE}"


def may_be_background(events: Events) -> bool:
    """Raise if the events are dominated by W or top decays. Return whether they may be, but are too few to tell."""
    met = events["met"]["x"] + 1j * events["met"]["y"].astype(float)
    pts = [events[leg]["pt"] for leg in LEGS]
    directions = [np.exp(1j * events[leg]["phi"]) for leg in LEGS]
    along = [(met / direction).real for direction in directions]
    mt2 = [2 * pt * (abs(met) - each) for pt, each in zip(pts, along, strict=True)]
    if np.mean(np.minimum(*mt2) > HIGH_MT**2) < HIGH_MT_SHARE:
        return False

    # Neutrinos with a share s of each leg's pT give this pull a mean of s·(1 + cos Δφ).
    pull = np.clip((along[0] + along[1]) / (pts[0] + pts[1]), -LARGEST_PULL, LARGEST_PULL)
    lever = np.broadcast_to(1 + (directions[0] / directions[1]).real, pull.shape)
    lacking = LEAST_NEUTRINO_SHARE * lever - pull
    significance = lacking.sum() / np.sqrt(len(lacking) * lacking.var() + 1e-12)
    if significance > 3:
        raise InputError(
            "many of these events are W or top decays, whose MET does not follow the legs. A fit would take their"
            f" neutrinos for errors; {CURE}"
        )
    return bool(significance > 1)
