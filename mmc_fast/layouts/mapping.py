"""From a chunk of a table to the columns that a user could have passed as arrays."""

import numpy as np

from mmc_fast.kernels.angles import delta_r2
from mmc_fast.layouts.choosing import choose_legs, choose_particle
from mmc_fast.layouts.chunk_reader import ChunkReader, where
from mmc_fast.model.events import LEGS, Column, Columns, InputColumns, Place
from mmc_fast.model.resolution import JetColumns, MetModel, jet_covariance

JET_OVERLAP = 0.4  # a jet this close to a leg is that leg


def map_chunk(reader: ChunkReader) -> InputColumns:
    """Return each event's fields, of the objects that are chosen in it."""
    binding = reader.binding
    with np.errstate(all="ignore"):
        positions = choose_legs(reader)
        for name in binding.chosen:
            if name not in LEGS:
                positions[name] = choose_particle(reader, name, positions)
        columns = {place: reader.of_events(place, positions) for place in reader.readings if place.role != "auxiliary"}
    jets = jet_sums(reader, positions, binding.met_model) if binding.met_model else {}
    return InputColumns(columns | jets, reader.count, positions)


def jet_sums(reader: ChunkReader, positions: Columns, model: MetModel) -> dict[Place, Column]:
    """Return the model's sums over the jets that are not the legs."""
    groups = dict[str, JetColumns]()
    with np.errstate(all="ignore"):
        for place, reading in reader.readings.items():
            if place.object.startswith("jets."):
                source = reading.source
                values = (
                    reader.converted(reader.numbers[source], reading) if isinstance(source, str) else np.asarray(source)
                )
                groups.setdefault(place.object, {})[place.field] = values
        legs = [reader.direction(leg, positions) for leg in LEGS if groups]
        for jets in groups.values():
            for leg in legs if "eta" in jets else ():
                jets["pt"] = where(
                    delta_r2(jets["eta"], jets["phi"], leg["eta"], leg["phi"]) < JET_OVERLAP**2, 0.0, jets["pt"]
                )
    return {
        Place("jets", field): np.asarray(each) for field, each in jet_covariance(list(groups.values()), model).items()
    }
