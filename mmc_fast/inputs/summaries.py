"""Turn a member that is a list of particles into the numbers of its `Summary`."""

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import AnyColumn, is_awkward, is_lazy
from mmc_fast.model.assembly import in_declared_coordinates
from mmc_fast.model.events import Columns, Place
from mmc_fast.model.objects import Objects, PhysicsObject


def lists_to_summarise(
    objects: Objects, places: Collection[Place]
) -> Iterator[tuple[PhysicsObject, Place, dict[str, Place]]]:
    """Yield each member that is a list, in each variation that has it, with one of its places and those of all."""
    for name, member in ((name, each) for name, kind in objects.items() for each in kind.members if each.summary):
        by_variation = defaultdict[str, dict[str, Place]](dict)
        for place in places:
            if place.object == name:
                by_variation[place.variation][place.field] = place
        for fields in by_variation.values():
            if own := member.from_owner(fields):
                first, lists = next(iter(own.values())), member.from_owner(by_variation.get("", {})) | own
                begun = [each for given in (own, lists) for each in member.systems if given.keys() & each]
                needed = [*(begun or member.systems)[0], *(row.name for row in member.fields)]
                if absent := [field for field in needed if field not in lists]:
                    missing, listing = first._replace(field=f"{member.name}_{absent[0]}"), _listing(member, needed)
                    raise InputError(f"{missing} is missing, but the lists {listing} go together; add it")
                if member.summary and (doubled := fields.keys() & member.summary.fields):
                    raise InputError(f"{first} and {min(doubled)} describe the same particles; give only one of them")
                yield member, first, {field: lists[field] for field in needed}


def summarised(member: PhysicsObject, named_lists: Mapping[str, AnyColumn]) -> dict[str, AnyColumn]:
    """Return the fields of the member's summary, with one number in place of each innermost list."""
    names, lists = tuple(named_lists), list(named_lists.values())
    if all(each.ndim == 1 and not is_lazy(each) for each in lists):  # of a single event
        lists = [np.asarray(each) for each in lists]
    if any(map(is_awkward, lists)):
        from mmc_fast.inputs import lazy

        records = lazy.apply(functools.partial(_records, member, names), *lists, label="mmc-fast-summary")
        return {name: records[name] for name in records.fields}
    if len({each.shape for each in lists}) > 1:
        raise _unequal(member, names)
    *shape, length = lists[0].shape
    found = _summary(member, names, length * np.arange(math.prod(shape) + 1), [each.ravel() for each in lists])
    return {name: column.reshape(shape) for name, column in found.items()}


def _summary(member: PhysicsObject, names: Sequence[str], offsets: np.ndarray, contents: list[np.ndarray]) -> Columns:
    assert member.summary
    fields = dict(zip(names, contents, strict=True))
    with np.errstate(all="ignore"):
        fields |= in_declared_coordinates(member, fields, {})
    found = member.summary.run(offsets, [fields[name] for name in member.declared])
    return dict(zip(member.summary.fields, found, strict=True))


def _records(member: PhysicsObject, names: Sequence[str], *lists: AnyColumn) -> AnyColumn:
    import awkward as ak

    from mmc_fast.model.lists import lists_of

    def at_each_level(layouts: Sequence[ak.contents.Content], **_: object) -> ak.contents.Content | None:
        layouts = [layouts] if isinstance(layouts, ak.contents.Content) else layouts
        if not all(layout.is_list and layout.purelist_depth == 2 for layout in layouts):
            return None
        plain = [lists_of(ak.Array(layout)) for layout in layouts]
        if any(not np.array_equal(each.offsets, plain[0].offsets) for each in plain):
            raise _unequal(member, names)
        found = _summary(member, names, plain[0].offsets, [each.content for each in plain])
        return ak.to_layout(ak.zip({name: np.ascontiguousarray(column) for name, column in found.items()}))

    # A missing list is an empty one.
    arrays = [ak.fill_none(ak.from_regular(each, axis=-1), [], axis=each.ndim - 2) for each in lists]
    try:
        return ak.transform(at_each_level, *arrays, right_broadcast=False, broadcast_parameters_rule="none")
    except InputError:
        raise
    except ValueError as error:
        raise _unequal(member, names) from error


def _listing(member: PhysicsObject, names: Sequence[str]) -> str:
    return ", ".join(f"{member.name}_{name}" for name in names)


def _unequal(member: PhysicsObject, names: Sequence[str]) -> InputError:
    return InputError(f"the lists {_listing(member, names)} differ in length; take all of them from one collection")
