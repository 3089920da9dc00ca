"""Samples in files."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import awkward as ak
import numpy as np
import pyarrow as pa

from mmc_fast._version import __version__
from mmc_fast.errors import InputError, nearest
from mmc_fast.files.formats import open_table
from mmc_fast.files.guard import Target
from mmc_fast.files.numbers import Numbers
from mmc_fast.files.outputs import create_table
from mmc_fast.files.schema import Schema
from mmc_fast.files.sources import Source
from mmc_fast.files.table import COUNTER, chunk_of
from mmc_fast.studies.simulation.generator import MOST_PRODUCTS
from mmc_fast.studies.simulation.sample import Recipe, Sample

SAMPLE_FORMAT_VERSION = 1
CHUNK_SIZE = 500_000


def write_sample(sample: Sample, recipe: Recipe, target: Target) -> None:
    record = json.dumps({"format_version": SAMPLE_FORMAT_VERSION, "mmc_fast": __version__, "simulate": asdict(recipe)})
    columns, counters = dict[str, Numbers](sample), {}
    for name in (name for name, column in sample.items() if column.ndim > 1):
        collection = name[: name.index("_product_") + len("_product")]
        exists = sample[f"{collection}_pt"] > 0
        columns[name] = ak.unflatten(sample[name][exists], exists.sum(axis=1))
        counters[name] = {COUNTER: f"n{collection}"}
    chunk = chunk_of(columns)
    fields = [pa.field(field.name, field.type, False, counters.get(field.name)) for field in chunk.schema]
    with create_table(target, Schema(pa.schema(fields), record=record)) as writer:
        writer.write(chunk)


def read_samples(sources: Sequence[Source], names: Sequence[str] | None = None) -> Sample:
    """Return these columns, or all, of the files joined."""
    parts = []
    for source in sources:
        with open_table(source) as table:
            names = names or table.columns
            for name in names:
                if name not in table.columns:
                    raise InputError(
                        f"{source} has no column {name}{nearest(name, table.columns)};"
                        " mmc-fast simulate writes files that have it"
                    )
            parts += [
                {name: _padded(table.numbers(chunk[name])) for name in names}
                for chunk in table.chunks(names, CHUNK_SIZE)
            ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _padded(column: Numbers) -> np.ndarray:
    """Lists of products, as a sample in memory has them."""
    if column.ndim == 1:
        return column
    rows = np.zeros((len(column), 2 * MOST_PRODUCTS), ak.to_numpy(ak.flatten(column)).dtype)
    column = column[:, : rows.shape[1]]
    rows[np.arange(rows.shape[1]) < ak.to_numpy(ak.num(column))[:, None]] = ak.to_numpy(ak.flatten(column))
    return rows
