"""What an existing file is, for --resume."""

import json
from pathlib import Path

from mmc_fast.batch.run_config import RunConfig
from mmc_fast.files.faults import FileError
from mmc_fast.files.outputs import is_damaged_output, read_record
from mmc_fast.files.sources import Source, content_of


def is_output(path: Path, *, named_by_us: bool) -> bool:
    """Return whether a run wrote the file, with whatever settings."""
    record = read_record(path)
    return "inputs" in record if record else is_damaged_output(path, named_by_us=named_by_us)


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
    return bool(record == json.loads(config.record(fingerprints, record.get("layout", ""))))
