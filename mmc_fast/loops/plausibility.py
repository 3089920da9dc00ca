"""The checks that arrays get, for events that come one at a time."""

import numpy as np

from mmc_fast.constants import UNKNOWN_MASS
from mmc_fast.errors import warn
from mmc_fast.inputs.plausibility import Checks
from mmc_fast.kernels.standalone import LEG_ARGUMENTS
from mmc_fast.loops.entries import Setup
from mmc_fast.model.coordinates import MET_CARTESIAN
from mmc_fast.model.events import LEGS, InputColumns, Place
from mmc_fast.model.objects import COVARIANCE
from mmc_fast.model.resolution import MetModel
from mmc_fast.traps import without_traps

PLACES = [Place(leg, field) for leg in LEGS for field in LEG_ARGUMENTS]
PLACES += [Place("met", field) for field in (*MET_CARTESIAN, *COVARIANCE)]
SAMPLE_SIZES = (1, 10, 100)
MOST_LOOKS = 1000  # at single events, each of which takes as long as a few hundred calls


class FirstEvents:
    """The events that a calculator checks for likely mistakes.

    The first events are judged together, since one alone may have any MET. A later one is, if it is very hard.
    """

    def __init__(self, setup: Setup) -> None:
        self.is_sampling = True
        self._setup, self._sample, self._told = setup, list[tuple[float | None, ...]](), set[str]()
        self._looks = 0

    def see(self, event: tuple[float | None, ...], *, is_hard: bool) -> None:
        if self.is_sampling:
            self._sample.append(event)
            self.is_sampling = len(self._sample) < SAMPLE_SIZES[-1]
            if len(self._sample) in SAMPLE_SIZES:
                self._judge(self._sample)
        if is_hard and self._looks < MOST_LOOKS:
            self._looks += 1
            self._judge([event])

    @without_traps()
    def _judge(self, events: list[tuple[float | None, ...]]) -> None:
        table = np.array([[UNKNOWN_MASS if number is None else number for number in event] for event in events], float)
        columns, model = dict(zip(PLACES, table.T, strict=True)), None
        if self._setup.met_sigma is not None:
            columns = {place: column for place, column in columns.items() if place.field not in COVARIANCE}
            model = MetModel(self._setup.met_sigma)
        for finding in Checks(model, self._setup.settings.resolution_scale).findings(
            InputColumns(columns, len(events))
        ):
            if finding.kind not in self._told:
                self._told.add(finding.kind)
                warn(f"{finding.problem}; {finding.cure_for_arrays}")
