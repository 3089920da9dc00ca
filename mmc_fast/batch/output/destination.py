"""Where each input's result goes."""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from mmc_fast.batch.output.contents import Inventory
from mmc_fast.batch.output.folder import Folder
from mmc_fast.batch.output.resume import is_output, is_output_of
from mmc_fast.batch.report import is_report
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.checks import check_choice
from mmc_fast.errors import InputError
from mmc_fast.files.atomic import is_restricted
from mmc_fast.files.faults import writing
from mmc_fast.files.formats import SUFFIXES, format_of, writer_for
from mmc_fast.files.guard import Guard, Target, resolved
from mmc_fast.files.locks import locked
from mmc_fast.files.outputs import claim_table
from mmc_fast.files.sources import Source
from mmc_fast.settings import PathLike

LONGEST_STEM = 150
REPORT_NAME = "mmc_report.json"
HIDDEN_REPORT_NAME = f"_{REPORT_NAME}"  # readers of a Parquet folder pass over such names


@dataclass(frozen=True)
class OutputFile:
    target: Target
    sources: list[Source]
    parts: list[Target]  # one for each source, if there are several
    in_folder: bool

    @contextlib.contextmanager
    def parts_reserved(self) -> Iterator[None]:
        folder = self.parts[0].path.parent
        with contextlib.ExitStack() as stack:
            with writing(str(folder)):
                folder.mkdir(0o700 if is_restricted(self.target.path) else 0o777, parents=True, exist_ok=True)
                stack.callback(_remove_if_empty, folder)
                is_free = stack.enter_context(locked(folder / ".lock"))
            if not is_free:
                raise InputError(f"another run is writing {self.target.path}; wait for it, or choose another output")
            yield

    def remove_parts(self) -> None:
        for part in self.parts:
            part.path.unlink(missing_ok=True)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):  # it holds parts for --resume, or a user's files
        folder.rmdir()


@dataclass(frozen=True)
class Destination:
    outputs: list[OutputFile]
    folder: Folder | None
    report: Target | None
    outdated_report: Path | None = None  # ours, under the name that the folder had for it before


def names_a_folder(output: PathLike) -> bool:
    path = resolved(output)
    return os.fspath(output).endswith(("/", os.sep)) or os.path.isdir(path) or not path.suffix


def choose_destination(
    config: RunConfig,
    guard: Guard,
    sources: list[Source],
    output: PathLike,
    file_format: str | None,
    report: PathLike | None,
) -> Destination:
    if file_format is not None:
        check_choice("format", file_format, sorted(set(SUFFIXES.values())))
    path, is_folder = resolved(output), names_a_folder(output)
    inventory = Inventory(config, sources)
    folder = Folder(path, config, inventory) if is_folder else None
    if folder:
        if os.path.exists(path) and not path.is_dir():
            raise InputError(f"{path} is not a folder; choose a folder, or a name that ends in .root, .parquet or .csv")
        groups = folder.with_earlier_names(_files_in_folder(path, sources, file_format))
        folder.check_settings(groups)
    else:
        _check_file(path, sources, file_format)
        groups = {path: sources}
    outputs = [_claim(config, guard, inventory, each, group, named_by_us=is_folder) for each, group in groups.items()]

    if report:
        if Path(report).suffix != ".json" or os.path.isdir(report):
            raise InputError(f"the report {report} is JSON; give it a file name that ends in .json")
        return Destination(outputs, folder, guard.claim(report, is_report))
    if not is_folder:
        name = path.with_name(f"{path.name}.report.json")
        return Destination(outputs, None, guard.claim(name, is_report) if len(sources) > 1 else None)
    if not any(format_of(each.name) == "parquet" for each in groups):
        return Destination(outputs, folder, guard.claim(path / REPORT_NAME, is_report))
    outdated = guard.claim(path / REPORT_NAME, is_report).path if is_report(path / REPORT_NAME) else None
    return Destination(outputs, folder, guard.claim(path / HIDDEN_REPORT_NAME, is_report), outdated)


def _files_in_folder(folder: Path, sources: list[Source], file_format: str | None) -> dict[Path, list[Source]]:
    groups: dict[Path, list[Source]] = {}
    for source in sources:
        kind = file_format or ("parquet" if source.is_folder else format_of(source.file_name)) or "root"
        # The trees that a pattern finds in one file stay together, if the format allows.
        named = replace(source, tree="*", matched=False) if source.matched and kind == "root" else source
        groups.setdefault(folder / output_name(named, kind), []).append(source)
    return groups


def _check_file(path: Path, sources: list[Source], file_format: str | None) -> None:
    kind = format_of(path.name)
    if kind is None:
        raise InputError(
            f"cannot tell the format of {path.name}; end it in .root, .parquet, .csv or .csv.gz, or in / for a folder"
        )
    if file_format not in (None, kind):
        raise InputError(f"{path.name} is {kind} by its name; drop --format, which is for an output folder")
    if kind != "root" and len({source.tree for source in sources if source.matched}) > 1:
        raise InputError(f"{path.name} holds one table, and would mix the trees; write a .root file, or to a folder")


def _claim(
    config: RunConfig, guard: Guard, inventory: Inventory, path: Path, sources: list[Source], *, named_by_us: bool
) -> OutputFile:
    writer_for(path.name).check_compression(config.compression)
    if config.keep_objects and len({source.path for source in sources}) > 1:
        raise InputError("--keep-objects cannot merge the objects of several inputs; write to a folder, then use hadd")

    def may_be_redone(existing: Path) -> bool:
        return config.resume and is_output_of(existing, sources, inventory, named_by_us=named_by_us)

    target = claim_table(guard, path, may_be_redone)
    if len(sources) == 1:
        return OutputFile(target, sources, [], named_by_us)
    folder, is_part = path.with_name(f".{path.name}.parts"), functools.partial(is_output, named_by_us=True)
    names = [output_name(source, part_format(path.name)) for source in sources]
    parts = [replace(guard.claim(folder / name, is_part), replaces=True) for name in names]
    return OutputFile(target, sources, parts, named_by_us)


def part_format(final_name: str) -> str:
    """Return the format of a merged output's parts. CSV would not give the types back."""
    return "root" if format_of(final_name) == "root" else "parquet"


def output_name(source: Source, file_format: str) -> str:
    """Return the name of an input's output in a folder.

    It depends on this input alone, so that no list of inputs, and no other job, can make two names clash.
    """
    stem = re.sub(r"\.\w+(\.gz)?$", "", source.file_name) + (f"-{source.tree}" if source.matched else "")
    stem = re.sub(r"[^\w.+-]", "_", stem, flags=re.ASCII).lstrip(".")
    digest = hashlib.sha256(os.fsencode(str(source.absolute()))).hexdigest()[:12]
    return f"{stem[:LONGEST_STEM]}-{digest}.{file_format}"
