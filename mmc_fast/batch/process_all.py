"""The course of a run: try the first input, map over all, merge."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future

from mmc_fast.batch.destination import OutputFile
from mmc_fast.batch.earlier import is_finished
from mmc_fast.batch.input_plan import Calculated, InputPlan, first_plan
from mmc_fast.batch.merge import Disagreement, Part, merge
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.run_config import VALUES_IN_A_CHUNK, RunConfig
from mmc_fast.batch.task import FileTask
from mmc_fast.batch.workers import CORES_OF_A_WRITER, Workers, outcome
from mmc_fast.common.messages import inform, note
from mmc_fast.files.atomic import remove_unfinished, reserved
from mmc_fast.files.sources import Source
from mmc_fast.kernels.simd.jit import CompileClock

Progress = Callable[[float], object]

MOST_NOTICES = 20
OPENING_BYTES, REMOTE_BYTES = 100_000, 1_000_000_000  # the work of opening a file, and a guess for a remote one
SPARE_PIECES = 8  # that this process may do while a helper opens the input, if they are small
FEW_INPUTS = 6  # with no more than these, each is better cut into pieces than left to one worker


class Run(contextlib.ExitStack):
    def __init__(self, config: RunConfig, outputs: list[OutputFile], progress: Progress) -> None:
        super().__init__()
        self._config, self._outputs, self._progress = config, outputs, progress
        self.reports: dict[Source, FileReport] = {}
        self.clock = self.enter_context(CompileClock())
        sources = [source for output in outputs for source in output.sources]
        self._sizes = {each: REMOTE_BYTES if each.url else OPENING_BYTES + each.size_and_time()[0] for each in sources}
        self._total, self._done = sum(self._sizes.values()), 0
        self._plans: dict[Source, InputPlan] = {}  # those that are open already
        self._parts: dict[Source, Part] = {}
        self._first_parts: dict[object, Part] = {}  # of each merged tree
        self._described, self._told = set[str](), set[str]()

    def execute(self, client: object) -> None:
        first = first_plan(self._config, [(each, output.format) for output in self._outputs for each in output.sources])
        if first:
            self._plans[self.enter_context(first.table).source] = first
            self._tell(str(first.table.source), first.description, [*first.notes.values(), *first.remarks])
        tasks = [task for output in self._outputs for task in self._tasks(output, first)]
        self._workers = self.enter_context(Workers(self._config.threads, client))
        self._started = time.perf_counter() - self.clock.seconds, time.process_time() - self.clock.seconds
        try:
            self._process(tasks)
            for output in self._outputs:
                self._merge(output)
        except Disagreement:
            self._workers.close()
            for output in self._outputs:
                output.remove_parts()
            raise
        self._progress(1.0)

    def _tasks(self, output: OutputFile, first: InputPlan | None) -> list[FileTask]:
        if output.parts:
            self.enter_context(reserved(output.parts[0].path.parent, output.target.path))
        for target in filter(None, [output.target, output.target.beside, *output.parts]):
            self.callback(remove_unfinished, target.path)  # of workers that were killed
        if output.parts and self._config.resume and is_finished(output.target.path, self._config, output.sources):
            output.remove_parts()
            self.reports |= {each: FileReport(str(each), str(output.target.path), "skipped") for each in output.sources}
            return []
        # Readers of a data set take its columns from one file, which may be that of a blank input.
        like = first.schema if first and first.format is output.format else None
        pairs = zip(output.sources, output.parts or [output.target], strict=True)
        return [FileTask(self._config, *pair, output.format, bool(output.parts), like) for pair in pairs]

    def _process(self, tasks: list[FileTask]) -> None:
        """Do inputs in this process until helpers are ready, and after that only those that are better cut."""
        whole = []
        for task in tasks:
            if self._workers.are_ready and not self._is_better_cut(task):
                whole.append(task)
            else:
                plan = self._plans.pop(task.source, None)
                self._take(task, outcome(task.process, self._workers.threads, self._calculate, plan))
        for task, result in zip(whole, self._workers.map(FileTask.process, whole, FileTask.process), strict=True):
            self._take(task, result)

    def _is_better_cut(self, task: FileTask) -> bool:
        if self._sizes[task.source] * min(2 * self._workers.cores, FEW_INPUTS) < self._total:
            return False
        if task.source not in self._plans and not (opened := outcome(task.plan)).exception():
            self._plans[task.source] = opened.result()
            self.enter_context(opened.result().table)
        return task.source in self._plans and self._plans[task.source].can_be_cut

    def _calculate(self, task: FileTask, plan: InputPlan) -> Iterator[Calculated]:
        """Yield an input's chunks in order, for the writer in this process."""
        workers, rows = self._workers, 0
        pieces: Iterator[list[Calculated]] = ([chunk] for chunk in plan.calculate(plan.pieces, workers.threads))
        if plan.can_be_cut and workers.cores > 1:
            work = functools.partial(task.piece, plan.fingerprint)
            spare = min(SPARE_PIECES, VALUES_IN_A_CHUNK // (max(map(len, plan.pieces)) * len(plan.schema.columns)))
            pieces = map(Future.result, workers.map(work, plan.pieces, plan.piece, spare))
        for piece in pieces:
            rows += sum(len(chunk.columns) for chunk in piece)
            while piece:  # so that no chunk stays in memory while the next is read
                yield piece.pop(0)
            done = self._done + self._sizes[task.source] * min((rows + 1) / (plan.table.expected_rows + 1), 1)
            self._progress(done / self._total)
            wall = time.perf_counter() - self.clock.seconds - self._started[0]
            cpu = time.process_time() - self.clock.seconds - self._started[1]
            inputs_left = len(self._sizes) - len(self.reports) - 1
            workers.expect(wall, cpu, self._total / done - 1, max(inputs_left, CORES_OF_A_WRITER * plan.can_be_cut))

    def _take(self, task: FileTask, result: Future[FileReport]) -> None:
        source, error = task.source, result.exception()
        report = self.reports[source] = task.report().failed(error) if error else result.result()
        self._tell(report.input, report.read_as, report.notices)
        if task.is_part and not error:
            part = self._parts[source] = Part.of(source, task.target)
            if not part.is_blank:  # now, and not after all the work
                tree = task.target.path.parent, source.matched and source.tree
                part.check_agrees(self._first_parts.setdefault(tree, part))
        if report.outcome == "done":
            self._done += self._sizes[source]
        else:
            self._total -= self._sizes[source]
        self._progress(self._done / max(self._total, 1))

    def _merge(self, output: OutputFile) -> None:
        if all(source in self._parts for source in output.sources):
            work = functools.partial(merge, self._config, output.target)
            (result,) = self._workers.map(work, [[self._parts[source] for source in output.sources]], work)
            self._tell(str(output.target.path), None, result.result())
            output.remove_parts()
            for source in output.sources:
                self.reports[source].output = str(output.target.path)

    def _tell(self, name: str, description: str | None, notices: list[str]) -> None:
        if description and description not in self._described:
            self._described.add(description)
            inform(f"{name}: {description}")
        for notice in notices:
            if notice not in self._told and len(self._told) <= MOST_NOTICES:
                self._told.add(notice)
                note(notice + (f" (first seen in {name})" if len(self._sizes) > 1 else ""))
                if len(self._told) > MOST_NOTICES:
                    note("further notes are only in the report, which --report FILE.json writes")
