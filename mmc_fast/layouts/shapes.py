"""Check that each column holds numbers or lists, as its field needs, and that one object's lists agree in length."""

from collections.abc import Mapping

import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.inputs.lists import Lists
from mmc_fast.layouts.binding import Binding, leg_of
from mmc_fast.layouts.schema import Entries, momentum_column


def check_shapes(binding: Binding, lists: Mapping[str, Lists]) -> None:
    """`lists` has the columns that hold lists."""
    layout, summarised = binding.layout, binding.list_columns
    in_lists = [leg for leg, label in enumerate(binding.labels) if layout.jagged or label in layout.elements]
    for leg in in_lists:
        fields = {key: source for key, source in binding.legs[leg].items() if source not in summarised}
        _expect(fields, lists, are_lists=True)
        varied = [source for place, source in binding.varied.items() if leg_of(place) == leg]
        _expect_one_collection(fields, [*varied, *(cut.subject for cut in binding.cuts[leg])], lists)
    for fields in binding.jets:
        _expect_one_collection(fields, [], lists)
    for place, source in binding.sources.items():
        if place.part not in ("met", "event") and leg_of(place) not in in_lists:
            _expect({place.field: source}, lists, are_lists=False)
        elif place.part == "met" and place.variation and isinstance(source, str) and source in lists:
            _expect_one_collection(binding.met, [source], lists)
            if momentum_column(binding.met) not in lists and (np.diff(lists[source].offsets) > 1).any():
                raise InputError(f"the column {source} holds lists, but {place} is one number; name another")
    _expect({f"--index {name}": name for name in binding.index}, lists, are_lists=False)


def _expect_one_collection(fields: Entries, others: list[str | float], lists: Mapping[str, Lists]) -> None:
    sources = dict.fromkeys((momentum_column(fields), *fields.values(), *others))
    names = [name for name in sources if isinstance(name, str) and name in lists]
    for name in names[1:]:
        if not np.array_equal(lists[name].offsets, lists[names[0]].offsets):
            raise InputError(f"the lists in {names[0]} and {name} differ in length; use columns of one collection")


def _expect(fields: Entries, lists: Mapping[str, Lists], *, are_lists: bool) -> None:
    for key, source in fields.items():
        if isinstance(source, str) and (source in lists) != are_lists:
            held = "a list of numbers for each event" if are_lists else "one number for each event"
            cure = (
                "[tau1] and [tau2] take single numbers, and [electron], [muon] and [tau] take lists. For one entry of a"
                " list, add element = 0 or 1 to the leg"
            )
            raise InputError(f"the column {source}, for {key}, must hold {held}; in a layout, {cure}")
