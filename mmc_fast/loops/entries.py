"""The entry point that C calls, with a calculator's settings frozen in, and the ways in which Python calls it."""

import collections
import functools
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numba import types

from mmc_fast.calculations.request import Request
from mmc_fast.errors import InputError
from mmc_fast.kernels.engine import InKernels
from mmc_fast.kernels.scanner import BlockScan
from mmc_fast.kernels.simd.jit import CFunction, c_function, compiled_once, helper, in_turn, inlined, kernel
from mmc_fast.kernels.simd.lanes import WIDTH
from mmc_fast.kernels.simd.stack import array_at, as_tuple, entry_at, on_stack
from mmc_fast.kernels.simd.traps import hold_traps, pinned, restore_traps
from mmc_fast.kernels.standalone import STATUS_WORD, Frozen, memory_rows, scan_on_stack
from mmc_fast.loops.input_struct import PDG_IDS, InputStruct
from mmc_fast.loops.reading import ARGUMENT_COUNT, reader
from mmc_fast.model.events import Place
from mmc_fast.settings import Settings

Record: TypeAlias = tuple[float | np.generic, ...]  # one event's outputs

NUMBERS = (types.float64,) * ARGUMENT_COUNT


@dataclass(frozen=True)
class Setup:
    settings: Settings
    met_sigma: float | None

    def __getstate__(self) -> dict[str, object]:
        return {"settings": self.settings, "met_sigma": self.met_sigma}

    @functools.cached_property
    def request(self) -> Request:
        return Request.with_settings(self.settings)

    @functools.cached_property
    def struct(self) -> InputStruct:
        return InputStruct(self.request.objects)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for output in self.request.outputs for name in output.columns)

    def scans(self) -> list[BlockScan]:
        scans = []
        for each in self.request.calculations:
            if not isinstance(each.run, InKernels):
                raise InputError(f"{each.name} has no kernels for single events; pass arrays to reconstruct")
            scans.append(each.run.scan_of(self.settings))
        return scans

    def describe(self) -> str:
        return json.dumps(self.request.setting_values() | {"met_sigma": self.met_sigma}, default=float)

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
    """Return the entry point that C calls: void f(size_t count, const void *const *source, record *results).

    `reading.py` describes the source. The code comes from the disk if it can, but Numba shows the LLVM code only of
    what it has just compiled.
    """
    scans, words = setup.scans(), len(setup.names)
    calculate, rows = in_turn([_calculation(scan, setup) for scan in scans]), memory_rows(scans)

    def events(count: int, source: int, results: int) -> None:
        environment, records = hold_traps(), array_at(results, (count, words), np.uint32)
        for event in range(count):
            records[event, STATUS_WORD] = 0
        calculate(count, source, results, on_stack((rows, WIDTH), np.float32).ctypes.data)
        restore_traps(environment)

    # The name tells it apart in the cache, and from another calculator's among the machine code.
    events.__qualname__ = f"events_{setup.digest}"
    return c_function(events, (types.intp, types.uintp, types.uintp), cached=not inspectable)


def _calculation(scan: BlockScan, setup: Setup) -> Callable[..., None]:
    fixed = {}
    if setup.met_sigma is not None:
        variance = setup.met_sigma**2
        fixed = {Place("met", "cov_xx"): variance, Place("met", "cov_xy"): 0.0, Place("met", "cov_yy"): variance}
    frozen, read, prepare, run = Frozen.of(scan, setup.names), reader(scan, setup.struct, fixed), scan.prepare, scan.run

    def calculate(count: int, source: int, results: int, free: int) -> None:
        scan_on_stack(frozen, read, prepare, run, count, source, results, free)

    return inlined(calculate)


@functools.cache
def for_python(words: int) -> Callable[..., Record]:
    """Return the function through which Python passes the fifteen numbers.

    It takes the address of a `for_c` first, and returns a plain tuple, which Numba hands to Python quickly.
    """
    template = zeros(words)

    # fmt: off
    def event(address: int,
              pt1: float, eta1: float, phi1: float, mass1: float, pdg_id1: float,
              pt2: float, eta2: float, phi2: float, mass2: float, pdg_id2: float,
              met_x: float, met_y: float, cov_xx: float, cov_xy: float, cov_yy: float) -> Record:
        legs = pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2
        return of_numbers(entry_at(address), (*legs, met_x, met_y, cov_xx, cov_xy, cov_yy), template)
    # fmt: on

    event.__qualname__ = f"event_of_{words}_words"
    # Called without its dispatcher, it spends no time on finding the types of sixteen arguments.
    arguments = (types.intp, *NUMBERS)
    return cast(Callable[..., Record], compiled_once(kernel(event), arguments).get_overload(arguments))


def zeros(words: int) -> Record:
    return tuple(np.uint32(0) if word == STATUS_WORD else np.float32(0) for word in range(words))


@helper
def of_numbers(entry: Callable[[int, int, int], None], numbers: tuple[float, ...], template: Record) -> Record:
    """Return the record of the event that has these fifteen numbers."""
    values, record = on_stack((ARGUMENT_COUNT,), np.float32), on_stack((len(template),), np.float32)
    environment = hold_traps()  # a number may be too large for float32
    for place in range(ARGUMENT_COUNT):
        values[place] = pinned(numbers[place])
    for place in PDG_IDS:
        pdg_id = values[place]
        values[place] = np.int32(pdg_id if abs(pdg_id) < 100 and pdg_id == np.rint(pdg_id) else 0).view(np.float32)
    columns = on_stack((ARGUMENT_COUNT,), np.intp)  # each number is a column of one
    for place in range(ARGUMENT_COUNT):
        columns[place] = np.intp(values.ctypes.data) + place * values.itemsize
    entry(1, columns.ctypes.data, record.ctypes.data)
    restore_traps(environment)
    return as_tuple(template, record)
