"""Convert lengths from other units to cm."""

from dataclasses import replace

import numpy as np

from mmc_fast.model.coordinates import without_sentinels
from mmc_fast.model.events import InputColumns
from mmc_fast.model.objects import Objects


def in_cm(given: InputColumns, objects: Objects, unit: float) -> InputColumns:
    """Return the columns with their lengths in cm. `unit` is the one that they have, in cm."""
    columns = dict(given.columns)
    for place, column in given.columns.items():
        row = objects[place.object].accepted.get(place.field) if place.object in objects else None
        if row and row.dimension == "length":
            columns[place] = np.asarray(without_sentinels(column) * unit**row.power)
    return replace(given, columns=columns)
