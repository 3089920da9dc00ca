"""The pictures of `mmc-fast plot`."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mmc_fast.arrays.interface import mass_distribution, reconstruct
from mmc_fast.common.checks import check_choice
from mmc_fast.constants import NO_CANDIDATE
from mmc_fast.errors import InputError, nearest
from mmc_fast.files.formats import open_table
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Table, TreeSummary
from mmc_fast.layouts.loading import read_events
from mmc_fast.layouts.options import InputOptions
from mmc_fast.settings import Keywords
from mmc_fast.studies.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VISIBLE_COLUMNS = ("m_vis", "DER_mass_vis")  # the inputs' own, which --keep may have carried
CHUNK_SIZE = 1_000_000
COLUMN_LABELS = {
    "mass": "MMC mass",
    **{f"mass_{name}": f"{name} mass" for name in ("visible", "transverse", "collinear", "median", "mean")},
    "log_likelihood": "log-likelihood",
    "met_chi2": "χ² of MET",
}
SYSTEM_LABELS = {
    "mass": "bbττ mass",
    "pair_mass": "ττ mass",
    "dijet_mass": "bb mass",
    "log_likelihood": "log-likelihood",
}


class Look(NamedTuple):
    bins: int
    limits: Sequence[float] | None
    normalise: bool
    labels: Sequence[str]  # of the files
    as_points: Sequence[str]  # the labels of collisions
    true_masses: Sequence[float]


def open_output(source: Source) -> Table:
    def choose(trees: dict[str, TreeSummary]) -> str:
        def merit(tree: str) -> tuple[bool, bool]:
            return any(name.endswith("status") for name in trees[tree].names), "mmc_mass" in trees[tree].names

        return max(trees, key=merit)

    return open_table(source, choose)


def prefix_of(table: Table) -> str:
    return str(json.loads(table.record() or "{}").get("prefix", "mmc_"))


def _systems_of(table: Table) -> list[str]:
    """Return the names of the systems that the output's run has fitted."""
    return [name for name, *_ in json.loads(table.record() or "{}").get("settings", {}).get("systems", ())]


def titles_of(sources: list[Source], look: Look) -> Sequence[str]:
    stems = [source.file_name.partition(".")[0] for source in sources]
    titles = look.labels or (stems if len(set(stems)) == len(sources) else list(map(str, sources)))
    if len(titles) != len(sources):
        raise InputError(f"give one --label for each of the {len(sources)} files, in their order")
    return titles


def _columns(table: Table, chosen: list[str] | None) -> list[str]:
    prefix = prefix_of(table)
    visible = [name for name in (f"{prefix}mass_visible", *VISIBLE_COLUMNS) if name in table.columns]
    systems = [f"{prefix}{name}_mass" for name in _systems_of(table)]
    names = chosen or systems[:1] or [f"{prefix}mass", *visible[:1]]
    for name in names:
        if name not in table.columns:
            raise InputError(
                f"{table.source} has no column {name}{nearest(name, table.columns)};"
                " give an output of mmc-fast run, or --column"
            )
        if table.type_of(name).lists:
            raise InputError(
                f"the column {name} of {table.source} holds lists; choose one with a number for each event"
            )
    return names


def _automatic_range(sources: list[Source], chosen: list[str] | None) -> tuple[float, float]:
    lowest, highest = [], []
    for source in sources:
        with open_output(source) as table:
            for column in next(table.chunks(_columns(table, chosen), CHUNK_SIZE)).columns:
                if len(values := (values := table.numbers(column))[np.isfinite(values)].astype(float)):
                    lowest.append(0.6 * low if (low := np.quantile(values, 0.01)) > 0 else low)
                    highest.append(
                        min(
                            1.2 * high if (high := np.quantile(values, 0.98)) > 0 else high + 1,
                            3 * abs(np.median(values)) + 1,
                        )
                    )
    return (min(lowest), max(highest)) if lowest else (0.0, 1.0)


def _label(table: Table, name: str) -> str:
    """Return an axis's label: our own columns in words, and any other by its name."""
    prefix = prefix_of(table)
    if name in VISIBLE_COLUMNS:
        return COLUMN_LABELS["mass_visible"]
    labels = COLUMN_LABELS | {
        f"{system}_{output}": f"{words} of {system}"
        for system in _systems_of(table)
        for output, words in SYSTEM_LABELS.items()
    }
    return labels.get(name.removeprefix(prefix) if name.startswith(prefix) else "", style.literal(name))


def overlay(sources: list[Source], chosen: list[str] | None, look: Look) -> "Figure":
    figure, (axes,) = style.panels()
    figure.set_size_inches(7.5, 5)
    low, high = look.limits or _automatic_range(sources, chosen)
    edges = np.linspace(low, high, look.bins + 1)
    titles, drawn = titles_of(sources, look), set[str]()
    for label in look.as_points:
        check_choice("label for --points:", label, titles)
    for number, source in enumerate(sources):
        with open_output(source) as table:
            names = _columns(table, chosen)
            labels = [_label(table, name) for name in names]
            drawn.update(labels)
            counts = {name: style.histogram(np.empty(0), edges) for name in names}
            for chunk in table.chunks(names, CHUNK_SIZE):
                for name in names:
                    counts[name] += style.histogram(table.numbers(chunk[name]), edges)
        for position, name in enumerate(names):
            options = {
                "label": style.literal(titles[number]) + (f", {labels[position]}" if len(names) > 1 else ""),
                "color": style.COLOURS[(number if len(sources) > 1 else position) % len(style.COLOURS)],
                "density": look.normalise and counts[name].sum() > 0,
            }
            if titles[number] in look.as_points and not position:
                style.points(axes, counts[name], **options)
            else:
                style.steps(axes, counts[name], linestyle=("-", "--", ":", "-.")[position % 4], **options)
    style.true_mass(axes, *look.true_masses)
    is_mass = all("mass" in name.lower() or name in VISIBLE_COLUMNS for name in names)
    xlabel = "Mass [GeV]" if is_mass else ", ".join(labels)
    if is_mass and len(drawn) == 1 and labels[0].startswith(tuple(SYSTEM_LABELS.values())):
        xlabel = f"{labels[0]} [GeV]"
    axes.set(xlabel=xlabel, ylabel="Unit area" if look.normalise else "Events", xlim=(edges[0], edges[-1]))
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.legend(frameon=False, fontsize="small")
    return figure


def one_event(source: Source, entry: int, reading: Keywords, method: Keywords, look: Look) -> "Figure":
    events = read_events(source, InputOptions.of(**reading), entry, 1)
    if (events["tau1"]["position"] == NO_CANDIDATE).any():
        raise InputError(f"entry {entry} of {source} has no pair; choose another entry, or loosen the cuts")
    arguments = events["tau1"], events["tau2"], events["met"]
    probabilities, edges = mass_distribution(
        *arguments,
        bins=np.linspace(look.limits[0], look.limits[1], look.bins + 1) if look.limits else look.bins,
        **method,
    )
    result = reconstruct(*arguments, **method)
    mass, low, high = (float(result[name][0]) for name in ("mass", "mass_low", "mass_high"))

    figure, (axes,) = style.panels()
    per_gev = method.get("method") == "paper"  # each method's mass is the peak of the density that is drawn
    style.steps(axes, (probabilities / np.diff(edges if per_gev else np.log(np.maximum(edges, 1e-9))), edges))
    axes.axvspan(low, high, alpha=0.15, label=f"68%: {low:.1f} to {high:.1f} GeV")
    axes.axvline(mass, color=style.COLOURS[1], label=f"mass: {mass:.1f} GeV")
    style.true_mass(axes, *look.true_masses)
    axes.set(
        xlabel=style.MASS_LABEL,
        ylabel=f"Probability per {'GeV' if per_gev else 'unit of ln M'}",
        title=style.literal(look.labels[0] if look.labels else f"Entry {entry}"),
    )
    axes.legend(frameon=False)
    return figure
