"""What an existing file is, for --resume."""

from pathlib import Path

from mmc_fast.errors import InputError
from mmc_fast.files.formats import format_of, open_table
from mmc_fast.files.sources import Source


def is_finished(output: Path, record: str, rows: int, tree: str) -> bool:
    try:
        table = open_table(Source(str(output)), lambda trees: tree if tree in trees else next(iter(trees)))
        with table, table.source.reading():
            return table.record() == record and table.rows == rows
    except InputError:
        return False


def is_foreign(path: Path) -> bool:
    """Whether this is a whole file that no run wrote. A CSV file cannot tell, as its record may be lost."""
    try:
        with open_table(Source(str(path)), min) as table:
            return format_of(path.name) != "csv" and table.record() is None
    except InputError:
        return False
