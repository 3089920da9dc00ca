"""Mark something as in use by locking a small file beside it.

By flock(2), NFS locks only a file that is open for writing, and under SMB a locked file refuses all other descriptors.
So neither a folder nor the data's own file can serve. Some mounts have no locks, or locks that only their own machine
sees, so no result may rest on a lock alone.
"""

import contextlib
import os
import socket
import time
from collections.abc import Iterator
from pathlib import Path

IDLE_SECONDS = 24 * 3600  # after which the files of another machine count as abandoned


@contextlib.contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Hold this lock file until the block or the process ends. Yields False if another run has it."""
    with open(path, "a+b", buffering=0) as file:
        # Its last holder may have removed the file since it was opened here.
        if _try_lock(file.fileno()) is False or not path.exists():
            yield False
            return
        try:
            file.truncate(0)
            file.write(_machine())
            yield True
        finally:
            if os.name == "nt":  # which removes no open file
                file.close()
            with contextlib.suppress(OSError):
                path.unlink()


def is_abandoned(lock: Path, files: list[Path]) -> bool:
    """Whether the run that held the lock for these files has certainly ended."""
    try:
        if not lock.exists():
            return all(map(_is_free_by_its_own_lock, files))
        with open(lock, "r+b") as file:
            if not _try_lock(file.fileno()):
                return False
            last_change = max(path.stat().st_mtime for path in (lock, *files))
            return file.read() == _machine() or time.time() - last_change > IDLE_SECONDS
    except OSError:
        return False


def _is_free_by_its_own_lock(path: Path) -> bool:
    """Return whether the file itself can be locked.

    A run of 0.2.0 locks the file itself, open for reading. Where that cannot be done, it proves nothing.
    """
    with open(path, "rb") as file:
        return bool(_try_lock(file.fileno()))


def _try_lock(descriptor: int) -> bool | None:
    """Try to lock the file, and return whether that worked; None if there are no locks here."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):  # SMB says EACCES
        return False
    except (ImportError, OSError):
        return None
    return True


def _machine() -> bytes:
    return os.fsencode(socket.gethostname())
