"""A request on flat columns, with the warnings and the vectors that arrays get."""

from dataclasses import dataclass
from typing import TypeAlias

from mmc_fast.calculations.request import Request
from mmc_fast.inputs.lengths import in_cm
from mmc_fast.inputs.warning import warn_if_implausible
from mmc_fast.model.assembly import InputColumns
from mmc_fast.model.events import Column, Columns
from mmc_fast.model.resolution import MetModel
from mmc_fast.resources import allowance
from mmc_fast.traps import without_traps

Results: TypeAlias = dict[str, Column | Columns]  # a vector is a dictionary of its components


@dataclass(frozen=True)
class OnFlatColumns:
    """It can be sent to a worker."""

    request: Request
    met_model: MetModel | None
    threads: int | None  # None is resolved where the work is done, which may be another machine
    length_unit: float  # in cm

    @without_traps()
    def __call__(self, given: InputColumns) -> Results:
        given = given if self.length_unit == 1 else in_cm(given, self.request.inputs, self.length_unit)
        warn_if_implausible(given, self.met_model, self.request.settings.resolution_scale)
        return self._with_vectors(self.request.calculate(given, self.met_model, allowance(self.threads).threads))

    def empty(self) -> Results:
        return self._with_vectors(self.request.empty())

    def _with_vectors(self, columns: Columns) -> Results:
        outputs = [output for output in self.request.outputs if output.components]
        vectors = {
            output.name + suffix: {each: columns.pop(f"{output.name}_{each}{suffix}") for each in output.components}
            for suffix in self.request.suffixes
            for output in outputs
        }
        return {**columns, **vectors}
