"""dask-awkward arrays, which stay lazy."""

from collections.abc import Mapping
from dataclasses import dataclass

import dask_awkward

from mmc_fast.arrays.backends import awkward
from mmc_fast.arrays.calculation import OnFlatColumns
from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import AnyColumn, is_lazy
from mmc_fast.model.events import Place


@dataclass(frozen=True)
class _OnePartition:
    function: OnFlatColumns
    scalars: dict[Place, AnyColumn]
    places: tuple[Place, ...]

    def __call__(self, *arrays: AnyColumn) -> AnyColumn:
        return awkward.calculate(self.function, self.scalars | dict(zip(self.places, arrays, strict=True)))


def calculate(function: OnFlatColumns, columns: Mapping[Place, AnyColumn]) -> dask_awkward.Array:
    lazy = {name: column for name, column in columns.items() if is_lazy(column)}
    scalars = {name: column for name, column in columns.items() if name not in lazy}
    if eager := [str(name) for name, column in scalars.items() if column.ndim]:
        raise InputError(
            f"{', '.join(eager)} must be lazy like the other fields, or scalar; see dask_awkward.from_awkward"
        )
    task = _OnePartition(function, scalars, tuple(lazy))
    return dask_awkward.map_partitions(task, *lazy.values(), label="mmc-fast", output_divisions=1)


def computed(columns: Mapping[Place, AnyColumn]) -> dict[Place, AnyColumn]:
    from dask.base import compute  # it comes with dask-awkward

    return dict(zip(columns, compute(*columns.values()), strict=True))
