"""A file appears under its name only when it is whole."""

import contextlib
import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from mmc_fast.files.faults import FileError, writing
from mmc_fast.files.guard import Target

UNFINISHED = re.compile(r"\.(.+?)(\.[0-9a-f]{12}\.partial)+")  # hidden, and matched by no glob for data files


def unfinished_path(path: Path) -> Path:
    return path.with_name(f".{path.name.removeprefix('.')}.{uuid.uuid4().hex[:12]}.partial")


@contextlib.contextmanager
def whole_file(target: Target, is_ours: Callable[[], bool] = lambda: False) -> Iterator[Path]:
    """Yields a temporary path, which becomes the target if the block ends well, and is removed if not.

    `is_ours` says whether a file that appeared in the meantime may be replaced, as when Dask repeats a task.
    """
    path, temporary = target.path, unfinished_path(target.path)
    try:
        with writing(str(path)):
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary.touch(exist_ok=False)
            with locked(temporary):
                yield temporary
                with open(temporary, "r+b") as file:
                    os.fsync(file.fileno())  # or a crash of the machine could keep the name and lose the content
                if not target.replaces and os.path.lexists(path) and not is_ours():
                    raise FileError(f"{path} appeared during this run, and is left as it is; choose another output")
                os.replace(temporary, path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_text(target: Target, text: str, is_ours: Callable[[], bool] = lambda: False) -> None:
    with whole_file(target, is_ours) as temporary:
        temporary.write_text(text, "utf-8")


@contextlib.contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Mark a file or folder as in use, until the block or the process ends. Yields False if another run has it.

    Not every system and file system has locks, so no result may rest on this alone.
    """
    with contextlib.ExitStack() as stack:
        free = True
        try:
            import fcntl

            descriptor = os.open(path, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            free = False
        except (ImportError, OSError):
            pass
        yield free


def remove_unfinished(targets: Iterable[Target]) -> None:
    """Remove what killed runs left of these files."""
    wanted = {(target.path.parent, target.path.name.removeprefix(".")) for target in targets}
    for folder in {folder for folder, _ in wanted}:
        for leftover in folder.glob(".*.partial"):
            if (match := UNFINISHED.fullmatch(leftover.name)) and (folder, match[1]) in wanted:
                with locked(leftover) as abandoned:
                    if abandoned:
                        leftover.unlink(missing_ok=True)
