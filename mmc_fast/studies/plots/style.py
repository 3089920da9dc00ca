"""One look for all pictures. They need no screen, and leave matplotlib's global settings alone."""

from typing import Any

import numpy as np

from mmc_fast.errors import InputError, require
from mmc_fast.files.atomic import whole_file
from mmc_fast.files.guard import Guard, Target
from mmc_fast.settings import PathLike

MASS_LABEL = r"$M_{\tau\tau}$ [GeV]"
COLOURS = ("#3f90da", "#e76300", "#832db6", "#717581", "#bd1f01", "#b9ac70", "#92dadd", "#a96b59")
PANEL_INCHES = (5.2, 3.9)


def panels(rows: int = 1, columns: int = 1) -> tuple[Any, list[Any]]:
    size = (PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows)
    figure = require("matplotlib.figure", "plot").Figure(size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for each in axes:
        each.set_prop_cycle(color=COLOURS)
        each.minorticks_on()
        each.tick_params(which="both", direction="in", top=True, right=True)
    return figure, axes


def histogram(values: np.ndarray, edges: np.ndarray) -> Any:
    values = np.asarray(values)
    return require("hist", "plot").Hist.new.Variable(edges).Double().fill(values[np.isfinite(values)])


def steps(axes: Any, counts: Any, **style: Any) -> Any:
    """Draw a `hist` histogram, or (values, edges)."""
    return require("mplhep", "plot").histplot(counts, ax=axes, flow="none", **{"yerr": False} | style)[0][0]


def overlay(
    axes: Any,
    series: dict[str, np.ndarray],
    edges: np.ndarray,
    xlabel: str = MASS_LABEL,
    title: str = "",
    *,
    density: bool = True,
) -> None:
    for label, values in series.items():
        counts = histogram(values, edges)
        steps(axes, counts, label=label, density=density and counts.sum() > 0)
    axes.set(xlabel=xlabel, ylabel="Unit area" if density else "Events", title=title, xlim=(edges[0], edges[-1]))
    axes.legend(frameon=False, fontsize="small")


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics, nor hide for a leading underscore."""
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def claim_picture(guard: Guard, path: PathLike) -> Target:
    require("mplhep", "plot")
    if not str(path).lower().endswith((".png", ".pdf", ".svg", ".jpg")):
        raise InputError(f"cannot tell the kind of picture from {path}; end it in .png, .pdf or .svg")
    return guard.claim(path)


def save(figure: Any, target: Target) -> None:
    with whole_file(target) as temporary:
        figure.savefig(temporary, format=target.path.name.rpartition(".")[2].lower(), dpi=110)
