"""Apply a systematic variation to events."""

import numpy as np

from mmc_fast.constants import UNKNOWN_MASS
from mmc_fast.model.assembly import converted, valid
from mmc_fast.model.coordinates import MET_POLAR, without_sentinels
from mmc_fast.model.events import Columns, Events, InputColumns
from mmc_fast.model.objects import COVARIANCE, MET, Objects
from mmc_fast.model.resolution import MetModel, covariance


def varied(events: Events, given: InputColumns, variation: str, model: MetModel | None, objects: Objects) -> Events:
    """Return the events with the variation's fields in place of the nominal ones, and then its adjustments made."""
    with np.errstate(all="ignore"):
        replacing = {name: given.of(name, variation) for name in objects} | {"met": _met(given, variation, model)}
        fields = {name: converted(each, replacing[name], events[name]) for name, each in objects.items()}
        adjustments = Columns()
        for name, kind in objects.items():
            found = given.of(name, variation, "adjustment")
            adjustments |= {row.name: valid(row, found[row.name]) for row in kind.adjustments if row.name in found}
        if adjustments:
            _adjust(fields, adjustments, objects)
    return Events(fields, events.count)


def _met(given: InputColumns, variation: str, model: MetModel | None) -> Columns:
    met = given.of("met", variation)
    # If only pt is varied, the given φ is more exact than one worked out from x and y. So is pt, if only φ is.
    if met.keys() & MET_POLAR:
        met = {name: column for name, column in given.of("met").items() if name in MET_POLAR} | met
    return met | covariance(met, given.of("jets"), model if "sum_et" in met else None)


def _adjust(fields: dict[str, Columns], adjustments: Columns, objects: Objects) -> None:
    """Scale and move MET, and then scale each particle. MET loses the momentum that a particle gains."""
    met, of_met = fields["met"], {row.name: row.default for row in MET.adjustments} | adjustments
    x, y = (without_sentinels(met[axis]) * of_met["met_scale"] + of_met[f"met_shift_{axis}"] for axis in "xy")
    for name, kind in objects.items():
        if kind.is_particle and (scale := adjustments.get(kind.adjustments[0].name)) is not None:
            own = fields[name] | {"pt": without_sentinels(fields[name]["pt"])}
            is_absent = np.isnan(own["pt"] + own["phi"])  # it has no recoil, and must not spoil MET
            gain = np.where(is_absent, 0, (scale - 1) * own["pt"])
            phi = np.where(is_absent, 0, own["phi"])
            x, y = x - gain * np.cos(phi), y - gain * np.sin(phi)
            fields[name] = own | {key: np.asarray(own[key] * scale) for key, row in kind.declared.items() if row.scales}
            fields[name]["mass"] = np.where(own["mass"] == UNKNOWN_MASS, own["mass"], fields[name]["mass"])
    met |= {"x": np.asarray(x), "y": np.asarray(y)}
    if "resolution_scale" in adjustments:
        met |= {name: np.asarray(met[name] * adjustments["resolution_scale"] ** 2) for name in COVARIANCE}
