"""Many parts to one file. Each input first becomes a part, so that a failure or a kill loses only that one."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mmc_fast.batch.parallel.worker_state import WorkerState
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.documents import Document
from mmc_fast.errors import InputError
from mmc_fast.files.changes import ChangedInput, blaming_changes, check_unchanged
from mmc_fast.files.columns import StoredColumn, ordered_categories, type_of, with_room_for_categories
from mmc_fast.files.counters import find_counters, with_own_counters
from mmc_fast.files.formats import open_table, writer_for
from mmc_fast.files.guard import Target
from mmc_fast.files.outputs import create_table
from mmc_fast.files.sources import Source, content_of, identity
from mmc_fast.files.table import Schema, Table, Writer

OTHER_ORDERS = "the inputs differ in the categories of these ordered columns, so do not rely on their merged order"


class Disagreement(InputError):
    """The error for two inputs that cannot go into one table."""


class Outline(NamedTuple):
    """What inputs must agree in."""

    source: str
    types: dict[str, str]

    @classmethod
    def of(cls, source: Source, layout: str, schema: Schema) -> "Outline":
        types = {name: str(type_of(column)) for name, column in schema.empty.items()}
        return cls(str(source), {"(its layout)": layout} | types)

    def check(self, other: "Outline") -> None:
        for name in [*self.types, *other.types]:
            expected, found = self.types.get(name, "absent"), other.types.get(name, "absent")
            if expected != found:
                raise Disagreement(
                    f"{other.source} cannot be merged with {self.source}: its column {name} is {found}, not {expected};"
                    " write to a folder, or keep only the columns that agree"
                )


class _Part(NamedTuple):
    source: Source
    path: Path
    schema: Schema
    record: Document


def _without_blanks(parts: list[_Part]) -> list[_Part]:
    """Return the parts whose inputs had columns, or the first if none had. The others have no say in the output's."""
    return [part for part in parts if part.record["layout"]] or parts[:1]


def tree_of(source: Source) -> str | None:
    """The name of the output's tree, or None for the first input's."""
    return source.tree if source.matched else None


def merge(config: RunConfig, parts: Sequence[tuple[Source, Path]], target: Target, worker: WorkerState) -> list[str]:
    """Join the parts into the target, and return notices."""
    described = [_describe(config, source, path, target) for source, path in parts]
    _check_versions(described)
    unmatched = _without_blanks([part for part in described if not tree_of(part.source)])
    unnamed = unmatched[0].schema.tree if unmatched else ""
    trees: dict[str, list[_Part]] = {}
    for part in described:
        name = tree_of(part.source) or unnamed
        trees.setdefault(name if writer_for(target.path.name).needs_counters else "", []).append(part)
    trees = {name: _without_blanks(group) for name, group in trees.items()}
    inputs = [part.record["inputs"][0] for part in described]
    identification = list(dict.fromkeys(cut for part in described for cut in part.record["identification"]))
    record = json.dumps(_without_blanks(described)[0].record | {"identification": identification, "inputs": inputs})
    schemas = [
        replace(_common_schema(group), record=record, compression=config.compression) for group in trees.values()
    ]

    with create_table(target, schemas[0]) as writer:
        for schema, group in zip(schemas, trees.values(), strict=True):
            if schema is not schemas[0]:
                writer.start_tree(schema)
            _copy(config, group, list(schema.empty), writer, target, worker.threads)
        if config.keep_objects:
            source = described[0].source
            with blaming_changes(source, inputs[0]), open_table(source, lambda _: schemas[0].tree) as table:
                writer.copy_other_objects(table, trees)
            check_unchanged(source, inputs[0])
    return writer.notices


def _check_versions(parts: list[_Part]) -> None:
    """Raise unless the trees of one file all come from one version of it."""
    versions = dict[object, object]()
    for part in parts:
        version = content_of(part.record["inputs"][0])
        if versions.setdefault(identity(part.source.path), version) != version:
            raise ChangedInput.of(part.source)


def _describe(config: RunConfig, source: Source, path: Path, target: Target) -> _Part:
    with open_table(Source(str(path))) as table:
        record, schema = _own_record(config, table, target), Schema.of_table(table, table.columns)
        counters = find_counters(table, schema.empty) if table.tree else {}
        chunks = math.ceil(table.rows / _rows_at_once(config, table.columns, target))
        return _Part(source, path, replace(schema, counters=counters, expected_chunks=chunks), record)


def _own_record(config: RunConfig, part: Table, target: Target) -> Document:
    """Return a part's record, or raise if another run made it. Without locks, nothing else keeps two runs apart."""
    record: Document = json.loads(part.record() or "{}")
    if not config.would_make(record, record.get("inputs", [])):
        raise InputError(f"another run, with other settings, is writing {target.path}; wait for it, then run again")
    return record


def _common_schema(parts: list[_Part]) -> Schema:
    """Return the schema that holds all parts. Lists share a counter only if they do so in every part."""
    first = parts[0].schema
    counters = {name for part in parts for name in part.schema.counters.values()}
    dropped = {name for name in counters if any(name not in part.schema.empty for part in parts)}
    schemas = [replace(p.schema, empty={n: c for n, c in p.schema.empty.items() if n not in dropped}) for p in parts]
    shapes = [
        Outline.of(part.source, part.record["layout"], schema) for part, schema in zip(parts, schemas, strict=True)
    ]
    for shape in shapes[1:]:
        shapes[0].check(shape)
    shared = {n: c for n, c in first.counters.items() if all(schema.counters.get(n) == c for schema in schemas)}
    return replace(
        schemas[0],
        empty={name: with_room_for_categories(column) for name, column in schemas[0].empty.items()},
        counters=with_own_counters(list(first.counters), shared, schemas[0].empty),
        expected_chunks=sum(schema.expected_chunks for schema in schemas),
        nullable=frozenset().union(*(schema.nullable for schema in schemas)),
    )


def _rows_at_once(config: RunConfig, names: list[str], target: Target) -> int:
    return config.rows_at_once(max(len(names) - config.result_count, 0), target.path.name)


def _copy(
    config: RunConfig, parts: list[_Part], names: list[str], writer: Writer[object], target: Target, threads: int
) -> None:
    orders = dict[str, StoredColumn]()
    for part in parts:
        with open_table(Source(str(part.path))) as table:
            _own_record(config, table, target)
            for chunk in table.chunks(names, _rows_at_once(config, names, target), threads=threads):
                found = {name: order for name in names if (order := ordered_categories(chunk[name]))}
                writer.note(
                    OTHER_ORDERS, [name for name in found if orders.setdefault(name, found[name]) != found[name]]
                )
                writer.write(chunk)
                del chunk  # or it would stay in memory while the next is read
