"""A large input in pieces. Any worker turns a piece into encoded chunks, and one writer appends those in order."""

import contextlib
import glob
import pickle
from collections.abc import Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mmc_fast.batch.input_plan import InputPlan
from mmc_fast.batch.parallel.worker_state import WorkerState
from mmc_fast.batch.process_file import (
    FileTask,
    Split,
    calculate,
    conclude,
    failure_report,
    output_schema,
    with_retries,
)
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.traps import without_traps
from mmc_fast.files.atomic import is_restricted, reserved, start_saving, unfinished_path
from mmc_fast.files.changes import ChangedInput, blaming_changes
from mmc_fast.files.faults import FileError, naming, writing
from mmc_fast.files.formats import writer_for
from mmc_fast.files.outputs import create_table, encoder_for
from mmc_fast.files.sources import content_of
from mmc_fast.files.table import Writer
from mmc_fast.kernels.simd.jit import CompileClock


class Stored(NamedTuple):
    """An encoded chunk whose arrays wait in a file. So they pass through no pipe, and no file is unpickled."""

    without_arrays: bytes
    sizes: list[int]


class Piece(NamedTuple):
    report: FileReport
    notes: dict[str, str]  # by their kind
    path: Path
    chunks: list[Stored]
    rows: range
    is_compressed: bool  # see `Writer.compresses_apart`


@contextlib.contextmanager
def room_for_pieces(target: Path) -> Iterator[Path]:
    """Yield the path after which pieces are named. Other runs leave those alone, and the block's end removes them."""
    with contextlib.ExitStack() as stack:
        with writing(str(target)):
            stem = stack.enter_context(reserved(target))
        try:
            yield stem
        finally:
            for path in stem.parent.glob(f"{glob.escape(stem.name)}.*"):
                path.unlink(missing_ok=True)


def _plan(config: RunConfig, task: FileTask, split: Split, worker: WorkerState) -> InputPlan:
    """This process's plan for the version of the input that was split."""
    with blaming_changes(task.source, split.fingerprint):
        plan = worker.plan(config, task.source, task.final, counters=split.counters)
    if not isinstance(plan, InputPlan) or content_of(plan.fingerprint) != content_of(split.fingerprint):
        raise ChangedInput.of(task.source)
    return plan


def make_piece(
    config: RunConfig, task: FileTask, split: Split, rows: range, stem: Path, worker: WorkerState
) -> Piece | FileReport:
    """Calculate and encode some rows of an input. A failure is reported, not raised."""

    def attempt() -> Piece:
        report, path, chunks = task.report(), unfinished_path(stem), list[Stored]()
        with CompileClock() as clock:
            plan = _plan(config, task, split, worker)
            encode = encoder_for(task.format_name, schema := output_schema(config, task, plan))
            with naming(task.source), writing(str(task.target.path)):
                path.touch(0o600 if is_restricted(task.target.path) else 0o666, exist_ok=False)
                with path.open("wb") as file:
                    calculate(plan, rows, worker, report, lambda chunk: chunks.append(_store(encode(chunk), file)))
        report.compiling_seconds = clock.seconds
        return Piece(
            report, dict(plan.notes.by_kind), path, chunks, rows, writer_for(task.format_name).compresses_apart(schema)
        )

    return with_retries(config, task, worker, attempt)


def _store(encoded: object, file: BinaryIO) -> Stored:
    arrays = list[pickle.PickleBuffer]()
    without_arrays = pickle.dumps(encoded, protocol=5, buffer_callback=arrays.append)
    return Stored(without_arrays, [file.write(each.raw()) for each in arrays])


def _load(stored: Stored, file: BinaryIO) -> object:
    arrays = [file.read(size) for size in stored.sizes]
    if list(map(len, arrays)) != stored.sizes:
        raise FileError(f"{file.name} was cut short during this run; run again")
    return pickle.loads(stored.without_arrays, buffers=arrays)


class Joiner:
    """The writer of one output from its pieces. It is given them in their order, and the last completes the output."""

    def __init__(self, config: RunConfig, task: FileTask, split: Split) -> None:
        self._config, self._task, self._split = config, task, split
        self.report, self._notes, self._left = task.report(), dict[str, str](), len(split.pieces)
        self._writer: Writer[object] | None = None
        self._takes_compressed = True
        self._open = contextlib.ExitStack()

    @without_traps()
    def add(self, piece: Piece | FileReport, worker: WorkerState) -> None:
        """Append the next piece. After a failure, the pieces that are left are passed over."""
        self._left -= 1
        if self.report.outcome == "failed":
            return
        if isinstance(piece, FileReport):
            self.report = piece
            return self.abandon()
        try:
            with self._open:  # an error, or the last piece, closes the writer
                self._append(piece, worker)
                if self._left:
                    self._open = self._open.pop_all()
        except Exception as error:
            self.report = failure_report(self._task, error)

    def _append(self, piece: Piece, worker: WorkerState) -> None:
        config, task, split = self._config, self._task, self._split
        if self._writer is None:
            schema = output_schema(config, task, _plan(config, task, split, worker))
            self._open.enter_context(naming(task.source))
            self._writer = self._open.enter_context(create_table(task.target, schema, task.format_name))
            self._takes_compressed = self._writer.compresses_apart(schema)
        if piece.is_compressed == self._takes_compressed:
            with piece.path.open("rb") as file:
                for stored in piece.chunks:
                    self._writer.append(_load(stored, file))
        else:  # its worker has another release of the format's library
            calculate(_plan(config, task, split, worker), piece.rows, worker, task.report(), self._writer.write)
        self.report.add(piece.report)
        self.report.compiling_seconds = max(self.report.compiling_seconds, piece.report.compiling_seconds)
        self._notes |= {kind: text for kind, text in piece.notes.items() if kind not in self._notes}
        if not self._left:
            conclude(config, task, _plan(config, task, split, worker), self._writer, self.report, self._notes)

    def tidy_after(self, piece: Piece) -> None:
        """Remove a piece that was added, and start saving the output. It waits for the disk, so give it a thread."""
        piece.path.unlink(missing_ok=True)
        if self._writer is not None:
            start_saving(self._writer.path)

    def abandon(self) -> None:
        """Remove the output, unless it is complete."""
        with contextlib.suppress(CancelledError), self._open:
            raise CancelledError


def join(
    config: RunConfig, task: FileTask, split: Split, pieces: list[Piece | FileReport], worker: WorkerState
) -> FileReport:
    joiner = Joiner(config, task, split)
    for piece in pieces:
        joiner.add(piece, worker)
    return joiner.report
