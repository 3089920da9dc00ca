"""Dask distributed's threads as workers. Only names and counts travel between machines."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Generic, Protocol, cast

from mmc_fast.batch.parallel.scheduling import Ticket
from mmc_fast.batch.parallel.worker_state import Outcome, Work, WorkerState
from mmc_fast.common.messages import note
from mmc_fast.errors import InputError, require
from mmc_fast.resources import allowance

if TYPE_CHECKING:
    from distributed import Client, Future


THREADS_TO_COME = 16  # a guess, for a cluster that has no workers yet and does not say how many it will have
SECONDS_BETWEEN_LOOKS = 30.0


class DaskClient(Protocol):
    """A `distributed.Client`, described so that a signature can name it where Dask is not installed."""

    def nthreads(self) -> Any: ...


class Cluster:
    """The workers of a Dask cluster.

    Dask runs a lost worker's tasks again elsewhere. Workers must see the same paths as the client.
    """

    is_remote = True

    def __init__(self, client: "Client", threads: int | None) -> None:
        self._client, self._threads = client, threads
        self._running: dict[Future, Ticket] = {}
        self._finished = require("distributed", "cluster").as_completed(loop=client.loop)

    @property
    def count(self) -> int:
        """The threads that the cluster has or plans to have, since a batch system starts its workers late."""
        present = list(self._client.nthreads().values())
        planned = len(getattr(self._client.cluster, "plan", ()))
        return max(sum(present), planned * max(present, default=1)) or THREADS_TO_COME

    def submit(self, ticket: Ticket, work: Work[object]) -> None:
        future = self._submit(work)
        self._running[future] = ticket
        self._finished.add(future)

    def next_finished(self, advance: Callable[[Ticket | None, float], None]) -> tuple[Ticket, object]:
        future = next(self._finished)
        try:
            result = future.result()
        except Exception as error:
            result = error
        future.release()  # or losing its worker would run it again
        return self._running.pop(future), result

    def expect(self, work_left: float) -> None:
        """Do nothing, since the cluster's size is its owner's choice."""

    def call(self, work: Work[Outcome]) -> Outcome:
        result: Outcome = self._submit(work).result()
        return result

    def stop(self) -> None:
        self._client.cancel(list(self._running))

    def _submit(self, work: Work[object]) -> "Future":
        return self._client.submit(_call, _Opaque(work), self._threads, pure=False)


class _Opaque(Generic[Outcome]):
    """Work that Dask leaves whole. It would take dataclasses and tuples apart, and log them."""

    def __init__(self, work: Work[Outcome]) -> None:
        self.work = work


def _call(opaque: _Opaque[Outcome], threads: int | None) -> Outcome:
    with WorkerState(allowance(threads).threads) as worker:
        return opaque.work(worker)


@contextlib.contextmanager
def connected(scheduler: DaskClient | str, threads: int | None) -> Iterator[Cluster]:
    """Yield the workers of a `distributed.Client`, or of the scheduler at an address."""
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(_client_at(scheduler)) if isinstance(scheduler, str) else cast("Client", scheduler)
        ended = threading.Event()
        stack.callback(ended.set)
        threading.Thread(target=_note_if_without_workers, args=(client, ended), daemon=True).start()
        yield Cluster(client, threads)


def _client_at(address: str) -> "Client":
    distributed = require("distributed", "cluster")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address} ({error}); check the address") from error


def _note_if_without_workers(client: "Client", ended: threading.Event) -> None:
    """Tell the user once if the cluster has no workers.

    Dask waits for workers without a word, also after it has given up on one that was slow to restart.
    """
    with contextlib.suppress(Exception):  # the run itself reports a lost scheduler
        while not ended.wait(SECONDS_BETWEEN_LOOKS):
            if not client.nthreads():
                return note(
                    "the Dask cluster has no workers, so the run waits. If none is queued, scale the cluster up, or"
                    " stop the run and resume it later."
                )
