"""A file appears under its name only when it is whole."""

import contextlib
import os
import re
import stat
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from mmc_fast.files.faults import FileError, writing
from mmc_fast.files.guard import Target
from mmc_fast.files.locks import is_abandoned, locked

# Hidden, and matched by no glob for data files. All whose names start with the same stem belong to one lock.
UNFINISHED = re.compile(r"(?P<stem>\.(?P<name>.+?)\.[0-9a-f]{12})(\.partial\.[0-9a-f]{12})*\.(partial|lock)")


def unfinished_path(path: Path) -> Path:
    return path.with_name(f".{path.name.removeprefix('.')}.{uuid.uuid4().hex[:12]}.partial")


@contextlib.contextmanager
def reserved(path: Path) -> Iterator[Path]:
    """Yield an `unfinished_path`. Until the block ends, no other run removes that file, or those named after it."""
    temporary = unfinished_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with locked(temporary.with_suffix(".lock")):
        try:
            yield temporary
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()


@contextlib.contextmanager
def whole_file(target: Target, is_ours: Callable[[], bool] = lambda: False) -> Iterator[Path]:
    """Yield a temporary path, which becomes the target if the block ends well, and is removed if not.

    `is_ours` says whether a file that appeared in the meantime may be replaced, as when Dask repeats a task.
    """
    path = target.path
    with writing(str(path)), reserved(path) as temporary:
        old = os.stat(path) if os.path.isfile(path) else None
        temporary.touch(0o600 if old else 0o666, exist_ok=False)
        yield temporary
        with open(temporary, "r+b") as file:
            os.fsync(file.fileno())  # or a crash of the machine could keep the name and lose the content
        if old:
            _give_permissions(temporary, old)
        if not target.replaces and os.path.lexists(path) and not is_ours():
            raise FileError(f"{path} appeared during this run, and is left as it is; choose another output")
        os.replace(temporary, path)


def _give_permissions(path: Path, old: os.stat_result) -> None:
    """Give a file the group and the mode of the one that it replaces."""
    mode = stat.S_IMODE(old.st_mode)
    try:
        os.chown(path, -1, old.st_gid)
    except OSError:  # our own group must not get that one's rights
        mode &= ~stat.S_IRWXG
    with contextlib.suppress(OSError):  # some disks have no modes
        path.chmod(mode)


def is_restricted(path: Path) -> bool:
    """Return whether it is a file that not everyone may read. The parts of its successor must then be private."""
    return path.is_file() and not path.stat().st_mode & stat.S_IROTH


def start_saving(temporary: Path) -> None:
    """Send what the file has so far to the disk, so that `whole_file` need not wait for all of it at the end."""
    if hasattr(os, "posix_fadvise"):  # unlike fsync, it leaves any error of the disk for `whole_file` to find
        with contextlib.suppress(OSError), temporary.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def write_text(target: Target, text: str, is_ours: Callable[[], bool] = lambda: False) -> None:
    with whole_file(target, is_ours) as temporary:
        temporary.write_text(text, "utf-8")


def remove_unfinished(targets: Iterable[Target]) -> None:
    """Remove what killed runs left of these files. When in doubt, it stays."""
    wanted = {(target.path.parent, target.path.name.removeprefix(".")) for target in targets}
    by_lock = defaultdict(list)
    for folder in {folder for folder, _ in wanted}:
        for leftover in folder.glob(".*"):
            if (match := UNFINISHED.fullmatch(leftover.name)) and (folder, match["name"]) in wanted:
                by_lock[folder / f"{match['stem']}.lock"].append(leftover)
    for lock, leftovers in by_lock.items():
        if is_abandoned(lock, leftovers):
            for leftover in sorted(leftovers, key=lambda path: path == lock):
                with contextlib.suppress(OSError):
                    leftover.unlink()
