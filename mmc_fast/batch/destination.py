"""Where each input's result goes."""

import contextlib
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from mmc_fast.errors import InputError
from mmc_fast.files.formats import SUFFIXES, format_of
from mmc_fast.files.sources import Source
from mmc_fast.settings import check_choice

LONGEST_STEM = 150


@dataclass(frozen=True)
class Destination:
    outputs: list[Path]  # one for each input
    merged: Path | None  # if set, `outputs` are its parts
    report: Path
    is_folder: bool = False

    def remove_parts(self) -> None:
        for part in self.outputs:
            part.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # it holds parts from other inputs, or a user's files
            self.outputs[0].parent.rmdir()


def choose_destination(sources: list[Source], output: str | os.PathLike[str], file_format: str | None) -> Destination:
    text = os.fspath(output)
    if "://" in text:
        raise InputError(f"cannot write to the URL {text}; write to a local or mounted folder, and copy from there")
    if file_format is not None:
        check_choice("format", file_format, sorted(set(SUFFIXES.values())))
    path = Path(text).expanduser().absolute()
    kind = format_of(path.name)
    if text.endswith(("/", os.sep)) or path.is_dir() or not path.suffix:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is not a folder; choose a folder, or a name that ends in .root, .parquet or .csv")
        names = [output_name(each, file_format or format_of(each.file_name) or "root") for each in sources]
        return Destination([path / name for name in names], None, path / "mmc_report.json", is_folder=True)
    if kind is None:
        raise InputError(
            f"cannot tell the format of {text}; end it in .root, .parquet, .csv or .csv.gz, or in / for a folder"
        )
    if file_format not in (None, kind):
        raise InputError(f"{text} is {kind} by its name; drop --format, which is for an output folder")
    report = path.with_name(f"{path.name}.report.json")
    if len(sources) == 1:
        return Destination([path], None, report)
    parts = path.with_name(f".{path.name}.parts")
    return Destination(
        [parts / output_name(each, "root" if kind == "root" else "parquet") for each in sources], path, report
    )


def output_name(source: Source, file_format: str) -> str:
    """It depends on this input alone, so that no list of inputs, and no other job, can make two names clash."""
    stem = re.sub(r"\.\w+(\.gz)?$", "", source.file_name)
    stem = re.sub(r"[^\w.+-]", "_", stem, flags=re.ASCII).lstrip(".")[:LONGEST_STEM]
    return f"{stem}-{hashlib.sha256(os.fsencode(str(source.absolute()))).hexdigest()[:12]}.{file_format}"
