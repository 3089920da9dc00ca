"""Choose the back end. Each is imported only if it is needed, as awkward and Dask are slow to import."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from mmc_fast.arrays.backends import numpy
from mmc_fast.arrays.calculation import OnFlatColumns
from mmc_fast.inputs.containers import AnyColumn, is_awkward, is_lazy
from mmc_fast.model.assembly import InputColumns
from mmc_fast.model.events import Place

if TYPE_CHECKING:
    import awkward as ak


def calculate(function: OnFlatColumns, columns: Mapping[Place, AnyColumn]) -> "dict[str, object] | ak.Array":
    if any(map(is_lazy, columns.values())):
        from mmc_fast.arrays.backends import dask

        return dask.calculate(function, columns)
    if any(map(is_awkward, columns.values())):
        from mmc_fast.arrays.backends import awkward

        return awkward.calculate(function, columns)
    return numpy.calculate(function, columns)


def flatten(columns: Mapping[Place, AnyColumn]) -> InputColumns:
    """Broadcast, without the missing values, and computed if they are lazy."""
    if any(map(is_lazy, columns.values())):
        from mmc_fast.arrays.backends import dask

        columns = dask.computed(columns)
    if any(map(is_awkward, columns.values())):
        from mmc_fast.arrays.backends import awkward

        return awkward.flatten(columns)
    return numpy.flatten(columns)[0]
