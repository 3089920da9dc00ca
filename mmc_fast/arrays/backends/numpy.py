"""NumPy arrays and scalars. An array with fewer axes may go with the first of the others' axes, or with the last."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmc_fast.arrays.backends import OnFlatColumns
from mmc_fast.errors import InputError
from mmc_fast.events.assembly import Given
from mmc_fast.events.model import Column, Columns, Place

Shape = tuple[int, ...]


def unequal_lengths(sizes: Mapping[Place, object]) -> InputError:
    names: dict[object, list[str]] = {}
    for place, size in sizes.items():
        names.setdefault(size, []).append(str(place))
    listing = "; ".join(f"{size} for {', '.join(group)}" for size, group in names.items())
    return InputError(f"the fields have unequal lengths: {listing}. Apply the same selection to all of them")


def calculate(function: OnFlatColumns, columns: Mapping[Place, np.ndarray]) -> dict[str, Any]:
    axes = max(column.ndim for column in columns.values())
    widest = _common_shape(*(column.shape for column in columns.values() if column.ndim == axes))
    aligned = {place: _aligned(place, column, widest or ()) for place, column in columns.items()}
    if (shape := _common_shape(*(column.shape for column in aligned.values()))) is None:
        raise unequal_lengths({place: " × ".join(map(str, each.shape)) for place, each in columns.items() if each.ndim})
    flat = {place: np.broadcast_to(each, shape).reshape(-1) if each.ndim else each for place, each in aligned.items()}
    results = function(Given(flat, int(np.prod(shape))))
    return {name: _restored(output, shape) for name, output in results.items()}


def _common_shape(*shapes: Shape) -> Shape | None:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        return None


def _aligned(place: Place, column: np.ndarray, widest: Shape) -> np.ndarray:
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
    records = np.stack(list(output.values()), axis=1).view([(part, np.float32) for part in output]).reshape(shape)
    return records.view(vector.MomentumNumpy4D if len(output) == 4 else vector.MomentumNumpy2D)
