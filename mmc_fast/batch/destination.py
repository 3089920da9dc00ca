"""Where each input's result goes."""

import hashlib
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mmc_fast.batch.earlier import check_not_doubled, may_be_redone, other_outputs, with_other_settings
from mmc_fast.batch.report import is_report
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.checks import check_choice
from mmc_fast.errors import InputError
from mmc_fast.files.formats import FORMATS, Format, format_of, own_format
from mmc_fast.files.guard import Guard, Target, resolved
from mmc_fast.files.outputs import claim_table, is_cut_short
from mmc_fast.files.sources import Source
from mmc_fast.settings import PathLike

LONGEST_STEM = 150


class OutputFile(NamedTuple):
    target: Target
    sources: list[Source]
    parts: list[Target]  # one for each source, if there are several

    @property
    def format(self) -> Format:
        return format_of(self.target.path.name)

    def remove_parts(self) -> None:
        for part in self.parts:
            part.path.unlink(missing_ok=True)


def names_a_folder(output: PathLike) -> bool:
    path = resolved(output)
    return os.fspath(output).endswith(("/", os.sep)) or os.path.isdir(path) or not path.suffix


def claim_outputs(
    config: RunConfig, guard: Guard, sources: list[Source], output: PathLike, format_name: str | None
) -> list[OutputFile]:
    if format_name is not None:
        check_choice("format", format_name, FORMATS)
    path = resolved(output)
    if not names_a_folder(output):
        kind = format_of(path.name)
        if format_name not in (None, kind.name):
            raise InputError(f"{path.name} is {kind.name} by its name; drop --format, which is for an output folder")
        if not kind.has_trees and len({source.tree for source in sources if source.matched}) > 1:
            raise InputError(f"{path.name} holds one table, and would mix the trees; write a ROOT file, or to a folder")
        return [_claim(config, guard, path, sources, is_named_by_us=False)]
    if os.path.exists(path) and not path.is_dir():
        raise InputError(f"{path} is not a folder; choose a folder, or a file's name with its ending")
    groups: dict[Path, list[Source]] = {}
    for source in sources:
        kind = FORMATS[format_name] if format_name else own_format(source)
        # The trees that a pattern finds in one file stay together, if the format allows.
        named = replace(source, tree="*", matched=False) if source.matched and kind.has_trees else source
        groups.setdefault(path / _output_name(named, kind), []).append(source)
    others = other_outputs(path, but=groups)
    check_not_doubled(others, groups)
    for fault in with_other_settings(others, config):
        raise InputError(f"{fault}; choose another folder, or run all of its inputs again with --resume")
    return [_claim(config, guard, each, group, is_named_by_us=True) for each, group in groups.items()]


def claim_report(guard: Guard, outputs: list[OutputFile], output: PathLike, report: PathLike | None) -> Target | None:
    if report and (Path(report).suffix != ".json" or os.path.isdir(report)):
        raise InputError(f"the report {report} is JSON; give it a file name that ends in .json")
    if not report and names_a_folder(output):
        is_data_set = any(each.format.has_data_sets for each in outputs)  # whose readers pass over a name with "_"
        report = resolved(output) / ("_mmc_report.json" if is_data_set else "mmc_report.json")
    if not report and outputs[0].parts:
        report = f"{outputs[0].target.path}.report.json"
    return guard.claim(report, is_report) if report else None


def _claim(config: RunConfig, guard: Guard, path: Path, sources: list[Source], *, is_named_by_us: bool) -> OutputFile:
    kind = format_of(path.name)
    kind.check_compression(config.compression)
    if config.keep_objects and not kind.has_trees:
        raise InputError("--keep-objects needs a ROOT output; end the output's name in .root, or drop the flag")
    if config.keep_objects and len({source.path for source in sources}) > 1:
        raise InputError("--keep-objects cannot merge the objects of several inputs; write to a folder, then use hadd")

    def is_ours(path: Path) -> bool:
        return config.resume and (may_be_redone(path, config, sources) or (is_named_by_us and is_cut_short(path)))

    target = claim_table(guard, path, is_ours)
    if len(sources) == 1:
        return OutputFile(target, sources, [])
    paths = (path.with_name(f".{path.name}.parts") / _output_name(source, kind.for_parts) for source in sources)
    return OutputFile(target, sources, [replace(guard.claim(each, lambda _: True), replaces=True) for each in paths])


def _output_name(source: Source, kind: Format) -> str:
    """Return a name that depends on this input alone, so that no list of inputs and no other job makes two clash."""
    stem = re.sub(r"\.\w+(\.gz)?$", "", source.file_name) + (f"-{source.tree}" if source.matched else "")
    stem = re.sub(r"[^\w.+-]", "_", stem, flags=re.ASCII).lstrip(".")
    digest = hashlib.sha256(os.fsencode(str(source.absolute()))).hexdigest()[:12]
    return f"{stem[:LONGEST_STEM]}-{digest}.{kind.name}"
