"""One look for all pictures. They need no screen, and leave matplotlib's global settings alone."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mmc_fast.common.messages import printable
from mmc_fast.errors import InputError, require
from mmc_fast.files.atomic import whole_file
from mmc_fast.files.guard import Guard, Target
from mmc_fast.settings import PathLike

if TYPE_CHECKING:
    from hist import Hist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MASS_LABEL = r"$M_{\tau\tau}$ [GeV]"
Counts: TypeAlias = "Hist | tuple[np.ndarray, np.ndarray]"  # or values and edges

COLOURS = ("#3f90da", "#e76300", "#832db6", "#717581", "#bd1f01", "#b9ac70", "#92dadd", "#a96b59")
PANEL_INCHES = (5.2, 3.9)


def panels(rows: int = 1, columns: int = 1) -> tuple["Figure", list["Axes"]]:
    size = (PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows)
    figure = require("matplotlib.figure", "plot").Figure(size, layout="constrained")
    return figure, [_dressed(axes) for axes in figure.subplots(rows, columns, squeeze=False).flat]


def _dressed(axes: "Axes") -> "Axes":
    axes.set_prop_cycle(color=COLOURS)
    axes.minorticks_on()
    axes.tick_params(which="both", direction="in", top=True, right=True)
    return axes


def histogram(values: np.ndarray, edges: np.ndarray) -> "Hist":
    values = np.asarray(values)
    return require("hist", "plot").Hist.new.Variable(edges).Double().fill(values[np.isfinite(values)])


def steps(axes: "Axes", counts: "Counts", **style: object) -> Any:
    """Draw a `hist` histogram, or (values, edges)."""
    return require("mplhep", "plot").histplot(counts, ax=axes, flow="none", **{"yerr": False} | style)[0][0]


def overlay(
    axes: "Axes",
    series: dict[str, np.ndarray],
    edges: np.ndarray,
    xlabel: str = MASS_LABEL,
    title: str = "",
    *,
    density: bool = True,
    true_masses: Sequence[float] = (),
) -> None:
    for label, values in series.items():
        counts = histogram(values, edges)
        steps(axes, counts, label=label, density=density and counts.sum() > 0)
    true_mass(axes, *true_masses)
    axes.set(xlabel=xlabel, ylabel="Unit area" if density else "Events", title=title, xlim=(edges[0], edges[-1]))
    axes.legend(frameon=False, fontsize="small")


def true_mass(axes: "Axes", *masses: float) -> None:
    for number, mass in enumerate(masses):
        axes.axvline(mass, color="black", linewidth=0.7, linestyle="--", label=None if number else "True mass")


def log_x_axis(axes: "Axes", ticks: Sequence[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.tick_params(axis="x", which="minor", labelbottom=False)


def roc_curves(axes: "Axes", curves: Mapping[str, tuple[np.ndarray, np.ndarray]], title: str) -> None:
    for label, (higgs, z) in curves.items():
        axes.plot(higgs, z, label=label)
    axes.axvline(0.5, color="black", linewidth=0.5)
    axes.set(
        xlabel="Share of H kept", ylabel="Share of Z kept", yscale="log", xlim=(0.1, 1), ylim=(2e-3, 1), title=title
    )
    axes.legend(frameon=False, fontsize="small", loc="lower right")


def points(axes: "Axes", counts: "Counts", **style: object) -> Any:
    """Measured counts, with their statistical errors."""
    return steps(axes, counts, **{"histtype": "errorbar", "yerr": True, "color": "black", "markersize": 5} | style)


def fit_with_residuals(
    axes: Any, counts: "Hist", x: np.ndarray, curve: np.ndarray, data: str, fit: str, xlabel: str, ylabel: str
) -> None:
    """Draw counts with their fit, and the residuals beneath.

    `curve` is in counts a bin, at the many places `x`. The lower part of the panel becomes that of the residuals.
    """
    figure, cell = axes.figure, axes.get_subplotspec().subgridspec(2, 1, height_ratios=(3, 1), hspace=0)
    axes.set_subplotspec(cell[0])
    below = _dressed(figure.add_subplot(cell[1], sharex=axes))
    points(axes, counts, label=data)
    axes.plot(x, curve, label=fit)
    edges = counts.axes[0].edges
    expected = np.interp(np.linspace(edges[:-1], edges[1:], 9), x, curve).mean(axis=0)
    pulls = (counts.values() - expected) / np.sqrt(np.maximum(expected, 1))
    below.bar(edges[:-1], pulls, np.diff(edges), align="edge", color=COLOURS[3])
    reach = max(3.5, 1.15 * abs(pulls).max())
    below.set(xlabel=xlabel, ylabel="Pull", xlim=(edges[0], edges[-1]), ylim=(-reach, reach))
    axes.set(xlabel="", ylabel=ylabel, ylim=(0, 1.3 * max(counts.values().max(), curve.max())))
    axes.tick_params(labelbottom=False)
    axes.legend(frameon=False, fontsize="small")


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics, nor hide for a leading underscore."""
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + printable(text).replace("$", r"\$")


def claim_picture(guard: Guard, path: PathLike) -> Target:
    require("mplhep", "plot")
    if not str(path).lower().endswith((".png", ".pdf", ".svg", ".jpg")):
        raise InputError(f"cannot tell the kind of picture from {path}; end it in .png, .pdf or .svg")
    return guard.claim(path)


def save(figure: "Figure", target: Target) -> None:
    with whole_file(target) as temporary:
        figure.savefig(temporary, format=target.path.name.rpartition(".")[2].lower(), dpi=110)
