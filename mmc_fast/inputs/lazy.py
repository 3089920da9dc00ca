"""Call a function on awkward arrays that may hold no values yet: those of dask-awkward, and coffea's typetracers."""

import functools
from collections.abc import Callable

import awkward as ak

from mmc_fast.common.traps import without_traps
from mmc_fast.inputs.containers import AnyColumn, is_lazy


def apply(function: Callable[..., ak.Array], *arrays: AnyColumn, label: str) -> ak.Array:
    """Return the function of the arrays, which is lazy if they are. The function only ever sees real values."""
    if not any(map(is_lazy, arrays)):
        return _on_values(function, *arrays)
    import dask_awkward

    task = functools.partial(_on_values, function)
    return dask_awkward.map_partitions(task, *arrays, label=label, output_divisions=1)


@without_traps()
def _on_values(function: Callable[..., ak.Array], *arrays: AnyColumn) -> ak.Array:
    if ak.backend(*arrays) != "typetracer":
        return function(*arrays)
    # Emptying a typetracer marks it as needed, which is how coffea and Dask learn which branches to read.
    result = function(*(ak.typetracer.length_zero_if_typetracer(ak.Array(each))[:0] for each in arrays))
    return ak.Array(result.layout.to_typetracer(forget_length=True), behavior=result.behavior)
