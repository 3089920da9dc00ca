"""From a chunk of a table to the columns that a user could have passed as arrays."""

from collections.abc import Collection

import numpy as np

from mmc_fast.kernels.angles import delta_r2
from mmc_fast.layouts.choosing import choose_legs, choose_objects
from mmc_fast.layouts.chunk_reader import ChunkReader, where
from mmc_fast.model.events import Column, Columns, InputColumns, Place
from mmc_fast.model.resolution import JetColumns, MetModel, jet_covariance

JET_OVERLAP = 0.4  # a jet this close to a leg is that leg


def map_chunk(
    reader: ChunkReader, positions: Columns | None = None, variations: Collection[str] | None = None
) -> InputColumns:
    """Return each event's fields, of the objects that are chosen in it. By default they are those of all variations."""
    binding = reader.binding
    places = [place for place in reader.readings if variations is None or place.variation in variations]
    with np.errstate(all="ignore"):
        if positions is None:
            positions = choose_objects(reader, choose_legs(reader))
        columns = {place: reader.of_events(place, positions) for place in places if place.role != "auxiliary"}
    jets = jet_sums(reader, positions, binding.met_model) if binding.met_model else {}
    return InputColumns(columns | jets, reader.count, positions)


def jet_sums(reader: ChunkReader, positions: Columns, model: MetModel) -> dict[Place, Column]:
    """Return the model's sums over the jets that are not the legs."""
    groups = dict[str, JetColumns]()
    with np.errstate(all="ignore"):
        for place, reading in reader.readings.items():
            if place.object.startswith("jets."):
                groups.setdefault(place.object, {})[place.field] = reader.whole(reading)
        legs = reader.legs(positions) if groups else []
        for jets in groups.values():
            for leg in legs if "eta" in jets else ():
                is_leg = delta_r2(jets["eta"], jets["phi"], leg["eta"], leg["phi"]) < JET_OVERLAP**2
                jets["pt"] = where(is_leg, 0.0, jets["pt"])
    sums = jet_covariance(list(groups.values()), model)
    return {Place("jets", field): np.asarray(each) for field, each in sums.items()}
