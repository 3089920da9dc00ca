"""The checks that arrays get, for events that come one at a time."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from mmc_fast.common.traps import without_traps
from mmc_fast.inputs.mistakes.checks import Checks, tell
from mmc_fast.inputs.mistakes.evidence import Finding
from mmc_fast.loops.entries import Setup
from mmc_fast.model.events import InputColumns, Place
from mmc_fast.model.objects import COVARIANCE
from mmc_fast.model.resolution import MetModel

EventValues: TypeAlias = Mapping[Place, float]

SAMPLE_SIZES = (1, 10, 30, 100)


class FirstEvents:
    """A calculator's first events, which are judged together. Once they prove a mistake, every call is refused."""

    def __init__(self, setup: Setup) -> None:
        self.is_watching = True
        self._setup = setup
        self._sample = list[EventValues]()
        self._told = set[str]()
        self._proven: Finding | None = None

    def see(self, event: EventValues) -> None:
        if not self.is_watching:
            return
        if self._proven is None:
            self._sample.append(event)
            if len(self._sample) in SAMPLE_SIZES:
                self._judge(list(self._sample))
        if self._proven:
            tell(self._proven)
        self.is_watching = len(self._sample) < SAMPLE_SIZES[-1]

    @without_traps()
    def _judge(self, events: list[EventValues]) -> None:
        setup, columns = self._setup, dict[Place, np.ndarray]()
        for place in dict.fromkeys(place for event in events for place in event):
            absent = setup.struct.objects[place.object].defaults.get(place.field, math.nan)
            if setup.met_sigma is None or place.field not in COVARIANCE:
                columns[place] = np.array([event.get(place, absent) for event in events], float)
        model = None if setup.met_sigma is None else MetModel(setup.met_sigma)
        for finding in Checks(model, setup.settings, setup.struct.objects).findings(InputColumns(columns, len(events))):
            if finding.is_proven:
                self._proven = finding._replace(
                    cure_for_arrays=f"{finding.cure_for_arrays}. Then make a new Calculator"
                )
                return
            if finding.kind not in self._told:
                self._told.add(finding.kind)
                tell(finding)
