"""Check that each column holds numbers or lists, as its field needs, and that one object's lists agree in length."""

from collections.abc import Mapping

import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.layouts.binding import Binding
from mmc_fast.model.lists import Lists


def check_shapes(binding: Binding, lists: Mapping[str, Lists]) -> None:
    """Raise for a column of the wrong shape. `lists` has the columns that hold lists."""
    first_lists = dict[str, str]()  # of each object
    for place, (source, row, *_) in binding.readings.items():
        if row.is_list or not isinstance(source, str):
            continue
        kind, section = binding.objects.get(place.object), binding.sections.get(place.object)
        if section and (section.is_collection or section.element is not None):
            if not place.variation:
                _expect(source, place.field, lists, are_lists=True)
        elif kind and (kind.is_particle or place.role == "adjustment"):
            _expect(source, place.field, lists, are_lists=False)
        elif kind and not (place.object == "met" and place.variation):
            continue  # the first entry of a list counts, as Delphes stores MET as a list of one
        elif kind and source in lists:
            first_lists.setdefault("met", binding.momentum_column("met"))
            if first_lists["met"] not in lists and (np.diff(lists[source].offsets) > 1).any():
                raise InputError(f"the column {source} holds lists, but {place} is one number; name another")
        if source in lists:
            _expect_equal_lengths(first_lists.setdefault(place.object, source), source, lists)
    for name in binding.chosen:
        for condition in (each for cut in binding.cuts[name] for each in cut.conditions):
            _expect_equal_lengths(first_lists[name], condition.subject, lists)


def _expect_equal_lengths(one: str, other: str, lists: Mapping[str, Lists]) -> None:
    if one != other and lists.keys() >= {one, other} and not np.array_equal(lists[one].offsets, lists[other].offsets):
        raise InputError(f"the lists in {one} and {other} differ in length; use columns of one collection")


def _expect(source: str, key: str, lists: Mapping[str, Lists], *, are_lists: bool) -> None:
    if (source in lists) != are_lists:
        held = "a list of numbers for each event" if are_lists else "one number for each event"
        raise InputError(
            f"the column {source}, for {key}, must hold {held}; in a layout, an object such as [tau1] takes single"
            " numbers, and a collection such as [tau] takes lists. For one entry of a list, add element = 0 or 1"
        )
