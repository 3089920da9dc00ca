"""Keep Python from looking for garbage where many objects are made and none of them is garbage."""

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
    """Collect garbage rarely in a process of our own, since importing and compiling make objects by the million."""
    gc.set_threshold(50_000)
