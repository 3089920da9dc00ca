"""The list of calculations, and those of them that one call asks for."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mmc_fast.calculations.declaration import Calculation, Output
from mmc_fast.calculations.mass import MASS
from mmc_fast.calculations.spin import SPIN
from mmc_fast.checks import check_choice
from mmc_fast.errors import InputError
from mmc_fast.model.assembly import InputColumns, assemble
from mmc_fast.model.events import Columns, Events
from mmc_fast.model.objects import Inputs
from mmc_fast.model.resolution import MetModel
from mmc_fast.settings import Keywords, Settings, rows_of

CALCULATIONS = [MASS, SPIN]
WORTH_SELECTING = 0.9  # if more of the events change, picking them out costs more than scanning the rest


@functools.lru_cache  # bounded, since a worker gets new copies of them with each task
def inputs_of(*calculations: Calculation) -> Inputs:
    rows = [row for calculation in calculations for row in calculation.inputs]
    return Inputs(rows, [summary for calculation in calculations for summary in calculation.summaries])


@dataclass(frozen=True)
class Request:
    """The calculations, settings and variations of one call."""

    settings: Settings
    calculations: tuple[Calculation, ...]
    variations: tuple[str, ...]

    @classmethod
    def of(cls, keywords: Keywords, variations: Iterable[str] = ()) -> "Request":
        """Return the mass, and each other calculation that these settings ask for."""
        settings = Settings.of(**keywords)
        for output in settings.outputs:
            check_choice("output", output, (group for each in CALCULATIONS for group in each.groups))
        chosen = [each for each in CALCULATIONS if each is MASS or each.outputs(settings)]
        for other in (each for each in CALCULATIONS if each not in chosen):
            for name, row in rows_of(other.settings).items():
                if getattr(settings, name) != row.default:
                    raise InputError(
                        f"{name} has no effect without the output {other.groups[0]!r}; add that, or drop it"
                    )
        return cls(settings, tuple(chosen), tuple(variations))

    def __post_init__(self) -> None:
        nominal = sorted({name for output in self.outputs for name in (output.name, *output.columns)})
        seen = set()
        for name in (name + suffix for suffix in self.suffixes for name in nominal):
            if name in seen:
                raise InputError(f"two outputs would both be named {name!r}; rename the variation")
            seen.add(name)

    @property
    def inputs(self) -> Inputs:
        return inputs_of(*self.calculations)

    @functools.cached_property
    def outputs(self) -> list[Output]:
        return [output for calculation in self.calculations for output in calculation.outputs(self.settings)]

    @property
    def suffixes(self) -> list[str]:
        return ["", *(f"_{name}" for name in self.variations)]

    def setting_values(self) -> dict[str, object]:
        """Only those of the chosen calculations, so that a new calculation leaves the records of old outputs valid."""
        return {
            name: value for each in self.calculations for name, value in self.settings.values(each.settings).items()
        }

    def empty(self) -> Columns:
        """The result for no events, which gives the columns' names and types."""
        types = {name: output.dtype for output in self.outputs for name in output.columns}
        return {name + suffix: np.empty(0, dtype) for suffix in self.suffixes for name, dtype in types.items()}

    def calculate(self, given: InputColumns, model: MetModel | None, threads: int) -> Columns:
        events, changes = assemble(given, model, self.inputs, self.variations)
        nominal = self._run(events, threads)
        results = dict(nominal)
        for variation, change in changes.items():
            varied = self._run_again(change(events), events, nominal, threads)
            results |= {f"{name}_{variation}": column for name, column in varied.items()}
        return results

    def _run_again(self, varied: Events, events: Events, nominal: Columns, threads: int) -> Columns:
        """An event that the variation leaves unchanged keeps its nominal result."""
        rows = events.rows_unlike(varied)
        if len(rows) > WORTH_SELECTING * events.count:
            return self._run(varied, threads)
        results = {name: column.copy() for name, column in nominal.items()}
        for name, column in self._run(varied.take(rows), threads).items():
            results[name][rows] = column
        return results

    def _run(self, events: Events, threads: int) -> Columns:
        results: Columns = {}
        for calculation in self.calculations:
            columns = calculation.run(events, self.settings, threads)
            if "status" in results and "status" in columns:
                columns["status"] = results["status"] | columns["status"]
            results |= columns
        return {
            name: _full(results[name], output.dtype, events.count) for output in self.outputs for name in output.columns
        }


def _full(column: np.ndarray, dtype: type[np.generic], count: int) -> np.ndarray:
    """If all its inputs were scalars, a calculation may have returned one."""
    return np.ascontiguousarray(column, dtype) if np.ndim(column) else np.full(count, column, dtype)
