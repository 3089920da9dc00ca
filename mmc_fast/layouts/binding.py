"""Settle, before any work, which columns of one table a run needs, or say what is missing."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from mmc_fast.arrays.fields import COVARIANCE
from mmc_fast.arrays.resolution import MetModel
from mmc_fast.arrays.variations import SHIFTS, Variation
from mmc_fast.constants import ELECTRON, MUON, TAU
from mmc_fast.errors import InputError
from mmc_fast.files.table import Table
from mmc_fast.layouts.cuts import KINEMATIC, Cut
from mmc_fast.layouts.detection import detect_layout
from mmc_fast.layouts.names import ColumnNames
from mmc_fast.layouts.options import InputOptions
from mmc_fast.layouts.schema import FLAT_LEGS, Fields, Layout, momentum_column
from mmc_fast.settings import CHANNELS, check_choice

PARTICLES = {"e": ("electron", ELECTRON), "m": ("muon", MUON), "t": ("tau", TAU)}
ADD_CHANNEL = f"add --channel with one of {', '.join(CHANNELS)}"


@dataclass(frozen=True)
class Binding:
    """A layout in which every name is a column of the table, and only what the run needs is left."""

    layout: Layout
    options: InputOptions
    legs: tuple[Fields, ...]
    cuts: tuple[tuple[Cut, ...], ...]  # for each leg
    index: tuple[str, ...]
    met: Fields
    met_model: MetModel | None
    jets: tuple[Fields, ...]
    variations: dict[str, Variation]  # whose tau1, tau2 and met are whole Fields
    ids: tuple[str, ...]
    notices: tuple[str, ...]

    def describe(self, table: Table) -> str:
        tree = f"tree {table.tree}, " if table.tree else ""
        return f"{tree}layout {self.layout.name} ({'given' if self.options.layout else 'detected'})"

    @property
    def columns(self) -> list[str]:
        def values() -> Iterator[object]:
            for fields in (*self.legs, self.met, *self.jets):
                yield from fields.values()
            yield from (cut.subject for cuts in self.cuts for cut in cuts if cut.subject not in KINEMATIC)
            yield from self.index
            for variation in self.variations.values():
                yield from (getattr(variation, shift) for shift in SHIFTS)
                for fields in (variation.tau1, variation.tau2, variation.met):
                    yield from (fields or {}).values()

        return list(dict.fromkeys(value for value in values() if isinstance(value, str)))


def bind(table: Table, options: InputOptions) -> Binding:
    layout = options.layout or detect_layout(table)
    layout = replace(layout, units=options.units or layout.units)
    columns, notices = ColumnNames(table), list[str]()
    model = options.met_sigma or (None if options.met_cov else layout.resolution)
    parts, problems = [], []
    # Both are tried, so that one message names all the flags that are missing.
    for part in (lambda: _legs(layout, options, columns, notices), lambda: (_met(layout, options, columns, model),)):
        try:
            parts.append(part())
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError(f"with the layout {layout.name}, {'. Also, '.join(problems)}")
    legs, (met,) = parts
    uses_jets = model is not None and (model.has_jet_terms or any("sigma" in jets for jets in layout.jets))
    if uses_jets and not layout.jets:
        raise InputError(f"the MET model has jet terms, but the layout {layout.name} has no [jets]; add them")
    return Binding(
        layout=layout,
        options=options,
        legs=legs,
        cuts=_cuts(layout, options, columns) if layout.jagged and not options.index else ((), ()),
        index=tuple(columns.get(name, "--index", "correct the name") for name in options.index),
        met=met,
        met_model=model,
        jets=tuple(columns.bind("jets", jets) for jets in layout.jets if uses_jets),
        variations={name: _variation(name, each, legs, met, columns) for name, each in options.variations.items()},
        ids=tuple(dict.fromkeys(map(str, columns.bind("ids", {name: name for name in layout.ids}).values()))),
        notices=tuple(notices),
    )


def _legs(layout: Layout, options: InputOptions, columns: ColumnNames, notices: list[str]) -> tuple[Fields, ...]:
    if layout.jagged and options.channel is None:
        raise InputError(f"each event has lists of particles to choose a pair from; {ADD_CHANNEL}")
    if not layout.jagged and (options.index or options.chooses_pairs):
        raise InputError("the pair is already chosen, so --cut, --charge, --min-delta-r and --index do not apply")
    legs = []
    for number, label in enumerate(FLAT_LEGS):
        collection, particle = PARTICLES[options.channel[number]] if options.channel else ("", None)
        label = collection if layout.jagged else label
        if label not in layout.legs:
            raise InputError(
                f"there is no [{label}] for --channel {options.channel}; add it, or choose another channel"
            )
        fields = dict(layout.legs[label])
        stated = columns.bind(label, {key: fields[key] for key in fields.keys() & {"pdg_id"}}).get("pdg_id")
        if isinstance(stated, str):
            notices += [f"the column {stated} gives each event's type of {label}, so --channel is not used"] * bool(
                particle
            )
        elif stated is None and particle is None:
            raise InputError(f"nothing says whether {label} is an electron, a muon or a hadronic τ; {ADD_CHANNEL}")
        elif stated and particle and (abs(stated) == TAU) != (particle == TAU):
            raise InputError(f"{label} has the PDG id {stated}, which contradicts --channel {options.channel}; drop it")
        else:
            fields["pdg_id"] = particle or stated or 0
        unneeded = {"charge"} if options.index or options.charge == "any" else set()
        if fields["pdg_id"] in (ELECTRON, -ELECTRON, MUON, -MUON):
            unneeded |= {"mass", "energy", "decay_mode"}
        bound = columns.bind(label, {key: value for key, value in fields.items() if key not in unneeded})
        if "mass" not in unneeded and not {"mass", "energy"} & set(bound):
            raise InputError(f"[{label}] needs mass or energy; if the file has neither, write mass = nan")
        if layout.jagged and "charge" not in unneeded | set(bound):
            raise InputError(f"[{label}] has no charge; add it, or add --charge any")
        legs.append(bound)
    return tuple(legs)


def _met(layout: Layout, options: InputOptions, columns: ColumnNames, model: MetModel | None) -> Fields:
    name = options.met or next(iter(layout.mets))
    for chosen in (name, options.met_cov or name):
        check_choice("MET", chosen, layout.mets)
    fields = layout.mets[name]
    met = columns.bind("MET", {key: fields[key] for key in ("x", "y", "pt", "phi") if key in fields})
    if model is not None:
        if model.p1 and "sum_et" not in fields:
            raise InputError("p1 of the MET model needs ΣE_T; add sum_et to [met]")
        return met | (columns.bind("MET", {"sum_et": str(fields["sum_et"]).removesuffix("?")}) if model.p1 else {})
    given = layout.mets[options.met_cov or name]
    covariance = columns.bind("MET", {key: given[key] for key in COVARIANCE if key in given})
    if len(covariance) < len(COVARIANCE):
        others = "".join(
            f", or --met-cov {other}" for other, each in layout.mets.items() if other != name and "cov_xx" in each
        )
        lacks = (
            f"covariance lacks {', '.join(k for k in COVARIANCE if k not in covariance)}"
            if covariance
            else "has no covariance"
        )
        raise InputError(f"the MET {lacks}; state its resolution with --met-sigma GEV or --met-model{others}")
    return met | covariance


def _cuts(layout: Layout, options: InputOptions, columns: ColumnNames) -> tuple[tuple[Cut, ...], ...]:
    def family(name: str) -> str:
        return re.split(r"[_.]", name)[0].lower()

    def applies(cut: Cut, label: str) -> bool:
        # A column that names no collection belongs to those whose columns start as it does.
        alike = cut.subject in KINEMATIC or family(cut.subject) == family(momentum_column(layout.legs[label]))
        return cut.collection == label or (cut.collection is None and alike)

    def bound(cut: Cut) -> Cut:
        cure = f"use a column, or one of {', '.join(KINEMATIC)}"
        return cut if cut.subject in KINEMATIC else replace(cut, subject=columns.get(cut.subject, "a cut", cure))

    labels = [PARTICLES[letter][0] for letter in options.channel or ""]
    for cut in map(bound, options.cuts):
        if not any(applies(cut, label) for label in labels):
            raise InputError(
                f"the cut on {cut.subject} applies to neither leg;"
                f" start it with {' or '.join(f'{each}.' for each in labels)}"
            )
    chosen = [(*layout.select[label], *(cut for cut in options.cuts if applies(cut, label))) for label in labels]
    return tuple(tuple(map(bound, cuts)) for cuts in chosen)


def _variation(
    name: str, variation: Variation, legs: tuple[Fields, ...], met: Fields, columns: ColumnNames
) -> Variation:
    purpose = f"the variation {name}"
    changes: dict[str, object] = dict(
        columns.bind(purpose, {s: v for s in SHIFTS if isinstance(v := getattr(variation, s), str)})
    )
    for label, nominal in zip((*FLAT_LEGS, "met"), (*legs, met), strict=True):
        if replacements := getattr(variation, label):
            for pair, other in ((("x", "y"), ("pt", "phi")), (("pt", "phi"), ("x", "y"))):
                if label == "met" and set(pair) <= set(replacements):
                    nominal = {key: value for key, value in nominal.items() if key not in other} | dict.fromkeys(
                        pair, ""
                    )
            for key in replacements:
                check_choice(f"field of {label} in {purpose}:", key, nominal)
            changes[label] = nominal | columns.bind(purpose, replacements)
    return replace(variation, **changes)
