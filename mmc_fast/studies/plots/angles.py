"""The picture of `mmc-fast plot --phi-cp`."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mmc_fast.errors import InputError, require
from mmc_fast.files.sources import Source
from mmc_fast.studies.modulation import Modulation
from mmc_fast.studies.plots import style
from mmc_fast.studies.plots.masses import CHUNK_SIZE, Look, open_output, prefix_of, titles_of

if TYPE_CHECKING:
    from hist import Hist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BINS = 12


def weighted_histogram() -> "Hist":
    return require("hist", "plot").Hist.new.Regular(BINS, 0, math.tau).Weight()


def draw_modulation(axes: "Axes", counts: "Hist", found: Modulation, label: str, number: int, normalise: bool) -> None:
    """Weighted counts, and the curve with the mixing angle and the size that fit them."""
    colour = style.COLOURS[number % len(style.COLOURS)]
    scale = BINS / found.weights if normalise else 1
    label = f"{label}: α = {found.angle:.1f}° ± {found.angle_error:.1f}°"
    errors = scale * np.sqrt(np.asarray(counts.variances()))
    style.points(axes, (scale * counts.values(), counts.axes[0].edges), yerr=errors, color=colour, label=label)
    phi = np.linspace(0, math.tau, 200)
    curve = found.weights - 2 * abs(found.moment) * np.cos(phi - np.angle(found.moment))
    axes.plot(phi, scale / BINS * curve, color=colour, linewidth=1)
    axes.set_xticks(np.linspace(0, math.tau, 5), ["0", "π/2", "π", "3π/2", "2π"])
    ylabel = "Weighted events, over their mean" if normalise else "Weighted events"
    axes.set(xlabel=r"$\varphi_\mathrm{CP}$", ylabel=ylabel, xlim=(0, math.tau))


def weighted_phi_cp(sources: list[Source], look: Look) -> "Figure":
    figure, (axes,) = style.panels()
    figure.set_size_inches(7.5, 5)
    for number, (source, title) in enumerate(zip(sources, titles_of(sources, look), strict=True)):
        counts, found = weighted_histogram(), Modulation()
        with open_output(source) as table:
            names = [prefix_of(table) + name for name in ("phi_cp", "cp_weight")]
            if not set(names) <= set(table.columns):
                raise InputError(f"{source} has no {' and '.join(names)}; make it with mmc-fast run --outputs spin")
            for chunk in table.chunks(names, CHUNK_SIZE):
                phi, weight = (np.asarray(table.numbers(chunk[name])) for name in names)
                counts.fill(phi, weight=np.nan_to_num(weight))
                found = found.including(phi, weight)
        if not found.moment:
            raise InputError(f"no event of {source} has a CP weight; see its status column for the cause")
        draw_modulation(axes, counts, found, style.literal(title), number, look.normalise)
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
    axes.legend(frameon=False, fontsize="small", loc="upper right")
    return figure
