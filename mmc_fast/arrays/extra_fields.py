"""Fields beyond the momenta. Whatever they hold, they never change the result's shape, or make it missing."""

import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import AnyColumn, is_awkward
from mmc_fast.model.events import Place
from mmc_fast.model.objects import Field


def extra_column(place: Place, row: Field, column: AnyColumn, axes: int) -> AnyColumn:
    """`axes` are those of the momentum that it goes with. A missing number is NaN."""
    if row.is_list and not axes < column.ndim <= max(axes, 1) + 1:
        raise InputError(f"{place} must hold one list of numbers for each particle; check its shape")
    if not row.is_list and column.ndim > max(axes, 1):
        raise InputError(f"{place} must hold one number for each particle, not a list; choose one of its entries")
    if not is_awkward(column):
        return column
    import awkward as ak

    return ak.fill_none(column, np.nan, axis=-1)
