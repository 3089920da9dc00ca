"""Systematic variations: the same events again, shifted or with other columns."""

import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmc_fast.arrays.fields import COVARIANCE, Container, as_column, labelled
from mmc_fast.errors import InputError
from mmc_fast.kernels.blocks import LEG_FIELDS, UNKNOWN_MASS
from mmc_fast.kernels.validation import LARGEST_MOMENTUM, MET_SENTINELS
from mmc_fast.settings import check_number

SHIFTS = ("scale1", "scale2", "met_scale", "met_shift_x", "met_shift_y", "resolution_scale")
REPLACEABLE = {"tau1": LEG_FIELDS, "tau2": LEG_FIELDS, "met": ("x", "y", "pt", "phi", *COVARIANCE, "sum_et")}


@dataclass(frozen=True, kw_only=True)
class Variation:
    """One named shift of the inputs. Each number may also be an array with a value for each event.

    For files, name columns in place of arrays: `Variation(scale2="tau_scale_up", met={"pt": "MET_pt_up"})`.

    `tau1`, `tau2` and `met` hold fields that replace the nominal ones as they are. Then MET is multiplied by
    `met_scale` and moved by `met_shift_x` and `met_shift_y`, its σ is multiplied by `resolution_scale`, and each
    leg's pT and mass by `scale1` or `scale2`. What a leg gains by its scale, MET loses.
    """

    scale1: Any = None
    scale2: Any = None
    met_scale: Any = None
    met_shift_x: Any = None
    met_shift_y: Any = None
    resolution_scale: Any = None
    tau1: Any = None
    tau2: Any = None
    met: Any = None

    def __post_init__(self) -> None:
        for name in SHIFTS:
            if isinstance(value := getattr(self, name), numbers.Number):
                check_number(name, value, *((0, 100) if "scale" in name else (-LARGEST_MOMENTUM, LARGEST_MOMENTUM)))


def variation_columns(name: str, variation: Variation, nominal: dict[str, Any]) -> dict[str, Any]:
    """The columns that the variation adds to the nominal ones, or puts in their place."""
    if not (isinstance(name, str) and re.fullmatch(r"\w+", name, re.ASCII) and isinstance(variation, Variation)):
        raise InputError(f"variations maps names of letters, digits and _ to Variation objects; check {name!r}")
    shifts = {shift: as_column(shift, value) for shift in SHIFTS if (value := getattr(variation, shift)) is not None}
    columns = labelled("shift", shifts)
    for label, fields in REPLACEABLE.items():
        if getattr(variation, label) is not None:
            container = Container(f"{label} of the variation {name!r}", getattr(variation, label))
            found = {field: column for field in fields if (column := container.find(field)) is not None}
            usable = {field: column for field, column in found.items() if f"{label}.{field}" in nominal}
            # A whole MET vector in the other coordinates serves as well.
            for pair in (("x", "y"), ("pt", "phi")):
                if label == "met" and set(pair) <= set(found) and not {"x", "y", "pt", "phi"} & set(usable):
                    usable |= {field: found[field] for field in pair}
            if not usable:
                used = ", ".join(key.split(".")[1] for key in nominal if key.startswith(f"{label}."))
                raise InputError(f"{container.label} replaces none of the fields in use, which are {used}")
            columns |= labelled(label, usable)
    return columns


def shifted(inputs: dict[str, np.ndarray], shifts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The kernel's flat inputs after the shifts."""
    inputs = dict(inputs)
    for axis in "xy":
        component = np.where(np.isin(inputs[f"met_{axis}"], MET_SENTINELS), np.nan, inputs[f"met_{axis}"])
        inputs[f"met_{axis}"] = component * shifts.get("met_scale", 1) + shifts.get(f"met_shift_{axis}", 0)
    if "resolution_scale" in shifts:
        inputs |= {f"met_{field}": inputs[f"met_{field}"] * shifts["resolution_scale"] ** 2 for field in COVARIANCE}
    for leg in "12":
        if (scale := shifts.get(f"scale{leg}")) is not None:
            pt, phi = inputs[f"tau{leg}_pt"], inputs[f"tau{leg}_phi"]
            inputs["met_x"] = inputs["met_x"] - (scale - 1) * pt * np.cos(phi)
            inputs["met_y"] = inputs["met_y"] - (scale - 1) * pt * np.sin(phi)
            mass = inputs[f"tau{leg}_mass"]
            inputs |= {f"tau{leg}_pt": pt * scale, f"tau{leg}_mass": np.where(mass == UNKNOWN_MASS, mass, mass * scale)}
    return {name: np.asarray(column) for name, column in inputs.items()}
