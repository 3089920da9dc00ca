"""What became of each input."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from mmc_fast.files.outputs import read_json
from mmc_fast.status import Status

REPORT_FORMAT_VERSION = 1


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

    def count(self, status: np.ndarray) -> None:
        self.events += len(status)
        occurred = np.bitwise_or.reduce(status)
        for name, flag in Status.__members__.items():
            found = int(np.count_nonzero(status & int(flag))) if occurred & int(flag) else 0
            self.flags[name] = self.flags.get(name, 0) + found


@dataclass
class Report:
    """`events` and `flags` count what this run processed, not what resuming skipped.

    `seconds` is the whole run's time, of which `compiling_seconds` went into compiling or loading the kernels.
    """

    files: list[FileReport]
    seconds: float
    compiling_seconds: float = 0.0

    @property
    def failures(self) -> list[FileReport]:
        return [file for file in self.files if file.outcome == "failed"]

    @property
    def events(self) -> int:
        return sum(file.events for file in self.files)

    @property
    def flags(self) -> dict[str, int]:
        total = Counter(dict.fromkeys(Status.__members__, 0))
        for file in self.files:
            total.update(file.flags)
        return dict(total)

    def to_json(self) -> str:
        summary = {"format_version": REPORT_FORMAT_VERSION, "events": self.events, "failures": len(self.failures)}
        return json.dumps(summary | {"flags": self.flags} | asdict(self), indent=1) + "\n"


def is_report(path: Path) -> bool:
    return read_json(path).keys() >= {"format_version", "events", "failures", "flags", "files"}
