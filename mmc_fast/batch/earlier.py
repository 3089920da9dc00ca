"""What earlier runs have left: outputs to skip or to redo, and the other outputs of a folder."""

import contextlib
import json
import os
import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping
from pathlib import Path

from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.documents import Document
from mmc_fast.errors import InputError
from mmc_fast.files.faults import FileError
from mmc_fast.files.finding import split_tree
from mmc_fast.files.formats import list_trees
from mmc_fast.files.outputs import read_record
from mmc_fast.files.sources import Source

OUTPUT_NAME = re.compile(r".*-[0-9a-f]{12}\.\w+")


def is_finished(path: Path, config: RunConfig, sources: list[Source]) -> bool:
    """Return whether the file is whole, and is what this run makes of these inputs. No tree is opened for that."""
    with contextlib.suppress(FileError):  # the input fails by itself, with retries
        record = read_record(path)
        return bool(record) and config.would_make(record, [source.fingerprint() for source in sources])
    return False


def may_be_redone(path: Path, config: RunConfig, sources: list[Source]) -> bool:
    """Return whether a run wrote the file. Raise if it has results of other inputs, which only --overwrite may lose."""
    record, layout = read_record(path), config.reading.layout
    by_name = {str(source.absolute()): source for source in sources}
    for held in record.get("inputs", ()):
        source = by_name.get(held["source"])
        may_change_tree = record["input_options"]["layout"] != (layout and layout.text)
        if source is None or (may_change_tree and not source.tree and len(list_trees(source)) > 1):
            raise InputError(
                f"{path} holds the results of {held['source']}, which this run may lose; read that input as it"
                " was read then, choose another output, or add --overwrite to replace it"
            )
    return "inputs" in record


def other_outputs(folder: Path, but: Collection[Path]) -> dict[Path, Document]:
    """Return the records of a folder's outputs."""
    paths = sorted(path for path in folder.glob("*") if OUTPUT_NAME.fullmatch(path.name) and path not in but)
    return {path: record for path in paths if "inputs" in (record := read_record(path))}


def with_other_settings(records: Mapping[Path, Document], config: RunConfig) -> Iterator[str]:
    """Yield a sentence for each output that was made with other settings. Shifts may differ."""
    ours = _settings(json.loads(config.record([], "", ())))
    for path, record in records.items():
        theirs = _settings(record)
        if differing := [key for key in ours | theirs if ours.get(key) != theirs.get(key)]:
            yield f"{path} was made with another {differing[0]}, and a folder is one data set"


def _settings(record: Document) -> Document:
    others = {"keep": record["keep"], "prefix": record["prefix"]}
    return {"version of mmc_fast": record["mmc_fast"]} | record["settings"] | record["input_options"] | others


def check_not_doubled(records: Mapping[Path, Document], groups: Mapping[Path, list[Source]]) -> None:
    """Raise if an output in the same format holds one of these inputs already, under another name."""
    holders = defaultdict[Hashable, list[tuple[Path, Source]]](list)
    for path, record in records.items():
        for held in record["inputs"]:
            name, tree = split_tree(held["source"])
            source = Source.at(held.get("real_path", name), tree)
            has_moved = not source.url and not os.path.exists(source.path)
            for key in [(source.file_name, held["bytes"], held["modified_ns"])] if has_moved else source.file_keys():
                holders[path.suffix, key].append((path, source))
    for path, sources in groups.items():
        for source in sources:
            for key in [*source.file_keys(), (source.file_name, *source.size_and_time())]:
                for other, earlier in holders[path.suffix, key]:
                    if source.overlaps(earlier):
                        raise InputError(
                            f"{other} holds the events of {source} already, and the folder would have them twice; name"
                            f" the input {earlier} as then, delete that output, or choose another folder"
                        )
