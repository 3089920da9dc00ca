"""A file appears under its name only when it is whole. Until then it lies in a hidden folder beside that name."""

import contextlib
import os
import stat
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from mmc_fast.files.faults import FileError, writing
from mmc_fast.files.guard import Target


@contextlib.contextmanager
def reserved(folder: Path, path: Path) -> Iterator[None]:
    """Keep other runs out of a folder that holds the makings of `path`. No result rests on that alone."""
    is_private = os.path.isfile(path) and not path.stat().st_mode & stat.S_IROTH
    lock = filelock.FileLock(folder / ".lock", blocking=False, fallback_to_soft=False)
    with writing(path):
        folder.mkdir(0o700 if is_private else 0o777, parents=True, exist_ok=True)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise FileError(f"another run is writing {path}; wait for it, or choose another output") from None
    except OSError:
        pass  # some disks have no locks
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # the folder may hold parts for --resume
            os.unlink(lock.lock_file)
            lock.release()  # first, or NFS would keep the file under another name
            folder.rmdir()
        lock.release()


@contextlib.contextmanager
def _workshop(path: Path) -> Iterator[Path]:
    """Yield the hidden folder for this file, without what a killed run left in it."""
    folder = _workshop_of(path)
    with reserved(folder, path):
        for leftover in folder.glob("*.partial"):
            leftover.unlink(missing_ok=True)
        yield folder


def _workshop_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.unfinished")


def remove_unfinished(path: Path) -> None:
    """Remove what a killed run or worker left of this file, unless another run is at work on it."""
    if os.path.isdir(_workshop_of(path)):
        with contextlib.suppress(FileError, OSError), _workshop(path):
            pass


@contextlib.contextmanager
def whole_file(target: Target, is_ours: Callable[[], bool] = lambda: False) -> Iterator[Path]:
    """Yield a temporary path, which becomes the target if the block ends well, and is removed if not.

    `is_ours` says whether a file that appeared in the meantime may be replaced, as when Dask repeats a task.
    """
    path = target.path
    with writing(path), _workshop(path) as folder:
        temporary = folder / f"{uuid.uuid4().hex}.partial"
        old = path.stat() if path.is_file() else None
        try:
            yield temporary
            if not temporary.exists():  # a disk without locks
                raise FileError(f"another run has begun to write {path}; wait for it, or choose another output")
            with open(temporary, "r+b") as file:
                os.fsync(file.fileno())  # or a crash of the machine could keep the name and lose the content
            if not target.replaces and os.path.lexists(path) and not is_ours():
                raise FileError(f"{path} appeared during this run, and is left as it is; choose another output")
            if old:
                _copy_permissions(old, temporary)
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, new: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    try:
        os.chown(new, -1, old.st_gid)
    except OSError:  # our own group must not get that one's rights
        mode &= ~stat.S_IRWXG
    with contextlib.suppress(OSError):  # some disks have no modes
        new.chmod(mode)


def write_text(target: Target, text: str, is_ours: Callable[[], bool] = lambda: False) -> None:
    with whole_file(target, is_ours) as temporary:
        temporary.write_text(text, "utf-8")
