"""Layout files: read and check them."""

import functools
import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from importlib import resources
from typing import Any

from mmc_fast.calculations.request import all_objects
from mmc_fast.common.checks import check_choice, check_number
from mmc_fast.common.documents import Document, parse_toml, read_document
from mmc_fast.errors import InputError, nearest
from mmc_fast.files.faults import reading
from mmc_fast.layouts.cut_parser import parse_cut
from mmc_fast.layouts.cuts import KINEMATIC, Combination, Cut, separated
from mmc_fast.layouts.layout import UNITS, Cones, Entries, Layout, Note, Requirement, Section, ShiftNaming
from mmc_fast.model.coordinates import POLAR
from mmc_fast.model.decay_modes import CODINGS
from mmc_fast.model.decays import PERIGEE
from mmc_fast.model.events import LEGS
from mmc_fast.model.fields import LENGTH_UNITS, Field
from mmc_fast.model.objects import JETS, LEG_COLLECTIONS, PhysicsObject
from mmc_fast.model.resolution import MetModel
from mmc_fast.settings import PathLike

VERSION = 1
USUAL_IDS = (
    *("run", "runNumber", "luminosityBlock", "lumi", "lumiBlock", "channelNumber"),
    *("event", "evt", "eventNumber", "EventId"),
)
PDG_IDS, DECAY_MODES = (11, 13, 15, -11, -13, -15), range(-1, 15)
CODED_KEYS = ("pdg_id", "decay_mode")
TOP_KEYS = ("version", "description", "tree", "detect", "units", "length_units", "ids", "missing", "decay_mode_coding")
OTHER_TABLES = ("resolution", "jets", "notes", "shifts", "cones")


@functools.cache
def builtin_layouts() -> dict[str, Layout]:
    folder = resources.files("mmc_fast") / "layouts" / "builtin"
    files = {file.name.removesuffix(".toml"): file for file in folder.iterdir() if file.name.endswith(".toml")}
    return {name: parse_layout(files[name].read_text("utf-8"), name) for name in sorted(files)}


def load_layout(name_or_path: PathLike) -> Layout:
    name = os.fspath(name_or_path)
    if not (name.lower().endswith(".toml") or (name not in builtin_layouts() and os.path.isfile(name))):
        check_choice("layout", name, [*builtin_layouts(), "FILE.toml"])
        return builtin_layouts()[name]
    with reading(name):
        content = read_document(os.path.expanduser(name))
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeError as error:
        raise InputError(f"cannot read {name}: it is not UTF-8 or UTF-16 text ({error}); save it as UTF-8") from error
    return parse_layout(text, os.path.basename(name))


def parse_layout(text: str, name: str) -> Layout:
    text = "\n".join(text.splitlines()) + "\n"
    try:
        return _layout(parse_toml(text), text, name)
    except InputError as error:
        hint = ". It has lines marked CHOOSE; have you settled them?" if "# CHOOSE" in text else ""
        raise InputError(f"in the layout {name}: {error}{hint}") from error


def _layout(content: Document, text: str, name: str) -> Layout:
    objects = all_objects()  # one layout serves all calculations
    kinds = {label: each for each in objects.values() for label in (each.name, *each.collections)}
    _check_keys("the top level", content, (*TOP_KEYS, *OTHER_TABLES, *kinds, "event"))
    if (version := _typed(content, "version", int, None)) != VERSION:
        other = f"its version is {version}, and this release reads version {VERSION}; upgrade mmc_fast"
        raise InputError(f"it states no version; add version = {VERSION}" if version is None else other)
    units, coding = _typed(content, "units", str, "GeV"), content.get("decay_mode_coding", "cms")
    check_choice("units", units, UNITS)
    check_choice("length_units", length_units := _typed(content, "length_units", str, "cm"), LENGTH_UNITS)
    for each in coding.values() if isinstance(coding, dict) else [coding]:
        check_choice("decay_mode_coding", each, CODINGS)

    tables = {label: _typed(content, label, dict, {}) for label in kinds if label in content and label != "met"}
    legs = tables.keys() & {*LEGS, *LEG_COLLECTIONS}
    if not legs or (legs & set(LEGS) and legs != set(LEGS)):
        raise InputError("give both [tau1] and [tau2], or else any of [electron], [muon] and [tau] to choose them from")
    if event := _typed(content, "event", dict, {}):  # release 3 had the primary vertex there
        _check_keys("[event]", event, ("pv_x", "pv_y", "pv_z", "units"))
        if "primary_vertex" in tables:
            raise InputError("[event] and [primary_vertex] both describe the primary vertex; keep the second")
        tables["primary_vertex"] = {key.removeprefix("pv_"): value for key, value in event.items()}
    sections = {label: _section(label, table, kinds[label]) for label, table in tables.items()}

    met = _typed(content, "met", dict, {})
    are_several = met and all(isinstance(each, dict) and "column" not in each for each in met.values())
    mets = {
        name: _section("met", each, objects["met"]) for name, each in (met if are_several else {"met": met}).items()
    }
    jets = (content["jets"],) if isinstance(content.get("jets"), dict) else _listed(content, "jets", dict, ())
    return Layout(
        name=name,
        text=text,
        description=_typed(content, "description", str, ""),
        tree=_typed(content, "tree", str, None),
        detect=_marks(content),
        units=units,
        length_units=length_units,
        ids=_listed(content, "ids", str, tuple(f"{each}?" for each in USUAL_IDS)),
        missing=tuple(_number("missing", each) for each in _listed(content, "missing", int | float, ())),
        decay_mode_coding=coding,
        sections=sections,
        mets=mets,
        jets=tuple(map(_jets, jets)),
        resolution=met_model(_typed(content, "resolution", dict, {})) if "resolution" in content else None,
        notes=tuple(map(_note, _listed(content, "notes", dict, ()))),
        shifts=_shifts(_typed(content, "shifts", dict, {}), mets) if "shifts" in content else None,
        cones=_cones(_typed(content, "cones", dict, {})) if "cones" in content else None,
    )


def _section(label: str, table: Document, kind: PhysicsObject) -> Section:
    table, is_collection = dict(table), label in kind.collections
    units, codes, select, element = _take_units(table, kind.accepted), {}, tuple[Cut, ...](), None
    known = {"p4", *kind.accepted, *(f"{member.name}_p4" for member in kind.members)}
    identification = tuple[Requirement, ...]()
    if is_collection:
        identification = tuple(map(_requirement, _listed(table, "identification", dict, ())))
        table.pop("identification", None)
        select = separated(map(parse_cut, _listed(table, "select", str, ())))
        table.pop("select", None)
        known |= {f"{member.name}_owner" for member in kind.members if member.summary}
        known = known - {"pdg_id"} | {"rank_by"}  # a leg's collection gives its type
    elif "element" in table and kind.is_particle:
        element = int(check_number(f"element of [{label}]", table.pop("element"), 0, 1000, whole=True))
    for key in CODED_KEYS:
        if isinstance(table.get(key), dict):
            table[key], codes[key] = _coded(f"{key} of [{label}]", table[key])
    systems = [] if kind.is_optional else sorted(kind.systems, key=lambda names: "pt" not in names)
    _check_entries(label, table, known, systems and [*systems, ("p4",)])
    if "mass" in table and "energy" in table:
        raise InputError(f"[{label}] has both mass and energy; keep one")
    return Section(label, table, units, codes, element, is_collection, select, identification)


def _requirement(table: Document) -> Requirement:
    _check_keys("an identification", table, ("cuts", "replaced_by"))
    cuts = tuple(map(parse_cut, _listed(table, "cuts", str, ())))
    if not cuts or any(each.subject in KINEMATIC for cut in cuts for each in cut.conditions):
        raise InputError('an identification needs cuts on columns, as in cuts = ["Tau_id >= 3"]')
    return Requirement(cuts, _listed(table, "replaced_by", str, ()))


def _jets(table: Document) -> Section:
    units = _take_units(table, JETS.accepted)
    _check_entries("jets", table, JETS.accepted, [("pt", "phi")])
    return Section("jets", table, units)


def met_model(coefficients: Document) -> MetModel:
    """Return the model with these coefficients, where `sigma` is another name for p0."""
    _check_keys("the MET resolution", coefficients, ("sigma", *(field.name for field in fields(MetModel))))
    if ("sigma" in coefficients) == ("p0" in coefficients):
        raise InputError("the MET resolution needs either sigma or p0")
    return MetModel(**{"p0" if key == "sigma" else key: value for key, value in coefficients.items()})


def _take_units(table: Document, fields: Mapping[str, Field]) -> dict[str, str]:
    """Take the units out of the table: its key `units`, and those of a field like { column = ..., units = ... }."""
    units = {"": table.pop("units")} if "units" in table else {}
    for key, value in table.items():
        if isinstance(value, dict) and key in fields and fields[key].dimension:
            if value.keys() != {"column", "units"} or not isinstance(value["column"], str):
                raise InputError(f'{key} takes a column and its units, as in {{ column = "name", units = "MeV" }}')
            table[key], units[key] = value["column"], value["units"]
    for key, unit in units.items():
        check_choice("units", unit, LENGTH_UNITS if key and fields[key].dimension == "length" else UNITS)
    return units


def _shifts(table: Document, mets: Mapping[str, Section]) -> ShiftNaming:
    _check_keys("[shifts]", table, ("separator", "nominal", "endings", "added_to_met"))
    separator, endings = _typed(table, "separator", str, ""), _listed(table, "endings", str, ())
    if not (separator or endings):
        raise InputError('[shifts] needs a separator, such as "__", or endings, such as ["Up", "Down"]')
    added, by_met = {}, _typed(table, "added_to_met", dict, {})
    _check_keys("added_to_met", by_met, [name for name, each in mets.items() if "pt" in each.entries])
    for met in by_met:
        shifts = _typed(by_met, met, dict, {})
        added[met] = {name: _listed(shifts, name, str, ()) for name in shifts}
        if any(len(columns) != 2 or not all(columns) for columns in added[met].values()):
            raise InputError("a shift in added_to_met takes two columns, for x and y")
    return ShiftNaming(separator, _typed(table, "nominal", str, ""), endings, added)


def _cones(table: Document) -> Cones:
    numbers = {"radius": 1, "least_track_pt": 100, "least_photon_pt": 100}  # and the most that each may be
    parts = {"jets": ("eta", "phi"), "tracks": (*POLAR, "charge"), "photons": POLAR}
    _check_keys("[cones]", table, ("prefix", *numbers, *parts))
    columns = {part: _typed(table, part, dict, {}) for part in parts}
    for part, needed in parts.items():
        optional = ["pdg_id", *(row.name for row in PERIGEE)] if part == "tracks" else []
        _check_entries(
            f"cones.{part}", columns[part], (*needed, *optional), [(*needed, *(columns[part].keys() - needed))]
        )
    radius, track, photon = (
        check_number(f"{key} of [cones]", table.get(key), 0, most) for key, most in numbers.items()
    )
    return Cones(_typed(table, "prefix", str, "cone_"), radius, track, photon, columns)


def _note(table: Document) -> Note:
    _check_keys("a note", table, ("using", "when", "text"))
    if not (text := _typed(table, "text", str, "")):
        raise InputError("a note needs a text")
    if isinstance(when := parse_cut(table["when"]) if "when" in table else None, Combination):
        raise InputError("a note's when takes a single condition; write a note for each")
    return Note(_listed(table, "using", str, ()), when, text)


def _marks(content: Document) -> tuple[tuple[str, ...], ...]:
    groups = [[each] if isinstance(each, str) else each for each in _listed(content, "detect", str | list, ())]
    if [] in groups:
        raise InputError("detect cannot hold an empty list")
    return tuple(_listed({"detect": group}, "detect", str, ()) for group in groups)


def _coded(where: str, table: Document) -> tuple[str, dict[int, int]]:
    _check_keys(where, table, ("column", "codes"))
    column, codes = table.get("column"), table.get("codes")
    if not (isinstance(column, str) and isinstance(codes, dict) and codes):
        raise InputError(
            f'{where} needs a column and its codes, as in {{ column = "kind", codes = {{ 1 = 13, 3 = 15 }} }}'
        )
    for code, meaning in codes.items():
        allowed = PDG_IDS if where.startswith("pdg_id") else DECAY_MODES
        if not re.fullmatch(r"[+-]?\d{1,7}", code, re.ASCII) or type(meaning) is not int or meaning not in allowed:
            raise InputError(
                f"{where} cannot take {code} = {meaning!r}; a code is a whole number, and stands for one of"
                f" {', '.join(map(str, allowed))}"
            )
    return column, {int(code): meaning for code, meaning in codes.items()}


def _number(where: str, value: float) -> float:
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f"{where} holds a number too large for TOML")
    return value


def _check_keys(where: str, table: Document, known: Iterable[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(
                f"{where} has the unknown key {key!r}{nearest(key, known)}; it takes {', '.join(sorted(known))}"
            )


def _check_entries(label: str, table: Entries, known: Iterable[str], coordinates: list[tuple[str, ...]]) -> None:
    _check_keys(f"[{label}]", table, known)
    for key, value in table.items():
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise InputError(f"{key} of [{label}] must be a column's name in quotes, or a number")
        if value == "":
            raise InputError(f"{key} of [{label}] is empty; name its column")
        if not isinstance(value, str):
            _number(f"{key} of [{label}]", value)
    used = [names for names in coordinates if set(names) & set(table)]
    if coordinates and (len(used) != 1 or not all(isinstance(table.get(name), str) for name in used[0])):
        raise InputError(f"[{label}] needs columns for {' or else '.join(', '.join(names) for names in coordinates)}")


def _typed(table: Document, key: str, kind: Any, default: Any) -> Any:
    if key in table and not isinstance(table[key], kind):
        wanted = {str: "text in quotes", dict: f"a table, [{key}]", list: "a list in brackets", int: "a whole number"}
        raise InputError(f"{key} must be {wanted[kind]}, not {table[key]!r}")
    return table.get(key, default)


def _listed(table: Document, key: str, kind: Any, default: tuple[Any, ...]) -> tuple[Any, ...]:
    values = tuple(_typed(table, key, list, default))
    if wrong := [value for value in values if not isinstance(value, kind)]:
        raise InputError(f"{key} cannot hold {wrong[0]!r}")
    return values
