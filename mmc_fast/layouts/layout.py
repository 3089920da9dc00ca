"""A layout: which column of a file holds which field of which object."""

from collections.abc import Callable
from dataclasses import dataclass, field

from mmc_fast.layouts.cuts import Condition, Cut
from mmc_fast.model.events import LEGS
from mmc_fast.model.fields import LENGTH_UNITS, Field
from mmc_fast.model.objects import LEG_COLLECTIONS
from mmc_fast.model.resolution import MetModel

UNITS = {"GeV": 1.0, "MeV": 1e-3}

# A constant, or a column's name. That may be several with "|" between, and ends in "?" if it may be absent.
Entries = dict[str, str | float]


@dataclass(frozen=True)
class Requirement:
    """One part of a collection's identification. Of its `cuts`, the first whose columns the file has applies.

    A user's own cut takes its place, if that is on one of those columns or on one that matches `replaced_by`.
    """

    cuts: tuple[Cut, ...]
    replaced_by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Section:
    """One table of a layout. It describes one object, or a collection from whose lists objects are chosen."""

    label: str
    entries: Entries
    units: dict[str, str] = field(default_factory=dict)  # by key, which is "" for the whole table
    codes: dict[str, dict[int, int]] = field(default_factory=dict)  # by key: from the file's codes to ours
    element: int | None = None  # the object's position, if its columns are lists
    is_collection: bool = False
    select: tuple[Cut, ...] = ()
    identification: tuple[Requirement, ...] = ()

    @property
    def momentum_column(self) -> str:
        """The column of the first component of its momentum."""
        return str(next(self.entries[key] for key in ("pt", "px", "x", "p4") if key in self.entries))


@dataclass(frozen=True)
class Note:
    """What the user is told if a run reads all the columns of `using`, and an event's pair passes `when`."""

    using: tuple[str, ...]
    when: Condition | None
    text: str


@dataclass(frozen=True)
class ShiftNaming:
    """How a file names a shifted column: by the nominal one's name, the separator and the shift's name."""

    separator: str
    nominal: str  # what stands in place of the shift in the nominal column's name, if anything does
    endings: tuple[str, ...]  # a shift's name has one of them, if any are given
    added_to_met: dict[str, dict[str, tuple[str, ...]]]  # by MET and shift: the columns that are added to x and y


@dataclass(frozen=True)
class Cones:
    """How a hadronic τ is built around each jet. Its columns' names start with `prefix`, and the pTs are in GeV."""

    prefix: str
    radius: float
    least_track_pt: float
    least_photon_pt: float
    columns: dict[str, dict[str, str]]  # by field, of the "jets", the "tracks" and the "photons"


@dataclass(frozen=True)
class Layout:
    name: str
    text: str
    description: str
    tree: str | None
    detect: tuple[tuple[str, ...], ...]  # a file must have one column of each group
    units: str
    length_units: str
    ids: tuple[str, ...]
    missing: tuple[float, ...]
    decay_mode_coding: str | dict[str, str]  # or by column, until a file shows which of those it has
    sections: dict[str, Section]  # of all objects and collections but MET
    mets: dict[str, Section]  # the default is the first that the file does not lack
    jets: tuple[Section, ...]  # for a `MetModel`
    resolution: MetModel | None
    notes: tuple[Note, ...]
    shifts: ShiftNaming | None
    cones: Cones | None = None

    @property
    def legs(self) -> dict[str, Section]:
        """The sections tau1 and tau2, or those of the collections to choose the legs from."""
        return {label: each for label, each in self.sections.items() if label in (*LEGS, *LEG_COLLECTIONS)}

    @property
    def jagged(self) -> bool:
        """Whether the pair is still to be chosen from lists."""
        return "tau1" not in self.sections

    def factor(self, section: Section, row: Field) -> float:
        """Return the factor that turns a field of the section into GeV or cm."""
        own = section.units.get(row.name)
        if row.dimension == "length":
            return LENGTH_UNITS[own or self.length_units] ** row.power
        return UNITS[own or section.units.get("") or self.units] ** row.power if row.dimension else 1.0

    def present_mets(self, lacks: Callable[[str], bool]) -> list[str]:
        """Return the names of all METs but those whose columns a file lacks."""
        return [name for name, section in self.mets.items() if not lacks(section.momentum_column)]
