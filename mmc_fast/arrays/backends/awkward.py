"""Awkward arrays: flat, jagged or with missing values; real, virtual, lazy or typetracers."""

import contextlib
import functools
import importlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import awkward as ak

from mmc_fast.arrays.backends.numpy import Results, unequal_lengths
from mmc_fast.errors import InputError
from mmc_fast.inputs import lazy
from mmc_fast.inputs.containers import AnyColumn, is_lazy
from mmc_fast.model.events import InputColumns, Place

BROADCASTING = {"right_broadcast": False, "broadcast_parameters_rule": "none"}


def calculate(
    function: Callable[[InputColumns], Results], columns: Mapping[Place, AnyColumn], *, has_vectors: bool
) -> ak.Array:
    arrays = {place: column for place, column in columns.items() if column.ndim}
    eager = [str(place) for place, column in arrays.items() if not is_lazy(column)]
    if 0 < len(eager) < len(arrays):
        raise InputError(
            f"{', '.join(eager)} must be lazy like the other fields, or scalar; see dask_awkward.from_awkward"
        )
    scalars = {place: column for place, column in columns.items() if place not in arrays}
    task = functools.partial(_transform, function, scalars, tuple(arrays), has_vectors)
    return lazy.apply(task, *arrays.values(), label="mmc-fast")


def flatten(columns: Mapping[Place, AnyColumn]) -> InputColumns:
    if any(map(is_lazy, columns.values())):
        from dask.base import compute  # it comes with dask-awkward

        columns = dict(zip(columns, compute(*columns.values()), strict=True))
    arrays = _arrays(columns)
    with _naming_the_mismatch(arrays):
        broadcast = ak.broadcast_arrays(*arrays.values(), **BROADCASTING)
    flat = {place: ak.to_numpy(ak.flatten(each, axis=None)) for place, each in zip(arrays, broadcast, strict=True)}
    return InputColumns({**columns, **flat}, len(next(iter(flat.values()))))


def _arrays(columns: Mapping[Place, AnyColumn]) -> dict[Place, ak.Array]:
    """Return all columns but the scalars as awkward arrays that are ready to broadcast."""
    arrays = {place: ak.Array(column) for place, column in columns.items() if column.ndim}
    if len({array.ndim for array in arrays.values()}) > 1:
        # An event's MET goes with that event's pairs, and awkward broadcasts so only into lists of varying length.
        arrays = {place: ak.from_regular(array, axis=None) for place, array in arrays.items()}
    if len({len(array) for array in arrays.values()}) > 1:
        raise unequal_lengths({place: len(array) for place, array in arrays.items()})
    for place, array in arrays.items():
        if not _holds_numbers(array.layout):
            raise InputError(f"{place} must hold numbers, not {array.type.content}")
    return arrays


def _holds_numbers(layout: ak.contents.Content) -> bool:
    if layout.is_record or layout.parameter("__array__") in ("string", "bytestring", "char", "byte"):
        return False
    if layout.is_union:
        return all(map(_holds_numbers, layout.contents))
    return layout.is_numpy or layout.is_unknown or _holds_numbers(layout.content)


def _transform(
    function: Callable[[InputColumns], Results],
    scalars: dict[Place, AnyColumn],
    places: tuple[Place, ...],
    has_vectors: bool,
    *columns: AnyColumn,
) -> ak.Array:
    """Return the results in the columns' lists and with their missing values."""
    arrays = _arrays(dict(zip(places, columns, strict=True)))

    def at_each_level(layouts: Sequence[ak.contents.Content], **_: object) -> ak.contents.Content | None:
        layouts = [layouts] if isinstance(layouts, ak.contents.Content) else layouts
        if not all(layout.is_numpy or layout.is_unknown for layout in layouts):
            return None
        flat = {place: ak.to_numpy(layout) for place, layout in zip(arrays, layouts, strict=True)}
        return _record(function(InputColumns(scalars | flat, len(layouts[0]))))

    with _naming_the_mismatch(arrays):
        result = ak.transform(at_each_level, *arrays.values(), numpy_to_regular=True, highlevel=False, **BROADCASTING)
    behavior = importlib.import_module("vector.backends.awkward").behavior if has_vectors else None
    return ak.Array(result, behavior=behavior)


def _record(outputs: Results, name: str | None = None) -> ak.contents.RecordArray:
    contents = [
        _record(dict(output), f"Momentum{len(output)}D") if isinstance(output, dict) else ak.contents.NumpyArray(output)
        for output in outputs.values()
    ]
    return ak.contents.RecordArray(contents, list(outputs), parameters={"__record__": name} if name else None)


@contextlib.contextmanager
def _naming_the_mismatch(arrays: dict[Place, ak.Array]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        for first, second in itertools.combinations(arrays, 2):
            try:
                ak.broadcast_arrays(arrays[first], arrays[second], right_broadcast=False)
            except ValueError:
                cure = "pair the legs first, with ak.cartesian, ak.combinations or ak.firsts"
                raise InputError(f"{first} and {second} have lists of unequal lengths; {cure}") from error
        raise
