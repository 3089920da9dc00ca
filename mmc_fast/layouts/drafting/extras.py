"""A draft's lines for spins, systems and shifts. A run for the mass alone reads none of them."""

import re
from collections.abc import Iterator

from mmc_fast.layouts.drafting.guessing import Group, letters, words_of
from mmc_fast.layouts.drafting.lines import CHOOSE, commented, momentum, quoted
from mmc_fast.layouts.layout import ShiftNaming
from mmc_fast.layouts.shift_names import stored_shifts
from mmc_fast.model.coordinates import CARTESIAN, POLAR
from mmc_fast.model.decays import DECAY_FIELDS, NEUTRALS, TRACKS

# What files call a leg's parts and their fields, where that is not our own name.
OTHER_WORDS = {
    "product": ("products", "prod", "daughter", "daughters"),
    "track1": ("pi", "pi1", "trk1", "leadtrack"),
    "track2": ("pi2", "trk2"),
    "track3": ("pi3", "trk3"),
    "neutral1": ("neutral", "pi0"),
    "charge": ("q",),
    "d0_error": ("d0err", "errord0"),
    "z0_error": ("z0err", "errordz"),
    "owner": ("tauidx", "tauindex"),
}
PART_FIELDS = {"product": ("pdg_id", "owner")} | {
    each.name: tuple(row.name for row in each.fields) for each in (*TRACKS, *NEUTRALS)
}
DOUBTS = {
    "d0": "add a minus, unless the track passes through (-d0 sin(phi), d0 cos(phi), z0)",
    "dxy": "a lepton's is used only if you rename it d0, since older NanoAOD gives it an arbitrary sign",
    "z0": "it must be measured from the primary vertex",
}
LENGTHS = ("ip_x =", "sv_x =", "d0 =", "dxy =")
SHIFT_NAMINGS = (
    *(ShiftNaming("_", mark, (), {}) for mark in ("NOSYS", "nominal", "Nominal", "NOMINAL")),
    ShiftNaming("__", "", (), {}),
    ShiftNaming("", "", ("Up", "Down", "Dn", "up", "down", "UP", "DOWN"), {}),
)
SHOWN = 3


def _spellings() -> Iterator[tuple[str, list[str]]]:
    """Yield each field that the spins read, with the names that it may have in a file."""
    for row in DECAY_FIELDS:
        yield row.name, [row.name, *row.spellings, *OTHER_WORDS.get(row.name, ())]
    for part, fields in PART_FIELDS.items():
        for field in (*POLAR, *CARTESIAN, *fields):
            parts, ends = ((each, *OTHER_WORDS.get(each, ())) for each in (part, field))
            yield f"{part}_{field}", [f"{start}_{end}" for start in parts for end in ends]


def spin_inputs(names: list[str], leg: Group, *, has_charge: bool = False) -> list[str]:
    """Return a leg's charge and spin inputs: the columns whose names differ from its momentum's only in the field."""
    own = next(leg.fields[key][0] for key in ("pt", "px", "p4") if key in leg.fields)
    around = re.split(r"\b(?:p ?t|px|p 4)\b", " ".join(words_of(own)), maxsplit=1)
    before, after = (each.replace(" ", "") for each in (*around, "")[:2])
    by_letters, found = {letters(name): name for name in reversed(names)}, {}
    for field, spellings in _spellings():
        if columns := [column for each in spellings if (column := by_letters.get(before + letters(each) + after))]:
            found[field] = columns[0]
    polar = {f"{part}_{axis}" for part in PART_FIELDS if f"{part}_pt" in found for axis in CARTESIAN}
    return [
        f"{field} = {quoted(column)}" + (f"  {CHOOSE} {DOUBTS[field]}" if field in DOUBTS else "")
        for field, column in found.items()
        if field not in polar and not (has_charge and field == "charge")
    ]


def length_units(body: list[str]) -> list[str]:
    has_lengths = any(line.startswith(LENGTHS) for line in body)
    return [f'length_units = "cm"  {CHOOSE} CMS uses cm, and ATLAS and Delphes use "mm"'] if has_lengths else []


def primary_vertex(names: list[str]) -> list[str]:
    found: dict[str, dict[str, str]] = {}
    for name in names:
        if match := re.fullmatch(r"(pv|pvbs|primaryvertex|primvtx)([xyz])", letters(name)):
            found.setdefault(match[1], {})[match[2]] = name
    blocks = [
        ["[primary_vertex]", *(f"{axis} = {quoted(each[axis])}" for axis in "xyz")]
        for each in found.values()
        if len(each) == 3
    ]
    return _one_of(blocks, "primary vertices")


def b_jets(names: list[str], particles: list[Group], listed: list[Group]) -> list[str]:
    """Return the two jets that are named as b jets, or else what could stand for them."""
    jets = [each for each in particles if each.looks_like_a_jet]
    tagged = [each for each in jets if re.search(r"\bb(jet|pair|tag)?s?\b", " ".join(each.words))]
    if len(tagged) == 2:
        return ["", "[b1]", *momentum(tagged[0], False), "", "[b2]", *momentum(tagged[1], False)]
    if lists := [each for each in listed if each.looks_like_a_jet]:
        tags = [name for name in names if re.search("btag|deepflav|deepcsv", letters(name))]
        advice = f"# For a system, add --b-tag with the jets' tag{', such as ' + quoted(tags[0]) if tags else ''}."
        return _one_of([["[bjet]", advice, *momentum(each, False)] for each in lists], "lists of jets")
    if len(candidates := tagged if len(tagged) > 2 else jets) < 2:
        return []
    blocks = (["[b1]  # or [b2]", *momentum(each, False)] for each in candidates)
    return [
        "",
        f"{CHOOSE} the two b jets, if you want a system.",
        *(line for each in blocks for line in commented(each)),
    ]


def shifts(names: list[str], body: list[str]) -> list[str]:
    """Return the naming that finds the most shifted copies of the draft's columns, the first of equals."""
    text = "\n".join(body)

    def shifted(naming: ShiftNaming) -> dict[str, str]:
        found = stored_shifts(names, naming).items()
        return {column: shift for shift, each in found for nominal, column in each.items() if quoted(nominal) in text}

    naming, columns = max(((each, shifted(each)) for each in SHIFT_NAMINGS), key=lambda pair: len(pair[1]))
    if not columns:
        return []
    endings = [each for each in naming.endings if any(shift.endswith(each) for shift in columns.values())]
    keys = {"separator": naming.separator, "nominal": naming.nominal, "endings": endings}
    header = f"[shifts]  # for columns such as {quoted(list(columns)[:SHOWN])[1:-1]}"
    return ["", header, *(f"{key} = {quoted(value)}" for key, value in keys.items() if value)]


def _one_of(blocks: list[list[str]], what: str) -> list[str]:
    if len(blocks) <= 1:
        return [line for block in blocks for line in ("", *block)]
    lines = ["", f"{CHOOSE} one of these {what} if you need it, and take the # from its lines."]
    return lines + [line for block in blocks for line in commented(block)]
