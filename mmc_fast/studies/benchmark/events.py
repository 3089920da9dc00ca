"""Events to time: built-in ones, or the first of a user's file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmc_fast.arrays.interface import reconstruct
from mmc_fast.errors import InputError
from mmc_fast.files.sources import Source
from mmc_fast.layouts.loading import read_events
from mmc_fast.layouts.options import InputOptions
from mmc_fast.studies.channels import channel_rows

BUILT_IN = Path(__file__).with_name("events.parquet")  # H(125) at the LHC, all channels: see data/README.md
MOST_READ = 100_000


@dataclass(frozen=True)
class Workload:
    tau1: dict[str, Any]
    tau2: dict[str, Any]
    met: dict[str, Any]
    met_sigma: Any
    jets: list[dict[str, Any]] | None

    def __len__(self) -> int:
        return len(self.tau1["pt"])

    def run(self, **options: Any) -> Any:
        return reconstruct(self.tau1, self.tau2, self.met, met_sigma=self.met_sigma, jets=self.jets, **options)

    def take(self, rows: np.ndarray) -> "Workload":
        def taken(fields: dict[str, Any]) -> dict[str, Any]:
            return {
                name: value if value is None or np.isscalar(value) else value[rows] for name, value in fields.items()
            }

        jets = self.jets and list(map(taken, self.jets))
        return Workload(taken(self.tau1), taken(self.tau2), taken(self.met), self.met_sigma, jets)

    def resized(self, count: int) -> "Workload":
        """Drawn at random, so that a branch predictor cannot learn their order."""
        return self.take(np.random.default_rng(0).integers(len(self), size=count))

    def by_channel(self) -> dict[str, "Workload"]:
        found = channel_rows(self.tau1["pdg_id"], self.tau2["pdg_id"], len(self))
        return {name: self.take(rows) for name, rows in found.items() if len(rows)}


def load_events(source: Source | None = None, **options: Any) -> Workload:
    events, model = read_events(source or Source(str(BUILT_IN)), InputOptions.from_options(**options), 0, MOST_READ)
    # An event without a pair is not scanned, and would flatter the rate.
    paired = np.flatnonzero((events.tau1["pt"] > 0) & (events.tau2["pt"] > 0))
    if not len(paired):
        raise InputError(f"the first events of {source} hold no pair to time; loosen the cuts")
    return Workload(events.tau1, events.tau2, events.met, model, events.jets).take(paired)
