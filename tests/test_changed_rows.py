"""Redoing only the changed rows gives what redoing all of them would."""

import numpy as np
import pytest
from support import assert_same

from mmc_fast.calculations.changed_rows import Recalculation

COUNT = 50


def thirds(columns, count):
    """Its last bits depend on the type of a, as those of a converted coordinate do."""
    return {"third": np.broadcast_to((columns["a"] / 3).astype(float) + columns["b"], count).copy()}


@pytest.mark.parametrize("seed", range(5))
def test_any_mixture_of_changes(seed):
    random = np.random.default_rng(seed)
    inputs = {"a": random.random(COUNT, np.float32), "b": np.asarray(2.0)}
    inputs["a"][0] = np.nan
    changes = {"_wide": {"a": inputs["a"].astype(float)}}
    for number, share in enumerate(random.choice([0, 0.05, 0.4, 1], 12)):
        name = random.choice(["a", "b"])
        changes[f"_{number}"] = {name: np.where(random.random(COUNT) < share, 7, inputs[name])}
    nominal = thirds(inputs, COUNT)
    found = Recalculation(inputs, nominal, thirds, types_matter=True).results(changes.items())
    assert_same(found, {f"third{suffix}": thirds(inputs | each, COUNT)["third"] for suffix, each in changes.items()})
    assert_same(nominal, thirds(inputs, COUNT))
