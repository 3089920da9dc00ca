"""What an existing file is, for --resume."""

from pathlib import Path

from mmc_fast.batch.output.contents import Inventory
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.errors import InputError, first_few
from mmc_fast.files.faults import FileError
from mmc_fast.files.outputs import is_damaged_output, read_record
from mmc_fast.files.sources import Source, content_of

MOST_LISTED = 3


def is_output(path: Path, *, named_by_us: bool) -> bool:
    """Return whether a run wrote the file, with whatever settings."""
    record = read_record(path)
    return "inputs" in record if record else is_damaged_output(path, named_by_us=named_by_us)


def is_output_of(path: Path, sources: list[Source], inventory: Inventory, *, named_by_us: bool) -> bool:
    """Return whether a run wrote the file. Raise if it has results of other inputs, which only --overwrite may lose."""
    if named_by_us or not (record := read_record(path)):  # a name in a folder stands for its input
        return is_output(path, named_by_us=named_by_us)
    if "inputs" in record and not inventory.holds_only(record, sources):
        held = first_few([each["source"] for each in record["inputs"]], MOST_LISTED)
        raise InputError(
            f"{path} holds the results of {held}, and this run would lose some of those; choose another output, or add"
            " --overwrite to replace it"
        )
    return "inputs" in record


def is_finished(path: Path, config: RunConfig, sources: list[Source], *, in_folder: bool) -> bool:
    """Return whether the file is whole, and is what this run makes of these inputs. No tree is opened for that.

    An output in a folder was found by its inputs, so those may have been spelt otherwise.
    """
    if not (record := read_record(path)):
        return False
    try:
        fingerprints = [source.fingerprint() for source in sources]
    except FileError:
        return False  # the input fails by itself, with retries
    recorded = record.get("inputs", [])
    if in_folder and list(map(content_of, recorded)) == list(map(content_of, fingerprints)):
        fingerprints = recorded
    return config.would_make(record, fingerprints)
