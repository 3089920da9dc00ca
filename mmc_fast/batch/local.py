"""Run the inputs on this machine: a large one on all threads, and small ones side by side."""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import replace
from typing import TypeVar

from mmc_fast.batch.job import Job
from mmc_fast.batch.plan import Plan
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.task import Advance, Task, process
from mmc_fast.kernels.threads import thread_count

Result = TypeVar("Result")

SMALL_INPUT = 1_000_000  # rows; the time of such a file goes largely to Python, which threads cannot share
WORK_FOR_A_HELPER = 2.0  # seconds: about what it takes to start
QUEUED_FOR_A_HELPER = 2


class Local:
    def process_all(
        self, job: Job, tasks: list[Task], advance: Advance, plans: dict[int, Plan]
    ) -> Generator[tuple[int, FileReport]]:
        threads, waiting = thread_count(job.threads), deque(enumerate(tasks))
        job, may_have_helpers = replace(job, threads=threads), not multiprocessing.current_process().daemon
        while waiting:
            number, task = waiting.popleft()
            started = time.perf_counter()
            report = _process(job, task, advance, plans.get(number))
            work_left = (time.perf_counter() - started - report.compiling_seconds) * len(waiting)
            yield number, report
            helpers = min(threads, len(waiting), int(work_left / WORK_FOR_A_HELPER)) - 1
            if may_have_helpers and helpers > 0 and report.outcome == "done" and report.events <= SMALL_INPUT:
                may_have_helpers = False
                yield from _with_helpers(replace(job, threads=threads // (helpers + 1)), waiting, helpers)

    def call(self, function: Callable[[], Result]) -> Result:
        return function()


def _process(job: Job, task: Task, advance: Advance = lambda fraction: None, plan: Plan | None = None) -> FileReport:
    report = process(job, task, advance, plan)
    assert isinstance(report, FileReport), "only a cluster asks for pieces"
    return report


def _with_helpers(job: Job, waiting: deque[tuple[int, Task]], helpers: int) -> Generator[tuple[int, FileReport]]:
    """This process works along. If a helper dies, what is not done stays in `waiting`."""
    # Unlike multiprocessing, loky neither forks our threads nor runs the user's script again.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(helpers, initializer=_serve, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"})
    given: dict[Future[FileReport], tuple[int, Task]] = {}
    try:
        while waiting or given:
            while len(waiting) > 1 and len(given) < QUEUED_FOR_A_HELPER * helpers:
                future = pool.submit(_process, job, waiting[0][1])
                given[future] = waiting.popleft()
            if waiting:
                number, task = waiting.popleft()
                yield number, _process(job, task)
            for future in wait(given, 0 if waiting else None, FIRST_COMPLETED).done:
                report = replace(future.result(), compiling_seconds=0.0)  # this process went on meanwhile
                yield given.pop(future)[0], report
    except BrokenExecutor:
        waiting.extendleft(given.values())
    finally:
        pool.shutdown(kill_workers=bool(given))


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
