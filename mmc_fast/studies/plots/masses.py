"""The pictures of `mmc-fast plot`."""

import json
from typing import Any

import numpy as np

from mmc_fast.arrays.interface import mass_distribution, reconstruct
from mmc_fast.constants import NO_CANDIDATE
from mmc_fast.errors import InputError, nearest
from mmc_fast.files.formats import open_table
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Table
from mmc_fast.layouts.loading import read_events
from mmc_fast.layouts.options import InputOptions
from mmc_fast.studies.plots import style

VISIBLE_COLUMNS = ("m_vis", "DER_mass_vis")  # the inputs' own, which --keep may have carried
CHUNK_SIZE = 1_000_000


def _open_output(source: Source) -> Table:
    def choose(trees: dict[str, list[str]]) -> str:
        return max(
            trees,
            key=lambda tree: any(name.endswith("status") for name in trees[tree]) * (1 + ("mmc_mass" in trees[tree])),
        )

    return open_table(source, choose)


def _columns(table: Table, chosen: list[str] | None) -> list[str]:
    prefix = json.loads(table.record() or "{}").get("prefix", "mmc_")
    visible = [name for name in (f"{prefix}mass_visible", *VISIBLE_COLUMNS) if name in table.columns]
    names = chosen or [f"{prefix}mass", *visible[:1]]
    for name in names:
        if name not in table.columns:
            raise InputError(
                f"{table.source} has no column {name}{nearest(name, table.columns)};"
                " give an output of mmc-fast run, or --column"
            )
        if table.numbers(table.empty([name])[name]).ndim != 1:
            raise InputError(
                f"the column {name} of {table.source} holds lists; choose one with a number for each event"
            )
    return names


def _automatic_range(sources: list[Source], chosen: list[str] | None) -> tuple[float, float]:
    lowest, highest = [0.0], []
    for source in sources:
        with _open_output(source) as table:
            for column in next(table.chunks(_columns(table, chosen), CHUNK_SIZE)).values():
                if len(values := (values := table.numbers(column))[np.isfinite(values)].astype(float)):
                    lowest.append(np.quantile(values, 0.01))
                    highest.append(min(1.2 * np.quantile(values, 0.98), 3 * abs(np.median(values)) + 1))
    return min(lowest), max([1.0, *highest])


def overlay(sources: list[Source], chosen: list[str] | None, bins: int, limits: Any, normalise: bool) -> Any:
    figure, (axes,) = style.panels()
    figure.set_size_inches(7.5, 5)
    low, high = limits or _automatic_range(sources, chosen)
    edges = np.linspace(low, high, bins + 1)
    short_names = len({source.file_name for source in sources}) == len(sources)
    for number, source in enumerate(sources):
        with _open_output(source) as table:
            names = _columns(table, chosen)
            counts = {name: style.histogram(np.empty(0), edges) for name in names}
            for chunk in table.chunks(names, CHUNK_SIZE):
                for name in names:
                    counts[name] += style.histogram(table.numbers(chunk[name]), edges)
        for position, name in enumerate(names):
            label = style.literal(f"{source.file_name if short_names else source}: {name}")
            look = {
                "color": style.COLOURS[(number if len(sources) > 1 else position) % len(style.COLOURS)],
                "linestyle": ("-", "--", ":", "-.")[position % 4],
            }
            style.steps(axes, counts[name], label=label, density=normalise and counts[name].sum() > 0, **look)
    xlabel = style.literal(", ".join(chosen)) if chosen else "Mass [GeV]"
    axes.set(xlabel=xlabel, ylabel="Unit area" if normalise else "Events", xlim=(edges[0], edges[-1]))
    axes.set_ylim(0, 1.2 * axes.get_ylim()[1])
    axes.legend(frameon=False, fontsize="small")
    return figure


def one_event(
    source: Source, entry: int, reading: dict[str, Any], method: dict[str, Any], bins: int, limits: Any
) -> Any:
    events = read_events(source, InputOptions.among(reading), entry, 1)
    if events.positions and events.positions[0][0] == NO_CANDIDATE:
        raise InputError(f"entry {entry} of {source} has no pair; choose another entry, or loosen the cuts")
    arguments = vars(events.tau1), vars(events.tau2), vars(events.met)
    probabilities, edges = mass_distribution(
        *arguments, bins=np.linspace(limits[0], limits[1], bins + 1) if limits else bins, **method
    )
    result = reconstruct(*arguments, **method)
    mass, low, high = (float(result[name][0]) for name in ("mass", "mass_low", "mass_high"))

    figure, (axes,) = style.panels()
    per_gev = method.get("method") == "paper"  # each method's mass is the peak of the density that is drawn
    style.steps(axes, (probabilities / np.diff(edges if per_gev else np.log(np.maximum(edges, 1e-9))), edges))
    axes.axvspan(low, high, alpha=0.15, label=f"68%: {low:.1f} to {high:.1f} GeV")
    axes.axvline(mass, color=style.COLOURS[1], label=f"mass: {mass:.1f} GeV")
    axes.set(
        xlabel=style.MASS_LABEL,
        ylabel=f"Probability per {'GeV' if per_gev else 'unit of ln M'}",
        title=style.literal(f"{source.file_name}, entry {entry}"),
    )
    axes.legend(frameon=False)
    return figure
