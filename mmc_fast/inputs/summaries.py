"""Turn the lists that a calculation declares into the numbers of its `Summary`."""

import functools
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import AnyColumn, is_awkward, is_lazy
from mmc_fast.model.events import Place
from mmc_fast.model.objects import Inputs, Summary
from mmc_fast.traps import without_traps

if TYPE_CHECKING:
    import awkward as ak


def lists_to_summarise(inputs: Inputs, places: Collection[Place]) -> Iterator[tuple[Summary, Place, list[Place]]]:
    """For each leg and variation that has lists: one of its places, and all the lists that are in effect there."""
    for summary in inputs.summaries:
        names = [row.name for row in summary.lists]
        for first in {place._replace(field=names[0]): None for place in places if place.field in names}:
            own = [first._replace(field=name) for name in names]
            lists = [place if place in places else place._replace(variation="") for place in own]
            if absent := [place for place in lists if place not in places]:
                raise InputError(f"{absent[0]} is missing, but the lists {', '.join(names)} go together; add it")
            if doubled := [row.name for row in summary.fields if first._replace(field=row.name) in places]:
                raise InputError(f"{first} and {doubled[0]} describe the same particles; give only one of them")
            yield summary, first, lists


def summarised(summary: Summary, lists: Sequence[AnyColumn]) -> dict[str, AnyColumn]:
    """The summary's fields, with one number in place of each innermost list."""
    if all(each.ndim == 1 and not is_lazy(each) for each in lists):  # of a single event
        lists = [np.asarray(each) for each in lists]
    if not any(map(is_awkward, lists)):
        if len({each.shape for each in lists}) > 1:
            raise _unequal(summary)
        *shape, length = lists[0].shape
        found = summary.run(length * np.arange(np.prod(shape, dtype=int) + 1), [each.ravel() for each in lists])
        return {row.name: column.reshape(shape) for row, column in zip(summary.fields, found, strict=True)}
    if any(map(is_lazy, lists)):
        import dask_awkward

        task = functools.partial(_records, summary)
        records = dask_awkward.map_partitions(task, *lists, label="mmc-fast-summary", output_divisions=1)
    else:
        records = _records(summary, *lists)
    return {row.name: records[row.name] for row in summary.fields}


@without_traps()
def _records(summary: Summary, *lists: AnyColumn) -> "ak.Array":
    import awkward as ak

    from mmc_fast.inputs.lists import lists_of

    def at_each_level(layouts: Sequence[ak.contents.Content], **_: object) -> ak.contents.Content | None:
        layouts = [layouts] if isinstance(layouts, ak.contents.Content) else layouts
        if not all(layout.is_list and layout.purelist_depth == 2 for layout in layouts):
            return None
        if tracing := ak.backend(*layouts) == "typetracer":
            layouts = [ak.typetracer.length_zero_if_typetracer(layout, highlevel=False) for layout in layouts]
        plain = [lists_of(ak.Array(layout)) for layout in layouts]
        if any(not np.array_equal(each.offsets, plain[0].offsets) for each in plain):
            raise _unequal(summary)
        found = summary.run(plain[0].offsets, [each.content for each in plain])
        contents = [ak.contents.NumpyArray(np.ascontiguousarray(column)) for column in found]
        records = ak.contents.RecordArray(contents, [row.name for row in summary.fields])
        return records.to_typetracer(forget_length=True) if tracing else records

    # A missing list is an empty one.
    arrays = [ak.fill_none(ak.from_regular(each, axis=-1), [], axis=each.ndim - 2) for each in lists]
    try:
        return ak.transform(at_each_level, *arrays, right_broadcast=False, broadcast_parameters_rule="none")
    except InputError:
        raise
    except ValueError as error:
        raise _unequal(summary) from error


def _unequal(summary: Summary) -> InputError:
    names = ", ".join(row.name for row in summary.lists)
    return InputError(f"the lists {names} differ in length; take all of them from one collection")
