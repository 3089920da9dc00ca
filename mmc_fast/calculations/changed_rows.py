"""The results of variations and of shifts. Only the rows that one of them changes are calculated again."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from mmc_fast.model.events import Columns, taken

InputName = TypeVar("InputName")

WORTH_SELECTING = 0.9  # if more of the rows change, picking them out costs more than calculating the rest


class Recalculation(Generic[InputName]):
    """The results of changed inputs. `calculate` takes `inputs` and a number of rows, and gave `nominal`.

    An input is a NumPy column or scalar, or an awkward array. With `types_matter`, another type is a change.
    """

    def __init__(
        self,
        inputs: Mapping[InputName, Any],
        nominal: Columns,
        calculate: Callable[[dict[InputName, Any], int], Columns],
        *,
        types_matter: bool = False,
    ) -> None:
        self._inputs, self._nominal, self._calculate, self._types_matter = inputs, nominal, calculate, types_matter
        self._count = len(next(iter(nominal.values())))

    def results(self, changes: Iterable[tuple[str, Mapping[InputName, Any]]]) -> Columns:
        """Return the results for each suffix, with its columns in place of the nominal ones.

        The few rows of several changes are calculated together, since each call has its price.
        """
        results, batch = Columns(), list[_Change]()
        for suffix, columns in changes:
            rows = self._changed_rows(columns)
            if rows is None or len(rows) > WORTH_SELECTING * self._count:
                found = self._calculate({**self._inputs, **columns}, self._count)
            else:
                found = {name: column.copy() for name, column in self._nominal.items()}
                if len(rows):
                    batch.append(_Change(rows, {key: taken(each, rows) for key, each in columns.items()}, found))
            results |= {name + suffix: found[name] for name in self._nominal}
            if sum(len(each.rows) for each in batch) >= self._count:
                self._finish(batch)
        self._finish(batch)
        return results

    def _changed_rows(self, columns: Mapping[InputName, Any]) -> np.ndarray | None:
        """Return the rows that differ, or None if all of them may."""
        changed = np.zeros(self._count, bool)
        for key, column in columns.items():
            found = _differences(self._inputs[key], column, self._types_matter)
            if found is None or (changed := changed | found).all():
                return None
        return np.flatnonzero(changed)

    def _finish(self, batch: list["_Change"]) -> None:
        """Calculate the rows of all these changes, put them into their results, and empty the list."""
        if not batch:
            return
        rows, inputs, start = np.concatenate([each.rows for each in batch]), {}, 0
        for key, nominal in self._inputs.items():
            if any(key in each.columns for each in batch):
                parts = [each.columns[key] if key in each.columns else taken(nominal, each.rows) for each in batch]
                inputs[key] = _joined(parts, [len(each.rows) for each in batch])
            else:
                inputs[key] = _joined([nominal[rows]], [len(rows)]) if nominal.ndim else nominal
        found = self._calculate(inputs, len(rows))
        for each in batch:
            for name, column in each.results.items():
                column[each.rows] = found[name][start : start + len(each.rows)]
            start += len(each.rows)
        batch.clear()


class _Change(NamedTuple):
    rows: np.ndarray
    columns: dict[Any, Any]  # the changed inputs, in those rows
    results: Columns


def _joined(parts: list[Any], sizes: list[int]) -> Any:
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(list(map(np.broadcast_to, parts, sizes))) if len(parts) > 1 else parts[0]
    from mmc_fast.model.lists import concatenated

    return concatenated(parts)


def _differences(one: Any, other: Any, types_matter: bool) -> np.ndarray | None:
    """Return for each row whether it differs, where NaN equals NaN. None if the columns cannot be compared."""
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        if types_matter and one.dtype != other.dtype:
            return None
        return (one != other) & ((one == one) | (other == other)) if one.dtype.kind == "f" else one != other
    from mmc_fast.model.lists import has_plain_lists, lists_of

    if not (has_plain_lists(one) and has_plain_lists(other)):
        return None
    (offsets, content), (other_offsets, other_content) = lists_of(one), lists_of(other)
    found = _differences(content, other_content, types_matter) if np.array_equal(offsets, other_offsets) else None
    return None if found is None else np.diff(np.append(0, np.cumsum(found))[offsets]) > 0
