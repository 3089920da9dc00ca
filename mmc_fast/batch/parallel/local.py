"""This machine's cores as workers. This process works along, and starts helpers once it sees that they will pay."""

import contextlib
import functools
import os
import queue
import signal
import threading
import time
from collections.abc import Callable
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING

from mmc_fast.batch.output.merge import Disagreement
from mmc_fast.batch.parallel import helper
from mmc_fast.batch.parallel.scheduling import Ticket
from mmc_fast.batch.parallel.worker_state import Outcome, Work, WorkerState
from mmc_fast.batch.report import FileReport
from mmc_fast.kernels.simd.interrupts import deferring_interrupts
from mmc_fast.kernels.simd.jit import CompileClock
from mmc_fast.resources import allowance, resident_bytes

if TYPE_CHECKING:
    from loky import ProcessPoolExecutor

WORK_FOR_A_HELPER = 1.0  # seconds: about what it takes to start
WORTH_HELPERS = 0.97  # of the time that is left: if the scan takes nearly all of it, its threads do as well
HELPER_BYTES = 300_000_000  # Python, the libraries and the kernels
PATIENCE = 0.2  # seconds between signs of life


class Local:
    is_remote = False

    def __init__(self, worker: WorkerState, clock: CompileClock) -> None:
        self._worker, self._threads, self._clock = worker, worker.threads, clock
        self._may_have_helpers = allowance(worker.threads).processes > 1
        self.count = worker.threads if self._may_have_helpers else 1
        self._waiting = queue.PriorityQueue[tuple[Ticket, Work[object]]]()
        self._given_back = queue.SimpleQueue[tuple[Ticket, Work[object]]]()  # for this process alone
        self._finished = queue.SimpleQueue[tuple[Ticket, object]]()
        self._helpers: list[tuple[ProcessPoolExecutor, threading.Thread]] = []
        self._busy, self._stopped = set["ProcessPoolExecutor"](), threading.Event()
        self._started = time.perf_counter(), time.process_time()
        self._resident_before = resident_bytes()

    def submit(self, ticket: Ticket, work: Work[object]) -> None:
        self._waiting.put((ticket, work))

    def next_finished(self, advance: Callable[[Ticket | None, float], None]) -> tuple[Ticket, object]:
        while self._finished.empty():
            try:
                ticket, work = (self._waiting if self._given_back.empty() else self._given_back).get_nowait()
            except queue.Empty:
                with contextlib.suppress(queue.Empty):
                    return self._finished.get(timeout=PATIENCE)
                advance(None, 0.0)
            else:
                self._worker.advance = functools.partial(advance, ticket)
                return ticket, work(self._worker)
        return self._finished.get()

    def call(self, work: Work[Outcome]) -> Outcome:
        self._worker.advance = lambda fraction: None  # this work has no share in the progress
        return work(self._worker)

    def expect(self, work_left: float) -> None:
        if not self._may_have_helpers:
            return
        now = time.perf_counter(), time.process_time()
        wall, cpu = (end - start - self._clock.seconds for start, end in zip(self._started, now, strict=True))
        processes = min(self.count, self._waiting.qsize() + 1, int(cpu * work_left / WORK_FOR_A_HELPER))
        if processes < 2 or wall < WORK_FOR_A_HELPER / 10:  # the first moments foretell little
            return
        growth = max(resident_bytes() - self._resident_before, 0)  # by its first chunks; later ones may double it
        processes = min(processes, allowance(self._threads, HELPER_BYTES + 2 * growth).processes)
        if processes < 2:
            return
        if (cpu * work_left + (processes - 1) * WORK_FOR_A_HELPER) / processes < WORTH_HELPERS * wall * work_left:
            self._start_helpers(processes)

    @deferring_interrupts()  # a pool that is half made cannot be shut down
    def _start_helpers(self, processes: int) -> None:
        # Unlike multiprocessing, loky neither forks our threads nor runs the user's script again.
        import loky

        self._may_have_helpers = False
        options = {"initializer": helper.begin, "initargs": (os.getpid(),), "env": helper.ENVIRONMENT}
        with contextlib.suppress(OSError, RuntimeError):  # a system may have no semaphores, or allow no more threads
            for _ in range(processes - 1):
                pool = loky.ProcessPoolExecutor(1, **options)
                feeder = threading.Thread(target=self._feed, args=(pool, self.count // processes), daemon=True)
                self._busy.add(pool)
                self._helpers.append((pool, feeder))
                feeder.start()
        self._worker.threads = self.count - len(self._helpers) * (self.count // processes)

    def _feed(self, pool: "ProcessPoolExecutor", threads: int) -> None:
        """Keep one helper busy. If it dies, or cannot start, the run goes on without it."""
        with contextlib.suppress(Exception):
            _block_ctrl_c()
            pool.submit(helper.do, id, threads).result()  # work must not wait for a helper that is still starting
            while not self._stopped.is_set():
                self._busy.discard(pool)
                ticket, work = self._waiting.get()
                if self._stopped.is_set():
                    return
                self._busy.add(pool)
                try:
                    result = pool.submit(helper.do, work, threads).result()
                except Disagreement as error:
                    result = error
                except Exception:
                    return self._given_back.put((ticket, work))
                self._busy.discard(pool)
                if isinstance(result, FileReport) and result.outcome == "failed":
                    self._given_back.put((ticket, work))  # it may lack what the user set up here, such as credentials
                else:
                    self._finished.put((ticket, result))

    def stop(self) -> None:
        self._stopped.set()
        for number in range(len(self._helpers)):
            self.submit(Ticket(-1, number), id)  # it wakes a feeder that waits
        for pool, _ in self._helpers:
            pool.shutdown(kill_workers=pool in self._busy)
        for _, feeder in self._helpers:
            if feeder.is_alive():
                feeder.join()
        self._worker.threads = self._threads


def _block_ctrl_c() -> None:
    """Keep Ctrl-C from this thread. The helper that it starts inherits that, and so is safe from its first moment."""
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # loky would start it later, and starting it lifts the block
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
