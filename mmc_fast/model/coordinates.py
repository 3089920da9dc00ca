"""The coordinates in which a momentum or a position may be given, and how they convert."""

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import LARGEST_ETA, LARGEST_MOMENTUM, LARGEST_PHI, SENTINELS, SMALLEST_MOMENTUM
from mmc_fast.model.events import Column, Columns
from mmc_fast.model.fields import Field

FLOAT32_DIGITS = 9  # the most that a float32 takes as text
POLAR, CARTESIAN = ("pt", "eta", "phi"), ("px", "py", "pz")
MET_POLAR, MET_CARTESIAN = ("pt", "phi"), ("x", "y")


class Coordinates(NamedTuple):
    """The systems in which one kind of vector may be given. A calculation gets the first.

    `convert` takes the given fields, and those together with the nominal ones. It returns the first system's fields,
    unless nothing needs converting.
    """

    systems: tuple[tuple[Field, ...], ...]
    convert: Callable[[Columns, Columns], Columns] | None = None


def _momentum(given: Columns, fields: Columns) -> Columns:
    if given.keys().isdisjoint(CARTESIAN):
        return {}
    return to_polar(given if given.keys() >= set(CARTESIAN) else to_cartesian(fields) | given)


def _transverse_momentum(given: Columns, fields: Columns) -> Columns:
    if given.keys().isdisjoint(MET_POLAR):
        return {}
    pt, phi = given.get("pt"), given.get("phi")
    if pt is None or phi is None:
        x, y = without_sentinels(fields["x"]), without_sentinels(fields["y"])
        pt, phi = np.hypot(x, y) if pt is None else pt, np.arctan2(y, x) if phi is None else phi
    pt = np.where((pt >= 0) & (abs(phi) <= LARGEST_PHI), without_sentinels(pt), np.nan)
    return {"x": pt * np.cos(phi), "y": pt * np.sin(phi)}


def _component(name: str, *spellings: str) -> Field:
    return Field(name, "energy", spellings, is_component=True)


PT = Field("pt", "energy", ("fPt", "fRho"), limits=(SMALLEST_MOMENTUM, LARGEST_MOMENTUM), scales=True)
ETA = Field("eta", "", ("fEta",), limits=(-LARGEST_ETA, LARGEST_ETA))
PHI = Field("phi", "", ("fPhi",), limits=(-LARGEST_PHI, LARGEST_PHI))
MOMENTUM = Coordinates(
    ((PT, ETA, PHI), (_component("px", "x", "fX"), _component("py", "y", "fY"), _component("pz", "z", "fZ"))), _momentum
)
TRANSVERSE_MOMENTUM = Coordinates(
    ((_component("x", "px", "fX"), _component("y", "py", "fY")), (Field("pt", "energy", ("fPt", "fRho", "fR")), PHI)),
    _transverse_momentum,
)
POSITION = Coordinates((tuple(Field(x, "length", (f"f{x.upper()}",), math.nan, is_component=True) for x in "xyz"),))


def without_sentinels(column: Column) -> Column:
    """Return the column with NaN for each sentinel, which arithmetic on it would hide."""
    is_sentinel = functools.reduce(operator.or_, (column == np.float32(each) for each in SENTINELS))
    return np.where(is_sentinel, np.nan, column)


def as_complex(x: Column, y: Column) -> Column:
    """Return a transverse vector as x + iy, which is NaN where either is a sentinel."""
    return np.asarray(without_sentinels(x) + 1j * without_sentinels(y))


def to_polar(fields: Columns) -> Columns:
    px, py, pz = (without_sentinels(np.asarray(fields[name], float)) for name in CARTESIAN)
    pt = np.hypot(px, py)
    return {"pt": pt, "eta": np.arcsinh(pz / pt), "phi": np.arctan2(py, px)}


def to_cartesian(fields: Columns) -> Columns:
    pt, eta, phi = (np.asarray(fields[name], float) for name in POLAR)
    pt = without_sentinels(pt)
    return {"px": pt * np.cos(phi), "py": pt * np.sin(phi), "pz": pt * np.sinh(eta)}


def mass_from_energy(energy: Column, pt: Column, eta: Column) -> Column:
    """Return the mass. It is zero where E² − p² is within its rounding, so that it counts as not measured."""
    energy, eta = np.asarray(energy, float), np.asarray(eta, float)
    mass2 = energy**2 - (pt * np.cosh(eta)) ** 2
    # E, pT and η are each rounded, and so were the steps that gave E.
    in_steps = mass2 / ((4 + abs(eta)) * energy**2)
    is_rounding = np.asarray(in_steps < np.finfo(np.float32).eps)
    suspects = np.broadcast_to(energy, is_rounding.shape)[is_rounding]
    is_rounding[is_rounding] = _was_float32(suspects) | (in_steps[is_rounding] < np.finfo(float).eps * 16)
    return np.where(is_rounding, 0.0, np.sqrt(mass2))


def _was_float32(energy: Column) -> Column:
    """Return whether each value was once a float32, even if it was widened, turned from MeV to GeV, or printed."""
    exact_forms = (energy.astype(np.float32), (1e3 * energy).astype(np.float32).astype(float) / 1e3)
    last_digit = 10 ** (np.ceil(np.log10(abs(energy))) - FLOAT32_DIGITS)
    printed = np.rint(energy / last_digit) * last_digit
    return np.any([abs(form / energy - 1) < 1e-15 for form in (*exact_forms, printed)], axis=0)
