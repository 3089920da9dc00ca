"""Draft a layout for a file that no built-in one fits. What is in doubt is marked."""

import textwrap
from collections.abc import Mapping

from mmc_fast.constants import ELECTRON, MUON, TAU
from mmc_fast.files.table import Table
from mmc_fast.layouts.drafting import evidence, extras, guessing
from mmc_fast.layouts.drafting.guessing import Group
from mmc_fast.layouts.drafting.lines import CHOOSE, assignments, commented, momentum, quoted
from mmc_fast.layouts.names import ColumnNames
from mmc_fast.layouts.schema import DECAY_MODES
from mmc_fast.model.coordinates import MET_CARTESIAN, MET_POLAR, POLAR
from mmc_fast.model.events import LEGS
from mmc_fast.model.objects import LEG_COLLECTIONS, MET, TAU1

COLUMNS_LISTED = 300
COLLECTIONS_BY_TYPE = {ELECTRON: "electron", MUON: "muon", TAU: "tau"}


def draft_layout(table: Table) -> str:
    stems = dict.fromkeys(name.partition(".")[0] for name in table.names if "." in name)
    names = ColumnNames(table)
    vectors = [stem for stem in stems if guessing.is_measured(stem) and _is_flat(names, names.vector(stem, MET))]
    plain = [name for name in table.names if guessing.is_measured(name) and name.partition(".")[0] not in vectors]
    groups = guessing.particles([name for name in plain if not guessing.is_met(name)])
    particles = [each for each in groups if _is_flat(names, evidence.columns_of(table, each))]
    listed = [each for each in groups if each not in particles]
    mets = guessing.mets(plain)
    for stem in vectors:
        words = tuple(guessing.words_of(stem.removesuffix("p4")))
        if guessing.is_met(stem):
            mets.append(Group(("".join(words),), {"p4": [stem]}))
        elif names.vector(stem, TAU1):
            particles.append(Group(words, {"p4": [stem]} | guessing.fields_beside(plain, words)))

    used, body = _source_of_legs(table, particles, listed)
    body += _mets([name for name in table.names if guessing.is_measured(name)], mets)
    body += extras.primary_vertex(plain) if any("sv_x =" in line for line in body) else []
    body += extras.b_jets(plain, *([each for each in found if each not in used] for found in (particles, listed)))
    lines = ["version = 1", *([f"tree = {quoted(table.tree)}"] if table.tree else [])]
    size = evidence.size_if_in_mev(table, used)
    lines.append(f'units = "MeV"  # since the legs\' momenta are about {size:.0f}' if size else 'units = "GeV"')
    lines += ["missing = [-999]", *extras.length_units(body), *body, *extras.shifts(table.names, body)]
    listing = textwrap.indent(textwrap.fill(quoted(table.names[:COLUMNS_LISTED])[1:-1], 110), "#   ")
    return "\n".join([*lines, "", f"# The file's columns, up to {COLUMNS_LISTED}:", listing, ""])


def _source_of_legs(table: Table, particles: list[Group], listed: list[Group]) -> tuple[list[Group], list[str]]:
    """The groups that give the legs, and their lines: two particles, one list of pairs, or lists to choose from."""
    particles, listed = (
        [each for each in found if evidence.typical_mass(table, each) < evidence.LIGHTEST_COMPOSITE]
        for found in (particles, listed)
    )
    named = [each for each in particles if each.looks_like_a_leg]
    legs = named or [each for each in particles if not each.looks_like_a_jet]
    if not all("pdg_id" in leg.fields for leg in legs):  # as in --channel, the lepton comes first
        legs.sort(key=lambda leg: (_named_type(leg) is None, _is_heavy(table, leg), "decay_mode" in leg.fields))
    if len(named) != 2:
        pairs = [each for each in listed if _collection(each) is None and evidence.holds_pairs(table, each)]
        not_jets = [each for each in pairs if not each.looks_like_a_jet]
        pairs = [each for each in pairs if each.looks_like_a_leg] or not_jets
        if len(pairs) == 1 and len(legs) != 2:
            return pairs, _legs_in_one_list(table, pairs[0])
        if any((collections := _by_collection(table, listed)).values()):
            return [each for found in collections.values() for each in found], _collections(table, collections)
    doubt = ["", f"{CHOOSE} whether these two are the legs; their names do not say so."]
    return legs[:2], (doubt if len(legs) == 2 and not named else []) + _legs(table, legs)


def _by_collection(table: Table, listed: list[Group]) -> dict[str, list[Group]]:
    """Return the lists for each kind of leg: those named for it, or else the lists of leptons that hold it."""
    found = {name: [each for each in listed if _collection(each) == name] for name in LEG_COLLECTIONS}
    mixed = [each for each in listed if _collection(each) is None and guessing.MIXED_WORDS.intersection(each.words)]
    for kind, name in COLLECTIONS_BY_TYPE.items():
        found[name] = found[name] or [each for each in mixed if kind in evidence.listed_types(table, each)]
    return found if any(found.values()) else found | {"muon": mixed}


def _is_heavy(table: Table, leg: Group) -> bool:
    return evidence.typical_mass(table, leg) > evidence.LIGHTEST_HADRON


def _is_flat(names: ColumnNames, fields: Mapping[str, str | float]) -> bool:
    return bool(fields) and not any(names.holds_lists(str(column)) for column in fields.values())


def _collection(group: Group) -> str | None:
    return next((name for name, words in guessing.COLLECTION_WORDS.items() if words.intersection(group.words)), None)


def _named_type(leg: Group) -> int | None:
    return next((guessing.LEPTON_WORDS[word] for word in leg.words if word in guessing.LEPTON_WORDS), None)


def _leg(table: Table, leg: Group, other: Group | None) -> list[str]:
    lines = [*momentum(leg), _type(table, leg, other), *assignments(leg, ("decay_mode",))]
    return lines + extras.spin_inputs(table.names, leg)


def _coded(column: str, codes: dict[int, int]) -> str:
    listing = ", ".join(f"{code} = {kind}" for code, kind in sorted(codes.items()))
    why = "by the masses in the first rows; add any code that those lack"
    return f"pdg_id = {{ column = {quoted(column)}, codes = {{ {listing} }} }}  # {why}"


def _type(table: Table, leg: Group, other: Group | None) -> str:
    if columns := leg.fields.get("pdg_id"):
        if len(columns) == 1 and evidence.listed_types(table, leg):
            return f"pdg_id = {quoted(columns[0])}"
        if len(columns) == 1 and (known := evidence.types_by_mass(table, leg, columns[0])):
            return _coded(columns[0], known)
        codes = sorted(evidence.first_codes(table, columns[0]))
        return (
            f"pdg_id = {{ column = {quoted(columns[0])}, codes = {{}} }}  {CHOOSE} what its codes"
            f" {codes[: evidence.MOST_CODES]} mean, as in {{ 1 = 13, 2 = 11, 3 = 15 }}: 11 is an electron, 13 a muon"
            " and 15 a hadronic tau"
        )
    # Some frameworks give leptons negative decay modes.
    for column in leg.fields.get("decay_mode", [])[:1]:
        known = evidence.types_by_mass(table, leg, column, zero_is_an_electron=True) or {}
        if (leptons := [code for code, kind in known.items() if kind != TAU]) and max(leptons) < 0:
            return _coded(column, {mode: TAU for mode in DECAY_MODES if mode >= 0} | known)
    if other and (_named_type(leg) is None) != (_named_type(other) is None):
        if particle := _named_type(leg):
            return f"pdg_id = {particle}  # a lepton, by its name; its flavour hardly matters"
        if {"tau", "tauh", "had"} & set(leg.words):
            return "pdg_id = 15  # hadronic, by its name and its partner's"
    return "# No column gives its type: run with --channel, whose first letter is [tau1], or add pdg_id = 11, 13 or 15."


def _legs(table: Table, legs: list[Group]) -> list[str]:
    if len(legs) == 2:
        return [
            line
            for label, leg, other in zip(LEGS, legs, legs[::-1], strict=True)
            for line in ("", f"[{label}]", *_leg(table, leg, other))
        ]
    lines = ["", f"{CHOOSE} the two legs. Lists of particles go under [electron], [muon] and [tau] instead."]
    for label in LEGS:
        lines += [f"[{label}]", *(f'{key} = ""' for key in (*POLAR, "mass"))]
    for leg in legs:
        lines += ["", "# A candidate:", *commented(_leg(table, leg, None))]
    return lines


def _legs_in_one_list(table: Table, pair: Group) -> list[str]:
    lines = _leg(table, pair, None)
    return [line for element, label in enumerate(LEGS) for line in ("", f"[{label}]", f"element = {element}", *lines)]


def _collections(table: Table, found: dict[str, list[Group]]) -> list[str]:
    """Return the lines for collections. Of several with a like name, such as Tau and boostedTau, the shortest wins."""
    lines = ["", "# Run with --channel, which chooses a pair from these lists."]
    for kind, name in COLLECTIONS_BY_TYPE.items():
        for number, group in enumerate(sorted(found[name], key=lambda each: len(each.words))):
            block = [f"[{name}]", *momentum(group, name == "tau"), *assignments(group, ("decay_mode", "charge"))]
            block += [] if "charge" in group.fields else ["# No charge was found: run with --charge any."]
            block += [] if _collection(group) else [_selection(table, group, kind)]
            block += extras.spin_inputs(table.names, group, has_charge=True)
            lines += ["", "# Or else:", *commented(block)] if number else ["", *block]
    return lines


def _selection(table: Table, mixed: Group, kind: int) -> str:
    """Return the line that picks one kind from a list of several."""
    if not evidence.listed_types(table, mixed):
        return f'select = [""]  {CHOOSE} the cut that picks the muons, and copy this table for [electron] and [tau]'
    cut = quoted(f"abs({mixed.fields['pdg_id'][0]}) == {kind}")
    return f"select = [{cut}]  {CHOOSE} further cuts, if not all of these can be legs"


def _mets(names: list[str], mets: list[Group]) -> list[str]:
    if not mets:
        return ["", f"[met]  {CHOOSE} its columns; x and y serve as well", 'pt = ""', 'phi = ""']
    lines = ["", f"{CHOOSE} one of these METs, and take the # from its lines."] if len(mets) > 1 else []
    for met in mets:
        keys = ("p4",) if "p4" in met.fields else MET_CARTESIAN if met.fields.keys() >= {"x", "y"} else MET_POLAR
        own = Group((), guessing.covariance(names, met, is_alone=len(mets) == 1))
        block = ["[met]", *assignments(met, (*keys, "sum_et")), *assignments(own, tuple(own.fields))]
        if not own.fields:
            block.append("# No covariance was found: run with --met-sigma, which mmc-fast fit-resolution finds.")
        lines += ["", *(block if len(mets) == 1 else commented(block))]
    return lines
