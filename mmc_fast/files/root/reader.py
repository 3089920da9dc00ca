"""Read a TTree or an RNTuple."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import uproot

from mmc_fast.errors import nearest
from mmc_fast.files.columns import Chunk, StoredColumn, to_awkward
from mmc_fast.files.faults import Damage, FileError, is_from_uproot
from mmc_fast.files.root.branches import name_columns
from mmc_fast.files.root.vectors import PackedVectors
from mmc_fast.files.sources import Source
from mmc_fast.files.table import RECORD_NAME, ChooseTree, Table, TreeSummary, sliced

TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


@contextlib.contextmanager
def open_file(source: Source) -> Iterator[uproot.ReadOnlyDirectory]:
    # uproot would keep every array that it reads, and split a plain string at a colon.
    if source.remote:
        if source.path.startswith("http"):  # uproot would take a whole file for the range that it asked for
            with source.open(block_size=1) as probe:
                probe.seek(1)
                probe.read(1)
        with uproot.open({source.url: None}, array_cache=None) as file:
            yield file
        return
    # It would hand a path to fsspec, which takes "::" for a chain of file systems.
    with source.open() as stream, uproot.open(stream, array_cache=None, use_threads=False) as file:
        if (size := os.fstat(stream.fileno()).st_size) < file.file.fEND:
            raise Damage(f"it has {size} of its {file.file.fEND} bytes")
        yield file


def stored_record(file: uproot.ReadOnlyDirectory) -> str | None:
    is_there = RECORD_NAME in file and file.classname_of(RECORD_NAME) == "TObjString"
    return str(file[RECORD_NAME]) if is_there else None


def tree_names(classes: dict[str, str]) -> list[str]:
    return [name for name, kind in classes.items() if kind in TREE_CLASSES]


def _summary(tree: uproot.TTree) -> TreeSummary:
    columns, members = name_columns(tree)
    return TreeSummary([*columns, *members], int(tree.num_entries))


class RootTable(Table):
    def __init__(self, source: Source, choose_tree: ChooseTree) -> None:
        super().__init__(source)
        # A wide tree is a hundred thousand objects, and looking for garbage among them takes a third of the time.
        with contextlib.ExitStack() as stack:
            self.file = stack.enter_context(open_file(source))
            self.classes: dict[str, str] = self.file.classnames(cycle=False)
            self.trees = tree_names(self.classes)
            key = self._choose(choose_tree)
            self.tree, self._tree = key.partition(";")[0], self.file[key]
            self._branches, self.members = name_columns(self._tree)
            self._rows = int(self._tree.num_entries)  # an RNTuple reads its footer for this
            self._open = stack.pop_all()
        self._is_ttree = isinstance(self._tree, uproot.TTree)
        self.columns = list(self._branches)
        self._types: Chunk = {}

    def _choose(self, choose_tree: ChooseTree) -> str:
        path, named = self.source.path, self.source.tree and self.source.tree.strip("/")
        if not self.trees:
            raise FileError(f"{path} holds no TTree or RNTuple; is it the right file?")
        if named is None:
            if len(self.trees) == 1:
                return self.trees[0]
            return choose_tree({name: _summary(self.file[name]) for name in self.trees})
        if named.partition(";")[0] not in self.trees or named not in self.file:
            raise FileError(f"{path} has no tree {named!r}{nearest(named, self.trees)}; it has {', '.join(self.trees)}")
        return named

    @property
    def rows(self) -> int:
        return self._rows

    def record(self) -> str | None:
        with self.source.reading():
            return stored_record(self.file)

    def can_read(self, name: str) -> bool:
        if not self._is_ttree:
            return True  # an RNTuple describes all its fields in plain terms
        if name.rpartition(".")[2] == "fBits":
            return False  # TObject's own flags, which grow by two bytes in each entry that something refers to
        try:
            self._empty([name])
        except Exception as error:  # uproot has no one error for a class that it cannot interpret
            if isinstance(error, Damage) or is_from_uproot(error):
                return False
            raise
        return True

    def stored_counter(self, name: str) -> str | None:
        branch = self._branches[name]
        counter = branch.count_branch if self._is_ttree and branch.classname == "TBranch" else None
        return None if counter is None else str(counter.name)

    def other_objects(self) -> list[str]:
        return [
            name
            for name, kind in self.classes.items()
            if name not in (self.tree, RECORD_NAME) and "Directory" not in kind
        ]

    def _edges(self, names: list[str]) -> Iterable[int]:
        if not self._is_ttree:
            return [int(cluster.num_first_entry) for cluster in self._tree.cluster_summaries]
        offsets = [self._branches[name].entry_offsets for name in names if self._branches[name].num_baskets]
        return map(int, set(offsets[0]).intersection(*offsets[1:])) if offsets else ()

    def _chunks(self, names: list[str], size: int, rows: range, threads: int) -> Iterator[Chunk]:
        if self._is_ttree:
            return self._from_branches(names, size, rows, threads)
        return self._from_fields(names, size, rows)

    def _from_fields(self, names: list[str], size: int, rows: range) -> Iterator[Chunk]:
        # uproot would decompress a cluster again for each chunk of it.
        step = size if any(edge in rows[1:] for edge in self._edges(names)) else len(rows)
        steps = {"step_size": step, "entry_start": rows.start, "entry_stop": rows.stop}
        for arrays in self._tree.iterate(filter_name=set(names).__contains__, **steps):
            yield from sliced({name: arrays[name] for name in names}, size, range(step))

    def _from_branches(self, names: list[str], size: int, rows: range, threads: int) -> Iterator[Chunk]:
        # With a quicker compression, the time goes to Python, which threads cannot share.
        has_threads = threads > 1 and isinstance(self.file.file.compression, uproot.LZMA)
        # Reading branches together saves requests and reads no basket twice, but it searches the whole tree first.
        jointly = names if has_threads or self.source.remote or len(rows) > size else []
        # uproot returns arrays by ROOT's names, so those that several leaves share are read one by one.
        plain = [n for n in jointly if self._branches[n].name == n and not PackedVectors.of(self._branches[n])]
        wanted = {id(self._branches[name]) for name in plain}  # a name could be taken for a pattern or a formula
        options = {"step_size": size, "entry_start": rows.start, "entry_stop": rows.stop, "how": dict}
        with contextlib.ExitStack() as stack:
            if has_threads:
                options["decompression_executor"] = stack.enter_context(ThreadPoolExecutor(threads))
            together = self._tree.iterate(filter_branch=lambda branch: id(branch) in wanted, **options)
            for start in rows[::size]:
                arrays: Chunk = next(together, {}) if plain else {}
                stop = min(start + size, rows.stop)
                yield {name: arrays[name] if name in arrays else self._read(name, start, stop) for name in names}

    def _read(self, name: str, start: int, stop: int) -> StoredColumn:
        branch = self._branches[name]
        packed = PackedVectors.of(branch)
        return packed.read(branch, start, stop) if packed else branch.array(entry_start=start, entry_stop=stop)

    def _empty(self, names: list[str]) -> Chunk:
        new = [name for name in names if name not in self._types]
        if self._is_ttree:
            self._types |= {name: self._empty_branch(name) for name in new}
        elif new:
            arrays = self._tree.arrays(entry_stop=0, filter_name=set(new).__contains__)
            self._types |= {name: arrays[name] for name in new}
        return {name: self._types[name] for name in names}

    def _empty_branch(self, name: str) -> StoredColumn:
        branch = self._branches[name]
        if branch.classname == "TBranch" and len(branch.member("fLeaves")) == 1:
            return to_awkward(branch.interpretation.awkward_form(branch.file).length_zero_array())
        return self._read(name, 0, min(self.rows, 1))[:0]  # only reading tells whether uproot can
