"""The METs that a file has beside those of its layout, such as one that was corrected again."""

import re
from collections.abc import Collection
from dataclasses import replace

from mmc_fast.layouts.layout import Entries, Layout, Section
from mmc_fast.model.objects import COVARIANCE

IS_MET = re.compile(r"met|etmiss|ptmiss|missinget", re.IGNORECASE)
# What a MET's first coordinate may be called, its second, and the fields that those are.
COORDINATES = [(each, "phi", ("pt", "phi")) for each in ("pt", "et", "met")]
COORDINATES += [("x", "y", ("x", "y")), ("px", "py", ("x", "y")), ("MET", "Phi", ("pt", "phi"))]


def stored_mets(names: Collection[str]) -> dict[str, Entries]:
    """Return the columns of each MET by its name, which is theirs without the coordinate: MET_T1 for MET_T1_pt."""
    present, found = set(names), dict[str, Entries]()
    for name in filter(IS_MET.search, names):
        first, *rest = parts = re.split(r"([_.])", name)
        for place in range(2, len(parts), 2):
            for own, other, fields in COORDINATES:
                partner = "".join([*parts[:place], other, *parts[place + 1 :]])
                if parts[place] == own and partner in present:
                    label = "".join([*parts[: place - 1], *parts[place + 1 :]])
                    found.setdefault(label, dict(zip(fields, (name, partner), strict=True)))
        for partner in (f"{first}phi{''.join(rest)}", f"{name}_phi"):  # as in met and metphi
            if partner in present:
                found.setdefault(name, {"pt": name, "phi": partner})
    return found


def with_stored_met(layout: Layout, wanted: str | None, names: Collection[str]) -> Layout:
    """Return the layout with a section for this MET, if only the file has it. Its pT's column may stand for its name.

    Its covariance is named like that of the layout's METs, or else is that of the MET whose name it extends.
    """
    if not wanted or wanted in layout.mets:
        return layout
    found = {name: each for name, each in stored_mets(names).items() if wanted in (name, next(iter(each.values())))}
    if not found:
        return layout
    name, entries = next(iter(found.items()))
    parents = [each for label, each in layout.mets.items() if name.startswith(f"{label}_")]
    section = next(iter(parents or layout.mets.values()))
    for key in (*COVARIANCE, "sum_et"):
        usual = {
            label: each.entries[key] for label, each in layout.mets.items() if isinstance(each.entries.get(key), str)
        }
        own = [name + str(column)[len(label) :] for label, column in usual.items() if str(column).startswith(label)]
        inherited = [str(each.entries[key]) for each in parents if key in each.entries]
        if choices := [each.removesuffix("?") for each in (*own, *inherited)]:
            entries[key] = "|".join(choices) + "?"
    return replace(layout, mets=layout.mets | {wanted: Section("met", entries, section.units)})
