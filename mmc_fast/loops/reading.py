"""Fill a calculation's input in compiled code, as `model/assembly.py` and `inputs/summaries.py` do for arrays.

The source is the address of a pointer for each of the fifteen ARGUMENTS. If the first is null, the second points to
structs.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import SENTINELS
from mmc_fast.errors import InputError
from mmc_fast.kernels.scanner import BlockScan
from mmc_fast.kernels.simd.jit import helper, in_turn
from mmc_fast.kernels.simd.stack import array_at, on_stack
from mmc_fast.loops.input_struct import ARGUMENTS, PDG_IDS, InputStruct, ListMember
from mmc_fast.model.events import Place
from mmc_fast.model.objects import MASS_OBJECTS

ARGUMENT_COUNT = len(ARGUMENTS)


class Origins(NamedTuple):
    """Where each row of the input comes from. It is a constant if it has a word or a position of −1."""

    words: np.ndarray  # of the struct
    positions: np.ndarray  # among the ARGUMENTS
    constants: np.ndarray
    struct_size: int


def reader(scan: BlockScan, struct: InputStruct, fixed: dict[Place, float]) -> Callable[..., None]:
    """Return the function `read` of `scan_on_stack`. The `fixed` fields have one value, whatever an event says."""
    places = [Place(*row) if isinstance(row, tuple) else None for row in scan.inputs]
    words = [-1 if place is None or place in fixed else struct.words.get(place, -1) for place in places]
    position_of = {struct.words[place]: position for position, place in enumerate(ARGUMENTS.values())}
    constants = [
        struct.defaults[word] if word >= 0 else fixed.get(place, 0.0) if place else row
        for row, place, word in zip(scan.inputs, places, words, strict=True)
    ]
    positions = [position_of.get(word, -1) for word in words]
    origins = Origins(np.array(words), np.array(positions), np.array(constants, np.float32), struct.size)

    def copy(source: int, start: int, size: int, inputs: np.ndarray) -> None:
        _copy(origins, source, start, size, inputs)

    summaries = (_list_reader(each, places, struct.size) for each in struct.lists)
    return in_turn([helper(copy), *filter(None, (*summaries, _checker(places, struct)))])


@helper
def _copy(origins: Origins, source: int, start: int, size: int, inputs: np.ndarray) -> None:
    pointers = array_at(source, (ARGUMENT_COUNT,), np.uintp)
    has_columns = pointers[0] != 0
    for row in range(len(inputs)):
        values, word, position = inputs[row], origins.words[row], origins.positions[row]
        if has_columns and position >= 0:
            floats = array_at(pointers[position], (start + size,), np.float32)[start:]
            integers = array_at(pointers[position], (start + size,), np.int32)[start:]
            if size == 1:  # the loops below are vectorised, and slow to start
                values[0] = np.float32(integers[0]) if position in PDG_IDS else floats[0]
            elif position in PDG_IDS:
                for i in range(size):
                    values[i] = integers[i]
            else:
                for i in range(size):
                    values[i] = floats[i]
        elif not has_columns and word >= 0:
            structs = array_at(pointers[1], (start + size, origins.struct_size), np.float32)[start:]
            for i in range(size):
                values[i] = structs[i, word]
        else:
            for i in range(size):
                values[i] = origins.constants[row]


def _list_reader(listed: ListMember, places: list[Place | None], struct_size: int) -> Callable[..., None] | None:
    """Return a function that puts the summaries of a list into the input, if that has rows for them."""
    summary, fields, pointer = listed.member.summary, len(listed.member.declared), listed.word // 2
    assert summary
    wanted = (Place(listed.owner, field) for field in summary.fields)
    rows = np.array([(places.index(place), number) for number, place in enumerate(wanted) if place in places])
    if not len(rows):
        return None
    if not summary.compiled:
        raise InputError(f"the list {listed.member.name} has no kernel for single events; pass arrays to reconstruct")
    summarise, length = summary.compiled(), len(summary.fields)

    def read(source: int, start: int, size: int, inputs: np.ndarray) -> None:
        pointers, found = array_at(source, (2,), np.uintp), on_stack((length,), np.float32)
        structs = array_at(pointers[1], (start + size, struct_size // 2), np.intp)[start:]
        for i in range(0 if pointers[0] else size):
            address, count = structs[i, pointer], structs[i, pointer + 1]
            if address and count > 0:
                summarise(array_at(address, (count, fields), np.float32), found)
                for k in range(len(rows)):
                    inputs[rows[k, 0], i] = found[rows[k, 1]]

    return helper(read)


def _checker(places: list[Place | None], struct: InputStruct) -> Callable[..., None] | None:
    """Return a function that puts NaN in place of what is not `valid`. The mass's kernels check their own objects."""
    fields = {
        row: struct.objects[place.object].declared[place.field]
        for row, place in enumerate(places)
        if place and place.object not in MASS_OBJECTS
    }
    if not fields:
        return None
    rows, has_sentinel = np.array(list(fields)), np.array([each.has_sentinel for each in fields.values()])
    limits = np.array([each.limits or (-math.inf, math.inf) for each in fields.values()], np.float32)

    def check(source: int, start: int, size: int, inputs: np.ndarray) -> None:
        for k in range(len(rows)):
            values = inputs[rows[k]]
            for i in range(size):
                is_sentinel = has_sentinel[k] and values[i] in SENTINELS
                if is_sentinel or not limits[k, 0] <= values[i] <= limits[k, 1]:
                    values[i] = np.nan

    return helper(check)
