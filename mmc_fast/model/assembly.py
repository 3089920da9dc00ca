"""From flat columns in GeV, wherever they came from, to events and their variations."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from mmc_fast.constants import TAU
from mmc_fast.errors import InputError
from mmc_fast.model.coordinates import to_leg, to_met
from mmc_fast.model.events import LEGS, Column, Columns, Events, Place
from mmc_fast.model.objects import MASS_INPUTS, MET_POLAR, Inputs
from mmc_fast.model.resolution import MetModel, covariance
from mmc_fast.model.variations import Change

NO_MASS = "give it or an energy; if it was not measured, pass mass=None"


@dataclass(frozen=True)
class InputColumns:
    """Flat columns in GeV, in whatever coordinates they came."""

    columns: Mapping[Place, Column]
    count: int
    positions: tuple[Column, ...] = ()

    def paired_rows(self) -> np.ndarray:
        """The events that have a pair."""
        return np.flatnonzero(self.positions[0] >= 0) if self.positions else np.arange(self.count)

    def take(self, rows: np.ndarray) -> "InputColumns":
        return InputColumns(
            {place: each[rows] if each.ndim else each for place, each in self.columns.items()}, len(rows)
        )

    def parts(self) -> dict[tuple[str, str], Columns]:
        """The fields by variation and part. Any other key gives none."""
        parts: dict[tuple[str, str], Columns] = defaultdict(dict)
        for place, column in self.columns.items():
            parts[place.variation, place.part][place.field] = column
        return parts


def assemble(
    given: InputColumns, model: MetModel | None, inputs: Inputs = MASS_INPUTS, variations: Iterable[str] = ()
) -> tuple[Events, dict[str, Change]]:
    parts = given.parts()
    for leg in LEGS:
        if parts["", leg].keys().isdisjoint({"mass", "energy"}) and (abs(parts["", leg]["pdg_id"]) == TAU).any():
            raise InputError(f"{leg} has no field 'mass', which its hadronic τs need; {NO_MASS}")

    def met_fields(variation: str) -> Columns:
        met = parts[variation, "met"]
        # If only pt is varied, the given φ is more exact than one worked out from x and y. So is pt, if only φ is.
        if met.keys() & MET_POLAR:
            met = {name: column for name, column in parts["", "met"].items() if name in MET_POLAR} | met
        if variation and "sum_et" not in met:
            return met | covariance(met, {}, None)
        return met | covariance(met, parts["", "jets"], model)

    def declared(part: str, fields: Columns) -> Columns:
        rows = inputs.flat[part]
        return {name: fields[name] if name in fields else np.asarray(row.default) for name, row in rows.items()}

    with np.errstate(all="ignore"):
        tau1, tau2 = (declared(leg, to_leg(parts["", leg])) for leg in LEGS)
        met, event = declared("met", to_met(met_fields(""))), declared("event", parts["", "event"])
        scaling = tuple(name for name, row in inputs.flat["tau1"].items() if row.scales)
        changes = {}
        for name in variations:
            legs = parts[name, "tau1"], parts[name, "tau2"]
            changes[name] = Change(*legs, met_fields(name), parts[name, "event"], parts[name, "shift"], scaling)
        return Events(tau1, tau2, met, event, given.count, given.positions), changes
