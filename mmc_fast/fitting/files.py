"""The fit for files: each MET that the layout has, in each way that it allows."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmc_fast.common.messages import note
from mmc_fast.errors import InputError
from mmc_fast.files.faults import FileError, naming
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Chunk, Table
from mmc_fast.fitting.likelihood import MOST_EVENTS, Kind, jet_terms
from mmc_fast.layouts.binding import Binding, bind
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.detection import detect_layout, open_input
from mmc_fast.layouts.first_rows import check_first_rows
from mmc_fast.layouts.mapping import jet_sums, map_chunk
from mmc_fast.layouts.options import InputOptions
from mmc_fast.model.events import Column, InputColumns, Place
from mmc_fast.model.resolution import MetModel

ROWS_AT_ONCE = 50_000
# What to bind for each kind, in order of preference: a model takes ΣE_T and jets where there are any.
RESOLUTIONS: dict[Kind, list[MetModel | None]] = {
    "sigma": [MetModel(1)],
    "scale": [None],
    "model": [MetModel(1, 1, 1), MetModel(1, 1), MetModel(1, 0, 1), MetModel(1)],
}


class Trial(NamedTuple):
    met: str | None  # None if the layout has only one
    kind: Kind

    def __str__(self) -> str:
        return f"{self.met}, {self.kind}" if self.met else self.kind


def read_trials(sources: list[Source], options: InputOptions, kind: Kind | None) -> dict[Trial, InputColumns]:
    """The first pairs of the inputs, as each trial needs them. With no `kind`, that is "sigma" and "scale"."""
    parts: dict[Trial, list[InputColumns]] = defaultdict(list)
    pairs = 0
    for source in sources:
        with open_input(source, options.layout) as table, naming(source):
            if table.is_blank:
                continue
            bindings = _checked(table, _bindings(table, options, kind))
            if parts and bindings.keys() != parts.keys():
                raise InputError("it has other METs than the first input; fit each in a command of its own")
            columns = list(dict.fromkeys(name for binding in bindings.values() for name in binding.columns))
            for chunk in table.chunks(columns, ROWS_AT_ONCE):
                for trial, binding in bindings.items():
                    parts[trial].append(_pairs(binding, table, chunk))
                pairs += parts[trial][-1].count
                if pairs >= MOST_EVENTS:
                    break
        if pairs >= MOST_EVENTS:
            break
    if not parts:
        raise InputError("the inputs hold no events to fit; name others")
    return {trial: _joined(each) for trial, each in parts.items()}


def _bindings(table: Table, options: InputOptions, kind: Kind | None) -> dict[Trial, Binding]:
    layout = options.layout or detect_layout(table)
    kinds: list[Kind] = [kind] if kind else ["scale"] if options.met_cov else ["sigma", "scale"]
    bindings, errors = {}, []
    for met in [options.met] if options.met else layout.mets:
        for each in kinds:
            for model in RESOLUTIONS[each]:
                try:
                    chosen = replace(options, met=met, met_sigma=model, met_cov=None if model else options.met_cov)
                    if model is None:  # the layout's own resolution would hide the covariance
                        chosen = replace(chosen, met_cov=options.met_cov or met)
                    bindings[Trial(met if len(layout.mets) > 1 else None, each)] = bind(table, chosen)
                    break
                except InputError as error:
                    errors.append(error)
    if not bindings:
        raise errors[0]
    return bindings


def _checked(table: Table, bindings: dict[Trial, Binding]) -> dict[Trial, Binding]:
    """Return the trials whose first rows pass the checks. One may fail by itself, as for an unfilled covariance."""
    passed, notes, errors = {}, list[str](), []
    for trial, binding in bindings.items():
        try:
            notes += check_first_rows(table, binding).texts
            passed[trial] = binding
        except FileError:
            raise
        except InputError as error:
            errors.append(error)
            notes.append(f"{trial} is left out, since {error}")
    if not passed:
        raise errors[0]
    for text in dict.fromkeys(notes):
        note(f"{table.source}: {text}")
    return passed


def _pairs(binding: Binding, table: Table, chunk: Chunk) -> InputColumns:
    given = map_chunk(reader := ChunkReader(binding, table, chunk))
    columns = {place: column for place, column in given.columns.items() if place.object != "jets"}
    of_jets = [place for place in binding.readings if place.object.startswith("jets.")]
    has_sigma = all(place._replace(field="sigma") in of_jets for place in of_jets)
    columns |= jet_terms(has_sigma, lambda unit: jet_sums(reader, given.positions, unit))
    rows = given.paired_rows()
    return InputColumns(
        {place: np.broadcast_to(column, given.count)[rows] for place, column in columns.items()}, len(rows)
    )


def _joined(parts: list[InputColumns]) -> InputColumns:
    if any(part.columns.keys() != parts[0].columns.keys() for part in parts):
        raise InputError("the inputs have different fields; fit each in a command of its own")
    columns: dict[Place, Column] = {
        place: np.concatenate([p.columns[place] for p in parts]) for place in parts[0].columns
    }
    return InputColumns(columns, sum(part.count for part in parts))
