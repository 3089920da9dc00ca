"""dask-awkward arrays, which stay lazy."""

from dataclasses import dataclass
from typing import Any

import dask_awkward

from mmc_fast.arrays.backends import awkward
from mmc_fast.arrays.fields import is_lazy
from mmc_fast.arrays.flat import Calculation
from mmc_fast.errors import InputError


@dataclass(frozen=True)
class _OnePartition:
    calculation: Calculation
    scalars: dict[str, Any]
    names: tuple[str, ...]

    def __call__(self, *arrays: Any) -> Any:
        return awkward.calculate(self.calculation, self.scalars | dict(zip(self.names, arrays, strict=True)))


def calculate(calculation: Calculation, columns: dict[str, Any]) -> Any:
    lazy = {name: column for name, column in columns.items() if is_lazy(column)}
    scalars = {name: column for name, column in columns.items() if name not in lazy}
    if eager := [name for name, column in scalars.items() if column.ndim]:
        raise InputError(
            f"{', '.join(eager)} must be lazy like the other fields, or scalar; see dask_awkward.from_awkward"
        )
    task = _OnePartition(calculation, scalars, tuple(lazy))
    return dask_awkward.map_partitions(task, *lazy.values(), label="mmc-fast", output_divisions=1)
