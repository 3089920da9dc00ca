"""One event from Python, of which some input comes by name."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mmc_fast.arrays.calculation import flatten
from mmc_fast.arrays.gathering import gather
from mmc_fast.common.traps import without_traps
from mmc_fast.errors import InputError
from mmc_fast.kernels.standalone import STATUS_WORD
from mmc_fast.loops.by_name import expressions_of, sources_of
from mmc_fast.loops.entries import Setup, for_c
from mmc_fast.loops.first_events import FirstEvents
from mmc_fast.model.assembly import assemble

Keys: TypeAlias = tuple[tuple[str, tuple[str, ...]], ...]  # of each dictionary in a call

NOT_ONE_EVENT = "a Calculator takes one event's plain numbers; for arrays, use reconstruct"


class Copying(NamedTuple):
    """How to fill the struct from a call's values, which are its numbers and then those of its dictionaries."""

    template: np.ndarray
    words: np.ndarray
    positions: list[int]  # among the values, for each of those words
    lists: dict[int, list[int]]  # for the word of each list


class NamedCalls:
    """The calls by name of one calculator.

    An event takes the way of arrays, which is slow for one. Dictionaries that need no converting are copied instead.
    """

    def __init__(self, setup: Setup, first_events: FirstEvents) -> None:
        self._setup, self._first_events, self._entry = setup, first_events, for_c(setup).ctypes
        self._copying = functools.lru_cache(functools.partial(_copying, setup))

    @without_traps()
    def __call__(self, numbers: Sequence[object], objects: Mapping[str, Any]) -> list[Any]:
        with np.errstate(all="ignore"):  # what overflows float32 becomes infinite, and is flagged
            return self._outputs(numbers, objects)

    def _outputs(self, numbers: Sequence[object], objects: Mapping[str, Any]) -> list[Any]:
        if not self._first_events.is_watching and (copied := self._copied(numbers, objects)):
            return self._results(*copied)
        struct = self._setup.struct
        given = flatten(gather(sources_of(numbers, objects), self._setup.met_sigma, None, {}, struct.objects))
        if given.count != 1:
            raise InputError(NOT_ONE_EVENT)
        events, words = assemble(given, None, struct.objects), struct.defaults.copy()
        words[list(struct.words.values())] = [events[name][field].item() for name, field, *_ in struct.words]
        self._first_events.see({at: column.item() for at, column in given.columns.items()})
        return self._results(words, {})

    def _copied(
        self, numbers: Sequence[object], objects: Mapping[str, Any]
    ) -> tuple[np.ndarray, dict[int, np.ndarray]] | None:
        """Return the struct and its lists, or None if this call needs more than copying."""
        if any(type(each) is not dict for each in objects.values()):
            return None
        keys = tuple((name, tuple(each)) for name, each in objects.items())
        if not (copying := self._copying(tuple(each is not None for each in numbers), keys)):
            return None
        values: list[Any] = [*numbers, *itertools.chain(*(each.values() for each in objects.values()))]
        words = copying.template.copy()
        try:
            words[copying.words] = _plain([values[position] for position in copying.positions])
            lists = {word: [_plain(values[each]) for each in own] for word, own in copying.lists.items()}
            return words, {word: np.array(each, np.float32).T.copy() for word, each in lists.items()}
        except (TypeError, ValueError):
            return None

    def _results(self, words: np.ndarray, lists: dict[int, np.ndarray]) -> list[Any]:
        for word, entries in lists.items():
            words.view(np.uintp)[word // 2 :][:2] = entries.ctypes.data, len(entries)
        source, record = np.array([0, words.ctypes.data], np.uintp), np.empty(len(self._setup.names), np.float32)
        self._entry(1, source.ctypes.data, record.ctypes.data)
        values: list[Any] = record.tolist()
        values[STATUS_WORD] = record.view(np.uint32).item(STATUS_WORD)
        return values


def _plain(numbers: Any) -> np.ndarray:
    """Return a list of plain numbers as an array. Raise for any other, which the way of arrays must judge."""
    column = np.asarray(numbers)
    has_booleans = isinstance(numbers, list) and not {bool, np.bool_}.isdisjoint(map(type, numbers))
    if column.ndim != 1 or column.dtype.kind not in "iuf" or has_booleans:
        raise TypeError
    return column


def _copying(setup: Setup, are_given: tuple[bool, ...], keys: Keys) -> Copying | None:
    """Return how to copy calls with these numbers and keys, if they allow that. Each value's position stands for it."""
    numbers = [str(position) if is_given else None for position, is_given in enumerate(are_given)]
    positions = map(str, itertools.count(len(numbers)))
    try:
        found = expressions_of(
            setup, sources_of(numbers, {name: {key: next(positions) for key in own} for name, own in keys})
        )
    except InputError:
        return None
    template, copied = setup.struct.defaults.copy(), dict[int, int]()
    for place, value in found.fields.items():
        if isinstance(value, str):
            copied[setup.struct.words[place]] = int(value)
        else:
            template[setup.struct.words[place]] = value
    lists = {listed.word: [int(str(each)) for each in own] for listed, own in found.lists.items()}
    return Copying(template, np.array(list(copied)), list(copied.values()), lists)
