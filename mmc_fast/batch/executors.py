"""Run the inputs one after another here, or on a Dask cluster. Only names and counts travel between machines."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mmc_fast.batch.job import Job
from mmc_fast.batch.one_file import Advance, process
from mmc_fast.batch.report import FileReport
from mmc_fast.errors import InputError, require
from mmc_fast.files.sources import Source
from mmc_fast.kernels.threads import thread_count

Task = tuple[Source, Path, Path]  # the arguments of `process`


class Local:
    def process_all(self, job: Job, tasks: list[Task], advance: Advance) -> Iterator[tuple[int, FileReport]]:
        job = replace(job, threads=thread_count(job.threads))
        for number, task in enumerate(tasks):
            yield number, process(job, *task, advance)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(*arguments)


class Cluster:
    """Dask runs a lost worker's tasks again elsewhere. Workers must see the same paths as the client."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def process_all(self, job: Job, tasks: list[Task], advance: Advance) -> Iterator[tuple[int, FileReport]]:
        distributed = require("distributed", "cluster")
        futures = self._client.map(
            _process_task, [(source.absolute(), *paths) for source, *paths in tasks], job=_Opaque(job), pure=False
        )
        numbers = {future.key: number for number, future in enumerate(futures)}
        try:
            for future in distributed.as_completed(futures, loop=self._client.loop):
                source, output, _ = tasks[number := numbers[future.key]]
                try:
                    report = replace(future.result(), input=str(source))
                except Exception as error:  # such as an input that kills every worker that it meets
                    report = FileReport(
                        str(source), str(output), "failed", f"{source}: the cluster gave up on it: {error}"
                    )
                future.release()  # or losing its worker would run it again
                yield number, report
        finally:
            self._client.cancel([future for future in futures if not future.done()])

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(_call, _Opaque((function, arguments)), pure=False).result()


class _Opaque:
    """Dask takes dataclasses and tuples apart in search of its own objects."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _process_task(task: Task, job: _Opaque) -> FileReport:
    return process(job.content, *task)


def _call(call: _Opaque) -> Any:
    function, arguments = call.content
    return function(*arguments)


@contextlib.contextmanager
def executor_for(scheduler: Any) -> Iterator[Local | Cluster]:
    if not isinstance(scheduler, str):
        yield Local() if scheduler is None else Cluster(scheduler)
        return
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler} ({error}); check the address") from error
    with client:
        yield Cluster(client)
