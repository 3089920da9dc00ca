"""What one process works with."""

import contextlib
from collections.abc import Callable
from typing import Self, TypeAlias, TypeVar

import numpy as np

from mmc_fast.batch.input_plan import BlankInputPlan, InputPlan, planned
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Schema

Advance = Callable[[float], object]  # is told what fraction of some work is done

LARGE_BLOCK = 32_000_000  # bytes; glibc learns from none above 32 MiB


class WorkerState:
    """One process's threads and open input. The last input stays open, since its next piece is likely to follow."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.advance: Advance = lambda fraction: None
        self._plans: dict[tuple[Source, str], InputPlan | BlankInputPlan] = {}
        self._open = contextlib.ExitStack()
        # Once glibc has freed a block this large, it keeps a chunk's memory for the next, which saves a fifth of a run.
        np.empty(LARGE_BLOCK, np.uint8)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.clear()

    def plan(
        self,
        config: RunConfig,
        source: Source,
        final: str,
        like: Schema | None = None,
        counters: dict[str, str] | None = None,
    ) -> InputPlan | BlankInputPlan:
        if (source, final) not in self._plans:
            self.clear()
            self._plans[source, final] = self._open.enter_context(planned(config, source, final, like, counters))
        return self._plans[source, final]

    def clear(self) -> None:
        self._plans.clear()
        self._open.close()


Outcome = TypeVar("Outcome")
Work: TypeAlias = Callable[[WorkerState], Outcome]
