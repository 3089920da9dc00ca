"""How a calculation is declared. Reading, units, variations and writing follow from that."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.outputs import ResultRow
from mmc_fast.model.events import Columns, Events
from mmc_fast.model.objects import PhysicsObject
from mmc_fast.settings import Settings


class Output(NamedTuple):
    name: str
    components: tuple[str, ...] = ()  # of a vector: two to four, by the names that the package `vector` knows
    dtype: type[np.generic] = np.float32

    @property
    def columns(self) -> list[str]:
        return [f"{self.name}_{component}" for component in self.components] or [self.name]


def outputs_of(table: Iterable[ResultRow]) -> list[Output]:
    """Return the outputs that a kernel's rows of results make up."""
    outputs = list[Output]()
    for vector, rows in itertools.groupby(table, lambda row: row.vector):
        if vector:
            outputs.append(Output(vector, tuple(row.component for row in rows)))
        else:
            outputs += [Output(row.name) for row in rows]
    return outputs


@dataclass(frozen=True, eq=False)
class Calculation:
    """Something to calculate for each event. It runs if the settings give it any outputs.

    `run` takes events, settings and a number of threads, and returns the `columns` of its outputs. It may also return a
    "status", whose bits are added to the event's. Single events need a `run` that is `InKernels`.
    """

    name: str
    groups: tuple[str, ...]  # its words of `outputs=`
    objects: tuple[PhysicsObject, ...]
    settings: type  # a dataclass of `setting` rows, from which `Settings` inherits
    outputs: Callable[[Settings], Sequence[Output]]
    run: Callable[[Events, Settings, int], Columns]
    asked_by: str = ""  # for messages, if no word of `outputs=` asks for it
