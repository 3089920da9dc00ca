"""Samples in files."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from mmc_fast._version import __version__
from mmc_fast.errors import InputError, nearest
from mmc_fast.files.formats import open_table
from mmc_fast.files.guard import Target
from mmc_fast.files.outputs import create_table
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Schema
from mmc_fast.studies.simulation.sample import Recipe, Sample

SAMPLE_FORMAT_VERSION = 1
CHUNK_SIZE = 500_000


def write_sample(sample: Sample, recipe: Recipe, target: Target) -> None:
    record = json.dumps({"format_version": SAMPLE_FORMAT_VERSION, "mmc_fast": __version__, "simulate": asdict(recipe)})
    with create_table(target, Schema({name: column[:0] for name, column in sample.items()}, record)) as writer:
        writer.write(sample)


def read_samples(sources: Sequence[Source], names: Sequence[str] | None = None) -> Sample:
    """These flat columns, or all, of the files joined."""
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
            parts += [{name: table.numbers(chunk[name]) for name in names} for chunk in table.chunks(names, CHUNK_SIZE)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
