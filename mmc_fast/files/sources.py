"""One input: a file or Parquet folder, here or at a URL, and perhaps a tree in it."""

import contextlib
import hashlib
import os
import re
from dataclasses import dataclass, field, replace
from typing import IO, Any
from urllib.parse import quote, unquote

import fsspec

from mmc_fast.common.documents import Document
from mmc_fast.common.urls import public
from mmc_fast.files.faults import XROOTD_NOT_ALLOWED, reading

PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
DIGESTED_BYTES = 1 << 16  # at each end, where ROOT keeps its UUID and Parquet its footer
VERSION_KEYS = ("ETag", "Last-Modified", "LastModified", "mtime")  # as fsspec names what servers tell
# The parts of a fingerprint that a file keeps when it is copied or moved. Only a remote file has a version.
COPIED = ("bytes", "ends", "version")
MOVED = (*COPIED, "modified_ns")
SHORTEST_SECRET = 6  # a shorter value is no token, and hiding it would garble a message


@dataclass(frozen=True)
class Source:
    path: str  # a URL is in its `public` form here, so this may be printed and stored
    tree: str | None = None
    matched: bool = False  # a pattern found the tree, which then stays apart from trees of other names
    url: str | None = field(default=None, repr=False, compare=False)  # as given, only ever to be opened

    @classmethod
    def at(cls, address: str, tree: str | None = None) -> "Source":
        if "://" not in address:
            return cls(address, tree)
        return cls(public(address), tree, url=address)

    def __str__(self) -> str:
        return self.path if self.tree is None else f"{self.path}:{self.tree}"

    @property
    def remote(self) -> bool:
        return self.url is not None

    @property
    def file_name(self) -> str:
        return os.path.basename(self.path.rstrip("/"))

    @property
    def is_folder(self) -> bool:
        return not self.remote and os.path.isdir(self.path)

    def files(self) -> list[str]:
        """The local files that hold the rows, in order."""
        if self.remote:
            return []
        if not self.is_folder:
            return [self.path]
        found = []
        for folder, folders, names in os.walk(self.path, followlinks=True):
            folders[:] = filter(_is_data, folders)
            found += [os.path.join(folder, n) for n in names if _is_data(n) and n.lower().endswith(PARQUET_SUFFIXES)]
        return sorted(found, key=_natural_order)

    def absolute(self) -> "Source":
        if self.remote:
            return self
        path = os.path.abspath(self.path)
        if identity(path) != identity(self.path):  # it dropped "link/.." by its spelling
            path = os.path.realpath(self.path)
        return replace(self, path=path)

    def secrets(self) -> list[str]:
        """What a library's message could repeat of the parts that `path` lacks, longest first."""
        address, _, query = (self.url or "").partition("?")
        users = re.findall(r"://([^/]*)@", address)
        values = [query, *users, *(user.partition(":")[2] for user in users)]
        values += [item.split("=", 1)[-1] for item in query.split("&")]
        values += [part for part in re.split(r"[/;#]", address.partition("://")[2]) if part not in self.path]
        spellings = {each for value in values for each in (value, quote(value), unquote(value))}
        return sorted((each for each in spellings if len(each) >= SHORTEST_SECRET), key=len, reverse=True)

    def reading(self) -> contextlib.AbstractContextManager[None]:
        return reading(self.path, remote=self.remote, secrets=self.secrets())

    def open(self, block_size: int = 1 << 20) -> IO[bytes]:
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

    def fingerprint(self) -> Document:
        """What changes if the content does, short of reading all of it."""
        digest, size, version = hashlib.sha256(), 0, ""
        with self.reading():
            for each in map(Source, self.files()) if self.is_folder else [self]:
                if self.is_folder:
                    digest.update(os.fsencode(os.path.relpath(each.path, self.path)))
                with each.open(DIGESTED_BYTES) as file:
                    digest.update(start := file.read(DIGESTED_BYTES))
                    if self.remote:
                        version = _version(file, is_root=start.startswith(b"root"))
                    end = file.seek(0, os.SEEK_END)
                    if end > DIGESTED_BYTES:
                        file.seek(end - DIGESTED_BYTES)
                        digest.update(file.read())
                    size += end
            modified = max((os.stat(path).st_mtime_ns for path in self.files()), default=None)
        found = {"source": str(self.absolute()), "bytes": size, "modified_ns": modified}
        if not self.remote and (real_path := os.path.realpath(self.path)) != self.absolute().path:
            found["real_path"] = real_path  # the link may later be gone, or lead elsewhere
        if version:
            found["version"] = version
        return found | {"ends": digest.hexdigest()[:32]} | ({"matched": True} if self.matched else {})


def _version(file: Any, *, is_root: bool) -> str:
    """Return a digest of the server's mark for this version of a file, or else of the file's rest.

    A ROOT file's ends say enough by themselves, and its copies on several servers differ in their time.
    """
    details = getattr(file, "details", {})
    marks = [str(details[key]) for key in VERSION_KEYS if details.get(key) and not (is_root and key == "mtime")]
    if not marks and is_root:
        return ""
    digest = hashlib.sha256("".join(marks[:1]).encode())
    while not marks and (block := file.read(1 << 22)):
        digest.update(block)
    return digest.hexdigest()[:32]


def content_of(fingerprint: Document) -> list[object]:
    """Return the part of a fingerprint that does not depend on the input's spelling."""
    return [fingerprint.get(key) for key in MOVED]


def identity(path: str | os.PathLike[str]) -> tuple[int, int] | str:
    """Return a key that is equal for all names of one file: links of both kinds, and detours through other folders."""
    try:
        info = os.stat(os.path.realpath(path))
    except (OSError, ValueError):
        return os.path.abspath(path)
    return info.st_dev, info.st_ino


def _is_data(name: str) -> bool:
    return not name.startswith((".", "_"))  # Arrow's and Spark's convention


def _natural_order(path: str) -> list[str]:
    """Return a key that sorts part-2 before part-10."""
    return [piece.zfill(30) if piece.isdecimal() else piece for piece in re.split(r"(\d+)", path)]
