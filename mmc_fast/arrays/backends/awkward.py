"""Awkward arrays: flat, jagged or with missing values; real, virtual or typetracers."""

import itertools
from typing import Any

import awkward as ak
import numpy as np

from mmc_fast.arrays.backends.numpy import unequal_lengths
from mmc_fast.arrays.flat import Calculation
from mmc_fast.errors import InputError
from mmc_fast.kernels.engine import vector_outputs

VECTOR_RECORDS = {2: "Momentum2D", 4: "Momentum4D"}


def calculate(calculation: Calculation, columns: dict[str, Any]) -> ak.Array:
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
            return _record(calculation(scalars | dict.fromkeys(arrays, np.empty(0)), 0)).to_typetracer(
                forget_length=True
            )
        flat = {name: ak.to_numpy(layout) for name, layout in zip(arrays, layouts, strict=True)}
        return _record(calculation(scalars | flat, len(layouts[0])))

    behavior: dict[Any, Any] = {}
    if vector_outputs(calculation.settings):
        from vector.backends.awkward import behavior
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
    return ak.Array(result, behavior=behavior or None)


def _record(outputs: dict[str, Any], name: str | None = None) -> ak.contents.RecordArray:
    contents = [
        _record(output, VECTOR_RECORDS[len(output)]) if isinstance(output, dict) else ak.contents.NumpyArray(output)
        for output in outputs.values()
    ]
    return ak.contents.RecordArray(contents, list(outputs), parameters={"__record__": name} if name else None)


def _name_the_mismatch(arrays: dict[str, ak.Array], error: ValueError) -> None:
    for first, second in itertools.combinations(arrays, 2):
        try:
            ak.broadcast_arrays(arrays[first], arrays[second], right_broadcast=False)
        except ValueError:
            cure = "pair the legs first, with ak.cartesian, ak.combinations or ak.firsts"
            raise InputError(f"{first} and {second} have lists of unequal lengths; {cure}") from error
