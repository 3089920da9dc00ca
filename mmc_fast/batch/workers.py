"""Map work over a Dask cluster, or over this process and loky's helpers."""

import collections
import contextlib
import functools
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from multiprocessing import resource_tracker
from typing import Any, Protocol, TypeAlias

from mmc_fast.common.messages import note
from mmc_fast.errors import InputError, require
from mmc_fast.kernels.simd.interrupts import deferring_interrupts
from mmc_fast.resources import allowance, resident_bytes

Work: TypeAlias = Callable[[Any, int | None], Any]  # it takes an item, and the threads that it may use

HELPER_SECONDS, HELPER_BYTES = 1.0, 300_000_000  # what it takes to start Python, the libraries and the kernels
HELPER_GAIN = 0.85  # of the time that is left: to save less, threads do as well
# Idle threads would spin, and loky would take a wide chunk for a leak.
HELPER_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
CORES_OF_A_WRITER = 10  # one writer keeps up with no more


class DaskClient(Protocol):
    """A `distributed.Client`, described so that a signature can name it where Dask is not installed."""

    def get_executor(self, **options: Any) -> Any: ...


class Workers(contextlib.ExitStack):
    """A cluster's workers, which do all. Or else this process, and helpers once they will pay."""

    def __init__(self, threads: int | None, client: Any) -> None:
        super().__init__()
        self.is_cluster = client is not None
        self.cores = CORES_OF_A_WRITER if self.is_cluster else allowance(threads).processes
        self.threads = threads if self.is_cluster else allowance(threads).threads  # of each process
        self._executor: Any = self._connect(client) if self.is_cluster else None
        self._helpers: list[Future[object]] = []  # each one's start
        self._resident_before = resident_bytes()

    @property
    def are_ready(self) -> bool:
        return self.is_cluster or any(start.done() for start in self._helpers)

    def map(self, work: Work, items: Sequence[Any], here: Work, spare: float = math.inf) -> Iterator[Future[Any]]:
        """Yield the items' results in order. This process does `here` what helpers have no room for, or fail at.

        No more than two results for each worker wait for their turn, and `spare` further ones.
        """
        waiting = collections.deque(items)
        begun = collections.deque[Future[Any]]()
        given_away: dict[Future[Any], Any] = {}
        while waiting or begun:
            workers = CORES_OF_A_WRITER if self.is_cluster else len(self._helpers)
            may_begin = bool(waiting) and len(begun) <= 2 * workers + spare
            if may_begin and self._has_room(begun, len(waiting)):
                begun.append(self._submit(work, waiting[0]))
                given_away[begun[-1]] = waiting.popleft()
            elif may_begin and not (begun and begun[0].done()):
                begun.append(outcome(here, waiting.popleft(), self.threads))
            elif begun[0] in given_away and not self.is_cluster and (error := begun[0].exception()):
                # It was killed, or lacks what the user set up in this process, such as credentials.
                if isinstance(error, BrokenExecutor):
                    self._stop_helpers()
                begun[0] = outcome(here, given_away.pop(begun[0]), self.threads)
            else:
                given_away.pop(begun[0], None)
                yield begun.popleft()

    def _has_room(self, begun: Sequence[Future[Any]], waiting: int) -> bool:
        """Return whether to give an item away. A helper has its next in hand, except near the end."""
        if self.is_cluster or not self.are_ready:
            return self.is_cluster
        in_hand = 2 if waiting > len(self._helpers) + 1 else 1
        return waiting > 1 and sum(not future.done() for future in begun) < in_hand * len(self._helpers)

    def _submit(self, work: Work, item: object) -> Future[Any]:
        call = functools.partial(work, item, self.threads)  # Dask would take arguments apart, and log them
        submission = outcome(self._executor.submit, call)
        return submission if submission.exception() else submission.result()

    def expect(self, wall: float, cpu: float, work_left: float, most_processes: int) -> None:
        """Start helpers if they will pay. The run has taken these seconds, and `work_left` times as much is to come."""
        if wall < HELPER_SECONDS / 10:  # the first moments foretell little
            return
        wall, cpu = wall * work_left, cpu * work_left
        if self._executor or min(self.cores, most_processes, cpu / HELPER_SECONDS) < 2:
            return
        growth = max(resident_bytes() - self._resident_before, 0)  # by its first chunks; more wait for the writer
        fitting = allowance(self.threads, HELPER_BYTES + 3 * growth).processes
        processes = int(min(fitting, most_processes, cpu / HELPER_SECONDS))
        if processes > 1 and (cpu + (processes - 1) * HELPER_SECONDS) / processes < HELPER_GAIN * wall:
            try:
                self._start_helpers(processes - 1)
            except (OSError, RuntimeError, AttributeError):  # a system may lack semaphores, threads or signal masks
                self.cores = 1

    @deferring_interrupts()  # a pool that is half made cannot be shut down
    def _start_helpers(self, count: int) -> None:
        import loky  # unlike multiprocessing, it neither forks our threads nor runs the user's script again

        self._executor = loky.ProcessPoolExecutor(
            count, initializer=_watch, initargs=[os.getpid()], env=HELPER_ENVIRONMENT
        )
        self.callback(self._stop_helpers)
        # Helpers inherit the block, and so leave Ctrl-C to this process. Starting the tracker later would lift it.
        resource_tracker.ensure_running()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._helpers = [self._executor.submit(os.getpid) for _ in range(count)]
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.threads = allowance(self.threads).threads // (count + 1)

    def _stop_helpers(self) -> None:
        self._helpers = []
        self._executor.shutdown(kill_workers=True)

    def _connect(self, client: Any) -> Any:
        if isinstance(client, str):
            distributed = require("distributed", "cluster")
            try:
                client = self.enter_context(distributed.Client(client, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach the Dask scheduler at {client} ({error}); check the address") from error
        if not client.nthreads():
            note("the Dask cluster has no workers yet, so the run waits. If none is queued, scale the cluster up")
        executor = client.get_executor(pure=False)
        self.callback(executor.shutdown, wait=False)
        return executor


def outcome(function: Callable[..., object], *arguments: object) -> Future[Any]:
    future = Future[Any]()
    try:
        future.set_result(function(*arguments))
    except Exception as error:
        future.set_exception(error)
    return future


def _watch(parent: int) -> None:
    """Make sure that a helper never outlives its parent."""

    def wait() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
