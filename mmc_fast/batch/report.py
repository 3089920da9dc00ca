"""What became of each input."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field

import numpy as np

from mmc_fast.status import Status

REPORT_FORMAT_VERSION = 1


@dataclass
class FileReport:
    input: str
    output: str
    outcome: str = "done"  # or "skipped" by resume, or "failed"
    error: str | None = None
    read_as: str | None = None  # the tree and layout
    events: int = 0
    flags: dict[str, int] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def count(self, status: np.ndarray) -> None:
        self.events += len(status)
        flagged = status[status != 0]
        for name, flag in Status.__members__.items():
            self.flags[name] = self.flags.get(name, 0) + int(np.count_nonzero(flagged & int(flag)))


@dataclass
class Report:
    """`events` and `flags` count what this run processed, not what resuming skipped."""

    files: list[FileReport]
    seconds: float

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
