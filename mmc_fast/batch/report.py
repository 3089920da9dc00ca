"""What became of each input."""

import json
import traceback
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from mmc_fast.common.documents import read_json
from mmc_fast.common.messages import printable
from mmc_fast.common.printing import Printable
from mmc_fast.common.urls import without_tokens
from mmc_fast.errors import InputError
from mmc_fast.files.columns import StoredColumn
from mmc_fast.files.numbers import to_numbers
from mmc_fast.files.table import Chunk
from mmc_fast.status import Status

REPORT_FORMAT_VERSION = 1
MOST_PRINTED = 5  # outputs, errors or notes
BITS = {name: int(flag) for name, flag in Status.__members__.items()}


@dataclass
class FileReport:
    """What became of one input. `traceback` is that of a fault in mmc_fast itself."""

    input: str
    output: str
    outcome: str = "done"  # or "skipped" by resume, or "failed"
    error: str | None = None
    read_as: str | None = None  # the tree and layout
    events: int = 0
    flags: dict[str, int] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    traceback: str | None = None
    compiling_seconds: float = 0.0
    variation_flags: dict[str, dict[str, int]] = field(default_factory=dict)
    pairs_lost: dict[str, int] = field(default_factory=dict)  # if no event has a pair: to each requirement alone

    def count(self, columns: Chunk, prefix: str, suffixes: Mapping[str, str]) -> None:
        """Add the flags in a chunk of the output. `suffixes` are those of its variations and shifts."""
        self.events += len(columns)
        self.flags = _summed(self.flags, _count_flags(columns[f"{prefix}status"]))
        for name, suffix in suffixes.items():
            flags = _count_flags(columns[f"{prefix}status{suffix}"])
            self.variation_flags[name] = _summed(self.variation_flags.get(name, {}), flags)

    def failed(self, error: BaseException) -> "FileReport":
        if isinstance(error, InputError):
            return replace(self, outcome="failed", error=str(error))
        message = (
            f"{self.input}: unexpected {error!r}. Unless a cluster has lost it, this is a fault in mmc_fast: please"
            " report it, with the command, the report and what mmc-fast inspect --columns prints"
        )
        details = "".join(traceback.format_exception(error))
        return replace(self, outcome="failed", error=without_tokens(message), traceback=without_tokens(details))


def _count_flags(column: StoredColumn) -> dict[str, int]:
    status = to_numbers(column)
    occurred = int(np.bitwise_or.reduce(status))
    return {name: int(np.count_nonzero(status & bit)) for name, bit in BITS.items() if occurred & bit}


def _summed(*counts: dict[str, int]) -> dict[str, int]:
    return {name: sum(each.get(name, 0) for each in counts) for name in BITS}


@dataclass(repr=False)
class Report(Printable):
    """What a call of `run` did. Its counts leave out the inputs that resuming skipped.

    Attributes:
        events: How many events were processed.
        flags, variation_flags: How many events have each status flag; and the same for each variation and shift.
        seconds, compiling_seconds: The whole run's time, and how much of it went into compiling or loading the kernels.
        files: An entry for each input, with its `input`, `output`, `outcome`, `error` and `notices`.
        failures: Those of `files` that failed.
        notices: Notes on an output folder as a whole.
    """

    files: list[FileReport]
    seconds: float
    compiling_seconds: float = 0.0
    notices: list[str] = field(default_factory=list)

    @property
    def failures(self) -> list[FileReport]:
        return [file for file in self.files if file.outcome == "failed"]

    @property
    def events(self) -> int:
        return sum(file.events for file in self.files)

    @property
    def flags(self) -> dict[str, int]:
        return _summed(*(file.flags for file in self.files))

    @property
    def variation_flags(self) -> dict[str, dict[str, int]]:
        names = dict.fromkeys(name for file in self.files for name in file.variation_flags)
        return {name: _summed(*(file.variation_flags.get(name, {}) for file in self.files)) for name in names}

    def _title(self) -> str:
        return f"mmc_fast.Report of {self.events:,} events in {self.seconds:.2f} s"

    def _rows(self) -> Iterator[tuple[str, str]]:
        outcomes = Counter(file.outcome for file in self.files)
        yield "inputs", ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
        yield from ((name, f"{count:,} events") for name, count in self.flags.items() if count)
        notices = [*self.notices, *(notice for file in self.files for notice in file.notices)]
        for kind, texts in {
            "output": [file.output for file in self.files if file.outcome != "failed"],
            "error": [str(file.error) for file in self.failures],
            "note": notices,
        }.items():
            distinct = list(dict.fromkeys(texts))
            yield from ((kind, printable(text)) for text in distinct[:MOST_PRINTED])
            if len(distinct) > MOST_PRINTED:
                yield kind, f"and {len(distinct) - MOST_PRINTED:,} more"

    def to_json(self) -> str:
        """Return the text of a report file."""
        summary = {"format_version": REPORT_FORMAT_VERSION, "events": self.events, "failures": len(self.failures)}
        counts = {"flags": self.flags, "variation_flags": self.variation_flags}
        return json.dumps(summary | counts | asdict(self), indent=1) + "\n"


def is_report(path: Path) -> bool:
    return read_json(path).keys() >= {"format_version", "events", "failures", "flags", "files"}
