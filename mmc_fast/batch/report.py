"""What became of each input."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from mmc_fast.files.outputs import read_json
from mmc_fast.status import Status

REPORT_FORMAT_VERSION = 1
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

    def count(self, status: np.ndarray, varied: Mapping[str, np.ndarray]) -> None:
        """Add a chunk's `status`, and that of each variation."""
        flags = {name: _count_flags(column) for name, column in varied.items()}
        self.add(FileReport("", "", events=len(status), flags=_count_flags(status), variation_flags=flags))

    def add(self, other: "FileReport") -> None:
        """Add its counts."""
        self.events += other.events
        self.flags = _summed(self.flags, other.flags)
        self.pairs_lost = dict(Counter(self.pairs_lost) + Counter(other.pairs_lost))
        for name, flags in other.variation_flags.items():
            self.variation_flags[name] = _summed(self.variation_flags.get(name, {}), flags)


def _count_flags(status: np.ndarray) -> dict[str, int]:
    occurred = int(np.bitwise_or.reduce(status))
    return {name: int(np.count_nonzero(status & bit)) for name, bit in BITS.items() if occurred & bit}


def _summed(*counts: dict[str, int]) -> dict[str, int]:
    return {name: sum(each.get(name, 0) for each in counts) for name in BITS}


@dataclass
class Report:
    """`events`, `flags` and `variation_flags` count what this run processed, not what resuming skipped.

    `seconds` is the whole run's time, of which `compiling_seconds` went into compiling or loading the kernels.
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

    def to_json(self) -> str:
        summary = {"format_version": REPORT_FORMAT_VERSION, "events": self.events, "failures": len(self.failures)}
        counts = {"flags": self.flags, "variation_flags": self.variation_flags}
        return json.dumps(summary | counts | asdict(self), indent=1) + "\n"


def is_report(path: Path) -> bool:
    return read_json(path).keys() >= {"format_version", "events", "failures", "flags", "files"}
