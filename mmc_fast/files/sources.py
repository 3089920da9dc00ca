"""From what users type (paths, globs, lists, file.root:tree, URLs) to the inputs that it names."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import fsspec

from mmc_fast.errors import InputError
from mmc_fast.files.faults import reading
from mmc_fast.files.text import decode

LIST_SUFFIXES = (".txt", ".list", ".lst")
DIGESTED_BYTES = 1 << 16  # at each end, where ROOT keeps its UUID and Parquet its footer


@dataclass(frozen=True)
class Source:
    path: str
    tree: str | None = None

    def __str__(self) -> str:
        return self.path if self.tree is None else f"{self.path}:{self.tree}"

    @property
    def remote(self) -> bool:
        return "://" in self.path

    @property
    def file_name(self) -> str:
        return os.path.basename(self.path.split("?")[0] if self.remote else self.path)

    def absolute(self) -> "Source":
        return self if self.remote else replace(self, path=os.path.abspath(self.path))

    def reading(self) -> Any:
        return reading(self.path, remote=self.remote)

    def open(self) -> IO[bytes]:
        if not self.remote:
            return open(self.path, "rb")
        filesystem, path = fsspec.url_to_fs(self.path)
        return filesystem.open(path, "rb", block_size=1 << 20)

    def fingerprint(self) -> dict[str, Any]:
        """What changes if the file does, short of reading all of it."""
        with self.reading(), self.open() as file:
            digest = hashlib.sha256(file.read(DIGESTED_BYTES))
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - DIGESTED_BYTES, 0))
            digest.update(file.read())
            modified = None if self.remote else os.stat(self.path).st_mtime_ns
        return {"source": str(self.absolute()), "bytes": size, "modified_ns": modified, "ends": digest.hexdigest()[:32]}


def find_sources(patterns: Iterable[str | os.PathLike[str]]) -> list[Source]:
    sources = [source for pattern in patterns for text in _lines(os.fspath(pattern)) for source in _matches(text)]
    if not sources:
        raise InputError("there is no input; name at least one file")
    counts = Counter(
        (source.path if source.remote else os.path.realpath(source.path), source.tree) for source in sources
    )
    if repeated := [path for (path, _), count in counts.items() if count > 1]:
        raise InputError(f"{repeated[0]} is among the inputs twice, which would double its events; name it once")
    return sources


def one_source(pattern: str) -> Source:
    first, *others = find_sources([pattern])
    if others:
        raise InputError(f"{pattern} names {1 + len(others)} files, and this takes one; choose, say, {first}")
    return first


def _lines(pattern: str) -> Iterator[str]:
    if "://" in pattern or not pattern.lower().endswith(LIST_SUFFIXES):
        yield pattern
        return
    with reading(pattern):
        lines = [line.strip() for line in decode(Path(pattern).read_bytes(), pattern).splitlines()]
    for line in lines:
        if line and not line.startswith("#"):
            beside = os.path.join(os.path.dirname(pattern), line)
            found_beside = (
                "://" not in line and not glob.glob(_split_tree(line)[0]) and glob.glob(_split_tree(beside)[0])
            )
            yield beside if found_beside else line


def _split_tree(text: str) -> tuple[str, str | None]:
    match = None if os.path.exists(text) else re.fullmatch(r"(.*\.root(?:\.\d+)?):([^:]+)", text, re.IGNORECASE)
    return (match[1], match[2]) if match else (text, None)


def _matches(text: str) -> list[Source]:
    path, tree = _split_tree(os.path.expanduser(text.removeprefix("file://")))
    if "://" in path:
        if "*" not in path:
            return [Source(path, tree)]
        with reading(path, remote=True):
            filesystem, pattern = fsspec.url_to_fs(path)
            paths = [filesystem.unstrip_protocol(match) for match in filesystem.glob(pattern)]
    elif os.path.isdir(path):
        raise InputError(f"{path} is a folder; name its files, as in '{os.path.join(path, '*.root')}'")
    elif os.path.exists(path) or not re.search(r"[*?[]", path):
        paths = [path]  # a missing file fails by itself, without stopping the others
    else:
        paths = glob.glob(path, recursive=True)
    if not paths:
        raise InputError(f"no file matches {path}; check the pattern")
    return [Source(match, tree) for match in sorted(paths)]
