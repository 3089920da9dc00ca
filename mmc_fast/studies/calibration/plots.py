"""Pictures of a calibration against the decays that it describes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmc_fast.calibration import DECAYS, PARAMETERS, Calibration
from mmc_fast.studies.calibration.fit import ANGLE_EDGES, BinFit, Decays
from mmc_fast.studies.plots import style

SLICE = 0.1  # relative half-width of the momentum slice that is drawn


def draw_slice(axes: Any, calibration: Calibration, name: str, decays: Decays, momentum: float) -> None:
    """The paper's Figure 2, for one kind of decay."""
    edges = ANGLE_EDGES[::2] / momentum
    counts = style.histogram(decays.delta_r[abs(decays.momentum / momentum - 1) < SLICE], edges)
    style.steps(axes, counts, histtype="errorbar", yerr=True, color="black", markersize=4, label="Pythia")
    fine = np.linspace(0, edges[-1], 400)
    density = calibration.density(name, fine, momentum)
    axes.plot(fine, density / np.trapezoid(density, fine) * counts.sum() * edges[1], label="Gaussian + Landau")
    title = f"{name.replace('_', '-')}, {calibration.variable.replace('pt', 'pT')} ≈ {momentum:.0f} GeV"
    axes.set(xlabel="ΔR(visible, neutrinos)", ylabel="Decays", title=title, xlim=(0, edges[-1]))
    axes.locator_params(axis="x", nbins=5)
    axes.legend(frameon=False)


def overview(calibration: Calibration, decays: Mapping[str, Decays], fits: Mapping[str, list[BinFit]]) -> Any:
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
        trend.set(xscale="log", xlabel="τ momentum [GeV]", ylabel="Parameter × momentum [GeV]; fraction", ylim=(0, 8))
        trend.legend(frameon=False, fontsize="small", ncols=2)
    return figure
