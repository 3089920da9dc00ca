"""The outputs that a folder holds. Together they are one data set: no event twice, and one choice of settings."""

import contextlib
import functools
import json
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import TypeAlias

from mmc_fast.batch.output.contents import Contents, Inventory
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.documents import Document
from mmc_fast.errors import InputError
from mmc_fast.files.finding import file_keys
from mmc_fast.files.outputs import peek_record
from mmc_fast.files.sources import MOVED, Source

Groups: TypeAlias = dict[Path, list[Source]]  # the inputs of each output

KEYS_OF_A_RUN = {"inputs", "settings", "input_options", "keep", "prefix"}
OUTPUT_NAME = re.compile(r".*-[0-9a-f]{12}\.(root|parquet|csv)")


class Folder:
    def __init__(self, path: Path, config: RunConfig, inventory: Inventory) -> None:
        self.path, self._inventory = path, inventory
        self._ours = _settings(json.loads(config.record([], "", ())))
        self._peek = functools.cache(lambda path, version: peek_record(path))

    def with_earlier_names(self, groups: Groups) -> Groups:
        """Return the inputs of each output, under the names that earlier runs gave them.

        An input that has an output here under another spelling keeps that output, and gets no second one.
        """
        inventory = self._inventory
        earlier = {} if all(path.exists() for path in groups) else self._records(but=groups)
        held = {path: inventory.held(record, MOVED) for path, record in earlier.items()}
        holders, renamed = _by_file(held), {}
        for path, group in groups.items():
            wanted = inventory.wanted(group)
            others = sorted({other for key in _keys(path, group) for other in holders.get(key, ())})
            others = [other for other in others if inventory.events(held[other]) & inventory.events(wanted)]
            if others and not path.exists():
                if inventory.events(held[others[0]]) != inventory.events(wanted):
                    raise InputError(
                        f"{others[0]} holds some of the events of {group[0]} already, and the folder would have them"
                        " twice; name the input as it was named then, delete that output, or choose another folder"
                    )
                path = others[0]
            renamed[path] = group
        return renamed

    def check_settings(self, groups: Groups) -> None:
        """Raise if the folder has outputs with other settings, beside those that this run is to write."""
        for path, record in self._records(but=groups).items():
            if differing := self._differing(record):
                raise InputError(
                    f"{path} was made with another {differing[0]}, and a folder is one data set; choose another folder,"
                    " or run all of its inputs again with --resume"
                )

    def _differing(self, record: Document) -> list[str]:
        theirs = _settings(record)
        return [key for key in self._ours | theirs if self._ours.get(key) != theirs.get(key)]

    def notices(self) -> Iterator[str]:
        """Yield what is wrong with the folder as a whole, now. Another run may have written to it meanwhile."""
        records = self._records()
        differing = {path: self._differing(record) for path, record in records.items()}
        if others := [path for path in records if differing[path]]:
            yield (
                f"{len(others)} of the {len(records)} outputs in {self.path} were made with other settings than this"
                f" run's, as {others[0].name} was with another {differing[others[0]][0]}. They are left from another"
                " run; if that is not meant, run all inputs again with --resume, or delete those outputs"
            )
        held = {path: self._inventory.held(record) for path, record in records.items()}
        for paths in _by_file(held).values():
            seen: dict[Hashable, Path] = {}
            for path in paths if len(paths) > 1 else ():
                for events in self._inventory.events(held[path]):
                    if seen.setdefault(events, path) != path:
                        yield f"{seen[events]} and {path.name} both hold {held[path].sources[0]}; delete one"
                        return

    def _records(self, but: Groups | None = None) -> dict[Path, Document]:
        records = {}
        for name in sorted(os.listdir(self.path)) if self.path.is_dir() else ():
            if OUTPUT_NAME.fullmatch(name) and (path := self.path / name) not in (but or ()):
                with contextlib.suppress(OSError):  # another run may remove it
                    info = path.stat()
                    records[path] = self._peek(path, (info.st_ino, info.st_mtime_ns))
        return {path: record for path, record in records.items() if record and record.keys() >= KEYS_OF_A_RUN}


def _keys(output: Path, sources: list[Source]) -> set[Hashable]:
    """Return a key for each file whose events an output holds. Outputs of different formats never share one."""
    return {(output.suffix, key) for source in sources for key in file_keys(source)}


def _by_file(held: dict[Path, Contents]) -> dict[Hashable, list[Path]]:
    outputs = defaultdict(list)
    for path, contents in held.items():
        for key in _keys(path, contents.sources):
            outputs[key].append(path)
    return outputs


def _settings(record: Document) -> Document:
    """Return the settings in a record that decide the columns."""
    others = {"keep": record["keep"], "prefix": record["prefix"]}
    return {"version of mmc_fast": record.get("mmc_fast")} | record["settings"] | record["input_options"] | others
