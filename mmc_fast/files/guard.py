"""The one place that decides whether a path may be written. Nothing is written without a `Target` from here."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from mmc_fast.errors import InputError
from mmc_fast.files.faults import writing
from mmc_fast.files.sources import PARQUET_SUFFIXES, Source, identity
from mmc_fast.settings import PathLike


@dataclass(frozen=True)
class Target:
    path: Path  # absolute, with no link or ".." among its folders, so it is the file that was checked
    replaces: bool  # if not, a file that appears there in the meantime is left alone
    beside: "Target | None" = None  # where a CSV file's record goes


def resolved(path: PathLike) -> Path:
    text = os.path.expanduser(path)
    if "://" in text:
        raise InputError(f"cannot write to the URL {text}; write to a local or mounted folder, and copy from there")
    if "\0" in text:
        raise InputError(f"{text!r} is no file name; choose another")
    folder, name = os.path.split(text)
    return Path(os.path.realpath(text)) if name in ("", ".", "..") else Path(os.path.realpath(folder), name)


class Guard:
    """The check that every output's path must pass.

    An output never replaces an input, by any of its names, and replaces another file only when told to.

    `inputs` is all that the command reads: layouts, calibrations and lists too.
    """

    def __init__(self, inputs: Iterable[object] = (), *, overwrite: bool) -> None:
        sources = [Source(os.path.expanduser(each)) if isinstance(each, str | os.PathLike) else each for each in inputs]
        local = [each for each in sources if isinstance(each, Source) and not each.url]
        self._inputs = {identity(file) for each in local for file in each.files()}
        self._data_sets = [Path(os.path.realpath(each.path)) for each in local if each.is_folder]
        self._overwrite = overwrite
        self._claimed: set[Path] = set()

    def claim(self, path: PathLike, ours: Callable[[Path], bool] = lambda path: False) -> Target:
        """Return the target for a path. `ours` recognises a file of the command's own, which it may replace unasked."""
        path = resolved(path)
        if path in self._claimed:
            raise InputError(f"{path} would be written twice; give each output a name of its own")
        self._claimed.add(path)
        if identity(path) in self._inputs:
            raise InputError(f"{path} is an input, and is never replaced; choose another output")
        for folder in self._data_sets:
            if path.is_relative_to(folder) and path.name.lower().endswith(PARQUET_SUFFIXES):
                raise InputError(f"{path} would become part of the input {folder}; choose another output")
        with writing(path):
            if not os.path.lexists(path):
                return Target(path, self._overwrite)
            if not path.is_file():
                raise InputError(f"{path} is not a regular file; choose another output")
            if not (self._overwrite or ours(path)):
                raise InputError(f"{path} exists; add --overwrite to replace it")
        return Target(path, replaces=True)
