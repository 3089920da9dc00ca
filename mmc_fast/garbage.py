"""Python looks for garbage whenever many objects were made. Where none of them is garbage, that time is lost."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def no_garbage_collection() -> Iterator[None]:
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def collect_rarely() -> None:
    """For a process of our own: importing and compiling make objects by the million."""
    gc.set_threshold(50_000)
