"""What one process works with."""

import contextlib
from collections.abc import Callable
from typing import Self, TypeAlias, TypeVar

from mmc_fast.batch.job import Job
from mmc_fast.batch.plan import BlankPlan, Plan, planned
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Schema

Advance = Callable[[float], object]  # is told what fraction of some work is done


class Desk:
    """The input that was opened last stays open, since its next piece is likely to follow."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.advance: Advance = lambda fraction: None
        self._plans: dict[tuple[Source, str], Plan | BlankPlan] = {}
        self._open = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.clear()

    def plan(
        self, job: Job, source: Source, final: str, like: Schema | None = None, counters: dict[str, str] | None = None
    ) -> Plan | BlankPlan:
        if (source, final) not in self._plans:
            self.clear()
            self._plans[source, final] = self._open.enter_context(planned(job, source, final, like, counters))
        return self._plans[source, final]

    def clear(self) -> None:
        self._plans.clear()
        self._open.close()


Result = TypeVar("Result")
Work: TypeAlias = Callable[[Desk], Result]
