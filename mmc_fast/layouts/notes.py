"""What a user should know of one input's events: the layout's own notes, and what looks like a mistake."""

from collections.abc import Sequence

import awkward as ak
import numpy as np

from mmc_fast.inputs.plausibility import Checks, Finding
from mmc_fast.inputs.units import ROWS_EXAMINED
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.shifts import Shift
from mmc_fast.model.events import Column, InputColumns, Place

FEWEST_LATER_PAIRS = 100  # a run has many chunks, and a few odd events in one of them mean nothing


class Notes:
    """The notes on one input. Each kind of finding is told once."""

    def __init__(self, binding: Binding, resolution_scale: float, shifts: Sequence[Shift]) -> None:
        self._checks = Checks(binding.met_model, resolution_scale, binding.objects, {shift.name for shift in shifts})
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
            rows = rows[:: max(len(rows) // ROWS_EXAMINED, 1)]
            columns = {**given.take(rows).columns, **self._shifts(reader, given, rows)}
            self.add_findings(InputColumns(columns, len(rows)))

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

    def add_findings(self, given: InputColumns) -> list[Finding]:
        findings = self._checks.findings(given)
        for finding in findings:
            self.by_kind.setdefault(finding.kind, f"{finding.problem}; {finding.cure_for_files}")
        return findings
