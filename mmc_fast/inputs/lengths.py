"""Lengths in other units than cm: convert them, or notice them by their size."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmc_fast.constants import TAU_DECAY_LENGTH, TAU_MASS
from mmc_fast.inputs.units import Misfit, outside, thinned, typical_size
from mmc_fast.model.coordinates import without_sentinels
from mmc_fast.model.decays import SYMMETRIC
from mmc_fast.model.events import Columns, InputColumns
from mmc_fast.model.objects import Objects

# The limits of a median, in cm. A τ's impact parameter is about 0.005 at any energy, and a tracker's errors 0.002.
IMPACT_LIMITS, ERROR_LIMITS = (5e-4, 0.022), (3e-4, 0.011)
D0_LIMITS = (3e-4, 0.016)  # it is one of an impact parameter's two components
LIFETIME_LIMITS = (0.05, 4.5)  # in units of the τ's mean, if it had only the visible momentum
ROWS_EXAMINED = 300  # of which a fifth have a vertex
SAMPLE, ROOM_FOR_FEW = 20, 15.0  # fewer values than a sample scatter so much that the limits are wider


def in_cm(given: InputColumns, objects: Objects, unit: float) -> InputColumns:
    """Return the columns with their lengths in cm. `unit` is the one that they have, in cm."""
    columns = dict(given.columns)
    for place, column in given.columns.items():
        row = objects[place.object].accepted.get(place.field) if place.object in objects else None
        if row and row.dimension == "length":
            columns[place] = np.asarray(without_sentinels(column) * unit**row.power)
    return replace(given, columns=columns)


def length_misfits(label: str, leg: Columns, primary_vertex: Columns) -> Iterator[Misfit]:
    leg, primary_vertex = thinned(leg, ROWS_EXAMINED), thinned(primary_vertex, ROWS_EXAMINED)
    if (impact := _rows(leg, "ip_")) is not None:
        length = np.linalg.norm(impact, axis=-1)
        misfits = _misfit(f"the impact parameter of {label}", length, IMPACT_LIMITS)
        if not misfits and "ip_significance" in leg:  # the errors of fakes' tracks vary less than their distances
            misfits = _misfit(f"the impact parameter's error of {label}", length / leg["ip_significance"], ERROR_LIMITS)
        yield from misfits
    elif "d0" in leg:
        yield from _misfit(f"the d0 of {label}", leg["d0"], D0_LIMITS)
        yield from _misfit(f"the z0 of {label}", leg.get("z0", np.empty(0)) / np.cosh(leg["eta"]), D0_LIMITS)
        for name, share in (("d0_error", 1), ("z0_error", 1 / np.cosh(leg["eta"]))):
            yield from _misfit(f"the {name} of {label}", leg[name] * share, ERROR_LIMITS) if name in leg else ()
    vertex, primary, has_vertex = _rows(leg, "sv_"), _rows(primary_vertex, ""), leg.get("has_sv", 1) > 0
    if vertex is not None and primary is not None:
        path = np.linalg.norm(vertex - primary, axis=-1) * (has_vertex & vertex.any(axis=-1))
        mean = TAU_DECAY_LENGTH / TAU_MASS * leg["pt"] * np.cosh(leg["eta"])
        for misfit in _misfit(f"the flight path of {label}", path / mean, LIFETIME_LIMITS):
            yield misfit._replace(size=typical_size([path]))
    for name, is_there in (("ip", True), ("sv", has_vertex)):
        if all(f"{name}_cov_{axes}" in leg for axes in SYMMETRIC):
            errors = _middle_error(leg, name) * is_there
            yield from _misfit(f"the error from {name}_cov of {label}", errors, ERROR_LIMITS)


def _rows(fields: Columns, prefix: str) -> np.ndarray | None:
    columns = [fields[prefix + axis] for axis in "xyz" if prefix + axis in fields]
    return np.stack(np.broadcast_arrays(*columns), axis=-1).astype(float) if len(columns) == 3 else None


def _middle_error(leg: Columns, name: str) -> np.ndarray:
    """Return the middle one of three principal errors, which is across the τ whatever the one along it is."""
    elements = np.broadcast_arrays(*(leg[f"{name}_cov_{axes}"] for axes in SYMMETRIC))
    matrices = np.zeros((*elements[0].shape, 3, 3))
    for (i, j), element in zip(SYMMETRIC.values(), elements, strict=True):
        matrices[..., i, j] = np.where(np.isfinite(element), element, 0)
    return np.sqrt(np.linalg.eigvalsh(matrices)[..., 1])


def _misfit(subject: str, values: np.ndarray, limits: tuple[float, float]) -> list[Misfit]:
    room = 1 if np.count_nonzero(abs(values) > 0) >= SAMPLE else ROOM_FOR_FEW
    return outside(subject, typical_size([values]), limits[0] / room, limits[1] * room)
