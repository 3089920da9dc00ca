"""One module for each kind of container: flatten, calculate, restore the structure."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from mmc_fast.arrays.calculation import Results
from mmc_fast.arrays.containers import AnyColumn, is_awkward, is_lazy
from mmc_fast.events.assembly import Given
from mmc_fast.events.model import Place

OnFlatColumns: TypeAlias = Callable[[Given], Results]


def calculate(function: OnFlatColumns, columns: Mapping[Place, AnyColumn]) -> Any:
    if any(map(is_lazy, columns.values())):
        name = "dask"
    elif any(map(is_awkward, columns.values())):
        name = "awkward"
    else:
        name = "numpy"
    return importlib.import_module(f"{__name__}.{name}").calculate(function, columns)


def flatten(columns: Mapping[Place, AnyColumn]) -> Given:
    """Broadcast, without the missing values, and computed if they are lazy."""
    if any(map(is_lazy, columns.values())):
        columns = dict(zip(columns, importlib.import_module("dask").compute(*columns.values()), strict=True))
    seen: list[Given] = []

    def keep(given: Given) -> Results:
        seen.append(given)
        return {"nothing": np.zeros(given.count)}

    calculate(keep, columns)
    return seen[0]
