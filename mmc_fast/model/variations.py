"""Systematic variations: the same events again, shifted or with other columns."""

import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmc_fast.checks import check_number
from mmc_fast.constants import LARGEST_FACTOR, LARGEST_MOMENTUM, UNKNOWN_MASS
from mmc_fast.errors import InputError, nearest
from mmc_fast.model.coordinates import to_leg, to_met, without_sentinels
from mmc_fast.model.events import Column, Columns, Events
from mmc_fast.model.objects import COORDINATES, COVARIANCE, SHIFT_FIELDS, Inputs, held_by


@dataclass(frozen=True, kw_only=True)
class Variation:
    """One systematic change of the inputs. Each number may also be an array with a value for each event.

    For files, name columns in place of arrays: `Variation(scale2="tau_scale_up", met={"pt": "MET_pt_up"})`.

    First, the fields in `tau1`, `tau2` and `met` replace the nominal ones. They may be in either coordinates, and a
    field that could have no effect is an error. Then MET is multiplied by `met_scale`, and moved by `met_shift_x` and
    `met_shift_y`. Its resolution is multiplied by `resolution_scale`. Last, each leg's pT and mass are multiplied by
    `scale1` or `scale2`, and MET loses the momentum that the leg gains.
    """

    scale1: ArrayLike | None = None
    scale2: ArrayLike | None = None
    met_scale: ArrayLike | None = None
    met_shift_x: ArrayLike | None = None
    met_shift_y: ArrayLike | None = None
    resolution_scale: ArrayLike | None = None
    tau1: object = None
    tau2: object = None
    met: object = None

    def __post_init__(self) -> None:
        for name, value in shifts_of(self).items():
            if isinstance(value, numbers.Number):
                check_number(name, value, *_limits(name))


def _limits(shift: str) -> tuple[float, float]:
    return (-LARGEST_MOMENTUM, LARGEST_MOMENTUM) if SHIFT_FIELDS[shift].dimension else (0, LARGEST_FACTOR)


def shifts_of(variation: Variation) -> dict[str, ArrayLike]:
    return {name: value for name in SHIFT_FIELDS if (value := getattr(variation, name)) is not None}


def replacements_of(variation: Variation) -> dict[str, Any]:
    return {part: value for part in COORDINATES if (value := getattr(variation, part)) is not None}


def check_variations(variations: Mapping[str, Variation]) -> None:
    for name, variation in variations.items():
        if not (isinstance(name, str) and re.fullmatch(r"\w+", name, re.ASCII) and isinstance(variation, Variation)):
            raise InputError(
                "variations must map names to Variation objects, and a name may hold only letters, digits and _;"
                f" check {name!r}"
            )


def replaceable(part: str, nominal: Collection[str], inputs: Inputs) -> list[str]:
    """The fields that take effect in a variation, given those that the nominal part uses."""
    momentum = [name for names in COORDINATES[part] for name in names]
    if part == "met":
        resolution = [name for name in (*COVARIANCE, "sum_et") if name in nominal]
        return [*momentum, *resolution, *held_by("met", inputs.extra)]
    return list(dict.fromkeys([*momentum, *inputs.declared[part], "energy"]))


def check_replacement(label: str, part: str, given: Collection[str], usable: list[str]) -> None:
    listing = ", ".join(usable)
    if not set(given) & set(usable):
        hints = "".join(nearest(name, usable) for name in list(given)[:1])
        raise InputError(f"{label} replaces none of the fields in use{hints}, which are {listing}")
    for name in given:
        if name not in usable:
            why = "the resolution in use does not depend on it" if name in (*COVARIANCE, "sum_et") else "it is unknown"
            raise InputError(
                f"{label} has the field {name!r}{nearest(name, usable)}, which would have no effect, as {why};"
                f" drop it, or use one of {listing}"
            )
    for one, other in (COORDINATES[part], (["mass"], ["energy"])):
        if (first := set(one) & set(given)) and (second := set(other) & set(given)):
            raise InputError(f"{label} has both {min(first)} and {min(second)}, and only one can take effect; drop one")


@dataclass(frozen=True)
class Change:
    """What a `Variation` does, once its columns are flat: a function from events to events."""

    tau1: Columns
    tau2: Columns
    met: Columns
    event: Columns
    shifts: Columns
    scaling: tuple[str, ...]  # the legs' fields that follow an energy scale

    def __call__(self, events: Events) -> Events:
        with np.errstate(all="ignore"):
            tau1, tau2 = to_leg(self.tau1, events.tau1), to_leg(self.tau2, events.tau2)
            met, event = to_met(self.met, events.met), events.event | self.event
            replaced = replace(events, tau1=tau1, tau2=tau2, met=met, event=event)
            return self._shifted(replaced) if self.shifts else replaced

    def _shifted(self, events: Events) -> Events:
        given = {name: _valid(name, column) for name, column in self.shifts.items()}
        shifts = {name: row.default for name, row in SHIFT_FIELDS.items()} | given
        x = without_sentinels(events.met["x"]) * shifts["met_scale"] + shifts["met_shift_x"]
        y = without_sentinels(events.met["y"]) * shifts["met_scale"] + shifts["met_shift_y"]
        legs = [events.tau1, events.tau2]
        for number, leg in enumerate(legs):
            if (scale := given.get(f"scale{number + 1}")) is not None:
                gain = (scale - 1) * leg["pt"]
                x, y = x - gain * np.cos(leg["phi"]), y - gain * np.sin(leg["phi"])
                legs[number] = leg | {name: np.asarray(leg[name] * scale) for name in self.scaling}
                legs[number]["mass"] = np.where(leg["mass"] == UNKNOWN_MASS, leg["mass"], legs[number]["mass"])
        met = {"x": x, "y": y}
        if (scale := given.get("resolution_scale")) is not None:
            met |= {name: events.met[name] * scale**2 for name in COVARIANCE}
        return replace(events, tau1=legs[0], tau2=legs[1], met=to_met(met, events.met))


def _valid(shift: str, column: Column) -> Column:
    """NaN for a sentinel or a value out of range, so that its event is flagged."""
    low, high = _limits(shift)
    return np.where((column >= low) & (column <= high), without_sentinels(column), np.nan)
