"""The τs' spins, and the likelihoods of hypotheses that name their parent. Their kernels are imported late."""

from collections.abc import Sequence

import numpy as np

from mmc_fast.calculations.declaration import Calculation, Output, outputs_of
from mmc_fast.kernels.spin.rows import chosen_outputs
from mmc_fast.model.decays import DECAY_FIELDS, PRIMARY_VERTEX, PRODUCT_FIELDS, PRODUCT_LISTS
from mmc_fast.model.events import Columns, Events
from mmc_fast.model.objects import MASS_FIELDS, Summary
from mmc_fast.settings import Settings, SpinSettings


def _outputs(settings: Settings) -> list[Output]:
    return outputs_of(chosen_outputs(settings))


def _run(events: Events, settings: Settings, threads: int) -> Columns:
    from mmc_fast.kernels.spin.engine import scan_spins

    return scan_spins(events, settings, threads)


def _summarise(offsets: np.ndarray, contents: Sequence[np.ndarray]) -> np.ndarray:
    from mmc_fast.kernels.spin.products import summarise

    return summarise(offsets, contents)


PRODUCTS = Summary(PRODUCT_LISTS, PRODUCT_FIELDS, _summarise, "product_owner")
INPUTS = (*MASS_FIELDS, *PRODUCT_LISTS, *DECAY_FIELDS, *PRIMARY_VERTEX)
SPIN = Calculation("spin", ("spin",), INPUTS, SpinSettings, _outputs, _run, (PRODUCTS,))
