"""NumPy arrays and scalars, broadcast by NumPy's rules."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmc_fast.arrays.flat import Calculation
from mmc_fast.errors import InputError


def unequal_lengths(sizes: Mapping[str, object]) -> InputError:
    names: dict[object, list[str]] = {}
    for name, size in sizes.items():
        names.setdefault(size, []).append(name)
    listing = "; ".join(f"{size} for {', '.join(group)}" for size, group in names.items())
    return InputError(f"the fields have unequal lengths: {listing}. Apply the same selection to all of them")


def calculate(calculation: Calculation, columns: dict[str, np.ndarray]) -> dict[str, Any]:
    shapes = {name: column.shape for name, column in columns.items() if column.ndim}
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise unequal_lengths({name: " × ".join(map(str, each)) for name, each in shapes.items()}) from None
    flat = {
        name: np.broadcast_to(column, shape).reshape(-1) if column.ndim else column for name, column in columns.items()
    }

    def restore(output: Any) -> Any:
        if isinstance(output, np.ndarray):
            return output.reshape(shape)[()]
        import vector

        if not shape:
            return vector.obj(**{part: column.item() for part, column in output.items()})
        return vector.array({part: column.reshape(shape) for part, column in output.items()})

    return {name: restore(output) for name, output in calculation(flat, int(np.prod(shape))).items()}
