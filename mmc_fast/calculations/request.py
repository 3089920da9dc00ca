"""The list of calculations, and those of them that one call asks for."""

import functools
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from mmc_fast.calculations.changed_rows import Recalculation
from mmc_fast.calculations.declaration import Calculation, Output
from mmc_fast.calculations.mass import MASS
from mmc_fast.calculations.spin import SPIN
from mmc_fast.calculations.system import SYSTEM
from mmc_fast.common.checks import check_choice
from mmc_fast.errors import InputError
from mmc_fast.model.assembly import assemble
from mmc_fast.model.events import Column, Columns, Events, InputColumns
from mmc_fast.model.objects import Objects, merged
from mmc_fast.model.resolution import MetModel
from mmc_fast.model.variations import varied
from mmc_fast.settings import Keywords, Settings, rows_of

CALCULATIONS = [MASS, SPIN, SYSTEM]


@functools.lru_cache  # bounded, since a worker gets new copies of them with each task
def objects_of(*calculations: Calculation) -> Objects:
    return merged(each for calculation in calculations for each in calculation.objects)


def all_objects() -> Objects:
    """Return the objects of all calculations. Layouts, variations and `reconstruct` know every one of them."""
    return objects_of(*CALCULATIONS)


@dataclass(frozen=True)
class Request:
    """The calculations, settings and variations of one call."""

    settings: Settings
    calculations: tuple[Calculation, ...]
    variations: tuple[str, ...]

    @classmethod
    def of(cls, keywords: Keywords, variations: Iterable[str] = ()) -> "Request":
        return cls.with_settings(Settings.of(**keywords), variations)

    @classmethod
    def with_settings(cls, settings: Settings, variations: Iterable[str] = ()) -> "Request":
        """Return the mass, and each other calculation that these settings ask for."""
        return _request(settings, tuple(variations), *CALCULATIONS)

    def __post_init__(self) -> None:
        nominal = sorted(name for output in self.outputs for name in {output.name, *output.columns})
        seen = set()
        for suffix, name in itertools.product(self.suffixes, nominal):
            if name + suffix in seen:
                culprit = "variation" if suffix else "system"
                raise InputError(f"two outputs would both be named {name + suffix!r}; rename the {culprit}")
            seen.add(name + suffix)

    @property
    def objects(self) -> Objects:
        return objects_of(*self.calculations)

    @functools.cached_property
    def outputs(self) -> list[Output]:
        return [output for calculation in self.calculations for output in calculation.outputs(self.settings)]

    @property
    def suffixes(self) -> list[str]:
        return ["", *(f"_{name}" for name in self.variations)]

    def setting_values(self) -> dict[str, object]:
        """Return the settings of the chosen calculations alone, so that a new one leaves old records valid."""
        return {
            name: value for each in self.calculations for name, value in self.settings.values(each.settings).items()
        }

    def empty(self) -> Columns:
        """The result for no events, which gives the columns' names and types."""
        types = {name: output.dtype for output in self.outputs for name in output.columns}
        return {name + suffix: np.empty(0, dtype) for suffix in self.suffixes for name, dtype in types.items()}

    def calculate(
        self,
        given: InputColumns,
        model: MetModel | None,
        threads: int,
        chosen_again: Callable[[str], InputColumns] | None = None,
    ) -> Columns:
        """Return the results, and those of each variation. `chosen_again` gives the inputs that a variation chooses."""
        events = assemble(given, model, self.objects)
        nominal = self._run(events, threads)
        if not self.variations:
            return nominal
        inputs = _by_key(events)

        def run_again(columns: dict[tuple[str, str], Column], count: int) -> Columns:
            objects = {
                name: {field: columns[name, field] for field in fields} for name, fields in events.objects.items()
            }
            return self._run(Events(objects, count), threads)

        def changed(variation: str) -> dict[tuple[str, str], Column]:
            own = chosen_again(variation) if chosen_again else given
            before = events if own is given else assemble(own, model, self.objects)
            columns = _by_key(varied(before, own, variation, model, self.objects))
            return {key: column for key, column in columns.items() if column is not inputs[key]}

        changes = ((f"_{name}", changed(name)) for name in self.variations)
        return nominal | Recalculation(inputs, nominal, run_again).results(changes)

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


@functools.lru_cache  # most callers come back with the same settings
def _request(settings: Settings, variations: tuple[str, ...], *calculations: Calculation) -> Request:
    for output in settings.outputs:
        check_choice("output", output, (group for each in calculations for group in each.groups))
    chosen = [each for each in calculations if each is MASS or each.outputs(settings)]
    for other in (each for each in calculations if each not in chosen):
        for name, row in rows_of(other.settings).items():
            if getattr(settings, name) != row.default:
                needed = other.asked_by or f"the output {other.groups[0]!r}"
                raise InputError(f"{name} has no effect without {needed}; add that, or drop it")
    return Request(settings, tuple(chosen), variations)


def _by_key(events: Events) -> dict[tuple[str, str], Column]:
    return {(name, field): column for name, fields in events.objects.items() for field, column in fields.items()}


def _full(column: np.ndarray, dtype: type[np.generic], count: int) -> np.ndarray:
    """Return a result as a whole column. If all its inputs were scalars, a calculation may have returned one."""
    return np.ascontiguousarray(column, dtype) if np.ndim(column) else np.full(count, column, dtype)
