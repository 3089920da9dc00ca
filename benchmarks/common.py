"""What the studies share."""

import argparse
import os
from collections.abc import Callable

import numpy as np

from mmc_fast.studies.benchmark.events import Workload
from mmc_fast.studies.benchmark.machine import describe_machine
from mmc_fast.studies.benchmark.timing import spread

# With this set, a study runs on next to nothing. The tests use it to see that each still works.
QUICK = bool(os.environ.get("MMC_FAST_QUICK"))
LEG = ("pt", "eta", "phi", "mass", "pdg_id")
# The native columns, in the order in which the functions for one event take them.
ARGUMENT_COLUMNS = [f"tau{leg}_{field}" for leg in (1, 2) for field in LEG]
ARGUMENT_COLUMNS += ["met_x", "met_y", "met_cov_xx", "met_cov_xy", "met_cov_yy"]


def amount(usual: int) -> int:
    """Of events or files."""
    return max(usual // 2000, 3) if QUICK else usual


def rounds(usual: int) -> int:
    return 1 if QUICK else usual


def parser(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def print_machine() -> None:
    machine = describe_machine()
    print(f"{machine['cpu']}, {machine['cores']} cores, {machine['vector_extension']}; {machine['versions']}\n")


def show(label: str, values: np.ndarray, unit: str = "") -> None:
    """The median of the rounds, and their range."""
    found = spread(np.asarray(values))
    extent = " ({min:.4g} to {max:.4g})".format(**found) if len(values) > 1 else ""
    print(f"{label:58}  {found['median']:9.4g} {unit:4}{extent}")


def bootstrap(measure: Callable[..., float], *samples: np.ndarray) -> np.ndarray:
    """Return a measure of these samples, and then of 400 copies that are drawn from them with replacement.

    The draws depend on the samples' lengths alone. So two tools get the same events, and can be subtracted.
    """
    random = np.random.default_rng(0)
    copies = ([each[random.integers(len(each), size=len(each))] for each in samples] for _ in range(400))
    return np.array([measure(*samples), *(measure(*copy) for copy in copies)])


def value_and_error(values: np.ndarray) -> tuple[float, float]:
    """Return a result of `bootstrap` and its statistical error, in percent."""
    return 100 * values[0], 100 * values[1:].std()


def percent(values: np.ndarray) -> str:
    return "{:.1f} ± {:.1f}%".format(*value_and_error(values))


def native_columns(load: Workload, *jets: str) -> dict[str, np.ndarray]:
    """releases.py also calls this under older releases, whose workloads have only their `parts`."""
    parts = load.parts | {name: load.events[name] for name in jets}
    columns = {f"{name}_{field}": column for name, part in parts.items() for field, column in part.items()}
    return {name: column for name, column in columns.items() if not name.endswith("energy_resolution")}
