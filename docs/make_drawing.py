"""Draw the manual's sketches: event.png for the tutorial, and axes.png for the conventions of the spins."""

from pathlib import Path
from typing import Any

import numpy as np

import mmc_fast
from mmc_fast.constants import TAU_MASS
from mmc_fast.files.guard import Guard
from mmc_fast.studies.plots import style

MUON = {"pt": 32.0, "eta": 0.4, "phi": 0.1, "pdg_id": 13}
TAU = {"pt": 45.0, "eta": -0.3, "phi": 2.2, "mass": 0.8, "pdg_id": 15}
MET, SIGMA = 17 + 26j, 10.0
NEUTRINOS = (28.0, 24.0)  # GeV: one guess, along each leg
BLUE, ORANGE, PURPLE, GREY = style.COLOURS[:4]
DIRECTIONS = [np.exp(1j * leg["phi"]) for leg in (MUON, TAU)]


def arrow(axes: Any, start: complex, end: complex, colour: str, text: str, place: complex, line: str = "-") -> None:
    look = {"arrowstyle": "-|>", "color": colour, "linewidth": 2, "linestyle": line, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=look)
    axes.text(place.real, place.imag, text, color=colour, ha="center", va="center")


def draw_event(axes: Any) -> None:
    muon, tau = MUON["pt"] * DIRECTIONS[0], TAU["pt"] * DIRECTIONS[1]
    arrow(axes, 0, muon, BLUE, "muon", 16 - 5j)
    arrow(axes, muon, muon + NEUTRINOS[0] * DIRECTIONS[0], GREY, "its neutrinos:\nhow much?", 48 - 5j, ":")
    arrow(axes, 0, tau, ORANGE, "hadrons", -26 + 14j)
    arrow(axes, tau, tau + NEUTRINOS[1] * DIRECTIONS[1], GREY, "their neutrino:\nhow much?", -13 + 53j, ":")
    arrow(axes, 0, MET, PURPLE, "MET, and its\nuncertainty", 43 + 31j)
    circle = MET + SIGMA * np.exp(2j * np.pi * np.linspace(0, 1, 100))
    axes.fill(circle.real, circle.imag, color=PURPLE, alpha=0.15, linewidth=0)
    axes.set(xlim=(-48, 66), ylim=(-16, 64), aspect="equal", title="What is measured, seen along the beam")
    axes.set_axis_off()


def draw_scan(axes: Any) -> None:
    """The weights without the legs' resolution, which is enough for a picture."""
    first, second = np.meshgrid(*[np.linspace(0, 70, 141)] * 2)
    x1, x2 = MUON["pt"] / (MUON["pt"] + first), TAU["pt"] / (TAU["pt"] + second)
    decays = x1**2 * (5 - 9 * x1**2 + 4 * x1**3) * x2**2 * (x2 > (TAU["mass"] / TAU_MASS) ** 2)
    weights = decays * np.exp(-(abs(first * DIRECTIONS[0] + second * DIRECTIONS[1] - MET) ** 2) / (2 * SIGMA**2))
    result = mmc_fast.reconstruct(MUON, TAU, {"x": MET.real, "y": MET.imag}, met_sigma=SIGMA, outputs="visible")
    axes.figure.colorbar(axes.pcolormesh(first, second, weights / weights.max(), cmap="Purples"), label="Weight")
    masses = result["mass_visible"] / np.sqrt(x1 * x2)
    axes.clabel(axes.contour(first, second, masses, [90, 110, 150, 170], colors=GREY, linewidths=0.8), fmt="%d GeV")
    axes.clabel(axes.contour(first, second, masses, [result["mass"]], colors=ORANGE), fmt="%.0f GeV")
    axes.set(
        xlabel="pT of the muon's neutrinos [GeV]", ylabel="pT of the other neutrino [GeV]", title="What is scanned"
    )


def angle(axes: Any, start: float, end: float, radius: float, text: str) -> None:
    """Draw an arc that runs anticlockwise."""
    arc = radius * np.exp(1j * np.linspace(start, end, 25))
    axes.plot(arc.real[:-1], arc.imag[:-1], color=PURPLE, linewidth=2)
    arrow(axes, arc[-3], arc[-1], PURPLE, text, 1.3 * arc[15])


def towards_the_reader(axes: Any, text: str, place: complex) -> None:
    axes.plot(0, 0, "o", markersize=15, markerfacecolor="white", color="black", markeredgewidth=1.5, zorder=4)
    axes.plot(0, 0, "o", markersize=4, color="black", zorder=5)
    axes.text(place.real, place.imag, text, ha="center", va="center")


def draw_axes(axes: Any) -> None:
    """With +z to the right and k above it, n points out of the page, so k × n is k turned clockwise."""
    k = np.exp(0.9j)
    arrow(axes, -1.3, 1.3, GREY, "the laboratory's +z", 0.95 + 0.12j, ":")
    arrow(axes, 0, k, BLUE, "k, along the τ⁻", 1.14 * k)
    arrow(axes, 0, -0.8 * k, ORANGE, "τ⁺", -0.95 * k)
    arrow(axes, 0, -1j * k, "black", "r = k × n", -1.14j * k)
    towards_the_reader(axes, "n, along z × k:\nout of the page", -0.5 + 0.3j)
    axes.set(title="The axes, in the pair's rest frame")


def draw_phi_cp(axes: Any) -> None:
    plus, minus = 0.5, 2.5  # the pions' azimuths, from n towards r
    arrow(axes, 0, 1, "black", "n", 1.1)
    arrow(axes, 0, 1j, "black", "r", 0.1 + 0.95j)
    arrow(axes, 0, np.exp(1j * plus), ORANGE, "π⁺", 1.13 * np.exp(1j * plus))
    arrow(axes, 0, np.exp(1j * minus), BLUE, "π⁻", 1.13 * np.exp(1j * minus))
    angle(axes, plus, minus, 0.55, "φ$_{CP}$")
    towards_the_reader(axes, "k: the τ⁻ flies towards you", -0.3j)
    axes.set(title="The CP angle of two decays to πν")


def save(figure: Any, name: str) -> None:
    style.save(figure, Guard(overwrite=True).claim(Path(__file__).with_name("figures") / name))


if __name__ == "__main__":
    figure, (event, scan) = style.panels(1, 2)
    draw_event(event)
    draw_scan(scan)
    save(figure, "event.png")

    figure, (frame, phi_cp) = style.panels(1, 2)
    draw_axes(frame)
    draw_phi_cp(phi_cp)
    for axes in (frame, phi_cp):
        axes.set(xlim=(-1.4, 1.5), ylim=(-0.95, 1.25), aspect="equal")
        axes.set_axis_off()
    save(figure, "axes.png")
