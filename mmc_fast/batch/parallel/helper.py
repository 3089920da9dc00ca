"""What runs in a helper process. It imports little, so that the helper is under control as soon as it exists."""

import atexit
import functools
import os
import signal
import sys
import threading
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mmc_fast.batch.parallel.worker_state import Outcome, Work, WorkerState

ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # its idle threads would spin at start-up
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # or loky would take a wide chunk for a leak, and restart the helper
}


class _WithoutPandas:
    """An import hook that hides pandas from a helper.

    Arrow would import it only to see that no column comes from it, which takes a third of a helper's start-up.
    """

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("a helper of mmc_fast does without pandas", name=name)


def begin(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    sys.meta_path.insert(0, _WithoutPandas())


@functools.cache
def _worker(threads: int) -> "WorkerState":
    from mmc_fast.batch.parallel.worker_state import WorkerState

    atexit.register(os._exit, 0)  # it has nothing to save, and the parent waits for its end
    return WorkerState(threads)


def do(work: "Work[Outcome]", threads: int) -> "Outcome":
    return work(_worker(threads))
