"""The outputs that a folder holds. Together they are one data set: no event twice, and one choice of settings."""

import contextlib
import functools
import json
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from mmc_fast.batch.run_config import RunConfig
from mmc_fast.documents import Document
from mmc_fast.errors import InputError
from mmc_fast.files.finding import file_keys, plain_tree, split_tree
from mmc_fast.files.outputs import peek_record
from mmc_fast.files.sources import Source, content_of
from mmc_fast.layouts.detection import default_tree
from mmc_fast.layouts.schema import parse_layout

Groups: TypeAlias = dict[Path, list[Source]]  # the inputs of each output

KEYS_OF_A_RUN = {"inputs", "settings", "input_options", "keep", "prefix"}
OUTPUT_NAME = re.compile(r".*-[0-9a-f]{12}\.(root|parquet|csv)")


class Contents(NamedTuple):
    """What one output was made from.

    A layout's text, if one was given, decides the tree of an input that names none.
    """

    sources: list[Source]
    layout: str | None


class Folder:
    def __init__(self, path: Path, config: RunConfig) -> None:
        self.path, self._config = path, config
        self._peek = functools.cache(lambda path, version: peek_record(path))
        self._fingerprint = functools.cache(Source.fingerprint)
        self._default_tree = functools.cache(_default_tree)

    def with_earlier_names(self, groups: Groups) -> Groups:
        """Return the inputs of each output, under the names that earlier runs gave them.

        An input that has an output here under another spelling keeps that output, and gets no second one.
        """
        unfinished = defaultdict(list)  # by the file's name
        for source in (source for path, group in groups.items() if not path.exists() for source in group):
            unfinished[source.file_name].append(source)
        earlier = self._records(but=groups) if unfinished else {}
        held = {path: self._contents(record, unfinished) for path, record in earlier.items()}
        holders, renamed, layout = _by_file(held), {}, self._config.reading.layout
        for path, group in groups.items():
            wanted = Contents(group, layout.text if layout else None)
            others = sorted({other for key in _keys(path, group) for other in holders.get(key, ())})
            others = [other for other in others if self._events(held[other]) & self._events(wanted)]
            if others and not path.exists():
                if self._events(held[others[0]]) != self._events(wanted):
                    raise InputError(
                        f"{others[0]} holds some of the events of {group[0]} already, and the folder would have them"
                        " twice; name the input as it was named then, delete that output, or choose another folder"
                    )
                path = others[0]
            renamed[path] = group
        return renamed

    def notices(self) -> Iterator[str]:
        """Yield what is wrong with the folder as a whole, now. Another run may have written to it meanwhile."""
        records, ours = self._records(), _settings(json.loads(self._config.record([], "")))
        differing = {
            path: [key for key, value in _settings(record).items() if ours.get(key, value) != value]
            for path, record in records.items()
        }
        if others := [path for path in records if differing[path]]:
            yield (
                f"{len(others)} of the {len(records)} outputs in {self.path} were made with other settings than this"
                f" run's, as {others[0].name} was with another {differing[others[0]][0]}. They are left from another"
                " run; if that is not meant, run all inputs again with --resume, or delete those outputs"
            )
        held = {path: self._contents(record, {}) for path, record in records.items()}
        for paths in _by_file(held).values():
            seen: dict[Hashable, Path] = {}
            for path in paths if len(paths) > 1 else ():
                for events in self._events(held[path]):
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

    def _contents(self, record: Document, by_name: dict[str, list[Source]]) -> Contents:
        return Contents([self._input(each, by_name) for each in record["inputs"]], record["input_options"]["layout"])

    def _input(self, fingerprint: Document, by_name: dict[str, list[Source]]) -> Source:
        """Return the input that a record describes. If it has moved, or is on a server, it may be one of these."""
        path, tree = split_tree(fingerprint["source"])
        source = Source.at(fingerprint.get("real_path", path), tree)
        for other in () if os.path.exists(source.path) else by_name.get(source.file_name, ()):
            with contextlib.suppress(InputError):
                if content_of(self._fingerprint(other)) == content_of(fingerprint):
                    return replace(other, tree=tree)
        return source

    def _events(self, contents: Contents) -> set[Hashable]:
        trees = {each: each.tree or self._default_tree(each, contents.layout) for each in contents.sources}
        return {(key, plain_tree(tree)) for source, tree in trees.items() for key in file_keys(source)}


def _default_tree(source: Source, layout: str | None) -> str:
    try:
        return default_tree(source, parse_layout(layout, "of an output") if layout else None) or ""
    except InputError:
        return ""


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
    return record["settings"] | record["input_options"] | {"keep": record["keep"], "prefix": record["prefix"]}
