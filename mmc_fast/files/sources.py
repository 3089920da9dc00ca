"""One input: a file or Parquet folder, here or at a URL, and perhaps a tree in it."""

import contextlib
import glob
import hashlib
import os
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import fsspec
import pyarrow as pa

from mmc_fast.common.documents import Document
from mmc_fast.common.urls import public
from mmc_fast.errors import InputError
from mmc_fast.files.faults import XROOTD_NOT_ALLOWED, FileError, reading

PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
ROOT_MAGIC = b"root"
DIGESTED_BYTES = 1 << 16  # at each end, where ROOT keeps its UUID and Parquet its footer
VERSION_KEYS = ("ETag", "Last-Modified", "LastModified", "mtime")  # as fsspec names what servers tell


@dataclass(frozen=True)
class Source:
    path: str  # a URL is in its `public` form here, so this may be printed and stored
    tree: str | None = None
    matched: bool = False  # a pattern found the tree, which then stays apart from trees of other names
    url: str | None = field(default=None, repr=False, compare=False)  # as given, only ever to be opened

    @classmethod
    def at(cls, address: str, tree: str | None = None) -> "Source":
        return cls(public(address), tree, url=address) if "://" in address else cls(address, tree)

    def __str__(self) -> str:
        return self.path if self.tree is None else f"{self.path}:{self.tree}"

    @property
    def file_name(self) -> str:
        return os.path.basename(self.path.rstrip("/"))

    @property
    def is_folder(self) -> bool:
        return os.path.isdir(self.path)

    def files(self) -> list[str]:
        """Return the local files that hold the rows, in order."""
        if not self.is_folder:
            return [] if self.url else [self.path]
        names = glob.glob("**", root_dir=self.path, recursive=True)
        # Arrow and Spark also pass over names that start with "_".
        names = [name for name in names if name.lower().endswith(PARQUET_SUFFIXES) and "/_" not in f"/{name}"]
        names.sort(key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(30), name))  # part-2 before part-10
        return [os.path.join(self.path, name) for name in names]

    def file_keys(self) -> list[Hashable]:
        """Return a key for each of its files, which is the same under each spelling."""
        return [re.sub("/+", "/", self.path)] if self.url else list(map(identity, self.files()))

    def overlaps(self, other: "Source") -> bool:
        """Return whether the two may mean the same tree of a file. A tree's cycles hold the same events."""
        if self.tree is None or other.tree is None:
            return True
        return plain_tree(self.tree) == plain_tree(other.tree)

    def absolute(self) -> "Source":
        if self.url:
            return self
        path = os.path.abspath(self.path)
        if identity(path) != identity(self.path):  # it dropped "link/.." by its spelling
            path = os.path.realpath(self.path)
        return replace(self, path=path)

    def reading(self) -> contextlib.AbstractContextManager[None]:
        return reading(self.path, has_secret=self.url not in (None, self.path))

    def open(self, block_size: int = 1 << 20) -> Any:
        """Open the file. With no `block_size`, a web server sends it from start to end, which needs no ranges."""
        if self.url is None:
            return open(self.path, "rb")
        if self.url.startswith("root://"):
            # On any failure it would try every other copy for minutes, and then tell only of the last.
            try:
                filesystem, path = fsspec.url_to_fs(self.url, locate_all_sources=False)
                return filesystem.open(path, "rb", block_size=block_size)
            except OSError as error:
                if XROOTD_NOT_ALLOWED.search(str(error)):
                    raise
        filesystem, path = fsspec.url_to_fs(self.url)
        return filesystem.open(path, "rb", block_size=block_size)

    def open_for_arrow(self, block_size: int = 1 << 20) -> Any:
        return self.open(block_size) if self.url else pa.OSFile(os.fsencode(self.path))

    def fingerprint(self) -> Document:
        """Return what changes if the content does."""
        found: Document = {"source": str(self.absolute())}
        with self.reading():
            found |= self._remote_content() if self.url else self._local_content()
        if not self.url and (real_path := os.path.realpath(self.path)) != self.absolute().path:
            found["real_path"] = real_path  # the link may later be gone, or lead elsewhere
        if self.matched:
            found["matched"] = True
        return found

    def size_and_time(self) -> tuple[int, int]:
        """Return the bytes of its local files, and when the last of them was changed."""
        infos = [os.stat(path) for path in self.files() if os.path.exists(path)]
        return sum(info.st_size for info in infos), max((info.st_mtime_ns for info in infos), default=0)

    def _local_content(self) -> Document:
        digest = hashlib.sha256()
        size, modified = self.size_and_time()
        for path in self.files():
            digest.update(os.fsencode(path.removeprefix(self.path).lstrip("/")))
            with open(path, "rb") as file:
                digest.update(file.read(DIGESTED_BYTES))
                file.seek(max(os.path.getsize(path) - DIGESTED_BYTES, 0))
                digest.update(file.read())
        return {"bytes": size, "modified_ns": modified, "ends": digest.hexdigest()[:32]}

    def _remote_content(self) -> Document:
        with self.open(DIGESTED_BYTES) as file:
            start = file.read(DIGESTED_BYTES)
            details = getattr(file, "details", {})
        # A ROOT file's start says enough by itself, and its copies on several servers differ in their time.
        is_root = start.startswith(ROOT_MAGIC)
        marks = [str(details[key]) for key in VERSION_KEYS if details.get(key) and not (is_root and key == "mtime")]
        digest = hashlib.sha256(start + "".join(marks[:1]).encode())
        if not marks and not is_root:
            with self.open(block_size=0) as file:
                digest = hashlib.file_digest(file, "sha256")
        return {"bytes": details.get("size"), "modified_ns": None, "ends": digest.hexdigest()[:32]}

    @contextlib.contextmanager
    def unchanged(self, fingerprint: Document) -> Iterator[None]:
        """Raise after the block if the input has changed since this fingerprint. That may be why the block failed."""
        try:
            yield
        except InputError:
            self._check(fingerprint)
            raise
        self._check(fingerprint)

    def _check(self, fingerprint: Document) -> None:
        is_gone = not self.url and not os.path.exists(self.path)
        if is_gone or content_of(self.fingerprint()) != content_of(fingerprint):
            raise self.changed()

    def changed(self) -> FileError:
        return FileError(f"{self.path} changed while it was read; run again once nothing writes, moves or removes it")


def content_of(fingerprint: Document) -> tuple[object, ...]:
    """Return the part of a fingerprint that does not depend on the input's spelling."""
    return fingerprint["bytes"], fingerprint["ends"], fingerprint["modified_ns"]


def plain_tree(tree: str) -> str:
    return "/".join(filter(None, tree.partition(";")[0].split("/")))


def identity(path: str | os.PathLike[str]) -> tuple[int, int] | str:
    """Return a key that is equal for all names of one file: links of both kinds, and detours through other folders."""
    try:
        info = os.stat(os.path.realpath(path))
    except (OSError, ValueError):
        return os.path.abspath(path)
    return info.st_dev, info.st_ino
