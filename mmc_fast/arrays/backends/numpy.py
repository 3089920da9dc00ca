"""NumPy arrays and scalars."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.model.events import Column, Columns, InputColumns, Place
from mmc_fast.result import Result

Shape = tuple[int, ...]
Results = dict[str, Column | Columns]  # a vector is a dictionary of its components


def unequal_lengths(sizes: Mapping[Place, object]) -> InputError:
    names: dict[object, list[str]] = {}
    for place, size in sizes.items():
        names.setdefault(size, []).append(str(place))
    listing = "; ".join(f"{size} for {', '.join(group)}" for size, group in names.items())
    return InputError(f"the fields have unequal lengths: {listing}. Apply the same selection to all of them")


def calculate(function: Callable[[InputColumns], Results], columns: Mapping[Place, np.ndarray]) -> Result:
    given, shape = flatten(columns)
    outputs = function(given)
    # Each vector's components are let go once they are joined, so that the next vector can have their memory.
    return Result({name: _restored(outputs.pop(name), shape) for name in list(outputs)})


def flatten(columns: Mapping[Place, np.ndarray]) -> tuple[InputColumns, Shape]:
    shapes = {column.shape for column in columns.values()} - {()}
    if len(shapes) > 1:
        columns = _broadcast(columns)
    shape = max((column.shape for column in columns.values()), key=len)
    flat = {place: each.reshape(-1) if each.ndim > 1 else each for place, each in columns.items()}
    return InputColumns(flat, math.prod(shape)), shape


def _broadcast(columns: Mapping[Place, np.ndarray]) -> dict[Place, np.ndarray]:
    """Return the columns in one shape. Scalars stay as they are."""
    axes = max(column.ndim for column in columns.values())
    widest = _common_shape(*(column.shape for column in columns.values() if column.ndim == axes))
    aligned = {place: _aligned(place, column, widest or ()) for place, column in columns.items()}
    if (shape := _common_shape(*(column.shape for column in aligned.values()))) is None:
        raise unequal_lengths({place: " × ".join(map(str, each.shape)) for place, each in columns.items() if each.ndim})
    return {place: np.broadcast_to(each, shape) if each.ndim else each for place, each in aligned.items()}


def _common_shape(*shapes: Shape) -> Shape | None:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        return None


def _aligned(place: Place, column: np.ndarray, widest: Shape) -> np.ndarray:
    """Return MET's column shaped to go with the events of (event, pair). NumPy would match it with the pairs."""
    if column.ndim >= len(widest) or column.size == 1:
        return column
    by_event = column.reshape(column.shape + (1,) * (len(widest) - column.ndim))
    if _common_shape(by_event.shape, widest) is None:
        return column
    if _common_shape(column.shape, widest) is not None:
        raise InputError(
            f"{place} has the shape {column.shape}, which fits both the first and the last axis of {widest}; write"
            " [:, None] after it for a value for each row (an event's MET for its pairs), or [None, :] for each column"
        )
    return by_event


def _restored(output: Column | Columns, shape: Shape) -> object:
    if isinstance(output, np.ndarray):
        return output.reshape(shape)[()]
    import vector

    if not shape:
        return vector.obj(**{part: column.item() for part, column in output.items()})
    fields = [(part, column.dtype) for part, column in output.items()]
    records = np.stack(list(output.values()), axis=1).view(fields).reshape(shape)
    return records.view(getattr(vector, f"MomentumNumpy{len(output)}D"))
