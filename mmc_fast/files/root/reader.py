"""Read a TTree or an RNTuple."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import uproot

from mmc_fast.errors import nearest
from mmc_fast.files.columns import Chunk
from mmc_fast.files.faults import FileError
from mmc_fast.files.sources import Source
from mmc_fast.files.table import RECORD_NAME, Table

TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")

ChooseTree = Callable[[dict[str, list[str]]], str]  # is given each tree's column names


class RootTable(Table):
    def __init__(self, source: Source, choose_tree: ChooseTree) -> None:
        super().__init__(source)
        # uproot would split a plain string at a colon, and keep every array that it reads.
        self.file = self._open.enter_context(
            uproot.open({source.path if source.remote else Path(source.path): None}, array_cache=None)
        )
        try:
            self._choose(choose_tree)
        except BaseException:
            self._open.close()
            raise

    def _choose(self, choose_tree: ChooseTree) -> None:
        if not self.source.remote and (size := Path(self.source.path).stat().st_size) < self.file.file.fEND:
            raise EOFError(f"it has {size} of its {self.file.file.fEND} bytes")
        self.classes = self.file.classnames(cycle=False)
        self.trees = [name for name, kind in self.classes.items() if kind in TREE_CLASSES]
        if not self.trees:
            raise FileError(f"{self.source.path} holds no TTree or RNTuple; is it the right file?")
        named = self.source.tree
        if named is not None and named.split(";")[0] not in self.trees:
            raise FileError(
                f"{self.source.path} has no tree {named!r}{nearest(named, self.trees)}; it has {', '.join(self.trees)}"
            )
        if named is None and len(self.trees) > 1:
            named = choose_tree({name: list(_branches(self.file[name])) for name in self.trees})
        self._tree = self.file[named or self.trees[0]]
        self.tree = (named or self.trees[0]).split(";")[0]
        self._branches = _branches(self._tree)
        self._is_ttree = isinstance(self._tree, uproot.TTree)
        self.columns = list(self._branches)
        self._types: Chunk = {}
        if not self._is_ttree:
            nested = [key.split(".") for key in self._tree.keys() if key.count(".") == 1]  # noqa: SIM118
            self.members = {f"{outer}.{inner}": (outer, inner) for outer, inner in nested if outer in self._branches}

    @property
    def rows(self) -> int:
        return int(self._tree.num_entries)

    def record(self) -> str | None:
        return str(self.file[RECORD_NAME]) if self.classes.get(RECORD_NAME) == "TObjString" else None

    def can_read(self, name: str) -> bool:
        if not self._is_ttree:
            return True  # an RNTuple describes all its fields in plain terms
        try:
            self._empty([name])
        except Exception:  # uproot has no one error for a class that it cannot interpret
            return False
        return True

    def counter(self, name: str) -> str | None:
        branch = self._branches.get(name) if self._is_ttree else None
        counter = branch.count_branch if branch is not None and branch.classname == "TBranch" else None
        return counter.name if counter is not None else super().counter(name)

    def other_objects(self) -> list[str]:
        return [
            name
            for name, kind in self.classes.items()
            if name not in (self.tree, RECORD_NAME) and "Directory" not in kind
        ]

    def _select(self, names: list[str]) -> dict[str, Any]:
        if not self._is_ttree:
            return {"filter_name": set(names).__contains__}
        wanted = {id(self._branches[name]) for name in names}  # a name could be taken for a pattern or a formula
        return {"filter_branch": lambda branch: id(branch) in wanted, "how": dict}

    def _chunks(self, names: list[str], size: int, start: int) -> Iterator[Chunk]:
        for arrays in self._tree.iterate(step_size=size, entry_start=start, **self._select(names)):
            yield {name: arrays[name] for name in names}

    def _empty(self, names: list[str]) -> Chunk:
        new = [name for name in names if name not in self._types]
        if self._is_ttree:
            self._types |= {name: self._branches[name].array(entry_stop=0) for name in new}
        elif new:
            arrays = self._tree.arrays(entry_stop=0, **self._select(new))
            self._types |= {name: arrays[name] for name in new}
        return {name: self._types[name] for name in names}


def _branches(tree: Any) -> dict[str, Any]:
    if isinstance(tree, uproot.TTree):
        # A split class, as Delphes writes them, holds nothing but its sub-branches.
        return {branch.name: branch for branch in tree.itervalues(recursive=True) if not branch.branches}
    # A converted TTree keeps its lists in anonymous collections, all of whose members are also plain fields.
    return dict.fromkeys(name for name in tree.keys(recursive=False) if not re.fullmatch(r"_collection\d+", name))
