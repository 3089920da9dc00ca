"""Coordinates that a container holds beside those in use. If they disagree, one set is most likely stale."""

from collections.abc import Mapping

import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import AnyColumn, Container, as_column, is_awkward, is_lazy
from mmc_fast.model.objects import COVARIANCE, LEG_CARTESIAN, LEG_POLAR, MET_CARTESIAN, MET_POLAR


def redundant_coordinates(container: Container, in_use: Mapping[str, AnyColumn]) -> dict[str, AnyColumn]:
    """By the container's names for them. None can change the shape or the kind of the result."""
    if in_use.keys() >= set(container.names):
        return {}
    is_leg = "eta" in in_use or "pz" in in_use
    fields = [*LEG_POLAR, *LEG_CARTESIAN, "energy"] if is_leg else [*MET_CARTESIAN, *MET_POLAR]
    fields += [field for field in COVARIANCE if field in in_use]
    if is_leg and not container.stores("px"):
        fields.remove("py")  # a lone y is the rapidity
    widest, redundant = max(in_use.values(), key=lambda column: column.ndim), {}
    for field in fields:
        names = [name for name in container.spellings(field) if name in container.names]
        for name in names[1:] if field in in_use else names:
            if (column := _comparable(container.source[name], widest)) is not None:
                redundant[name] = column
    return redundant


def _comparable(value: object, other: AnyColumn) -> "AnyColumn | None":
    try:
        column = as_column("", value)
    except InputError:
        return None
    if column.ndim == 0:
        return column
    if column.ndim != other.ndim or is_lazy(column) != is_lazy(other):
        return None
    if not is_awkward(column):
        return column if column.shape == ((len(other),) if is_awkward(other) else other.shape) else None
    import awkward as ak

    if ak.fields(column) or not (is_lazy(column) or ak.backend(column) == "typetracer" or len(column) == len(other)):
        return None
    filled = ak.fill_none(column, np.nan)
    return filled if is_awkward(other) else ak.to_numpy(filled)
