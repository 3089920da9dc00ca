"""Notice lengths in other units than cm by their size."""

from collections.abc import Iterator

import numpy as np

from mmc_fast.constants import TAU_DECAY_LENGTH, TAU_MASS
from mmc_fast.inputs.mistakes.evidence import Finding, thinned
from mmc_fast.inputs.mistakes.seen import AllSeen
from mmc_fast.inputs.mistakes.sizes import Limits, Misfit, of_misfits, outside, typical_size
from mmc_fast.model.coordinates import without_sentinels
from mmc_fast.model.decays import SYMMETRIC
from mmc_fast.model.events import LEGS, Columns

# In cm. A τ's impact parameter is about 0.005 at any energy. A fake's is often far longer, and a prompt lepton's is as
# short as the tracker's error.
IMPACT = Limits(2e-4, 0.022, chance=0.4)
D0 = Limits(1e-4, 0.016, chance=0.4)  # it is one of an impact parameter's two components
LIFETIME = Limits(0.2, 4.5, chance=0.4)  # in units of the τ's mean, if it had only the visible momentum
ERROR = Limits(1e-4, 0.011, chance=0.3, may_repeat=True)
USUAL_ERROR = ERROR._replace(lowest=3e-4, can_prove=False)  # only a later collider's tracker is better
ROWS_EXAMINED = 500  # of which a fifth have a vertex
MEASURED = ("ip_", "sv_", "d0", "dxy", "z0")


def wrong_lengths(seen: AllSeen) -> Iterator[Finding]:
    primary = seen["primary_vertex", ""].given if ("primary_vertex", "") in seen else {}
    misfits = list[Misfit]()
    for variation in dict.fromkeys(variation for _, variation in seen):
        moved = seen.get(("primary_vertex", variation))
        vertex = primary | moved.given if moved else primary
        for name in LEGS:
            varied = seen.get((name, variation))
            leg = varied or seen[name, ""]
            if moved or (varied and any(field.startswith(MEASURED) for field in varied.given)):
                misfits += _misfits((moved or leg).named(name), leg.whole, vertex)
    position = "A decay vertex is a position, as the primary vertex is"
    yield from of_misfits(
        "lengths",
        "cm",
        misfits,
        f'say what they are in, as with length_units="mm". {position}',
        f'say what they are in, as with length_units = "mm" at the top of a layout. {position}',
    )
    vertices = (each.whole["sv_x"] * each.whole.get("has_sv", 1) for each in seen.values() if "sv_x" in each.whole)
    if not primary and any((abs(each) > 0).any() for each in vertices):
        yield Finding(
            "primary vertex",
            "the decay vertices are not used, as there is no primary vertex",
            "pass it as primary_vertex=, with x, y and z of 0 if the decay vertices are measured from it",
            "name its columns in a layout, as x, y and z under [primary_vertex]",
        )


def _misfits(label: str, leg: Columns, primary_vertex: Columns) -> Iterator[Misfit]:
    leg = thinned(leg, ROWS_EXAMINED)
    if (impact := _rows(leg, "ip_")) is not None:
        length = np.linalg.norm(impact, axis=-1)
        yield from outside(f"the impact parameter of {label}", length, IMPACT)
        if "ip_significance" in leg:  # the errors of fakes' tracks vary less than their distances
            yield from _of_errors(f"the impact parameter's error of {label}", length / leg["ip_significance"])
    if "d0" in leg:
        for name, share in (("d0", 1), ("z0", 1 / np.cosh(leg["eta"]))):
            if name in leg:
                yield from outside(f"the {name} of {label}", without_sentinels(leg[name]) * share, D0)
            if (error := leg.get(f"{name}_error")) is not None:
                yield from _of_errors(f"the {name}_error of {label}", error * share)
    vertex = _rows(leg, "sv_")
    primary = _rows(thinned(primary_vertex, ROWS_EXAMINED), "")
    has_vertex = leg.get("has_sv", 1) > 0
    if vertex is not None and primary is not None:
        path = np.linalg.norm(vertex - primary, axis=-1) * (has_vertex & vertex.any(axis=-1))
        mean = TAU_DECAY_LENGTH / TAU_MASS * leg["pt"] * np.cosh(leg["eta"])
        for misfit in outside(f"the flight path of {label}", path / mean, LIFETIME):
            yield misfit._replace(size=typical_size(path))
    for name, is_there in (("ip", True), ("sv", has_vertex)):
        if all(f"{name}_cov_{axes}" in leg for axes in SYMMETRIC):
            yield from _of_errors(f"the error from {name}_cov of {label}", _middle_error(leg, name) * is_there)


def _of_errors(subject: str, errors: np.ndarray) -> list[Misfit]:
    errors = np.where(errors > 0, errors, 0)
    return outside(subject, errors, ERROR) or outside(subject, errors, USUAL_ERROR)


def _rows(fields: Columns, prefix: str) -> np.ndarray | None:
    columns = [fields[prefix + axis] for axis in "xyz" if prefix + axis in fields]
    if len(columns) < 3:
        return None
    rows = without_sentinels(np.stack(np.broadcast_arrays(*columns), axis=-1).astype(float))
    is_placeholder = (rows[..., 0] == rows[..., 1]) & (rows[..., 1] == rows[..., 2]) & (rows[..., 0] != 0)
    return np.where(is_placeholder[..., None], np.nan, rows)


def _middle_error(leg: Columns, name: str) -> np.ndarray:
    """Return the middle one of three principal errors, which is across the τ whatever the one along it is."""
    elements = np.broadcast_arrays(*(without_sentinels(leg[f"{name}_cov_{axes}"]) for axes in SYMMETRIC))
    matrices = np.zeros((*elements[0].shape, 3, 3))
    for (i, j), element in zip(SYMMETRIC.values(), elements, strict=True):
        matrices[..., i, j] = np.where(np.isfinite(element), element, 0)
    return np.sqrt(np.linalg.eigvalsh(matrices)[..., 1])
