"""All checks for mistakes. Arrays, files and single events ask here, for their variations and shifts too."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mmc_fast.errors import InputError, warn
from mmc_fast.inputs.mistakes.changes import implausible_change
from mmc_fast.inputs.mistakes.coordinates import disagreement
from mmc_fast.inputs.mistakes.directions import wrong_direction
from mmc_fast.inputs.mistakes.evidence import ROWS_EXAMINED, Finding, thinned
from mmc_fast.inputs.mistakes.leg_types import wrong_coding, wrong_type
from mmc_fast.inputs.mistakes.lengths import wrong_lengths
from mmc_fast.inputs.mistakes.resolution import unfilled_covariance
from mmc_fast.inputs.mistakes.seen import AllSeen, all_seen
from mmc_fast.inputs.mistakes.units import wrong_jet_resolution, wrong_units
from mmc_fast.model.events import LEGS, InputColumns
from mmc_fast.model.objects import MASS_OBJECTS, Objects
from mmc_fast.model.resolution import MetModel
from mmc_fast.settings import Settings

OF_HADRONS = {"mass", "decay_mode"}  # of a lepton, a file gives these only to be checked


class Checks(NamedTuple):
    """The checks for one call or one input. `shifts` are the names of those variations that are a file's shifts."""

    model: MetModel | None
    settings: Settings
    objects: Objects = MASS_OBJECTS
    shifts: Collection[str] = ()

    def enforce(self, given: InputColumns) -> None:
        """Raise for a proven mistake, and warn of a likely one."""
        for finding in self.findings(given):
            tell(finding)

    def findings(self, given: InputColumns) -> list[Finding]:
        """Return the mistakes, one of each kind and the proven ones first."""
        given, seen = self._examined(given)
        with np.errstate(all="ignore"):
            of_units = list(wrong_units(given, seen, self.model, self.settings.resolution_scale))
            if any(each.is_proven for each in of_units):  # all else would look wrong too
                return of_units
            return _proven_first([*of_units, *self._others(given, seen)])

    def of_units(self, given: InputColumns) -> list[Finding]:
        """Return the mistakes in units. For these, one object's columns need not be as long as another's."""
        given, seen = self._examined(given)
        with np.errstate(all="ignore"):
            return list(wrong_units(given, seen, self.model, self.settings.resolution_scale))

    def _examined(self, given: InputColumns) -> tuple[InputColumns, AllSeen]:
        given = InputColumns(thinned(given.columns), min(given.count, ROWS_EXAMINED))
        return given, all_seen(given, self.objects, self.shifts)

    def _others(self, given: InputColumns, seen: AllSeen) -> Iterator[Finding]:
        has_spins = "primary_vertex" in self.objects
        if has_spins:
            yield from wrong_lengths(seen)
        for (name, variation), each in seen.items():
            redundant = given.of(name, variation, "redundant")
            if name in LEGS and not variation:
                yield from wrong_type(each, {key: redundant[key] for key in redundant.keys() & OF_HADRONS})
                if has_spins or self.settings.method == "paper":  # no other result depends on a mode's value
                    yield from wrong_coding(each)
            if name == "met":
                yield from unfilled_covariance(each, given, seen, self.model, self.settings.resolution_scale)
            if variation and name != "primary_vertex":
                yield from implausible_change(each, given.of(name, variation, "adjustment"))
            if coordinates := {key: column for key, column in redundant.items() if key not in OF_HADRONS}:
                yield from disagreement(each, coordinates)
            if each.given.keys() & {"ip_x", "d0", "dxy"}:
                yield from wrong_direction(each)
            yield from wrong_jet_resolution(each)


def _proven_first(findings: Iterable[Finding]) -> list[Finding]:
    by_kind = dict[str, Finding]()
    for finding in sorted(findings, key=lambda each: not each.is_proven):
        by_kind.setdefault(finding.kind, finding)
    return list(by_kind.values())


def tell(finding: Finding) -> None:
    """Tell a caller in Python of a mistake, by an error or by a warning."""
    text = f"{finding.problem}; {finding.cure_for_arrays}"
    if finding.is_proven:
        raise InputError(text)
    warn(text)
