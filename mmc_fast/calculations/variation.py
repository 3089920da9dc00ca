"""The `Variation` that users write. It has keywords for every object that some calculation declares."""

import dataclasses
import numbers
import re
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from mmc_fast.calculations.request import all_objects
from mmc_fast.common.checks import check_number
from mmc_fast.errors import InputError
from mmc_fast.model.fields import Field


def adjustment_fields() -> dict[str, Field]:
    return {row.name: row for each in all_objects().values() for row in each.adjustments}


def variation_fields() -> Any:
    """Return a dataclass with a field for each adjustment and each object."""
    types = dict.fromkeys(adjustment_fields(), ArrayLike | None) | dict.fromkeys(all_objects(), object)
    return dataclasses.make_dataclass("Fields", [(*each, None) for each in types.items()], frozen=True, kw_only=True)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Variation(variation_fields()):  # type: ignore[misc]
    """One systematic change of the inputs. Each number may also be an array with a value for each event.

    For files, name columns in place of arrays: `Variation(scale2="tau_scale_up", met={"pt": "MET_pt_up"})`.

    First, the fields that you give for an object, such as `tau1` or `met`, replace the nominal ones. They may be in any
    coordinates, and a field that could have no effect is an error. Then MET is multiplied by `met_scale`, and moved by
    `met_shift_x` and `met_shift_y`. Its resolution is multiplied by `resolution_scale`. Last, each leg's pT and mass
    are multiplied by `scale1` or `scale2`, and MET loses the momentum that the leg gains.
    """

    def __post_init__(self) -> None:
        rows = adjustment_fields()
        for name, value in changes_of(self).items():
            if isinstance(value, numbers.Number) and name in rows and (limits := rows[name].limits):
                check_number(name, value, *limits)


def changes_of(variation: Variation) -> dict[str, Any]:
    """Return the keywords that the variation was given."""
    return {name: value for name, value in vars(variation).items() if value is not None}


def check_variations(variations: Mapping[str, Variation]) -> None:
    for name, variation in variations.items():
        if not (isinstance(name, str) and re.fullmatch(r"\w+", name, re.ASCII) and isinstance(variation, Variation)):
            raise InputError(
                "variations must map names to Variation objects, and a name may hold only letters, digits and _;"
                f" check {name!r}"
            )
