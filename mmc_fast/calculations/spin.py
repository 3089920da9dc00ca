"""The τs' spins, and the likelihoods of hypotheses that name their parent. Their kernels are imported late."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mmc_fast.calculations.declaration import Calculation, Output, outputs_of
from mmc_fast.kernels.engine import InKernels
from mmc_fast.kernels.scanner import BlockScan
from mmc_fast.kernels.spin.rows import chosen_outputs
from mmc_fast.model.coordinates import MOMENTUM
from mmc_fast.model.decays import DECAY_FIELDS, NEUTRALS, PRIMARY_VERTEX, PRODUCT_FIELDS, TRACKS
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import MET, TAU1, TAU2, PhysicsObject, Summary
from mmc_fast.settings import Settings, SpinSettings


def _outputs(settings: Settings) -> list[Output]:
    return outputs_of(chosen_outputs(settings))


def _scan(settings: Settings) -> BlockScan:
    from mmc_fast.kernels.spin.program import spin_scan

    return spin_scan(settings)


def _summarise(offsets: np.ndarray, contents: Sequence[np.ndarray]) -> np.ndarray:
    from mmc_fast.kernels.spin.products import summarise

    return summarise(offsets, contents)


def _summary_helper() -> Callable[[np.ndarray, np.ndarray], None]:
    from mmc_fast.kernels.spin.products import summarise_list

    return summarise_list


PRODUCTS = PhysicsObject(
    "product",
    MOMENTUM,
    (Field("pdg_id", "", ("pdgId",)),),
    summary=Summary(PRODUCT_FIELDS, _summarise, _summary_helper),
    suffices=True,
    record="products",
)
LEGS = [
    replace(leg, fields=(*leg.fields, *DECAY_FIELDS), members=(PRODUCTS, *TRACKS, *NEUTRALS)) for leg in (TAU1, TAU2)
]
SPIN = Calculation("spin", ("spin",), (*LEGS, MET, PRIMARY_VERTEX), SpinSettings, _outputs, InKernels(_scan))
