"""Run the inputs on Dask distributed. Only names and counts travel between machines."""

import contextlib
import functools
import glob
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Generic

from mmc_fast.batch.job import Job
from mmc_fast.batch.local import Result
from mmc_fast.batch.merge import Disagreement, merge
from mmc_fast.batch.plan import Plan
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.task import Advance, Split, Task, fault_report, process
from mmc_fast.errors import InputError, require
from mmc_fast.files.atomic import reserved, unfinished_path
from mmc_fast.files.faults import hidden, writing
from mmc_fast.files.guard import Target

if TYPE_CHECKING:
    from distributed import Client, Future


TASKS_FOR_A_THREAD = 2  # so that none idles while the slowest ends
THREADS_TO_COME = 16  # a guess, for a cluster that has no workers yet and does not say how many it will have


class Cluster:
    """Dask runs a lost worker's tasks again elsewhere. Workers must see the same paths as the client."""

    def __init__(self, client: "Client") -> None:
        self._client = client

    def process_all(
        self, job: Job, tasks: list[Task], advance: Advance, plans: dict[int, Plan]
    ) -> Generator[tuple[int, FileReport]]:
        """A worker that finds its input large answers with pieces. Those are done apart, and then joined."""
        share = math.ceil(TASKS_FOR_A_THREAD * self._expected_threads() / max(len(tasks), 1))
        sent = [replace(task, source=task.source.absolute()) for task in tasks]
        running: dict[Future, tuple[int, int | None]] = {}  # the number of the task, and of its piece
        pieces: dict[int, list[Task]] = {}
        reports: dict[int, dict[int, FileReport]] = {}
        finished = require("distributed", "cluster").as_completed(loop=self._client.loop)

        def submit(number: int, piece: int | None, function: Callable[[], FileReport | Split]) -> None:
            future = self._submit(function)
            running[future] = number, piece
            finished.add(future)

        with contextlib.ExitStack() as reservations, contextlib.ExitStack() as stack:
            stack.callback(lambda: self._client.cancel(list(running)))
            for number, task in enumerate(sent):
                submit(number, None, functools.partial(process, job, replace(task, pieces=share)))
            for future in finished:
                number, piece = running.pop(future)
                task, result = sent[number], _result(future, sent[number])
                if isinstance(result, Split):
                    with writing(str(task.target.path)):
                        stem = reservations.enter_context(reserved(task.target.path))
                        reservations.callback(_remove_pieces, stem)
                    pieces[number], reports[number] = [_piece(task, stem, rows) for rows in result.pieces], {}
                    for piece, each in enumerate(pieces[number]):
                        submit(number, piece, functools.partial(process, job, each))
                elif piece is None:
                    for each in pieces.pop(number, ()):
                        each.target.path.unlink(missing_ok=True)
                    reports.pop(number, None)
                    yield number, replace(result, input=str(tasks[number].source))
                else:
                    reports[number][piece] = result
                    advance(sum(len(reports[each]) / (len(pieces[each]) + 1) for each in pieces))
                    if len(reports[number]) == len(pieces[number]):
                        join = functools.partial(_join, job, task, pieces[number], list(reports[number].values()))
                        submit(number, None, join)

    def _expected_threads(self) -> int:
        """A batch system starts its workers late, and one by one."""
        present = list(self._client.nthreads().values())
        planned = len(getattr(self._client.cluster, "plan", ()))
        return max(sum(present), planned * max(present, default=1)) or THREADS_TO_COME

    def call(self, function: Callable[[], Result]) -> Result:
        result: Result = self._submit(function).result()
        return result

    def _submit(self, function: Callable[[], object]) -> "Future":
        return self._client.submit(_call, _Opaque(function), pure=False)


class _Opaque(Generic[Result]):
    """Dask takes dataclasses and tuples apart in search of its own objects, and would log them."""

    def __init__(self, function: Callable[[], Result]) -> None:
        self.function = function


def _call(opaque: _Opaque[Result]) -> Result:
    return opaque.function()


def _result(future: "Future", task: Task) -> FileReport | Split:
    try:
        result: FileReport | Split = future.result()
    except Disagreement:
        raise
    except Exception as error:  # such as an input that kills every worker that it meets
        reason = hidden(str(error), task.source.secrets())
        result = task.report("failed", f"{task.source}: the cluster gave up on it: {reason}")
    future.release()  # or losing its worker would run it again
    return result


def _piece(task: Task, stem: Path, rows: range) -> Task:
    """It is named after an unfinished file that the client has reserved, so that another run leaves it alone."""
    return replace(task, target=Target(unfinished_path(stem), True), merged_into=task.final, rows=rows)


def _remove_pieces(stem: Path) -> None:
    """With what a lost worker left of them."""
    for path in stem.parent.glob(f"{glob.escape(stem.name)}.*"):
        path.unlink(missing_ok=True)


def _join(job: Job, task: Task, pieces: list[Task], reports: list[FileReport]) -> FileReport:
    if failures := [report for report in reports if report.outcome == "failed"]:
        return replace(failures[0], output=str(task.target.path))
    try:
        parts = [(task.source, piece.target.path) for piece in pieces]
        notices = merge(job, parts, task.target, is_final=task.merged_into is None)
    except InputError as error:
        return task.report("failed", str(error))
    except Exception as error:
        return fault_report(task, error)
    joined = replace(
        task.report(),
        read_as=reports[0].read_as,
        notices=list(dict.fromkeys([*(notice for report in reports for notice in report.notices), *notices])),
        compiling_seconds=max(report.compiling_seconds for report in reports),
    )
    for report in reports:
        joined.add(report)
    return joined


@contextlib.contextmanager
def connected(scheduler: "Client | str") -> Iterator[Cluster]:
    """From a `distributed.Client`, or a scheduler's address."""
    if not isinstance(scheduler, str):
        yield Cluster(scheduler)
        return
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler} ({error}); check the address") from error
    with client:
        yield Cluster(client)
