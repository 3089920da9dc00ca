"""The section of a layout that gives each object, with what a run's options add to it."""

import re
from dataclasses import replace

from mmc_fast.common.checks import check_choice
from mmc_fast.constants import ELECTRON, MUON, TAU
from mmc_fast.errors import InputError
from mmc_fast.inputs.resolve import is_lepton
from mmc_fast.layouts.identification import renamed
from mmc_fast.layouts.layout import Layout, Section
from mmc_fast.layouts.mets import stored_mets
from mmc_fast.layouts.names import ColumnNames, family
from mmc_fast.layouts.options import InputOptions
from mmc_fast.layouts.section_fields import SectionFields
from mmc_fast.model.events import LEGS
from mmc_fast.model.objects import COVARIANCE, PhysicsObject
from mmc_fast.settings import CHANNELS

PARTICLES = {"e": ("electron", ELECTRON), "m": ("muon", MUON), "t": ("tau", TAU)}
ADD_CHANNEL = f"add --channel with one of {', '.join(CHANNELS)}"
MOST_METS_LISTED = 20


def with_other_taus(layout: Layout, collection: str) -> Layout:
    """Return the layout with another collection's columns for its τs. Columns that start otherwise are dropped."""
    if not (taus := layout.sections.get("tau")):
        raise InputError(f"--taus needs a layout with lists of τs, and {layout.name} has no [tau]; drop it")
    usual = re.split(r"[_.]", taus.momentum_column)[0]

    def rename(column: str) -> str:
        return collection + column[len(usual) :]

    entries = {
        key: rename(source) if isinstance(source, str) else source
        for key, source in taus.entries.items()
        if not isinstance(source, str) or family(source) == usual.lower()
    }
    identification = tuple(renamed(each, rename) for each in taus.identification)
    taus = replace(taus, entries=entries, identification=identification)
    return replace(layout, sections=layout.sections | {"tau": taus})


def section_for(
    kind: PhysicsObject, layout: Layout, options: InputOptions, columns: ColumnNames, notices: list[str]
) -> Section:
    """Return the object's section, and add to `notices` what the user should know of it."""
    if kind.name in LEGS:
        section = _leg(kind.name, layout, options, columns, notices)
        return _with_signed_dxy(section) if options.signed_dxy else section
    if kind.name == "met":
        return _met(layout, options, columns)
    labels = kind.collections if options.b_tag and kind.collections else (kind.name, *kind.collections)
    sections = [layout.sections[label] for label in labels if label in layout.sections]
    lacking = [each for each in sections if "pt" in each.entries and not columns.find(each.momentum_column)]
    found = next((each for each in sections if each not in lacking), sections[0] if sections else None)
    if not (found or kind.is_optional):
        tables = " or ".join(f"[{each}]" for each in labels)
        if kind.name in layout.sections:
            raise InputError(f"the jets are already chosen, and there is no {tables} to choose from; drop --b-tag")
        raise InputError(f"there is no {tables}, which the outputs that you asked for need; add it")
    return found or Section(kind.name, {})


def fields_of(kind: PhysicsObject, section: Section, layout: Layout, columns: ColumnNames) -> SectionFields:
    """Return the section's fields as a user could have passed them. A lepton's mass and decay mode are not read."""
    fields = SectionFields(kind, section, layout, columns, "MET" if kind.name == "met" else section.label)
    if kind.name in LEGS and is_lepton(section.entries["pdg_id"]):
        return fields.without(["mass", "energy", "decay_mode"])
    return fields


def _leg(name: str, layout: Layout, options: InputOptions, columns: ColumnNames, notices: list[str]) -> Section:
    """Return the leg's section with a PDG id, which is its column, its constant or that of --channel."""
    label, particle = PARTICLES[options.channel[LEGS.index(name)]] if options.channel else (None, None)
    if layout.jagged and label is None:
        raise InputError(f"each event has lists of particles to choose a pair from; {ADD_CHANNEL}")
    if not (section := layout.sections.get(label := str(label) if layout.jagged else name)):
        raise InputError(f"there is no [{label}] for --channel {options.channel}; add it, or choose another channel")
    stated = section.entries.get("pdg_id")
    if isinstance(stated, str):
        if particle and (found := columns.find(stated)):
            notices.append(f"the column {found} gives each event's type of {label}, so --channel is not used")
        if not columns.lacks(stated):
            return section
        stated = None
    if stated is None and particle is None:
        raise InputError(
            f"nothing says whether {label} is an electron, a muon or a hadronic τ; for a file of one channel,"
            f" {ADD_CHANNEL}, and for several, give pdg_id its column and codes in a layout"
        )
    if stated and particle and (abs(stated) == TAU) != (particle == TAU):
        raise InputError(f"{label} has the PDG id {stated}, which contradicts --channel {options.channel}; drop it")
    return replace(section, entries=section.entries | {"pdg_id": particle or stated or 0})


def _with_signed_dxy(section: Section) -> Section:
    entries = {"d0" if key == "dxy" else key: source for key, source in section.entries.items()}
    return replace(section, entries=entries)


def _met(layout: Layout, options: InputOptions, columns: ColumnNames) -> Section:
    """Return the chosen MET's section under its own name, with the covariance of the MET that --met-cov names."""
    name = options.met or next(iter(layout.present_mets(columns.lacks) or layout.mets))
    for chosen in (name, options.met_cov or name):
        if chosen not in layout.mets:
            stored = (name for name in stored_mets(columns.all) if not name.lower().endswith(("up", "down")))
            check_choice("MET", chosen, list(dict.fromkeys([*layout.mets, *stored]))[:MOST_METS_LISTED])
    own, other = layout.mets[name], layout.mets[options.met_cov or name]
    entries = {
        key: each.removesuffix("?") if isinstance(each, str) and key != "sum_et" else each
        for key, each in own.entries.items()
        if key not in COVARIANCE
    }
    entries |= {key: other.entries[key] for key in COVARIANCE if key in other.entries}
    units = {key: other.units.get(key) or other.units.get("") or layout.units for key in COVARIANCE}
    return Section(name, entries, own.units | units)
