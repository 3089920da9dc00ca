"""Tables that we write, each with a record of how it was made."""

import contextlib
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from mmc_fast.common.documents import Document, parse_json, read_json
from mmc_fast.errors import InputError
from mmc_fast.files.atomic import whole_file, write_text
from mmc_fast.files.formats import CSV, PARQUET_MAGIC, format_of, magic_of, stored_record
from mmc_fast.files.guard import Guard, Target, resolved
from mmc_fast.files.schema import Schema
from mmc_fast.files.sources import ROOT_MAGIC, Source
from mmc_fast.files.table import RECORD_NAME
from mmc_fast.files.writer import Writer
from mmc_fast.settings import PathLike


def claim_table(guard: Guard, path: PathLike, ours: Callable[[Path], bool] = lambda path: False) -> Target:
    has_no_place_for_a_record = format_of(resolved(path).name) is CSV
    target = guard.claim(path, ours)
    if not has_no_place_for_a_record:
        return target
    beside = guard.claim(f"{target.path}.json", _is_sidecar)
    return replace(target, beside=replace(beside, replaces=True))


def _is_sidecar(path: Path) -> bool:
    content = read_json(path)
    has_its_keys = content.keys() == {"bytes", "record"}
    return has_its_keys and isinstance(content["record"], dict) and RECORD_NAME in content["record"]


@contextlib.contextmanager
def create_table(target: Target, schema: Schema) -> Iterator[Writer]:
    """Yield a writer whose file appears, whole, when the block ends well."""
    record = json.loads(schema.record)
    if target.path.name.lower().endswith(".gz"):
        schema = replace(schema, compression="gzip")
    with whole_file(target, lambda: read_record(target.path) == record) as temporary:
        with temporary.open("w+b") as file:
            writer = format_of(target.path.name).writer(file, schema)
            try:
                yield writer
            except BaseException:
                with contextlib.suppress(Exception):  # the first error is the one to tell
                    writer.close()
                raise
            writer.close()
        # First, so that a kill leaves no table that --resume would take for another's.
        if target.beside and (target.replaces or not target.path.exists()):
            if read_record(target.path):
                target.path.unlink()  # the new record must never vouch for an old table of the same size
            write_text(target.beside, json.dumps({"bytes": temporary.stat().st_size, "record": record}, indent=1))


def read_record(path: Path) -> Document:
    """Return an output's record. It is empty unless the file is whole, and we wrote it."""
    try:
        record = parse_json(stored_record(Source(str(path))) or "{}")
    except InputError:
        return {}
    return record if isinstance(record, dict) else {}


def is_cut_short(path: Path) -> bool:
    """Return whether the file starts as an output does, but has lost its end."""
    source = Source(str(path))
    if format_of(path.name) is CSV:
        return read_json(f"{path}.json").get("bytes", 0) > path.stat().st_size
    try:
        stored_record(source)
    except InputError:
        return magic_of(source) in (b"", ROOT_MAGIC, PARQUET_MAGIC)
    return False
