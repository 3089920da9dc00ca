"""Many parts to one file. Each input first becomes a part, so that a failure or a kill loses only that one."""

import json
import math
from dataclasses import replace
from typing import NamedTuple

from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.documents import Document
from mmc_fast.errors import InputError
from mmc_fast.files.columns import type_of
from mmc_fast.files.formats import format_of, open_table
from mmc_fast.files.guard import Target
from mmc_fast.files.outputs import create_table
from mmc_fast.files.schema import Schema
from mmc_fast.files.sources import Source, content_of

ORDER_NOTICE = "if the inputs differ in the categories of these ordered columns, do not rely on their merged order"


class Disagreement(InputError):
    """The error for two inputs that cannot go into one table."""


class Part(NamedTuple):
    source: Source  # the input
    file: Source
    schema: Schema
    record: Document
    rows: int

    @classmethod
    def of(cls, source: Source, target: Target) -> "Part":
        with open_table(Source(str(target.path))) as table:
            schema = Schema.of(table, table.columns)
            return cls(source, table.source, schema, json.loads(table.record() or "{}"), table.rows)

    @property
    def is_blank(self) -> bool:
        """Whether its input had no columns, and so has no say in the output's."""
        return not self.record["layout"]

    def check_agrees(self, first: "Part") -> None:
        ours, theirs = self._outline(), first._outline()
        for name in [*theirs, *ours]:
            if ours.get(name) != theirs.get(name):
                raise Disagreement(
                    f"{self.source} cannot be merged with {first.source}: its {name} is {ours.get(name, 'absent')}, not"
                    f" {theirs.get(name, 'absent')}; write to a folder, or keep only the columns that agree"
                )

    def _outline(self) -> dict[str, object]:
        types = {f"column {field.name}": type_of(field.type) for field in self.schema.columns}
        counters = {f"counter of {name}": counter for name, counter in self.schema.counters.items()}
        return {"layout": self.record["layout"]} | counters | types


def merge(config: RunConfig, target: Target, parts: list[Part], threads: int | None) -> list[str]:
    """Join the parts into the target, and return notices."""
    filled = [part for part in parts if not part.is_blank] or parts
    inputs = [part.record["inputs"][0] for part in parts]
    identification = list(dict.fromkeys(cut for part in parts for cut in part.record["identification"]))
    record = config.record(inputs, filled[0].record["layout"], identification)
    versions = {part.source.path: content_of(fingerprint) for part, fingerprint in zip(parts, inputs, strict=True)}
    for part, fingerprint in zip(parts, inputs, strict=True):
        if versions[part.source.path] != content_of(fingerprint):  # between two of its trees
            raise part.source.changed()
    trees = dict[str, list[Part]]()
    unnamed = next((part.schema.tree for part in filled if not part.source.matched), "")
    for part in parts:
        trees.setdefault(part.schema.tree if part.source.matched else unnamed, []).append(part)
    groups = [[part for part in group if not part.is_blank] or group[:1] for group in trees.values()]
    size = config.rows_at_once(0, len(filled[0].schema.columns), format_of(target.path.name))
    schemas = [replace(_common_schema(group, size), record=record, compression=config.compression) for group in groups]

    with create_table(target, schemas[0]) as writer:
        for schema, group in zip(schemas, groups, strict=True):
            if schema is not schemas[0]:
                writer.start_tree(schema)
            writer.note(ORDER_NOTICE, schema.ordered)
            for part in group:
                with open_table(part.file) as table:
                    # Some disks have no locks, and then nothing else keeps two runs apart.
                    if not config.would_make(json.loads(table.record() or "{}"), part.record["inputs"]):
                        raise InputError(f"another run is writing {target.path}; wait for it, then run again")
                    for chunk in table.chunks(table.columns, size):
                        writer.write(chunk)
                        del chunk  # or it would stay in memory while the next is read
        if config.keep_objects:
            with parts[0].source.unchanged(inputs[0]), open_table(parts[0].source, lambda _: schemas[0].tree) as table:
                writer.copy_other_objects(table, trees)
    return writer.notices


def _common_schema(parts: list[Part], chunk_size: int) -> Schema:
    for part in parts[1:]:
        part.check_agrees(parts[0])
    schema = parts[0].schema.with_room_for([part.schema for part in parts[1:]])
    return replace(schema, expected_chunks=sum(math.ceil(part.rows / chunk_size) for part in parts))
