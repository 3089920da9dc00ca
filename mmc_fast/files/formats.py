"""Choose the reader by a file's content, and the writer by its name. Each format is imported when it is needed."""

import contextlib
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from mmc_fast.errors import InputError
from mmc_fast.files.atomic import whole_file, write_text
from mmc_fast.files.faults import FileError
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Schema, Table, Writer

SUFFIXES = {
    ".root": "root",
    ".parquet": "parquet",
    ".parq": "parquet",
    ".pq": "parquet",
    ".csv": "csv",
    ".csv.gz": "csv",
}
TEXT_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz")


def format_of(name: str) -> str | None:
    return next((kind for suffix, kind in SUFFIXES.items() if name.lower().endswith(suffix)), None)


def _ask_for_a_tree(trees: dict[str, list[str]]) -> str:
    raise InputError(f"there are several trees ({', '.join(trees)}); name one, as in FILE.root:{next(iter(trees))}")


def open_table(source: Source, choose_tree: Callable[[dict[str, list[str]]], str] = _ask_for_a_tree) -> Table:
    with source.reading():
        with source.open() as file:
            magic = file.read(4)
        if magic == b"root":
            from mmc_fast.files.root.reader import RootTable

            return RootTable(source, choose_tree)
        if magic == b"PAR1":
            from mmc_fast.files.parquet import ParquetTable

            return ParquetTable(source)
        if magic and source.file_name.lower().endswith(TEXT_SUFFIXES):
            from mmc_fast.files.csv.reader import CsvTable

            return CsvTable(source, compressed=magic.startswith(b"\x1f\x8b"))
    problem = "it is not ROOT or Parquet, and not named .csv, .tsv or .csv.gz" if magic else "it is empty"
    raise FileError(f"cannot read {source.path}: {problem}; is it the right file, and whole?")


def writer_for(path: Path) -> type[Writer]:
    match format_of(path.name):
        case "root":
            from mmc_fast.files.root.writer import RootWriter

            return RootWriter
        case "parquet":
            from mmc_fast.files.parquet import ParquetWriter

            return ParquetWriter
        case "csv":
            from mmc_fast.files.csv.writer import CsvWriter

            return CsvWriter
    raise InputError(f"cannot tell the format of {path}; end its name in .root, .parquet, .csv or .csv.gz")


@contextlib.contextmanager
def create_table(path: Path, schema: Schema) -> Iterator[Writer]:
    """A writer whose file appears, whole, when the block ends well."""
    beside = None
    if format_of(path.name) == "csv":
        from mmc_fast.files.csv.writer import record_path

        beside = record_path(path)
    with whole_file(path) as temporary:
        writer = writer_for(path)(temporary, replace(schema, compressed=path.suffix.lower() == ".gz"))
        try:
            yield writer
        except BaseException:
            with contextlib.suppress(Exception):  # the first error is the one to tell
                writer.close()
            raise
        writer.close()
        if beside:
            beside.unlink(missing_ok=True)  # it must never vouch for another file
    if beside:
        write_text(beside, json.dumps({"bytes": path.stat().st_size, "record": json.loads(schema.record)}, indent=1))
