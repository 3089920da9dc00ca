"""The checks that arrays get, for events that come one at a time."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from mmc_fast.errors import warn
from mmc_fast.inputs.plausibility import Checks
from mmc_fast.inputs.units import HIGHEST_MEDIAN
from mmc_fast.kernels.pack_blocks import NO_RESULT
from mmc_fast.loops.entries import Setup
from mmc_fast.model.events import InputColumns, Place
from mmc_fast.model.objects import COVARIANCE
from mmc_fast.model.resolution import MetModel
from mmc_fast.traps import without_traps

EventValues: TypeAlias = Mapping[Place, float]

SAMPLE_SIZES = (1, 10, 100)
MOST_LOOKS = 1000  # at single events, each of which takes as long as a few hundred calls
LARGEST_VARIANCE, LARGEST_MET2 = 1000.0**2, HIGHEST_MEDIAN**2


def is_hard(status: int, pt1: Any, pt2: Any, met_x: Any, met_y: Any, cov_xx: Any) -> bool:
    """Return whether an event is so hard that it may be in MeV."""
    # An event with a mass holds no NaN, which would trap in a comparison.
    return not status & NO_RESULT and (
        pt1 > HIGHEST_MEDIAN
        or pt2 > HIGHEST_MEDIAN
        or cov_xx > LARGEST_VARIANCE
        or met_x * met_x + met_y * met_y > LARGEST_MET2
    )


class FirstEvents:
    """The events that a calculator checks for likely mistakes.

    The first events are judged together, since one alone may have any MET. A later one is, if it is very hard.
    """

    def __init__(self, setup: Setup) -> None:
        self.is_sampling = True
        self._setup, self._sample, self._told = setup, list[EventValues](), set[str]()
        self._looks = 0

    def see(self, event: EventValues, *, is_hard: bool) -> None:
        if self.is_sampling:
            self._sample.append(event)
            self.is_sampling = len(self._sample) < SAMPLE_SIZES[-1]
            if len(self._sample) in SAMPLE_SIZES:
                self._judge(self._sample)
        if is_hard and self._looks < MOST_LOOKS:
            self._looks += 1
            self._judge([event])

    @without_traps()
    def _judge(self, events: list[EventValues]) -> None:
        setup, columns = self._setup, dict[Place, np.ndarray]()
        for place in dict.fromkeys(place for event in events for place in event):
            absent = setup.struct.objects[place.object].defaults.get(place.field, math.nan)
            if setup.met_sigma is None or place.field not in COVARIANCE:
                columns[place] = np.array([event.get(place, absent) for event in events], float)
        model = None if setup.met_sigma is None else MetModel(setup.met_sigma)
        checks = Checks(model, setup.settings.resolution_scale, setup.struct.objects)
        for finding in checks.findings(InputColumns(columns, len(events))):
            is_early = finding.kind == "lengths" and len(events) < SAMPLE_SIZES[-1]  # one τ may fly any length
            if finding.kind not in self._told and not is_early:
                self._told.add(finding.kind)
                warn(f"{finding.problem}; {finding.cure_for_arrays}")
