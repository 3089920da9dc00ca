"""Variations and shifts that lie implausibly far from the nominal values, or that lack a part."""

from collections.abc import Iterator

import numpy as np

from mmc_fast.inputs.mistakes.evidence import Evidence, Finding
from mmc_fast.inputs.mistakes.seen import Seen
from mmc_fast.inputs.mistakes.sizes import Limits, outside, typical_size
from mmc_fast.model.events import Columns

CHANCE = 0.15  # with which a right change is so large in one event
FACTOR = Limits(1 / 8, 8, CHANCE, may_repeat=True)
LARGEST_SHIFT, USUAL_MET_SHIFT = 0.8, 10.0  # as a share of the momentum, and in GeV
SAME_FACTOR = 1e-3
CURE = "a shifted column must hold the new value itself, and a scale such as scale2 must hold a factor"


def implausible_change(varied: Seen, adjustments: Columns) -> Iterator[Finding]:
    """Yield a finding for a factor or a difference that is given in place of a momentum, or the other way round."""
    for name, factors in adjustments.items():
        if "scale" in name and factors.ndim:
            yield from _far_from_one(varied.named(name), np.maximum(factors, 0))
    if not (varied.nominal and varied.given.keys() & varied.kind.momentum_fields):
        return
    new, old = varied.transverse, varied.nominal.transverse
    yield from _far_from_one(f"the momentum of {varied.label}", abs(new) / abs(old))
    if varied.is_shift:
        largest = np.maximum(LARGEST_SHIFT * abs(old), 0 if varied.kind.is_particle else USUAL_MET_SHIFT)
        counts = np.isfinite(new - old)
        if varied.kind.is_particle:  # a shift that has its own η may put another particle in this one's place
            counts &= varied.whole["eta"] == varied.nominal.whole["eta"]
        evidence = Evidence.of(abs(new - old) > largest, counts, CHANCE)
        problem = f"{varied.label} has little to do with the nominal one in most events"
        yield from Finding("size of a change", problem, CURE, CURE).if_shown_by(evidence)
    if varied.is_shift and not varied.kind.is_particle and len(varied.given.keys() & {"pt", "phi"}) == 1:
        yield from _half_a_shift(varied, new / old)


def _far_from_one(subject: str, ratios: np.ndarray) -> Iterator[Finding]:
    for misfit in outside(subject, ratios, FACTOR):
        problem = f"{subject} is {misfit.size:.2g} times the nominal one"
        yield Finding("size of a change", problem, CURE, CURE, misfit.is_proven)


def _half_a_shift(met: Seen, ratio: np.ndarray) -> Iterator[Finding]:
    """Yield a finding for a shift of only MET's pT or only its φ. That is whole only as one factor for all events."""
    stored, absent = ("pT", "φ") if "pt" in met.given else ("φ", "pT")
    change = abs(ratio - 1)
    is_changed = change > SAME_FACTOR
    is_odd = abs(change - typical_size(change[is_changed])) > SAME_FACTOR
    problem = f"{met.label} has its {stored} but not its {absent}, so the shift is incomplete"
    cure = "store both, or leave this shift out of --shifts"
    yield from Finding(f"half of {met.label}", problem, cure, cure).if_shown_by(Evidence.of(is_odd, is_changed, CHANCE))
