"""A file appears under its name only when it is whole."""

import contextlib
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from mmc_fast.errors import InputError
from mmc_fast.files.faults import writing

UNFINISHED = re.compile(r"\.(.+)\.[0-9a-f]{12}\.partial")  # hidden, and matched by no glob for data files


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which replaces `path` if the block ends well, and is removed if not."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.partial")
    try:
        with writing(str(path)):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            with open(temporary, "r+b") as file:
                os.fsync(file.fileno())  # or a crash of the machine could keep the name and lose the content
            os.replace(temporary, path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as temporary:
        temporary.write_text(text, "utf-8")


def remove_unfinished(paths: Iterable[Path]) -> None:
    """Remove what killed runs left of these files."""
    wanted = set(paths)
    for folder in {path.parent for path in wanted}:
        for leftover in folder.glob(".*.partial"):
            if (match := UNFINISHED.fullmatch(leftover.name)) and folder / match[1] in wanted:
                leftover.unlink(missing_ok=True)


def check_targets(paths: Iterable[Path], inputs: Iterable[str | Path], *, overwrite: bool) -> None:
    """An output never replaces an input, by any of its names, and replaces another file only when told to."""
    existing = [path for path in paths if path.exists()]
    identities = (
        {(info.st_dev, info.st_ino) for info in map(os.stat, filter(os.path.exists, inputs))} if existing else set()
    )
    for path in existing:
        info = path.stat()
        if (info.st_dev, info.st_ino) in identities:
            raise InputError(f"{path} is an input, and is never replaced; choose another output")
        if not path.is_file():
            raise InputError(f"{path} is not a regular file; choose another output")
        if not overwrite:
            raise InputError(f"{path} exists; add --overwrite to replace it")
