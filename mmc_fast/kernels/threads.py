"""Share work among threads."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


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
