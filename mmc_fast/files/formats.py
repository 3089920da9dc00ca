"""Choose the reader by a file's content, and the writer by its name. Each format is imported when it is needed."""

from mmc_fast.errors import InputError
from mmc_fast.files.faults import FileError
from mmc_fast.files.sources import PARQUET_SUFFIXES, Source
from mmc_fast.files.table import ChooseTree, Table, TreeSummary, Writer
from mmc_fast.files.text import LIST_SUFFIXES

SUFFIXES = {".root": "root", **dict.fromkeys(PARQUET_SUFFIXES, "parquet"), ".csv": "csv", ".csv.gz": "csv"}
TEXT_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", *LIST_SUFFIXES)
ROOT_MAGIC, PARQUET_MAGIC, GZIP_MAGIC = b"root", b"PAR1", b"\x1f\x8b"


def format_of(name: str) -> str | None:
    return next((kind for suffix, kind in SUFFIXES.items() if name.lower().endswith(suffix)), None)


def _ask_for_a_tree(trees: dict[str, TreeSummary]) -> str:
    raise InputError(f"there are several trees ({', '.join(trees)}); name one, as in FILE.root:{next(iter(trees))}")


def _magic(source: Source) -> bytes:
    if source.is_folder:
        return PARQUET_MAGIC
    with source.open() as file:
        return file.read(4)


def open_table(source: Source, choose_tree: ChooseTree = _ask_for_a_tree) -> Table:
    with source.reading():
        magic = _magic(source)
        if magic == ROOT_MAGIC:
            from mmc_fast.files.root.reader import RootTable

            return RootTable(source, choose_tree)
        if magic == PARQUET_MAGIC:
            from mmc_fast.files.parquet.reader import ParquetTable

            return ParquetTable(source)
        if magic and source.file_name.lower().endswith(TEXT_SUFFIXES):
            from mmc_fast.files.csv.reader import CsvTable

            return CsvTable(source, compressed=magic.startswith(GZIP_MAGIC))
    problem = "it is not ROOT or Parquet, and not named .csv, .tsv or .csv.gz" if magic else "it is empty"
    raise FileError(f"cannot read {source.path}: {problem}; is it the right file, and whole?")


def list_trees(source: Source) -> list[str]:
    """Return the names of a file's trees, without opening any. Only a ROOT file has them."""
    with source.reading():
        if _magic(source) != ROOT_MAGIC:
            return []
        from mmc_fast.files.root.reader import open_file, tree_names

        with open_file(source) as file:
            return tree_names(file.classnames(cycle=False))


def stored_record(source: Source) -> str | None:
    """Return a file's record without opening a tree, which takes far longer."""
    with source.reading():
        if _magic(source) == ROOT_MAGIC:
            from mmc_fast.files.root import reader

            with reader.open_file(source) as file:
                return reader.stored_record(file)
    with open_table(source) as table:
        return table.record()


def writer_for(name: str) -> type[Writer]:
    match format_of(name):
        case "root":
            from mmc_fast.files.root.writer import RootWriter

            return RootWriter
        case "parquet":
            from mmc_fast.files.parquet.writer import ParquetWriter

            return ParquetWriter
        case "csv":
            from mmc_fast.files.csv.writer import CsvWriter

            return CsvWriter
    raise InputError(f"cannot tell the format of {name}; end its name in .root, .parquet, .csv or .csv.gz")
