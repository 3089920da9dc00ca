"""Files for compiled kernels. They carry a checksum, and serve only the sources from which they were made.

Numba's own cache will not do. It compiles a `Calculator` anew in each process, since its key holds a closure's content.
It also misses a change in a callee's file, and passes over a folder that it cannot write to. This one rests on private
names of Numba, which is why pyproject.toml caps that package's version.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from mmc_fast.common.messages import inform

CHECKSUM_BYTES = 32

failures: list[OSError] = []  # to save a kernel, in this process


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def load_overload(self, sig: object, target_context: Any) -> object:
        # Numba would first import all its support for NumPy, which takes longer than a small job. Kernels need none.
        name = self._file_name(sig, target_context.codegen())
        for folder in _folders():
            with contextlib.suppress(OSError):
                stored = (folder / name).read_bytes()
                payload = stored[CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == stored[:CHECKSUM_BYTES]:
                    return CompileResult._rebuild(target_context, *pickle.loads(payload))
        _announce_compilation()
        return None

    def save_overload(self, sig: object, cres: Any) -> None:
        folder = writable_folder()
        if folder is None or cres.library.has_dynamic_globals:  # an address means nothing in another process
            return
        payload = dumps(cres._reduce())
        temporary = folder / f"{self._name}.{uuid.uuid4().hex}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(temporary, folder / self._file_name(sig, cres.codegen))
        except OSError as error:  # a full disk costs time, never the result
            failures.append(error)
            with contextlib.suppress(OSError):
                temporary.unlink()

    def _file_name(self, signature: object, codegen: Any) -> str:
        """Return a name for each signature, processor and version, so that nodes can share a folder safely."""
        versions = sys.implementation.cache_tag, numba.__version__, _source_digest()
        identity = repr((signature, codegen.magic_tuple(), versions))
        return f"{self._name}.{hashlib.sha256(identity.encode()).hexdigest()[:20]}.nbc"


def install_cache(compiled: Any) -> None:
    """Give our cache to a dispatcher or a C function that has compiled nothing yet."""
    compiled._cache = KernelCache(compiled.__wrapped__)
    # Numba would load every installed package's extensions first. Kernels use none, and it doubles the start-up.
    compiled._compilation_chain_init_hook = lambda: None


@functools.cache
def _announce_compilation() -> None:
    cure = "set NUMBA_CACHE_DIR to a writable folder to do so only once"
    later = "later runs start at once" if writable_folder() else cure
    inform(f"Compiling for this processor, which takes some seconds; {later}.")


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
