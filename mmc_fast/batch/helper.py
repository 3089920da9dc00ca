"""What runs in a helper process. It imports little, so that the helper is under control as soon as it exists."""

import atexit
import functools
import os
import signal
import threading
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mmc_fast.batch.desk import Desk, Result, Work


def begin(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@functools.cache
def _desk(threads: int) -> "Desk":
    from mmc_fast.batch.desk import Desk

    atexit.register(os._exit, 0)  # it has nothing to save, and the parent waits for its end
    return Desk(threads)


def do(work: "Work[Result]", threads: int) -> "Result":
    return work(_desk(threads))
