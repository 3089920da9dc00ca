"""Tables that we write, each with a record of how it was made."""

import contextlib
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from mmc_fast.common.documents import Document, parse_json
from mmc_fast.errors import InputError
from mmc_fast.files.atomic import whole_file, write_text
from mmc_fast.files.faults import FileError
from mmc_fast.files.formats import PARQUET_MAGIC, ROOT_MAGIC, format_of, open_table, stored_record, writer_for
from mmc_fast.files.guard import Guard, Target, resolved
from mmc_fast.files.sources import DIGESTED_BYTES, Source
from mmc_fast.files.table import RECORD_NAME, Encode, Schema, Writer, record_path
from mmc_fast.settings import PathLike

# What is left of the record in a ROOT or Parquet file that has lost its end.
RECORD_TRACES = (b"TObjString\x08" + RECORD_NAME.encode(), b'"mmc_fast": "')


def claim_table(guard: Guard, path: PathLike, ours: Callable[[Path], bool] = lambda path: False) -> Target:
    writer_for(resolved(path).name)
    target = guard.claim(path, ours)
    if format_of(target.path.name) != "csv":
        return target
    return replace(target, beside=replace(guard.claim(record_path(target.path), _is_sidecar), replaces=True))


@contextlib.contextmanager
def create_table(target: Target, schema: Schema, name: str | None = None) -> Iterator[Writer[object]]:
    """A writer whose file appears, whole, when the block ends well. `name` stands in for the target's own."""
    name = name or target.path.name
    with whole_file(target, lambda: read_record(target.path) == json.loads(schema.record)) as temporary:
        writer = writer_for(name)(temporary, _for_the_name(name, schema))
        try:
            yield writer
        except BaseException:
            with contextlib.suppress(Exception):  # the first error is the one to tell
                writer.close()
            raise
        writer.close()
        # First, so that a kill leaves no table that --resume would take for another's.
        if target.beside and (target.replaces or not target.path.exists()):
            if target.replaces and read_record(target.path):
                target.path.unlink()  # the new record must never vouch for an old table of the same size
            beside = {"bytes": temporary.stat().st_size, "record": json.loads(schema.record)}
            write_text(target.beside, json.dumps(beside, indent=1))


def encoder_for(name: str, schema: Schema) -> Encode[object]:
    """Return the encoder whose chunks the writer of a table of this name can append, in any process."""
    return writer_for(name).encoder(_for_the_name(name, schema))


def _for_the_name(name: str, schema: Schema) -> Schema:
    return replace(schema, gzipped=name.lower().endswith(".gz"))


def read_record(path: Path) -> Document | None:
    """Return an output's record; None unless the file is whole, and we wrote it."""
    try:
        with open_table(Source(str(path)), min) as table:
            return _parsed(table.record())
    except InputError:
        return None


def peek_record(path: Path) -> Document | None:
    """Return an output's record more quickly than `read_record`, and less sure that the file is whole."""
    try:
        return _parsed(stored_record(Source(str(path))))
    except InputError:
        return None


def _parsed(text: str | None) -> Document | None:
    record = parse_json(text or "null")
    return record if isinstance(record, dict) else None


def is_damaged_output(path: Path, *, named_by_us: bool) -> bool:
    """Whether this was an output until it lost its end. A name that we made up counts as a sign of that."""
    if format_of(path.name) == "csv":
        return named_by_us and _is_sidecar(record_path(path))
    try:
        with open_table(Source(str(path)), min):
            return False
    except FileError as error:
        if error.__cause__ is None and path.stat().st_size:  # whole, such as a file of histograms
            return False
    with path.open("rb") as file:
        start = file.read(DIGESTED_BYTES)
        file.seek(max(path.stat().st_size - DIGESTED_BYTES, 0))
        ends = start + file.read()
    return start[:4] in (b"", ROOT_MAGIC, PARQUET_MAGIC) and (named_by_us or any(t in ends for t in RECORD_TRACES))


def read_json(path: Path) -> Document:
    """Return the file's JSON object, or an empty one for any other content."""
    try:
        content = parse_json(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _is_sidecar(path: Path) -> bool:
    content = read_json(path)
    return (
        content.keys() == {"bytes", "record"}
        and isinstance(content["record"], dict)
        and RECORD_NAME in content["record"]
    )
