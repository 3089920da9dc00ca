"""Fill the cache of compiled code, by using each kernel in each way."""

import itertools
from pathlib import Path

import numpy as np

from mmc_fast.calculations.spin import PRODUCTS
from mmc_fast.errors import InputError
from mmc_fast.kernels.cones import nearest_axes
from mmc_fast.kernels.outputs import GROUPS
from mmc_fast.kernels.pairing import Candidates, choose_positions, highest_ranked, pick
from mmc_fast.kernels.simd import cache
from mmc_fast.kernels.spin.products import summarise
from mmc_fast.loops.calculator import Calculator, setup_of
from mmc_fast.loops.entries import for_c, for_python
from mmc_fast.studies.benchmark.events import SPIN_OPTIONS, SYSTEM_OPTIONS, load_events

CURE = "set NUMBA_CACHE_DIR to a folder that you can write to"


def fill_cache(calculator: Calculator) -> Path:
    """Compile all kernels, and return the folder that holds them."""
    folder = cache.writable_folder()
    if folder is None:
        raise InputError(f"there is no place for the compiled kernels; {CURE}")
    events = load_events(with_decays=True).resized(1)
    events.run(outputs=GROUPS, parent_mass=125.0, hypotheses={"z": 91.0})
    events.run(method="paper")
    events.run(**SPIN_OPTIONS, hypotheses={"z": (91.0, 0.0, "vector")})
    load_events(with_jets=True).resized(1).run(**SYSTEM_OPTIONS)
    _use_lists()
    setup = setup_of(calculator)
    for_c(setup)
    for_python(len(setup.names))
    if cache.failures:
        raise InputError(f"cannot store the compiled kernels in {folder} ({cache.failures[0].strerror}); {CURE}")
    return folder


def _use_lists() -> None:
    """Run the kernels for lists, in each type that awkward has for offsets and in both precisions."""
    for offset_type, precision in itertools.product((np.int32, np.uint32, np.int64), (np.float32, np.float64)):
        offsets, values = np.arange(2, dtype=offset_type), np.ones(1, precision)
        pick(offsets, values, np.zeros(1, np.int32))
        candidates = Candidates(offsets, values, values, values, values, values > 0)
        highest_ranked(candidates, values, [], [])
        for ranks in (None, values):
            choose_positions(candidates, None, "any", 0.0, ranks)
    nearest_axes(np.arange(2), np.ones((2, 1)), np.arange(2), np.ones((2, 1)), 1)
    summarise(np.arange(2), [np.ones(1) for _ in PRODUCTS.declared])
