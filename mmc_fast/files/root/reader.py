"""Read a TTree or an RNTuple."""

import contextlib
import os
from collections.abc import Iterable, Iterator

import awkward as ak
import pyarrow as pa
import uproot

from mmc_fast.errors import nearest
from mmc_fast.files.columns import to_arrow
from mmc_fast.files.faults import FileError
from mmc_fast.files.root.branches import name_columns
from mmc_fast.files.root.vectors import PackedVectors
from mmc_fast.files.sources import Source
from mmc_fast.files.table import COUNTER, RECORD_NAME, ChooseTree, Chunk, Table, TreeSummary, chunk_of

TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


@contextlib.contextmanager
def open_file(source: Source) -> Iterator[uproot.ReadOnlyDirectory]:
    # uproot would keep every array that it reads, and split a plain string at a colon.
    if source.url:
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
            raise ValueError(f"it has {size} of its {file.file.fEND} bytes")
        yield file


def record_in(file: uproot.ReadOnlyDirectory) -> str | None:
    is_there = RECORD_NAME in file and file.classname_of(RECORD_NAME) == "TObjString"
    return str(file[RECORD_NAME]) if is_there else None


def tree_names(file: uproot.ReadOnlyDirectory) -> list[str]:
    return [name for name, kind in file.classnames(cycle=False).items() if kind in TREE_CLASSES]


def _summary(tree: uproot.TTree) -> TreeSummary:
    columns, members = name_columns(tree)
    return TreeSummary([*columns, *members], int(tree.num_entries))


def _values(branch: uproot.TBranch, start: int, stop: int) -> ak.Array:
    packed = PackedVectors.of(branch)
    return packed.read(branch, start, stop) if packed else branch.array(entry_start=start, entry_stop=stop)


class RootTable(Table):
    def __init__(self, source: Source, choose_tree: ChooseTree) -> None:
        super().__init__(source)
        with source.reading(), contextlib.ExitStack() as stack:
            self.file = stack.enter_context(open_file(source))
            self.trees = tree_names(self.file)
            key = self._choose(choose_tree)
            self.tree, self._tree = key.partition(";")[0], self.file[key]
            self._branches, self.members = name_columns(self._tree)
            self.rows = self.expected_rows = int(self._tree.num_entries)  # an RNTuple reads its footer for this
            kinds = self.file.classnames(cycle=False)
            self.push(stack.pop_all())
        others = (name for name in kinds if name not in (self.tree, RECORD_NAME))
        self.other_objects = [name for name in others if "Directory" not in kinds[name]]
        self._is_ttree = isinstance(self._tree, uproot.TTree)
        self.columns = list(self._branches)
        self._known: dict[str, pa.Field] = {}
        self._whole: dict[str, ak.Array] = {}
        self.callback(self._whole.clear)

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

    def record(self) -> str | None:
        with self.source.reading():
            return record_in(self.file)

    def can_read(self, name: str) -> bool:
        if not self._is_ttree:
            return True  # an RNTuple describes all its fields in plain terms
        if name.rpartition(".")[2] == "fBits":
            return False  # TObject's own flags, which grow by two bytes in each entry that something refers to
        try:
            self._fields([name])
        except Exception as error:  # uproot has no one error for a class that it cannot interpret
            return isinstance(error, OSError)  # that comes again, and is then reported
        return True

    def _edges(self, names: list[str]) -> Iterable[int]:
        if not self._is_ttree:
            return [self.rows, *(int(cluster.num_first_entry) for cluster in self._tree.cluster_summaries)]
        # Mostly all branches share these. If not, the smaller baskets across an edge are read twice.
        coarsest = min((self._branches[name] for name in names), key=lambda branch: branch.num_baskets)
        return [self.rows, *(int(row) for row in coarsest.entry_offsets if row < self.rows)]

    def _blocks(self, names: list[str], size: int, rows: range) -> Iterator[tuple[int, Chunk]]:
        rows = range(self.rows)[rows.start : rows.stop]
        for piece in [rows] if len(rows) <= size else self.pieces(names, size, rows):
            if piece:
                yield piece.start, chunk_of(self._arrays(names, piece.start, piece.stop))

    def _arrays(self, names: list[str], start: int, stop: int) -> dict[str, ak.Array]:
        if not self._is_ttree:
            arrays = self._tree.arrays(filter_name=set(names).__contains__, entry_start=start, entry_stop=stop)
            return {name: arrays[name] for name in names}
        arrays = {}
        if self.source.url:  # reading branches together saves requests, but it searches the whole tree first
            # uproot returns arrays by ROOT's names, which several leaves may share. A name could pass for a pattern.
            branches = (self._branches[name] for name in names if self._branches[name].name == name)
            wanted = {id(branch) for branch in branches if not PackedVectors.of(branch)}
            steps = {"entry_start": start, "entry_stop": stop, "how": dict}
            arrays = self._tree.arrays(filter_branch=lambda branch: id(branch) in wanted, **steps)
        return {name: arrays[name] if name in arrays else self._read(name, start, stop) for name in names}

    def _read(self, name: str, start: int, stop: int) -> ak.Array:
        branch = self._branches[name]
        if branch.num_baskets > 1:
            return _values(branch, start, stop)
        if name not in self._whole:  # or a look at the first rows would unpack all of a small file once more
            self._whole[name] = _values(branch, 0, self.rows)
        return self._whole[name][start:stop]

    def _fields(self, names: list[str]) -> list[pa.Field]:
        new = [name for name in names if name not in self._known]
        if self._is_ttree:
            self._known |= {name: self._branch_field(name) for name in new}
        elif new:
            for name, values in self._arrays(new, 0, 0).items():
                self._known[name] = pa.field(name, to_arrow(values).type, values.layout.is_option)
        return [self._known[name] for name in names]

    def _branch_field(self, name: str) -> pa.Field:
        branch = self._branches[name]
        if branch.classname == "TBranch" and len(branch.member("fLeaves")) == 1:
            values = branch.interpretation.awkward_form(branch.file).length_zero_array()
        else:
            values = _values(branch, 0, min(self.rows, 1))  # only reading tells whether uproot can
        counter = branch.count_branch if branch.classname == "TBranch" else None
        return pa.field(name, to_arrow(values).type, False, None if counter is None else {COUNTER: counter.name})
