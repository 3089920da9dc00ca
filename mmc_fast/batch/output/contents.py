"""Which events an output holds, however its inputs were spelt."""

import contextlib
import functools
import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple

from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.documents import Document
from mmc_fast.common.urls import is_hidden
from mmc_fast.errors import InputError
from mmc_fast.files.finding import file_keys, plain_tree, split_tree
from mmc_fast.files.sources import COPIED, Source
from mmc_fast.layouts.detection import default_tree
from mmc_fast.layouts.schema import parse_layout


class Contents(NamedTuple):
    """What one output is made from.

    A layout's text, if one was given, decides the tree of an input that names none.
    """

    sources: list[Source]
    layout: str | None


class Inventory:
    """The contents of outputs, in terms of one run's inputs. It opens each input at most once for each question."""

    def __init__(self, config: RunConfig, sources: Iterable[Source]) -> None:
        self._layout = config.reading.layout.text if config.reading.layout else None
        self._by_name = dict[str, list[Source]]()
        for source in sources:
            self._by_name.setdefault(source.file_name, []).append(source)
        self._by_path = {each.path: each for group in self._by_name.values() for each in group if each.remote}
        self._fingerprint = functools.cache(Source.fingerprint)
        self._default_tree = functools.cache(_default_tree)

    def wanted(self, sources: list[Source]) -> Contents:
        return Contents(sources, self._layout)

    def held(self, record: Document, alike_in: tuple[str, ...] = ()) -> Contents:
        """Return a stored output's contents. One of this run's inputs stands for a lost one that it is `alike_in`."""
        sources = [self._input(each, alike_in) for each in record["inputs"]]
        return Contents(sources, record["input_options"]["layout"])

    def events(self, contents: Contents) -> set[Hashable]:
        """Return a key for each tree of each file."""
        trees = {each: each.tree or self._default_tree(each, contents.layout) for each in contents.sources}
        return {(key, plain_tree(tree)) for source, tree in trees.items() for key in file_keys(source)}

    def holds_only(self, record: Document, sources: list[Source]) -> bool:
        """Return whether an output of these inputs would have all the events of the recorded one."""
        held = self.held(record, COPIED)
        wanted = self.wanted(sources)
        names = [{str(each.absolute()) for each in contents.sources} for contents in (held, wanted)]
        if held.layout == wanted.layout and names[0] <= names[1]:
            return True
        return self.events(held) <= self.events(wanted)

    def _input(self, fingerprint: Document, alike_in: tuple[str, ...]) -> Source:
        path, tree = split_tree(fingerprint["source"])
        source = Source.at(fingerprint.get("real_path", path), tree)
        if source.remote and source.path in self._by_path:
            return replace(self._by_path[source.path], tree=tree, matched=False)
        if alike_in and not os.path.exists(source.path):
            for other in self._by_name.get(source.file_name, ()):
                with contextlib.suppress(InputError):
                    found = self._fingerprint(other)
                    if all(found.get(key) == fingerprint[key] for key in alike_in if key in fingerprint):
                        return replace(other, tree=tree, matched=False)
        return source


def _default_tree(source: Source, layout: str | None) -> str:
    if source.remote and source.url == source.path and is_hidden(source.path):  # its true address was not stored
        return ""
    try:
        return default_tree(source, parse_layout(layout, "of an output") if layout else None) or ""
    except InputError:
        return ""
