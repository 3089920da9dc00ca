"""One input's events under the checks: a proven mistake is refused, and a likely one joins the layout's notes."""

from collections.abc import Iterable, Sequence

import awkward as ak
import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.inputs.mistakes.checks import Checks
from mmc_fast.inputs.mistakes.evidence import ROWS_EXAMINED, Finding, spread_rows
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.shifts import Shift
from mmc_fast.model.events import Column, InputColumns, Place
from mmc_fast.settings import Settings

FEWEST_LATER_PAIRS = 30  # a run has many chunks, and a few odd events in one of them mean nothing


class Notes:
    """The notes on one input. Each kind of finding is told once."""

    def __init__(self, binding: Binding, settings: Settings, shifts: Sequence[Shift]) -> None:
        self.checks = Checks(binding.met_model, settings, binding.objects, {shift.name for shift in shifts})
        self._shifted = {place: each for shift in shifts for place, each in shift.readings(binding).items()}
        self.by_kind = {text: text for text in binding.notices}

    @property
    def texts(self) -> list[str]:
        return list(self.by_kind.values())

    def add_chunk(self, reader: ChunkReader, given: InputColumns, fewest_pairs: int = FEWEST_LATER_PAIRS) -> None:
        binding = reader.binding
        for note in binding.notes:  # a cut on a list is for the entry that was chosen
            assert note.when
            owners = [name for name in binding.chosen if binding.momentum_column(name) in note.using]
            for name in owners if binding.layout.jagged and note.when.subject in reader.lists else ["met"]:
                if note.when.passes(reader.picked(note.when.subject, name, given.positions)).any():
                    self.by_kind[note.text] = note.text
        if len(rows := given.paired_rows()) >= fewest_pairs:
            rows = rows[spread_rows(len(rows))]
            columns = {**given.take(rows).columns, **self._shifts(reader, given, rows)}
            self.add_findings(self.checks.findings(InputColumns(columns, len(rows))))

    def _shifts(self, reader: ChunkReader, given: InputColumns, rows: np.ndarray) -> dict[Place, Column]:
        """Return the shifted columns in these rows, for the objects that the nominal ones have chosen."""
        columns = {}
        for place, reading in self._shifted.items():
            if reading.row.is_list:
                values = np.asarray(ak.flatten(reader.read(str(reading.source))[:ROWS_EXAMINED], axis=None))
            else:
                values = reader.picked(str(reading.source), place.object, given.positions)[rows]
            with np.errstate(all="ignore"):
                columns[place] = reader.decoded(values, reading)
        return columns

    def add_findings(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            text = f"{finding.problem}; {finding.cure_for_files}"
            if finding.is_proven:
                raise InputError(text)
            self.by_kind.setdefault(finding.kind, text)
