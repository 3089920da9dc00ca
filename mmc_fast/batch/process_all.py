"""The course of a run: try the first input, process all that are not finished, merge."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace

from mmc_fast.batch.input_plan import InputPlan
from mmc_fast.batch.output.destination import OutputFile
from mmc_fast.batch.output.merge import Disagreement, Outline, merge, tree_of
from mmc_fast.batch.output.resume import is_finished
from mmc_fast.batch.parallel.cluster import DaskClient, connected
from mmc_fast.batch.parallel.local import Local
from mmc_fast.batch.parallel.scheduling import Schedule, Workers
from mmc_fast.batch.parallel.worker_state import WorkerState
from mmc_fast.batch.process_file import FileTask
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.messages import inform, note
from mmc_fast.errors import InputError
from mmc_fast.files.atomic import remove_unfinished
from mmc_fast.files.changes import ChangedInput
from mmc_fast.files.faults import FileError
from mmc_fast.files.formats import format_of
from mmc_fast.kernels.simd.jit import CompileClock
from mmc_fast.resources import allowance

Progress = Callable[[float], object]

MISFITS_BEFORE_STOPPING = 5
MOST_NOTICES = 20


class Run:
    def __init__(self, config: RunConfig, outputs: list[OutputFile], progress: Progress) -> None:
        self._config, self._outputs, self._progress = config, outputs, progress
        self._described, self._told = set[str](), set[str]()

    def execute(self, client: DaskClient | str | None) -> list[FileReport]:
        """Process all inputs, and return a report for each, output by output."""
        tasks = [_tasks(output) for output in self._outputs]
        with contextlib.ExitStack() as stack:
            worker = stack.enter_context(WorkerState(allowance(self._config.threads).threads))
            plans = self._try_first([task for group in tasks for task in group], worker)
            workers: Workers
            if client is None:
                workers = Local(worker, stack.enter_context(CompileClock()))
            else:
                workers = stack.enter_context(connected(client, self._config.threads))
            reports: dict[FileTask, FileReport] = {}
            for output, group in zip(self._outputs, tasks, strict=True):
                if output.parts:
                    stack.enter_context(output.parts_reserved())
                    if self._is_merged(output, workers):
                        output.remove_parts()
                        reports |= {task: replace(task, target=output.target).report("skipped") for task in group}
            targets = [
                each
                for output in self._outputs
                for each in (output.target, *output.parts, output.target.beside)
                if each
            ]
            remove_unfinished(targets)
            stack.callback(remove_unfinished, targets)  # of workers that were killed
            try:
                reports |= self._process([t for group in tasks for t in group if t not in reports], plans, workers)
                for output, group in zip(self._outputs, tasks, strict=True):
                    self._merge(output, [reports[task] for task in group], workers)
            except Disagreement:
                for output in self._outputs:
                    output.remove_parts()
                raise
        return [reports[task] for group in tasks for task in group]

    def _try_first(self, tasks: list[FileTask], worker: WorkerState) -> dict[FileTask, InputPlan]:
        """Return the plan of the first input that fits.

        Stop at once for a missing flag, but not for one odd input. The first that fits stays open.
        """
        misfits, failures = [], 0
        for task in tasks:
            try:
                plan = worker.plan(self._config, task.source, task.final)
                if isinstance(plan, InputPlan):
                    self._tell_how(str(task.source), plan.description)
                    self._tell([*plan.notes.texts, *plan.remarks], str(task.source))
                    return {task: plan}
            except InputError as error:
                failures += 1
                if not isinstance(error, FileError):
                    misfits.append(error)
            except Exception:  # a fault of ours comes again in its turn, and is then reported
                return {}
            if failures == MISFITS_BEFORE_STOPPING:
                break
        if misfits:
            raise misfits[0]
        return {}

    def _is_merged(self, output: OutputFile, workers: Workers) -> bool:
        sources = [source.absolute() for source in output.sources]
        config, path, in_folder = self._config, output.target.path, output.in_folder
        return config.resume and workers.call(lambda worker: is_finished(path, config, sources, in_folder=in_folder))

    def _process(
        self, tasks: list[FileTask], plans: dict[FileTask, InputPlan], workers: Workers
    ) -> dict[FileTask, FileReport]:
        shapes: dict[object, Outline] = {
            (task.merged_into, tree_of(task.source)): Outline.of(task.source, plan.layout_name, plan.schema)
            for task, plan in plans.items()
            if task.merged_into
        }
        # Readers of a Parquet folder take its columns from one file, which may be that of a blank input.
        like = {format_of(task.final): plan.schema for task, plan in plans.items() if not task.merged_into}
        shaped = [
            replace(
                task, shape=shapes.get((task.merged_into, tree_of(task.source))), like=like.get(format_of(task.final))
            )
            for task in tasks
        ]
        done: dict[FileTask, FileReport] = {}
        with contextlib.closing(Schedule(self._config, shaped, workers, self._progress).reports()) as results:
            for number, report in results:
                done[tasks[number]] = report
                self._tell_how(report.input, report.read_as)
                self._tell(report.notices, report.input)
        return done

    def _merge(self, output: OutputFile, reports: list[FileReport], workers: Workers) -> None:
        final = str(output.target.path)
        if any(report.outcome == "failed" or report.output == final for report in reports):
            return
        parts = [(source.absolute(), part.path) for source, part in zip(output.sources, output.parts, strict=True)]
        try:
            self._tell(workers.call(functools.partial(merge, self._config, parts, output.target)), final)
        except ChangedInput as error:
            for (source, _), report in zip(parts, reports, strict=True):
                if source.path == error.path:
                    report.outcome, report.error = "failed", str(error)
            return
        output.remove_parts()
        for report in reports:
            report.output = final

    def _tell_how(self, source: str, description: str | None) -> None:
        if description and description not in self._described:
            self._described.add(description)
            inform(f"{source}: {description}")

    def _tell(self, notices: list[str], name: str) -> None:
        where = f" (first seen in {name})" if sum(len(output.sources) for output in self._outputs) > 1 else ""
        for notice in notices:
            if notice not in self._told:
                self._told.add(notice)
                if len(self._told) <= MOST_NOTICES:
                    note(notice + where)
                elif len(self._told) == MOST_NOTICES + 1:
                    note("there are more notes; the report (--report FILE.json) has all of them")


def _tasks(output: OutputFile) -> list[FileTask]:
    if not output.parts:
        return [FileTask(output.sources[0], output.target, in_folder=output.in_folder)]
    return [FileTask(*pair, output.target.path.name) for pair in zip(output.sources, output.parts, strict=True)]
