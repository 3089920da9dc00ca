"""The two b jets of a system, and their resolution where an event does not state it."""

from typing import Any

from mmc_fast.constants import LARGEST_MOMENTUM
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import particle

NOISE, STOCHASTIC, CONSTANT = 4.0, 1.0, 0.05  # GeV, GeV^½ and none: like CMS's
NOT_STATED = 2.0**-100  # NaN would not do: it stands for a resolution that was given and is broken
LEAST_STATED = NOT_STATED * 2**20  # leaves room for an energy scale
LARGEST_RESOLUTION = 1.0

RESOLUTIONS = (
    Field("resolution", default=NOT_STATED, limits=(0, LARGEST_RESOLUTION)),  # relative
    Field("energy_resolution", "energy", default=NOT_STATED, limits=(0, LARGEST_MOMENTUM), scales=True),
)
B_JETS = tuple(particle(name, *RESOLUTIONS, collections=("bjet",)) for name in ("b1", "b2"))


def jet_variance(pt: Any) -> Any:
    """Return the square of a jet's relative resolution, for arrays or in a kernel."""
    return (NOISE**2 / pt + STOCHASTIC**2) / pt + CONSTANT**2
