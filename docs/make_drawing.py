"""Draw figures/event.png, with which the tutorial starts: an event from above, and the plane that is scanned."""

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


if __name__ == "__main__":
    figure, (event, scan) = style.panels(1, 2)
    draw_event(event)
    draw_scan(scan)
    style.save(figure, Guard(overwrite=True).claim(Path(__file__).with_name("figures") / "event.png"))
