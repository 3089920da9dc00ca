"""Events to time: built-in ones, or the first of a user's file."""

from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np

from mmc_fast.arrays.interface import reconstruct
from mmc_fast.calculations.mass import MASS
from mmc_fast.calculations.request import objects_of
from mmc_fast.calculations.spin import SPIN
from mmc_fast.calculations.system import SYSTEM
from mmc_fast.errors import InputError
from mmc_fast.files.sources import Source
from mmc_fast.layouts.loading import read_events
from mmc_fast.layouts.options import InputOptions
from mmc_fast.model.events import Columns, Events
from mmc_fast.model.objects import MASS_OBJECTS
from mmc_fast.studies.channels import rows_by_decays

# H(125) at the LHC, all channels: see data/README.md
BUILT_IN = resources.files("mmc_fast") / "studies" / "benchmark" / "events.parquet"
BUILT_IN_DECAYS = resources.files("mmc_fast") / "studies" / "benchmark" / "decays.parquet"
BUILT_IN_JETS = resources.files("mmc_fast") / "studies" / "benchmark" / "bbtautau.parquet"  # X(400) → HH
SPIN_OPTIONS = {"outputs": "spin", "parent_mass": 125.0}
SYSTEM_OPTIONS = {"systems": {"hh": (125.0, 125.0)}}
MOST_READ = 100_000


@dataclass(frozen=True)
class Workload:
    events: Events

    def __len__(self) -> int:
        return self.events.count

    @property
    def parts(self) -> dict[str, Columns]:
        """The arguments of `reconstruct`."""
        return {name: self.events[name] for name in MASS_OBJECTS}

    def run(self, **options: Any) -> dict[str, Any]:
        arguments: dict[str, Any] = self.events.objects | options
        return reconstruct(**arguments)

    def resized(self, count: int) -> "Workload":
        """Return this many events, drawn at random, so that a branch predictor cannot learn their order."""
        return Workload(self.events.take(np.random.default_rng(0).integers(len(self), size=count)))

    def by_channel(self) -> dict[str, "Workload"]:
        found = rows_by_decays(self.events["tau1"]["pdg_id"], self.events["tau2"]["pdg_id"], len(self))
        return {name: Workload(self.events.take(rows)) for name, rows in found.items() if len(rows)}


def load_events(
    source: Source | None = None, *, with_decays: bool = False, with_jets: bool = False, **options: Any
) -> Workload:
    """Return events for the mass, or else for the spins or for a system."""
    calculation, path = (
        (SPIN, BUILT_IN_DECAYS) if with_decays else (SYSTEM, BUILT_IN_JETS) if with_jets else (MASS, BUILT_IN)
    )
    objects = objects_of(MASS, calculation)
    with resources.as_file(path) as built_in:
        events = read_events(source or Source(str(built_in)), InputOptions.of(**options), 0, MOST_READ, objects)
    # An event without a pair or a jet is not scanned, and would flatter the rate.
    are_there = [events[name]["pt"] > 0 for name, kind in objects.items() if kind.is_particle]
    paired = np.flatnonzero(np.logical_and.reduce(are_there))
    if not len(paired):
        wanted = "pair with two jets" if with_jets else "pair"
        raise InputError(f"the first events of {source} hold no {wanted} to time; loosen the cuts")
    del events["tau1"]["position"]
    return Workload(events.take(paired))
