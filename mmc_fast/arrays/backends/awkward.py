"""Awkward arrays: flat, jagged or with missing values; real, virtual or typetracers."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence

import awkward as ak

from mmc_fast.arrays.backends.numpy import unequal_lengths
from mmc_fast.arrays.calculation import OnFlatColumns, Results
from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import AnyColumn
from mmc_fast.model.assembly import InputColumns
from mmc_fast.model.events import Place


def calculate(function: OnFlatColumns, columns: Mapping[Place, AnyColumn]) -> ak.Array:
    result = _transform(function, columns)
    if not any(output.components for output in function.request.outputs):
        return ak.Array(result)
    from vector.backends.awkward import behavior

    return ak.Array(result, behavior=behavior)


def flatten(columns: Mapping[Place, AnyColumn]) -> InputColumns:
    arrays = _arrays(columns)
    with _naming_the_mismatch(arrays):
        broadcast = ak.broadcast_arrays(*arrays.values(), right_broadcast=False, broadcast_parameters_rule="none")
    flat = {place: ak.to_numpy(ak.flatten(each, axis=None)) for place, each in zip(arrays, broadcast, strict=True)}
    return InputColumns({**columns, **flat}, len(next(iter(flat.values()))))


def _arrays(columns: Mapping[Place, AnyColumn]) -> dict[Place, ak.Array]:
    """All but the scalars, ready to broadcast."""
    arrays = {place: ak.Array(column) for place, column in columns.items() if column.ndim}
    if len({array.ndim for array in arrays.values()}) > 1:
        # An event's MET goes with that event's pairs, and awkward broadcasts so only into lists of varying length.
        arrays = {place: ak.from_regular(array, axis=None) for place, array in arrays.items()}
    if not _are_tracers(arrays) and len({len(array) for array in arrays.values()}) > 1:
        raise unequal_lengths({place: len(array) for place, array in arrays.items()})
    for place, array in arrays.items():
        if not _holds_numbers(array.layout):
            raise InputError(f"{place} must hold numbers, not {array.type.content}")
    return arrays


def _are_tracers(arrays: dict[Place, ak.Array]) -> bool:
    return any(ak.backend(array) == "typetracer" for array in arrays.values())


def _holds_numbers(layout: ak.contents.Content) -> bool:
    if layout.is_record or layout.parameter("__array__") in ("string", "bytestring", "char", "byte"):
        return False
    if layout.is_union:
        return all(map(_holds_numbers, layout.contents))
    return layout.is_numpy or layout.is_unknown or _holds_numbers(layout.content)


def _transform(function: OnFlatColumns, columns: Mapping[Place, AnyColumn]) -> ak.contents.Content:
    """Keep the lists and the missing values, and replace the numbers in them. Typetracers have none to give."""
    arrays = _arrays(columns)
    tracing = _are_tracers(arrays)

    def at_each_level(layouts: Sequence[ak.contents.Content], **_: object) -> ak.contents.Content | None:
        layouts = [layouts] if isinstance(layouts, ak.contents.Content) else layouts
        if not all(layout.is_numpy or layout.is_unknown for layout in layouts):
            return None
        if tracing:
            for layout in layouts:
                ak.typetracer.touch_data(layout)  # this is how coffea and Dask learn which branches to read
            return _record(function.empty()).to_typetracer(forget_length=True)
        flat = {place: ak.to_numpy(layout) for place, layout in zip(arrays, layouts, strict=True)}
        return _record(function(InputColumns({**columns, **flat}, len(layouts[0]))))

    with _naming_the_mismatch(arrays):
        return ak.transform(
            at_each_level,
            *arrays.values(),
            numpy_to_regular=True,
            right_broadcast=False,
            broadcast_parameters_rule="none",
            highlevel=False,
        )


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
