"""Choose the reader by a file's content, and the writer by its name. Each format is imported when it is needed."""

import pkgutil
from typing import NamedTuple

from mmc_fast.errors import InputError
from mmc_fast.files.faults import FileError
from mmc_fast.files.sources import PARQUET_SUFFIXES, ROOT_MAGIC, Source
from mmc_fast.files.table import ChooseTree, Table, TreeSummary
from mmc_fast.files.writer import Writer

PARQUET_MAGIC, GZIP_MAGIC = b"PAR1", b"\x1f\x8b"
LIST_SUFFIXES = (".txt", ".list", ".lst")
TEXT_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", *LIST_SUFFIXES)
OTHER_FORMAT = (
    "it is not ROOT or Parquet, and not named .csv, .tsv or .csv.gz. Convert LHCO with Delphes' lhco2root, and save"
    " NumPy's .npz with ak.to_parquet, HDF5 with pandas' to_parquet, and a spreadsheet as CSV"
)


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    compressions: tuple[str, ...] = ()
    has_trees: bool = False  # several tables and other objects, and a counter for each list
    has_data_sets: bool = False  # its readers take a folder as one table
    # A result takes less memory than a value that is read. Arrow's index grows with each chunk, so it gets larger ones.
    results_for_a_value: int = 2

    @property
    def writer(self) -> type[Writer]:
        return pkgutil.resolve_name(f"mmc_fast.files.{self.name}.writer:{self.name.title()}Writer")

    @property
    def for_parts(self) -> "Format":
        """The format in which the parts of a merged output wait. CSV would not give their types back."""
        return PARQUET if self is CSV else self

    def check_compression(self, name: str | None) -> None:
        if name is not None and name not in self.compressions:
            cure = f"choose from {', '.join(self.compressions)}" if self.compressions else "end the name in .csv.gz"
            raise InputError(f"the output's format has no --compression {name}; {cure}")


ROOT = Format("root", (".root",), ("zlib", "zstd", "lz4", "lzma", "none"), has_trees=True, results_for_a_value=1)
PARQUET = Format("parquet", PARQUET_SUFFIXES, ("zstd", "zlib", "lz4", "none"), has_data_sets=True)
CSV = Format("csv", (".csv", ".csv.gz"))
FORMATS = {each.name: each for each in (ROOT, PARQUET, CSV)}


def format_of(name: str, default: Format | None = None) -> Format:
    found = next((each for each in FORMATS.values() if name.lower().endswith(each.suffixes)), default)
    if found is None:
        raise InputError(f"cannot tell the format of {name}; end its name in .root, .parquet, .csv or .csv.gz")
    return found


def own_format(source: Source) -> Format:
    """Return the format that an input's output has unless the user names one."""
    return PARQUET if source.is_folder else format_of(source.file_name, ROOT)


def _ask_for_a_tree(trees: dict[str, TreeSummary]) -> str:
    raise InputError(f"there are several trees ({', '.join(trees)}); name one, as in FILE.root:{next(iter(trees))}")


def magic_of(source: Source) -> bytes:
    if source.is_folder:
        return PARQUET_MAGIC
    with source.reading(), source.open() as file:
        return file.read(4)


def open_table(source: Source, choose_tree: ChooseTree = _ask_for_a_tree) -> Table:
    magic = magic_of(source)
    if magic == ROOT_MAGIC:
        from mmc_fast.files.root.reader import RootTable

        return RootTable(source, choose_tree)
    if magic == PARQUET_MAGIC:
        from mmc_fast.files.parquet.reader import ParquetTable

        return ParquetTable(source)
    if magic and source.file_name.lower().endswith(TEXT_SUFFIXES):
        from mmc_fast.files.csv.reader import CsvTable

        return CsvTable(source, compressed=magic.startswith(GZIP_MAGIC))
    raise FileError(f"cannot read {source.path}: {OTHER_FORMAT if magic else 'it is empty; copy it again'}")


def list_trees(source: Source) -> list[str]:
    """Return the names of a file's trees, without opening any."""
    if magic_of(source) != ROOT_MAGIC:
        return []
    from mmc_fast.files.root.reader import open_file, tree_names

    with source.reading(), open_file(source) as file:
        return tree_names(file)


def stored_record(source: Source) -> str | None:
    """Return a file's record without opening a tree, which takes far longer."""
    if magic_of(source) != ROOT_MAGIC:
        with open_table(source) as table:
            return table.record()
    from mmc_fast.files.root.reader import open_file, record_in

    with source.reading(), open_file(source) as file:
        return record_in(file)
