"""The columns of one table for the legs, MET, the event and the cuts, or an error that says what is missing."""

import re
from dataclasses import replace

from mmc_fast.checks import check_choice
from mmc_fast.constants import ELECTRON, MUON, TAU
from mmc_fast.errors import InputError
from mmc_fast.layouts.cuts import KINEMATIC, Cut
from mmc_fast.layouts.names import ColumnNames
from mmc_fast.layouts.options import InputOptions
from mmc_fast.layouts.schema import Entries, Layout, momentum_column
from mmc_fast.model.objects import COVARIANCE, MASS_INPUTS, MET_CARTESIAN, MET_POLAR, Field, Inputs
from mmc_fast.model.resolution import MetModel
from mmc_fast.settings import CHANNELS

PARTICLES = {"e": ("electron", ELECTRON), "m": ("muon", MUON), "t": ("tau", TAU)}
ADD_CHANNEL = f"add --channel with one of {', '.join(CHANNELS)}"


def family(name: str) -> str:
    return re.split(r"[_.]", name)[0].lower()


def mets_of(layout: Layout, columns: ColumnNames) -> list[str]:
    """All but those that the layout marks with a "?" and the file lacks."""
    marks = {name: momentum_column(fields) for name, fields in layout.mets.items()}
    return [name for name, mark in marks.items() if not mark.endswith("?") or columns.find(mark)]


def with_other_taus(layout: Layout, collection: str) -> Layout:
    """Its columns are named as the layout's τs are, but for their start. What starts otherwise belongs to those."""
    if "tau" not in layout.legs:
        raise InputError(f"--taus needs a layout with lists of τs, and {layout.name} has no [tau]; drop it")
    usual = re.split(r"[_.]", momentum_column(layout.legs["tau"]))[0]
    fields = {
        key: collection + source[len(usual) :] if isinstance(source, str) else source
        for key, source in layout.legs["tau"].items()
        if not isinstance(source, str) or family(source) == usual.lower()
    }
    return replace(layout, legs=layout.legs | {"tau": fields})


def bind_legs(
    layout: Layout,
    labels: tuple[str, ...],
    options: InputOptions,
    inputs: Inputs,
    columns: ColumnNames,
    notices: list[str],
) -> tuple[Entries, ...]:
    if layout.jagged and options.channel is None:
        raise InputError(f"each event has lists of particles to choose a pair from; {ADD_CHANNEL}")
    of_candidates = tuple(cut for cut in options.cuts if not _is_of_the_event(cut, columns))
    if not layout.jagged and (options.index or replace(options, cuts=of_candidates).chooses_pairs):
        raise InputError(
            "the pair is already chosen, so --charge, --min-delta-r and --index do not apply, and --cut takes only"
            " columns with one number for each event"
        )
    if all(label in layout.legs for label in labels):
        _check_sufficient([layout.legs[label] for label in labels], inputs, columns)
    legs = []
    for number, label in enumerate(labels):
        particle = PARTICLES[options.channel[number]][1] if options.channel else None
        if label not in layout.legs:
            raise InputError(
                f"there is no [{label}] for --channel {options.channel}; add it, or choose another channel"
            )
        written = layout.legs[label]
        fields = {key: source for key, source in written.items() if key == "p4" or key in MASS_INPUTS.accepted["tau1"]}
        stated = columns.bind(label, {key: fields[key] for key in fields.keys() & {"pdg_id"}}).get("pdg_id")
        if isinstance(stated, str):
            if particle:
                notices.append(f"the column {stated} gives each event's type of {label}, so --channel is not used")
        elif stated is None and particle is None:
            raise InputError(
                f"nothing says whether {label} is an electron, a muon or a hadronic τ; for a file of one channel,"
                f" {ADD_CHANNEL}, and for several, give pdg_id its column and codes in a layout"
            )
        elif stated and particle and (abs(stated) == TAU) != (particle == TAU):
            raise InputError(f"{label} has the PDG id {stated}, which contradicts --channel {options.channel}; drop it")
        else:
            fields["pdg_id"] = particle or stated or 0
        unneeded = set() if layout.jagged and not options.index and options.charge != "any" else {"charge"}
        if fields["pdg_id"] in (ELECTRON, -ELECTRON, MUON, -MUON):
            unneeded |= {"mass", "energy", "decay_mode"}
        bound = columns.bind(label, {key: value for key, value in fields.items() if key not in unneeded})
        bound = {key: value for key, value in bound.items() if key not in unneeded}  # a p4 brings its own
        if "mass" not in unneeded and not {"mass", "energy"} & set(bound):
            raise InputError(f"[{label}] needs mass or energy; if the file has neither, write mass = nan")
        if "charge" not in unneeded | set(bound):
            raise InputError(f"[{label}] has no charge; add it, or add --charge any")
        owners = {each.owner: str(written[each.owner]) for each in inputs.summaries if each.owner in written}
        bound |= bind_extra(label, written, inputs.extra["tau1"], columns)
        if any(inputs.declared["tau1"][key].is_list for key in bound.keys() & inputs.declared["tau1"].keys()):
            bound |= columns.bind(label, {key: source.removesuffix("?") for key, source in owners.items()})
        legs.append(bound)
    return tuple(legs)


def _check_sufficient(legs: list[Entries], inputs: Inputs, columns: ColumnNames) -> None:
    sources = [(key, str(leg[key])) for leg in legs for key in inputs.sufficient if key in leg]
    looked_for = ", ".join(dict.fromkeys(source.removesuffix("?") for _, source in sources))
    cure = f"the layout looks for {looked_for}" if sources else "name their columns in a layout, as nanoaod-v15 does"
    inputs.check_sufficient([key for key, source in sources if columns.find(source)], cure)


def bind_met(layout: Layout, name: str, options: InputOptions, columns: ColumnNames, model: MetModel | None) -> Entries:
    for chosen in (name, options.met_cov or name):
        check_choice("MET", chosen, layout.mets)
    fields = layout.mets[name]
    momentum = {key: str(fields[key]).removesuffix("?") for key in (*MET_CARTESIAN, *MET_POLAR, "p4") if key in fields}
    met = columns.bind("MET", momentum, "met")
    if model is not None:
        if model.p1 and "sum_et" not in fields:
            raise InputError("p1 of the MET model needs ΣE_T; add sum_et to [met]")
        return met | (columns.bind("MET", {"sum_et": str(fields["sum_et"]).removesuffix("?")}) if model.p1 else {})
    given = layout.mets[options.met_cov or name]
    covariance = columns.bind("MET", {key: given[key] for key in COVARIANCE if key in given})
    if len(covariance) < len(COVARIANCE):
        others = "".join(
            f", or --met-cov {other}"
            for other in mets_of(layout, columns)
            if other != name and "cov_xx" in layout.mets[other]
        )
        lacks = (
            f"covariance lacks {', '.join(k for k in COVARIANCE if k not in covariance)}"
            if covariance
            else "has no covariance"
        )
        raise InputError(
            f"the MET {lacks}; state its resolution with --met-sigma GEV or --met-model, which mmc-fast fit-resolution"
            f" finds from your events{others}"
        )
    return met | covariance


def _is_of_the_event(cut: Cut, columns: ColumnNames) -> bool:
    name = None if cut.collection or cut.subject in KINEMATIC else columns.find(cut.subject)
    return name is not None and not columns.holds_lists(name)


def bind_cuts(
    layout: Layout, labels: tuple[str, ...], legs: tuple[Entries, ...], options: InputOptions, columns: ColumnNames
) -> tuple[tuple[Cut, ...], ...]:
    def applies(cut: Cut, label: str) -> bool:
        if cut.collection:
            return cut.collection == label
        # Lists belong to the collections whose columns start as they do, and single numbers to the whole event.
        alike = cut.subject in KINEMATIC or family(cut.subject) == family(momentum_column(legs[labels.index(label)]))
        return alike or _is_of_the_event(cut, columns)

    def bound(cut: Cut) -> Cut:
        cure = f"use a column, or one of {', '.join(KINEMATIC)}"
        return cut if cut.subject in KINEMATIC else replace(cut, subject=columns.get(cut.subject, "a cut", cure))

    for cut in map(bound, options.cuts):
        if not any(applies(cut, label) for label in labels):
            raise InputError(
                f"the cut on {cut.subject} applies to neither leg;"
                f" start it with {' or '.join(f'{each}.' for each in labels)}"
            )
    chosen = [
        (*layout.select.get(label, ()), *(cut for cut in options.cuts if applies(cut, label))) for label in labels
    ]
    return tuple(tuple(map(bound, cuts)) for cuts in chosen)


def bind_extra(label: str, written: Entries, rows: dict[str, Field], columns: ColumnNames) -> Entries:
    bound = columns.bind(label, {key: source for key, source in written.items() if key in rows})
    for key, row in rows.items():
        if key not in bound and row.default is None:
            column = f" (there is no column {str(written[key]).removesuffix('?')})" if key in written else ""
            raise InputError(f"[{label}] has no {key}{column}, which the outputs that you asked for need; add it")
        if row.is_list and not isinstance(bound.get(key, ""), str):
            raise InputError(f"{key} of [{label}] is a list; name its column")
    return bound
