"""What the studies share."""

import numpy as np

from mmc_fast.studies.benchmark.machine import describe_machine
from mmc_fast.studies.benchmark.timing import spread


def print_machine() -> None:
    machine = describe_machine()
    print(f"{machine['cpu']}, {machine['cores']} cores, {machine['vector_extension']}; {machine['versions']}\n")


def show(label: str, values: np.ndarray, unit: str = "") -> None:
    """The median of the rounds, and their range."""
    print("{:58}{median:9.4g} {:4} ({min:.4g} to {max:.4g})".format(label, unit, **spread(np.asarray(values))))
