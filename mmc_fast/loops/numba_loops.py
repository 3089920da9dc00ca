"""The function that a user's compiled loop calls.

It reaches the kernels through ctypes, so Numba refuses to cache a function that calls it. Such a cache would hold these
settings, and Numba would not notice when they change.
"""

import ctypes
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from mmc_fast.constants import LONGEST_LIST
from mmc_fast.errors import InputError
from mmc_fast.kernels.simd.jit import OPTIONS, compiled_once, compiling, helper
from mmc_fast.kernels.simd.stack import array_at, as_tuple, on_stack
from mmc_fast.kernels.simd.traps import hold_traps, pinned, restore_traps
from mmc_fast.loops.by_name import Expressions, expressions_of, sources_of
from mmc_fast.loops.entries import NUMBERS, Record, Setup, for_c, of_numbers, result_class, zeros
from mmc_fast.loops.input_struct import ARGUMENTS

Entry = Callable[[int, int, int], None]


@functools.cache
def for_numba(setup: Setup) -> Callable[..., Any]:
    """Return a compiled function that gives a named tuple."""
    entry = ctypes.CFUNCTYPE(None, ctypes.c_ssize_t, ctypes.c_size_t, ctypes.c_size_t)(for_c(setup).address)
    template = result_class(setup.names)(*zeros(len(setup.names)))
    compiled = _with_names(setup, entry, template) if setup.struct.needs_names else _with_numbers(entry, template)
    compiled.__reduce_ex__ = lambda protocol: (for_numba, (setup,))  # an address means nothing in another process
    return compiled


def _with_numbers(entry: Entry, template: Record) -> Any:
    # fmt: off
    def event(pt1: float, eta1: float, phi1: float, mass1: float, pdg_id1: float,
              pt2: float, eta2: float, phi2: float, mass2: float, pdg_id2: float,
              met_x: float, met_y: float, cov_xx: float, cov_xy: float, cov_yy: float) -> Record:
        legs = pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2
        return of_numbers(entry, (*legs, met_x, met_y, cov_xx, cov_xy, cov_yy), template)
    # fmt: on

    return compiled_once(numba.njit(nogil=True, **OPTIONS)(event), NUMBERS)


def _with_names(setup: Setup, entry: Entry, template: Record) -> Any:
    """Return a function that also takes objects. Their types say which fields they have, so each call gets its code."""
    names = [*ARGUMENTS, *setup.struct.objects]

    def unpack(*arguments: object) -> None: ...

    scope = {"unpack": unpack, "entry": entry, "template": template, "defaults": setup.struct.defaults, "np": np}
    scope |= {each.__name__: each for each in (_reconstruct, _set_list, _fill, on_stack, hold_traps, restore_traps)}

    @overload(unpack, strict=False, jit_options={"error_model": "numpy"})
    def for_these_types(*kinds: types.Type) -> Callable[..., Record]:
        given = {
            name: kind
            for name, kind in zip(names, kinds, strict=True)
            if not isinstance(kind, types.NoneType | types.Omitted)
        }
        objects = {name: _fields(name, given[name]) for name in setup.struct.objects if name in given}
        found = expressions_of(setup, sources_of([name if name in given else None for name in ARGUMENTS], objects))
        return _function(names, list(_statements(setup, found)), scope)

    event = _function([f"{name}=None" for name in names], [f"return unpack({', '.join(names)})"], scope)
    dispatcher: Any = numba.njit(nogil=True)(event)
    dispatcher.compile = compiling()(dispatcher.compile)
    return dispatcher


def _fields(name: str, kind: Any) -> dict[str, object]:
    """Return the code for each field of a named tuple or a NumPy record."""
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        members = {field: (f"{name}.{field}", each) for field, each in zip(kind.fields, kind.types, strict=True)}
    elif isinstance(kind, types.Record):
        members = {field: (f"{name}[{field!r}]", kind.typeof(field)) for field in kind.fields}
    else:
        raise InputError(f"in compiled code, {name} must be a named tuple or a NumPy record, not {kind}")
    return {field: _value(*each) for field, each in members.items()}


def _value(code: str, kind: types.Type) -> object:
    if isinstance(kind, types.BaseNamedTuple | types.Record):
        return _fields(code, kind)
    return None if kind == types.none else code


def _statements(setup: Setup, found: Expressions) -> Iterator[str]:
    yield f"words = on_stack(({setup.struct.size},), np.float32)"
    yield "for word in range(len(words)): words[word] = defaults[word]"
    for listed, (first, *others) in found.lists.items():
        problem = listed.unequal_lengths
        yield from (f"if len({other}) != len({first}): raise ValueError({problem!r})" for other in others)
    yield "environment = hold_traps()"  # a number may be too large for float32
    yield from (f"_fill(words, {setup.struct.words[place]}, {code})" for place, code in found.fields.items())
    for listed, lists in found.lists.items():
        name = f"list{listed.word}"
        length = f"min(len({lists[0]}), {LONGEST_LIST + 1})"  # that shows the kernel that it is too long
        yield f"{name} = on_stack(({length}, {len(lists)}), np.float32)"
        yield from (f"for i in range(len({name})): _fill({name}[i], {k}, {code}[i])" for k, code in enumerate(lists))
        yield f"_set_list(words, {listed.word}, {name})"
    yield "restore_traps(environment)"
    yield "return _reconstruct(entry, words, template)"


def _function(arguments: Sequence[str], statements: Sequence[str], scope: dict[str, Any]) -> Callable[..., Record]:
    made: dict[str, Callable[..., Record]] = {}
    exec("\n    ".join([f"def event({', '.join(arguments)}):", *statements]), scope, made)
    return made["event"]


@helper
def _fill(words: np.ndarray, word: int, number: float) -> None:
    words[word] = pinned(number)


@helper
def _set_list(words: np.ndarray, word: int, entries: np.ndarray) -> None:
    pointer_and_count = array_at(words[word:].ctypes.data, (2,), np.uintp)
    pointer_and_count[0], pointer_and_count[1] = entries.ctypes.data, len(entries)


@helper
def _reconstruct(entry: Entry, words: np.ndarray, template: Record) -> Record:
    source, record = on_stack((2,), np.uintp), on_stack((len(template),), np.float32)
    source[0], source[1] = 0, words.ctypes.data
    entry(1, source.ctypes.data, record.ctypes.data)
    return as_tuple(template, record)
