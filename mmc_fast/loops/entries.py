"""Entry points with a calculator's settings frozen in: one for Python and Numba, and two that C can call."""

import collections
import functools
import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, cast

import numba
import numpy as np
from numba import types

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels.outputs import column_names
from mmc_fast.kernels.simd.jit import C_OPTIONS, kernel
from mmc_fast.kernels.simd.stack import array_at, as_tuple, on_stack
from mmc_fast.kernels.standalone import ARGUMENT_ROWS, ARGUMENTS, Recipe, scan_batch, scan_event
from mmc_fast.settings import Settings

FLOATS = types.CPointer(types.float32)
ARGUMENT_COUNT = len(ARGUMENTS)
PDG_ID_PLACES = tuple(place for place, name in enumerate(ARGUMENTS) if name.startswith("pdg_id"))


@dataclass(frozen=True)
class Setup:
    settings: Settings
    met_sigma: float | None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column_names(self.settings))

    def describe(self) -> str:
        return json.dumps(asdict(self.settings) | {"met_sigma": self.met_sigma}, default=float)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.describe().encode()).hexdigest()[:12]


@functools.cache
def result_class(names: tuple[str, ...]) -> Any:
    result = cast(Any, collections.namedtuple("Result", names))
    result.__reduce__ = _reduce_result  # pickle cannot find the class by its name
    return result


def _reduce_result(result: Any) -> tuple[Any, ...]:
    return _restore_result, (result._fields, tuple(result))


def _restore_result(names: tuple[str, ...], values: tuple[float, ...]) -> Any:
    return result_class(names)(*values)


@functools.cache
def for_numba(setup: Setup, *, named: bool) -> Callable[..., Any]:
    """It returns a named tuple, or a plain one, which Numba hands to Python in a fraction of the time."""
    recipe, words = Recipe.of(setup.settings, setup.met_sigma), len(setup.names)
    zeros = tuple(np.uint32(0) if name == "status" else np.float32(0) for name in setup.names)
    template = result_class(setup.names)(*zeros) if named else zeros

    # fmt: off
    def event(pt1: float, eta1: float, phi1: float, mass1: float, pdg_id1: float,
              pt2: float, eta2: float, phi2: float, mass2: float, pdg_id2: float,
              met_x: float, met_y: float, cov_xx: float, cov_xy: float, cov_yy: float) -> Any:
        record = on_stack((words,), np.float32)
        legs = pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2
        scan_event(recipe, (*legs, met_x, met_y, cov_xx, cov_xy, cov_yy), record)
        return as_tuple(template, record)
    # fmt: on

    # The name tells it apart in the cache, and from another calculator's among the machine code.
    event.__qualname__ = f"{'named' if named else 'plain'}_event_{setup.digest}"
    compiled: Any = kernel(event)
    compiled.compile((types.float64,) * ARGUMENT_COUNT)
    compiled.disable_compile()  # numbers of other types are converted, not compiled for
    return compiled


@functools.cache
def for_c(setup: Setup) -> Any:
    """void f(size_t count, const void *const columns[15], record *results); the PDG ids are int, the rest float."""
    recipe, words = Recipe.of(setup.settings, setup.met_sigma), len(setup.names)
    batch_size = recipe.batch_size()

    def events(count: int, columns: Any, results: Any) -> None:
        size = min(count, batch_size)
        # Rows a power of two apart would fight for the same few lines of the cache.
        stride = size + 16 if size > 1 else 1
        inputs = on_stack((rows.INPUT_ROWS, stride), np.float32)
        records, start = array_at(results, count * words), 0
        while start < count:
            size = min(size, count - start)
            for place in range(ARGUMENT_COUNT):
                row, column = inputs[ARGUMENT_ROWS[place]], array_at(columns[place], count)[start:]
                if place in PDG_ID_PLACES:
                    for i in range(size):
                        row[i] = np.float32(column[i]).view(np.int32)
                else:
                    for i in range(size):
                        row[i] = column[i]
            scan_batch(recipe, inputs, size, records[start * words :])
            start += size

    events.__qualname__ = f"events_{setup.digest}"
    return numba.cfunc(types.void(types.intp, types.CPointer(FLOATS), FLOATS), **C_OPTIONS)(events)
