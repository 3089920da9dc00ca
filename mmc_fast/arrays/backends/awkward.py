"""Awkward arrays: flat, jagged or with missing values; real, virtual or typetracers."""

import itertools
from collections.abc import Mapping
from typing import Any

import awkward as ak
import numpy as np

from mmc_fast.arrays.backends import OnFlatColumns
from mmc_fast.arrays.backends.numpy import unequal_lengths
from mmc_fast.arrays.calculation import Results
from mmc_fast.arrays.containers import AnyColumn
from mmc_fast.errors import InputError
from mmc_fast.events.assembly import Given
from mmc_fast.events.model import Place

VECTOR_RECORDS = {2: "Momentum2D", 4: "Momentum4D"}


def calculate(function: OnFlatColumns, columns: Mapping[Place, AnyColumn]) -> ak.Array:
    scalars = {name: column for name, column in columns.items() if column.ndim == 0}
    arrays = {name: ak.Array(column) for name, column in columns.items() if name not in scalars}
    if len({array.ndim for array in arrays.values()}) > 1:
        # An event's MET goes with that event's pairs, and awkward broadcasts so only into lists of varying length.
        arrays = {name: ak.from_regular(array, axis=None) for name, array in arrays.items()}
    tracing = any(ak.backend(array) == "typetracer" for array in arrays.values())
    if not tracing and len({len(array) for array in arrays.values()}) > 1:
        raise unequal_lengths({name: len(array) for name, array in arrays.items()})

    def at_leaves(layouts: Any, **_: Any) -> ak.contents.Content | None:
        layouts = [layouts] if isinstance(layouts, ak.contents.Content) else layouts
        for name, layout in zip(arrays, layouts, strict=True):
            if layout.is_record or layout.parameter("__array__") in ("string", "bytestring", "char", "byte"):
                raise InputError(f"{name} must hold numbers, not {arrays[name].type.content}")
        if not all(layout.is_numpy or layout.is_unknown for layout in layouts):
            return None
        if tracing:
            for layout in layouts:
                ak.typetracer.touch_data(layout)  # this is how coffea and Dask learn which branches to read
            return _record(function(Given(scalars | dict.fromkeys(arrays, np.empty(0)), 0))).to_typetracer(
                forget_length=True
            )
        flat = {name: ak.to_numpy(layout) for name, layout in zip(arrays, layouts, strict=True)}
        return _record(function(Given(scalars | flat, len(layouts[0]))))

    try:
        result = ak.transform(
            at_leaves,
            *arrays.values(),
            numpy_to_regular=True,
            right_broadcast=False,
            broadcast_parameters_rule="none",
            highlevel=False,
        )
    except InputError:
        raise
    except ValueError as error:
        _name_the_mismatch(arrays, error)
        raise
    if not any("." in column for column in result.form.columns()):  # no vectors
        return ak.Array(result)
    from vector.backends.awkward import behavior

    return ak.Array(result, behavior=behavior)


def _record(outputs: Results, name: str | None = None) -> ak.contents.RecordArray:
    contents = [
        _record(dict(output), VECTOR_RECORDS[len(output)])
        if isinstance(output, dict)
        else ak.contents.NumpyArray(output)
        for output in outputs.values()
    ]
    return ak.contents.RecordArray(contents, list(outputs), parameters={"__record__": name} if name else None)


def _name_the_mismatch(arrays: dict[Place, ak.Array], error: ValueError) -> None:
    for first, second in itertools.combinations(arrays, 2):
        try:
            ak.broadcast_arrays(arrays[first], arrays[second], right_broadcast=False)
        except ValueError:
            cure = "pair the legs first, with ak.cartesian, ak.combinations or ak.firsts"
            raise InputError(f"{first} and {second} have lists of unequal lengths; {cure}") from error
