"""Share a run's inputs, and the pieces of large ones, among workers on this machine or on a cluster."""

import contextlib
import functools
import os
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

from mmc_fast.batch.output.merge import Disagreement
from mmc_fast.batch.parallel.cutting import Sharing
from mmc_fast.batch.parallel.pieces import Joiner, Piece, join, make_piece, room_for_pieces
from mmc_fast.batch.parallel.worker_state import Outcome, Work
from mmc_fast.batch.process_file import FileTask, Split, failure_report, process
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.errors import InputError
from mmc_fast.files.faults import hidden
from mmc_fast.files.sources import Source

WHOLE = -1
OPENING_BYTES = 100_000  # a file costs at least as much time as these
UNKNOWN_BYTES = 1_000_000_000  # a guess, for a remote file


class Ticket(NamedTuple):
    """The name of some work. Lower ones go first."""

    task: int
    piece: int = WHOLE


class Workers(Protocol):
    is_remote: bool

    @property
    def count(self) -> int: ...

    def submit(self, ticket: Ticket, work: Work[object]) -> None: ...

    def next_finished(self, advance: Callable[[Ticket | None, float], None]) -> tuple[Ticket, object]:
        """Return some work's result or exception. Meanwhile `advance` hears how far this process is with its own."""

    def expect(self, work_left: float) -> None:
        """Hear how much is left to do, in units of what was done so far."""

    def call(self, work: Work[Outcome]) -> Outcome:
        """Do this work at once, and return its result."""

    def stop(self) -> None:
        """Drop all that is unfinished."""


@dataclass
class _SplitInput:
    split: Split
    joiner: Joiner
    room: contextlib.ExitStack
    finished: dict[int, Piece | FileReport] = field(default_factory=dict)
    joined: int = 0


class Schedule:
    def __init__(
        self, config: RunConfig, tasks: list[FileTask], workers: Workers, progress: Callable[[float], object]
    ) -> None:
        self._config, self._workers, self._progress = config, workers, progress
        self._names = [str(task.source) for task in tasks]
        sizes = [_size(task.source) for task in tasks]
        total = sum(sizes)
        self._shares = {Ticket(number): size / total for number, size in enumerate(sizes)}
        self._tasks = list(_prepared(tasks, sizes, workers))
        self._split_inputs: dict[int, _SplitInput] = {}
        self._rooms = contextlib.ExitStack()
        self._tidier = self._rooms.enter_context(ThreadPoolExecutor(1))
        self._done = self._skipped = 0.0

    def reports(self) -> Generator[tuple[int, FileReport]]:
        """Yield each task's number and report, as they come."""
        with self._rooms, contextlib.ExitStack() as stack:
            stack.callback(self._workers.stop)  # before the rooms are cleared, or a worker could leave a piece behind
            for number, task in enumerate(self._tasks):
                self._workers.submit(Ticket(number), functools.partial(process, self._config, task))
            for _ in self._tasks:
                number, report = self._next_report()
                yield number, replace(report, input=self._names[number])
            self._progress(1.0)

    def _next_report(self) -> tuple[int, FileReport]:
        while True:
            ticket, result = self._workers.next_finished(self._advance)
            if isinstance(result, Disagreement):
                raise result
            if isinstance(result, Exception):  # such as an input that kills every worker that it meets
                task = self._tasks[ticket.task]
                reason = hidden(str(result), task.source.secrets())
                result = task.report("failed", f"{task.source}: the cluster gave up on it: {reason}")
            if isinstance(result, Split):
                result = self._hand_out(ticket.task, result)
                if result is None:
                    continue
            assert isinstance(result, Piece | FileReport)
            share = self._shares.pop(ticket, 0.0)
            self._done += share
            self._skipped += share if isinstance(result, FileReport) and result.outcome != "done" else 0
            report = result if ticket.piece == WHOLE else self._take(ticket, result)
            self._advance(None, 0.0)
            if isinstance(report, FileReport):
                if split_input := self._split_inputs.pop(ticket.task, None):
                    split_input.room.close()
                return ticket.task, report

    def _hand_out(self, number: int, split: Split) -> FileReport | None:
        """Submit the pieces of an input. Return a report if that fails."""
        task, room = self._tasks[number], self._rooms.enter_context(contextlib.ExitStack())
        try:
            stem = room.enter_context(room_for_pieces(task.target.path))
        except InputError as error:
            return failure_report(task, error)
        joiner = Joiner(self._config, task, split)
        room.callback(joiner.abandon)
        self._split_inputs[number] = _SplitInput(split, joiner, room)
        share_of_a_row = self._shares.pop(Ticket(number)) / split.pieces[-1].stop
        for piece, rows in enumerate(split.pieces):
            self._shares[Ticket(number, piece)] = share_of_a_row * len(rows)
            work = functools.partial(make_piece, self._config, task, split, rows, stem)
            self._workers.submit(Ticket(number, piece), work)
        return None

    def _take(self, ticket: Ticket, piece: Piece | FileReport) -> FileReport | None:
        """Take in a finished piece. Return the input's report once its output is written."""
        state, count = self._split_inputs[ticket.task], len(self._split_inputs[ticket.task].split.pieces)
        state.finished[ticket.piece] = piece
        if self._workers.is_remote:  # events must not pass through the client, so a worker joins them at the end
            if len(state.finished) == count:
                pieces = [state.finished[number] for number in range(count)]
                work = functools.partial(join, self._config, self._tasks[ticket.task], state.split, pieces)
                self._workers.submit(Ticket(ticket.task), work)
            return None
        while state.joined in state.finished:
            piece = state.finished.pop(state.joined)
            self._workers.call(functools.partial(state.joiner.add, piece))
            if isinstance(piece, Piece):
                self._tidier.submit(state.joiner.tidy_after, piece)
            state.joined += 1
        return state.joiner.report if state.joined == count else None

    def _advance(self, ticket: Ticket | None, fraction: float) -> None:
        done = min(self._done + (fraction * self._shares[ticket] if ticket else 0), 1.0)
        if done > self._skipped:
            self._workers.expect((1 - done) / (done - self._skipped))
        self._progress(done)


def _prepared(tasks: list[FileTask], sizes: list[int], workers: Workers) -> Iterator[FileTask]:
    """Yield the tasks, each with the share of the workers that it may keep busy.

    An input may be split if it is much of the work: on a cluster of all, and here of what is left at its turn.
    """
    count, total = workers.count, sum(sizes)
    for task, size in zip(tasks, sizes, strict=True):
        sharing = Sharing(count * size / total, workers.is_remote)
        if workers.is_remote:
            yield replace(task, source=task.source.absolute(), sharing=sharing)
        else:
            yield replace(task, sharing=sharing if count > 1 else None)
            total -= size


def _size(source: Source) -> int:
    """Return the input's size in bytes, which stands for its work until it is opened."""
    try:
        return UNKNOWN_BYTES if source.remote else OPENING_BYTES + sum(map(os.path.getsize, source.files()))
    except OSError:  # that comes again in its turn, and is then reported
        return OPENING_BYTES
