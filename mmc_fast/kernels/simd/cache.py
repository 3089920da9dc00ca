"""Files for compiled kernels. They carry a checksum, and serve only the sources from which they were made."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numba

failures: list[OSError] = []  # of `save`, in this process


@functools.cache
def _source_digest() -> str:
    """Return a digest of the whole package. Numba watches only a kernel's own file, and not its callees'."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in _modules(resources.files("mmc_fast")))).hexdigest()


def _modules(folder: Traversable) -> Iterator[Traversable]:
    for entry in sorted(folder.iterdir(), key=lambda each: each.name):
        if entry.name.endswith(".py"):
            yield entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _modules(entry)


def _folders() -> list[Path]:
    """Return the cache folders: the user's choice, the package's own and the user's. None is named for a path."""
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = [Path(__file__).parents[2] / "__pycache__", Path(users, "mmc_fast")]
    return [Path(chosen, "mmc_fast"), *folders] if chosen else folders


def _is_writable(folder: Path) -> bool:
    existing = next(each for each in (folder, *folder.absolute().parents) if os.path.exists(each))
    return existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)


def writable_folder() -> Path | None:
    return next(filter(_is_writable, _folders()), None)


def _file_name(name: str, key: object) -> str:
    """Return a name for each signature, processor and version, so that nodes can share a folder safely."""
    identity = repr((key, sys.implementation.cache_tag, numba.__version__, _source_digest()))
    return f"{name}.{hashlib.sha256(identity.encode()).hexdigest()[:20]}.nbc"


def load(name: str, key: object) -> Any:
    """Return a stored kernel, from the folder that `save` writes to or from a read-only one; None if there is none."""
    writable = writable_folder()
    for folder in _folders():
        if folder == writable or not _is_writable(folder):
            try:
                stored = (folder / _file_name(name, key)).read_bytes()
            except OSError:
                continue
            checksum, payload = stored[:32], stored[32:]
            if hashlib.sha256(payload).digest() == checksum:
                return pickle.loads(payload)
    return None


def save(name: str, key: object, payload: bytes) -> None:
    """Store a compiled kernel. A full or read-only disk costs time, never the result."""
    folder = writable_folder()
    if folder is None:
        return
    temporary = folder / f"{name}.{uuid.uuid4().hex}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
        os.replace(temporary, folder / _file_name(name, key))
    except OSError as error:
        failures.append(error)
        with contextlib.suppress(OSError):
            temporary.unlink()
