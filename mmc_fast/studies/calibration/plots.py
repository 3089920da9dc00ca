"""Pictures of a calibration against the decays that it describes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mmc_fast.calibration import DECAYS, PARAMETERS, Calibration
from mmc_fast.studies.calibration.fit import ANGLE_EDGES, BinFit, Decays
from mmc_fast.studies.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SLICE = 0.1  # relative half-width of the momentum slice that is drawn
SHOWN_EDGES = 57  # beyond, there is hardly a decay
SYMBOLS = {"pt": "pT", "p": "p"}
TICKS = np.outer(10.0 ** np.arange(5), (1, 2, 5)).ravel()  # GeV


def draw_slice(axes: "Axes", calibration: Calibration, name: str, decays: Decays, momentum: float) -> None:
    """The paper's Figure 2, for one kind of decay."""
    edges = ANGLE_EDGES[:SHOWN_EDGES:2] / momentum
    counts = style.histogram(decays.delta_r[abs(decays.momentum / momentum - 1) < SLICE], edges)
    fine = np.linspace(0, edges[-1], 400)
    density = calibration.density(name, fine, momentum)
    curve = density / np.trapezoid(density, fine) * counts.sum() * edges[1]
    axes.set_title(f"{name.replace('_', '-')}, {SYMBOLS[calibration.variable]} ≈ {momentum:.0f} GeV")
    axes.locator_params(axis="x", nbins=5)
    style.fit_with_residuals(
        axes, counts, fine, curve, "Pythia", "Gaussian + Landau", "ΔR(visible, neutrinos)", "Decays"
    )


def overview(calibration: Calibration, decays: Mapping[str, Decays], fits: Mapping[str, list[BinFit]]) -> "Figure":
    figure, axes = style.panels(len(DECAYS), 3)
    for row, name in enumerate(DECAYS):
        soft, hard, trend = axes[3 * row : 3 * row + 3]
        momenta = np.array([fit.momentum for fit in fits[name]])
        draw_slice(soft, calibration, name, decays[name], momenta[len(momenta) // 4])
        draw_slice(hard, calibration, name, decays[name], momenta[-2])
        curve = np.geomspace(*calibration.momentum_range, 200)
        for index, parameter in enumerate(PARAMETERS):
            power = 0 if parameter == "gauss_fraction" else 1
            values, errors = (
                np.array([getattr(fit, part)[index] for fit in fits[name]]) * momenta**power
                for part in ("values", "errors")
            )
            trend.errorbar(
                momenta, values, errors, fmt=".", color=style.COLOURS[index], label=parameter.replace("_", " ")
            )
            trend.plot(curve, calibration.parameters(name, curve)[index] * curve**power, color=style.COLOURS[index])
        symbol = SYMBOLS[calibration.variable]
        trend.set(xlabel=f"The τ's {symbol} [GeV]", ylabel=f"Parameter × {symbol} [GeV]; fraction")
        style.log_x_axis(trend, [tick for tick in TICKS if momenta[0] / 1.2 < tick < 1.2 * momenta[-1]])
        trend.set_ylim(0, 1.45 * min(trend.get_ylim()[1], 6))
        trend.legend(frameon=False, fontsize="small", ncols=2)
    return figure
