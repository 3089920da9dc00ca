"""Many inputs to one file. Each first becomes a part of its own, so that a failure or a kill loses only that one."""

import contextlib
import json
from dataclasses import replace
from pathlib import Path

from mmc_fast.batch.job import Job
from mmc_fast.batch.pipeline import overlap
from mmc_fast.batch.plan import planned
from mmc_fast.batch.resume import is_finished
from mmc_fast.errors import InputError
from mmc_fast.files.columns import type_name
from mmc_fast.files.faults import FileError
from mmc_fast.files.formats import create_table, open_table
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Schema

Types = dict[str, str]


def _types(schema: Schema) -> Types:
    return {name: type_name(column) for name, column in schema.empty.items()}


def _check_agreement(first: tuple[object, Types], other: tuple[object, Types]) -> None:
    for name in [*first[1], *other[1]]:
        expected, found = (types.get(name, "absent") for _, types in (first, other))
        if expected != found:
            raise InputError(
                f"{other[0]} cannot be merged with {first[0]}: its column {name} is {found}, not {expected};"
                " write to a folder, or keep only the columns that agree"
            )


def check_inputs(job: Job, sources: list[Source], output: Path) -> bool:
    """Raise if the inputs disagree, and return whether `output` already is their merger.

    An input that cannot be read is left to fail by itself later.
    """
    first, fingerprints, rows = None, [], 0
    for source in sources:
        with contextlib.suppress(FileError), planned(job, source, output) as plan:
            layout, tree = plan.binding.layout.name, plan.schema.tree
            this = (source, {"(its layout)": layout} | _types(plan.schema))
            first = first or (this, tree)
            _check_agreement(first[0], this)
            if job.resume:
                fingerprints.append(source.fingerprint())
            rows += plan.table.rows
    if not (first and len(fingerprints) == len(sources)):
        return False
    return is_finished(output, job.record(fingerprints, layout), rows, first[1])


def merge(job: Job, parts: list[Path], output: Path) -> list[str]:
    """Returns notices."""
    first, records, nullable = None, [], frozenset[str]()
    for part in parts:
        with open_table(Source(str(part))) as table:
            schema = Schema.of_table(table, table.columns)
            first = first or schema
            records.append(json.loads(table.record() or "{}"))
            _check_agreement(
                (records[0]["inputs"][0]["source"], _types(first)), (records[-1]["inputs"][0]["source"], _types(schema))
            )
            nullable |= schema.nullable
    assert first is not None
    record = json.dumps(records[0] | {"inputs": [each["inputs"][0] for each in records]})
    names = list(first.empty)
    with create_table(output, replace(first, record=record, nullable=nullable)) as writer:
        for part in parts:
            with open_table(Source(str(part))) as table:
                overlap(table.chunks(names, job.rows_at_once(len(names))), lambda chunk: chunk, writer.write)
    return writer.notices
