"""Settle which of a collection's usual requirements apply: those that the file allows and no own cut replaces."""

import fnmatch
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from mmc_fast.layouts.cuts import Cut
from mmc_fast.layouts.layout import Requirement


def applied(
    requirements: Iterable[Requirement], find: Callable[[str], str | None], own_cuts: Iterable[Cut] = ()
) -> Iterator[Cut]:
    """Yield the cut of each requirement that applies. `find` gives a column's stored name, or None."""
    own = [condition.subject for cut in own_cuts for condition in cut.conditions]
    for requirement in requirements:
        columns = [each.subject for cut in requirement.cuts for each in cut.conditions]
        if any(fnmatch.fnmatchcase(name, pattern) for name in own for pattern in (*columns, *requirement.replaced_by)):
            continue
        for cut in requirement.cuts:
            if all(find(each.subject) for each in cut.conditions):
                yield cut.mapped(lambda each: replace(each, subject=str(find(each.subject))))
                break


def renamed(requirement: Requirement, rename: Callable[[str], str]) -> Requirement:
    """Return the same requirement for a collection whose columns have other names."""
    cuts = (cut.mapped(lambda each: replace(each, subject=rename(each.subject))) for cut in requirement.cuts)
    return Requirement(tuple(cuts), tuple(map(rename, requirement.replaced_by)))
