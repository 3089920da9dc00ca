"""How many threads to use, and sharing work among them."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from mmc_fast.checks import check_threads

Item = TypeVar("Item")


def thread_count(requested: int | None) -> int:
    """What was asked for, or else all the cores that affinity and the environment allow.

    A thread or process that someone's pool started shares the cores with its siblings, so it takes one.
    """
    if requested is not None:
        return check_threads(requested)
    if threading.current_thread() is not threading.main_thread() or multiprocessing.parent_process() is not None:
        return 1
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        outermost = os.environ.get(name, "").split(",")[0].strip()
        if outermost.isdecimal() and int(outermost) > 0:
            limits.append(int(outermost))
    return min(limits)


def share(tasks: Sequence[Item], work: Callable[[Iterator[Item]], None], threads: int) -> None:
    """Run `work` on each thread, all drawing from one queue of tasks.

    The threads end with the call, so a fork inherits no pool.
    """
    queue = iter(list(tasks))  # a list's iterator is safe to share
    helpers = min(threads, len(tasks)) - 1
    if helpers < 1:
        return work(queue)
    with ThreadPoolExecutor(helpers, thread_name_prefix="mmc_fast") as pool:
        futures = [pool.submit(work, queue) for _ in range(helpers)]
        try:
            work(queue)
        finally:
            for _ in queue:  # after an error or Ctrl-C, leave the others nothing to do
                pass
        for future in futures:
            future.result()
