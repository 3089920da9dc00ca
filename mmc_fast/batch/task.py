"""One input to one file. Any worker can do that, and doing it twice does no harm."""

import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from mmc_fast.batch.earlier import is_finished
from mmc_fast.batch.input_plan import Calculated, InputPlan, WidenedColumn
from mmc_fast.batch.report import FileReport
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.common.documents import Document
from mmc_fast.common.traps import without_traps
from mmc_fast.files.faults import PassingError, naming
from mmc_fast.files.formats import Format
from mmc_fast.files.guard import Target
from mmc_fast.files.outputs import create_table
from mmc_fast.files.schema import Schema
from mmc_fast.files.sources import Source, content_of
from mmc_fast.kernels.simd.jit import CompileClock

FIRST_PAUSE = 0.5  # seconds; doubled for each further try

Calculate = Callable[["FileTask", InputPlan], Iterator[Calculated]]

_last = threading.local()  # a worker's last input stays open, since its next piece is likely to follow


@dataclass(frozen=True, eq=False)
class FileTask:
    config: RunConfig
    source: Source
    target: Target
    final: Format  # of the file in which the results end
    is_part: bool  # of a merged output
    like: Schema | None = None  # another input's output, for an input that has no columns
    key: uuid.UUID = field(default_factory=uuid.uuid4)

    def plan(self) -> InputPlan:
        return InputPlan.open(self.config, self.source, self.final)

    def report(self, outcome: str = "done") -> FileReport:
        return FileReport(str(self.source), str(self.target.path), outcome)

    @without_traps()
    def process(
        self, threads: int | None, calculate: Calculate | None = None, plan: InputPlan | None = None
    ) -> FileReport:
        """Write the output, unless it is there. `calculate` may share the rows out, and `plan` may be open already."""
        if self.config.resume and is_finished(self.target.path, self.config, [self.source]):
            return self.report("skipped")
        failures = 0
        while True:
            try:
                with CompileClock() as clock, (plan := plan or self.plan()).table:
                    report = self._write(plan, calculate or (lambda _, plan: plan.calculate(plan.pieces, threads)))
                return replace(report, compiling_seconds=clock.seconds)
            except PassingError:
                if failures == self.config.retries:
                    raise
            plan = None
            time.sleep(FIRST_PAUSE * 2**failures)
            failures += 1

    def _write(self, plan: InputPlan, calculate: Calculate) -> FileReport:
        config, report, notes, losses = self.config, self.report(), dict(plan.notes), Counter[str]()
        schema = replace(self.like, tree=plan.schema.tree) if self.like and plan.table.is_blank else plan.schema
        record = config.record([plan.fingerprint], plan.layout_name, plan.identification)
        schema = replace(schema, record=record, compression=None if self.is_part else config.compression)
        try:
            with (
                naming(self.source),
                create_table(self.target, schema) as writer,
                self.source.unchanged(plan.fingerprint),
            ):
                for chunk in calculate(self, plan):
                    writer.write(chunk.columns)
                    report.count(chunk.columns, config.prefix, plan.suffixes)
                    notes |= {kind: text for kind, text in chunk.notes.items() if kind not in notes}
                    losses += chunk.losses
                    del chunk  # or it would stay in memory while the next is read
                if config.keep_objects and not self.is_part:
                    writer.copy_other_objects(plan.table, [])
        except WidenedColumn:
            return self._write(plan.widened(), calculate)
        report.pairs_lost = dict(losses) if report.flags.get("NO_PAIR") == report.events else {}
        report.read_as = plan.description
        report.notices = [*notes.values(), *plan.remarks, *writer.notices]
        return report

    @without_traps()
    def piece(self, fingerprint: Document, rows: range, threads: int | None) -> list[Calculated]:
        """Return some rows' results, for the version of the input that the writer has opened."""
        if getattr(_last, "key", None) != self.key:
            if hasattr(_last, "plan"):
                _last.plan.table.close()
            _last.key = None  # in case the next fails to open
            _last.plan = self.plan()
            _last.key = self.key
        if content_of(_last.plan.fingerprint) != content_of(fingerprint):
            raise self.source.changed()
        return _last.plan.piece(rows, threads)
