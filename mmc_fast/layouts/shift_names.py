"""Tell from a table's names which of its columns are shifted, and from which nominal ones."""

import itertools
import re
from collections.abc import Collection, Iterator
from typing import TypeAlias

from mmc_fast.layouts.layout import ShiftNaming

StoredShifts: TypeAlias = dict[str, dict[str, str]]  # by the shift's name, and then by the nominal column

CORRECTED_AGAIN = "_nom"  # NanoAOD-tools adds this to a column that it corrects, and shifts it under the old name


def stored_shifts(names: Collection[str], naming: ShiftNaming) -> StoredShifts:
    """Return all shifts. A column belongs to the nominal one that shares most of its name."""
    present, found = set(names), StoredShifts()
    stems = {name.rpartition(naming.nominal)[0] for name in names if naming.nominal and naming.nominal in name}
    for name in names:
        for shift, nominal in _at_the_mark(name, naming, stems) if naming.nominal else _added(name, naming):
            columns = [each for each in (nominal, nominal + CORRECTED_AGAIN) if each in present and each != name]
            if columns and shift and shift.endswith(naming.endings or ""):
                found.setdefault(shift, {}).update(dict.fromkeys(columns, name))
                break
    return found


def _at_the_mark(name: str, naming: ShiftNaming, stems: set[str]) -> Iterator[tuple[str, str]]:
    """Yield each part of the name that could stand for the mark, the shortest first, and the name with the mark there.

    `stems` has what stands before the mark in the nominal columns.
    """
    starts = [start for start in range(len(name)) if name[:start] in stems] if naming.nominal not in name else []
    ends = [*(match.start() for match in re.finditer("_", name)), len(name)] if starts else []
    for _, start, end in sorted((end - start, start, end) for start in starts for end in ends if start < end):
        yield name[start:end].lstrip("_"), name[:start] + naming.nominal + name[end:]


def _added(name: str, naming: ShiftNaming) -> Iterator[tuple[str, str]]:
    """Yield each part of the name that could be a shift, the shortest first, and the name without it.

    A shift stands at the end. If its ending shows where it stops, it may also stand between two underscores.
    """
    if naming.endings and not any(each in name for each in naming.endings):
        return
    for start in range(len(name) - 1, 0, -1) if name.endswith(naming.endings or "") else ():
        if name.startswith(naming.separator, start):
            yield name[start + len(naming.separator) :].lstrip("_"), name[:start]
    underscores = [match.start() for match in re.finditer("_", name)] if naming.endings else []
    for start, end in sorted(itertools.combinations(underscores, 2), key=lambda span: span[1] - span[0]):
        yield name[start + 1 : end], name[:start] + name[end:]
