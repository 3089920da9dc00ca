"""The mass. Its objects are in `model/objects.py`, and its outputs in `kernels/outputs.py`."""

import numpy as np

from mmc_fast.calculations.declaration import Calculation, Output, outputs_of
from mmc_fast.kernels.engine import InKernels
from mmc_fast.kernels.outputs import GROUPS, chosen_outputs
from mmc_fast.kernels.program import mass_scan
from mmc_fast.model.objects import MET, TAU1, TAU2
from mmc_fast.settings import MassSettings, Settings


def _outputs(settings: Settings) -> list[Output]:
    mass, *others = outputs_of(chosen_outputs(settings))
    return [mass, Output("status", dtype=np.uint32), *others]


MASS = Calculation("mass", GROUPS, (TAU1, TAU2, MET), MassSettings, _outputs, InKernels(mass_scan))
