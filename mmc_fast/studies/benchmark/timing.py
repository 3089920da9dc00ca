"""Time several things in turns, so that a machine's changing load falls on all of them alike."""

import time
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

import numpy as np

Key = TypeVar("Key", bound=Hashable)


def seconds(task: Callable[[], object]) -> float:
    started = time.perf_counter()
    task()
    return time.perf_counter() - started


def interleaved(tasks: Mapping[Key, Callable[[], object]], rounds: int) -> dict[Key, np.ndarray]:
    """The seconds of each task in each round."""
    times = np.array([[seconds(task) for task in tasks.values()] for _ in range(rounds)])
    return dict(zip(tasks, times.T, strict=True))


def spread(values: np.ndarray) -> dict[str, float]:
    return {"median": float(np.median(values)), "min": float(values.min()), "max": float(values.max())}
