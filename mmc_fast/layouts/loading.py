"""A few rows of a file as events in memory."""

from mmc_fast.common.messages import note
from mmc_fast.errors import InputError
from mmc_fast.files.faults import naming
from mmc_fast.files.sources import Source
from mmc_fast.layouts.binding import bind
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.detection import open_input
from mmc_fast.layouts.first_rows import check_first_rows
from mmc_fast.layouts.mapping import map_chunk
from mmc_fast.layouts.options import InputOptions
from mmc_fast.model.assembly import assemble
from mmc_fast.model.events import Events
from mmc_fast.model.objects import MASS_OBJECTS, Objects


def read_events(
    source: Source, options: InputOptions, start: int, most: int, objects: Objects = MASS_OBJECTS
) -> Events:
    with open_input(source, options.layout) as table, naming(source):
        binding = bind(table, options, objects)
        for text in check_first_rows(table, binding).texts:
            note(text)
        if not 0 <= start < table.rows:
            raise InputError(f"there is no entry {start} among its {table.rows}; the first is 0")
        chunk = next(table.chunks(binding.columns, most, range(start, start + most)))
        return assemble(map_chunk(ChunkReader(binding, table, chunk)), binding.met_model, objects)
