"""Entry points with a calculator's settings frozen in: one that C calls, and two for Python and Numba that call it."""

import collections
import ctypes
import functools
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, cast

import numba
import numpy as np
from numba import types

from mmc_fast.kernels.outputs import column_names
from mmc_fast.kernels.simd.jit import OPTIONS, CFunction, c_function, compiling, helper, kernel
from mmc_fast.kernels.simd.stack import Pointer, array_at, as_tuple, entry_at, on_stack
from mmc_fast.kernels.simd.traps import hold_traps, pinned, restore_traps
from mmc_fast.kernels.standalone import ARGUMENTS, PDG_ID_PLACES, STATUS_WORD, Frozen, scan_columns
from mmc_fast.settings import MassSettings, Settings

Record: TypeAlias = tuple[float | np.generic, ...]  # one event's outputs

FLOATS = types.CPointer(types.float32)
ARGUMENT_COUNT = len(ARGUMENTS)
NUMBERS = (types.float64,) * ARGUMENT_COUNT


@dataclass(frozen=True)
class Setup:
    settings: Settings
    met_sigma: float | None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column_names(self.settings))

    def describe(self) -> str:
        return json.dumps(self.settings.values(MassSettings) | {"met_sigma": self.met_sigma}, default=float)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.describe().encode()).hexdigest()[:12]


@functools.cache
def result_class(names: tuple[str, ...]) -> Any:
    result = cast(Any, collections.namedtuple("Result", names))
    result.__reduce__ = _reduce_result  # pickle cannot find the class by its name
    return result


def _reduce_result(result: NamedTuple) -> tuple[object, ...]:
    return _restore_result, (result._fields, tuple(result))


def _restore_result(names: tuple[str, ...], values: Record) -> Record:
    return result_class(names)(*values)


@functools.cache
def for_c(setup: Setup, *, inspectable: bool = False) -> CFunction:
    """Return the entry point that C calls.

    void f(size_t count, const void *const columns[15], record *results); the PDG ids are int, the rest float.

    It comes from the disk if it can, but Numba shows the LLVM code only of what it has just compiled.
    """
    frozen, words = Frozen.of(setup.settings, setup.met_sigma), len(setup.names)

    def events(count: int, columns: Pointer, results: Pointer) -> None:
        environment = hold_traps()
        scan_columns(frozen, count, columns, array_at(results, count * words))
        restore_traps(environment)

    # The name tells it apart in the cache, and from another calculator's among the machine code.
    events.__qualname__ = f"events_{setup.digest}"
    return c_function(events, (types.intp, types.CPointer(FLOATS), FLOATS), cached=not inspectable)


@functools.cache
def for_python(words: int) -> Callable[..., Record]:
    """Return the entry point that Python calls.

    It takes the address of a `for_c` first, and returns a plain tuple, which Numba hands to Python quickly.
    """
    template = _zeros(words)

    # fmt: off
    def event(address: int,
              pt1: float, eta1: float, phi1: float, mass1: float, pdg_id1: float,
              pt2: float, eta2: float, phi2: float, mass2: float, pdg_id2: float,
              met_x: float, met_y: float, cov_xx: float, cov_xy: float, cov_yy: float) -> Record:
        legs = pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2
        return _one_event(entry_at(address), (*legs, met_x, met_y, cov_xx, cov_xy, cov_yy), template)
    # fmt: on

    event.__qualname__ = f"event_of_{words}_words"
    # Called without its dispatcher, it spends no time on finding the types of sixteen arguments.
    arguments = (types.intp, *NUMBERS)
    return cast(Callable[..., Record], _compiled_once(kernel(event), arguments).get_overload(arguments))


@functools.cache
def for_numba(setup: Setup) -> Callable[..., Any]:
    """Return the entry point that a user's compiled code calls, which gives a named tuple.

    It reaches the kernels through ctypes, so Numba refuses to cache a function that calls it. Such a cache would hold
    these settings, and Numba would not notice when they change.
    """
    entry = ctypes.CFUNCTYPE(None, ctypes.c_ssize_t, ctypes.c_size_t, ctypes.c_size_t)(for_c(setup).address)
    template = result_class(setup.names)(*_zeros(len(setup.names)))

    # fmt: off
    def event(pt1: float, eta1: float, phi1: float, mass1: float, pdg_id1: float,
              pt2: float, eta2: float, phi2: float, mass2: float, pdg_id2: float,
              met_x: float, met_y: float, cov_xx: float, cov_xy: float, cov_yy: float) -> Record:
        legs = pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2
        return _one_event(entry, (*legs, met_x, met_y, cov_xx, cov_xy, cov_yy), template)
    # fmt: on

    compiled = _compiled_once(numba.njit(nogil=True, **OPTIONS)(event), NUMBERS)
    compiled.__reduce_ex__ = lambda protocol: (for_numba, (setup,))  # an address means nothing in another process
    return compiled


def _zeros(words: int) -> Record:
    return tuple(np.uint32(0) if word == STATUS_WORD else np.float32(0) for word in range(words))


def _compiled_once(dispatcher: Any, arguments: tuple[types.Type, ...]) -> Any:
    with compiling():
        dispatcher.compile(arguments)
    dispatcher.disable_compile()  # numbers of other types are converted, not compiled for
    return dispatcher


@helper
def _one_event(entry: Callable[[int, int, int], None], numbers: tuple[float, ...], template: Record) -> Record:
    values, record = on_stack((ARGUMENT_COUNT,), np.float32), on_stack((len(template),), np.float32)
    environment = hold_traps()  # a number may be too large for float32
    for place in range(ARGUMENT_COUNT):
        values[place] = pinned(numbers[place])
    for place in PDG_ID_PLACES:
        pdg_id = values[place]
        values[place] = np.int32(pdg_id if abs(pdg_id) < 100 and pdg_id == np.rint(pdg_id) else 0).view(np.float32)
    columns = on_stack((ARGUMENT_COUNT,), np.intp)  # each number is a column of one
    for place in range(ARGUMENT_COUNT):
        columns[place] = np.intp(values.ctypes.data) + place * values.itemsize
    entry(1, columns.ctypes.data, record.ctypes.data)
    restore_traps(environment)
    return as_tuple(template, record)
