"""A TTree stores each list's length in a counter. A column serves as one only if it truly counts the lists."""

from collections.abc import Collection

import awkward as ak
import numpy as np

from mmc_fast.files.columns import INTEGER_LEAVES, Chunk, type_of
from mmc_fast.files.table import Table

ROWS_AT_ONCE = 100_000


def find_counters(table: Table, empty: Chunk) -> dict[str, str]:
    """The counter of each of these columns that holds lists."""
    lists = [name for name, column in empty.items() if type_of(column).lists[:1] == (None,)]
    counters = {name: counter for name in lists if (counter := table.stored_counter(name))}
    guesses = {name: guess for name in lists if name not in counters and (guess := _guess(table, name))}
    if guesses:
        for chunk in table.chunks([*guesses, *guesses.values()], ROWS_AT_ONCE):
            guesses = {
                name: counter
                for name, counter in guesses.items()
                if np.array_equal(ak.to_numpy(ak.num(table.numbers(chunk[name]))), table.numbers(chunk[counter]))
            }
    return with_own_counters(lists, counters | guesses, table.columns)


def with_own_counters(lists: list[str], counters: dict[str, str], taken: Collection[str]) -> dict[str, str]:
    """Give each list that has no counter one whose name means nothing else."""
    counters, taken = dict(counters), {*taken, *counters.values()}
    for name in lists:
        if name not in counters:
            counter = f"n{name}"
            while counter in taken:
                counter += "_"
            counters[name] = counter
            taken.add(counter)
    return counters


def _guess(table: Table, name: str) -> str | None:
    """Return the counter that a list would have by NanoAOD's convention."""
    for guess in (f"n{name}", f"n{name.split('_')[0]}"):
        if guess in table.columns and table.can_read(guess):
            kind = type_of(table.empty([guess])[guess])
            if not kind.lists and kind.leaf in INTEGER_LEAVES:
                return guess
    return None
