"""The equivalents of the paper's Figures 1 to 7, and its numbers beside ours."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mmc_fast.arrays.interface import mass_distribution
from mmc_fast.calibration import default_calibration
from mmc_fast.settings import Method
from mmc_fast.studies.calibration.fit import true_decays
from mmc_fast.studies.calibration.plots import draw_slice
from mmc_fast.studies.plots import style
from mmc_fast.studies.simulation.sample import Sample, Samples, arguments
from mmc_fast.studies.validation.measures import by_channel, markdown, paper_measures, run, select

if TYPE_CHECKING:
    from matplotlib.figure import Figure


EDGES = np.linspace(20, 220, 51)
BOSONS = {"Z/γ*": "tev_z", "H(115)": "tev_h115", "H(130)": "tev_h130"}
BOSON_MASSES = (91.19, 115, 130)
LINES: dict[Method, str] = {"paper": "-", "fast": ":"}
# Sections 3.2 and 3.3. Only had-had and lep-lep have an RMS of their own there.
PUBLISHED = {
    "ideal": ("97–99%", "0.98–1.02", {"had-had": "8%", "lep-lep": "13%"}),
    "realistic": ("97–99%", "about 1", dict.fromkeys(("had-had", "lep-had", "lep-lep"), "14%")),
    "no MET scan": ("30–40% lost", "–", {"had-had": "18%"}),
}


def _masses(sample: Sample, **options: Any) -> dict[str, np.ndarray]:
    paper = run(sample, method="paper", outputs="collinear", **options)
    return {"paper": paper["mass"], "fast": run(sample, **options)["mass"], "collinear": paper["mass_collinear"]}


def table(samples: Samples) -> str:
    rows = []
    for detector, (efficiency, peak, rms) in PUBLISHED.items():
        for channel, sample in by_channel(samples["tev_h115_ideal" if detector == "ideal" else "tev_h115"]).items():
            rows.append([detector, channel, "*as published*", efficiency, peak, "–", rms.get(channel, "–"), "–"])
            for name, mass in _masses(sample, met_sigma=0 if detector == "no MET scan" else None).items():
                rows.append(["", "", name, *paper_measures(mass / sample["true_mass"])])
    header = ["detector", "channel", "method", "efficiency", "peak", "median", "RMS", "high tail"]
    return markdown("H(115) at the Tevatron", header, rows)


def _hadronic(samples: Samples, suffix: str, output: str, **options: Any) -> dict[str, np.ndarray]:
    return {
        label: run(by_channel(samples[name + suffix])["had-had"], **options)[output] for label, name in BOSONS.items()
    }


def _older_estimators(samples: Samples) -> "Figure":
    figure, axes = style.panels(1, 2)
    for panel, name in zip(axes, ("transverse", "collinear"), strict=True):
        style.overlay(
            panel,
            _hadronic(samples, "", f"mass_{name}", outputs=name),
            EDGES,
            f"{name.title()} mass [GeV]",
            "had-had",
            true_masses=BOSON_MASSES,
        )
    return figure


def _angles(samples: Samples) -> "Figure":
    figure, axes = style.panels(1, 3)
    calibration = default_calibration()
    decays = true_decays(samples["tev_h115_uncut"], calibration.variable)
    for panel, name in zip(axes, ("one_prong", "three_prong", "leptonic"), strict=True):
        draw_slice(panel, calibration, name, decays[name], 50.0)
    return figure


def _single_events(samples: Samples) -> "Figure":
    """Draw the same events twice: with the true visible momenta and MET, and as measured."""
    figure, axes = style.panels(1, 2)
    for colour, (channel, sample) in zip(style.COLOURS, by_channel(samples["tev_h115"]).items(), strict=False):
        ideal = sample | {f"tau{leg}_pt": sample[f"true_vis{leg}_pt"] for leg in (1, 2)}
        ideal |= {f"met_{axis}": sample[f"true_met_{axis}"] for axis in "xy"}
        versions = ((ideal, 0), (sample, None))
        solved = np.all(
            [np.isfinite(run(each, method="paper", met_sigma=sigma)["mass"]) for each, sigma in versions], axis=0
        )
        for entry in np.flatnonzero(solved)[:1]:
            for panel, (each, sigma) in zip(axes, versions, strict=True):
                tau1, tau2, met = arguments(select(each, entry))
                for method, line in LINES.items():
                    counts = mass_distribution(tau1, tau2, met, method, bins=np.linspace(50, 210, 65), met_sigma=sigma)
                    style.steps(panel, counts, color=colour, linestyle=line, label=f"{channel}, {method}")
    for panel, title in zip(axes, ("Ideal detector", "Realistic detector"), strict=True):
        style.true_mass(panel, 115)
        panel.set(xlabel=style.MASS_LABEL, ylabel="Probability", title=title)
        panel.legend(frameon=False, fontsize="small")
    return figure


def _peaks(samples: Samples, suffix: str) -> "Figure":
    figure, axes = style.panels(2, 2)
    for row, method in enumerate(("paper", "fast")):
        channels = {
            name: run(each, method=method)["mass"] for name, each in by_channel(samples[f"tev_h115{suffix}"]).items()
        }
        style.overlay(axes[2 * row], channels, EDGES, title=f"{method}: H(115)", true_masses=[115])
        style.overlay(
            axes[2 * row + 1],
            _hadronic(samples, suffix, "mass", method=method),
            EDGES,
            title=f"{method}: had-had",
            true_masses=BOSON_MASSES,
        )
    return figure


def _against_collinear(samples: Samples) -> "Figure":
    figure, axes = style.panels(1, 2)
    for panel, (channel, sample) in zip(axes, by_channel(samples["tev_h115"]).items(), strict=False):
        style.overlay(
            panel,
            _masses(sample),
            np.linspace(20, 300, 71),
            title=f"H(115), {channel}",
            density=False,
            true_masses=[115],
        )
    return figure


def _against_opening(samples: Samples) -> "Figure":
    figure, axes = style.panels(1, 3)
    sample = samples["tev_h115"]
    opening = np.cos(sample["tau1_phi"] - sample["tau2_phi"])
    for panel, (name, mass) in zip(axes, _masses(sample).items(), strict=True):
        ratio = np.nan_to_num(mass / sample["true_mass"], nan=-1)
        *_, image = panel.hist2d(
            opening, ratio, (np.linspace(-1, 1, 51), np.linspace(0.2, 2.7, 51)), norm="log", vmin=1, vmax=2000
        )
        panel.axhline(1, color="white", linewidth=0.7, linestyle="--")
        panel.set(xlabel="cos Δφ", ylabel="Mass / true mass", title=name)
    figure.colorbar(image, ax=axes, label="Events")
    return figure


FIGURES: dict[str, Callable[[Samples], "Figure"]] = {
    "figure1": _older_estimators,
    "figure2": _angles,
    "figure3": _single_events,
    "figure4": lambda samples: _peaks(samples, "_ideal"),
    "figure5": lambda samples: _peaks(samples, ""),
    "figure6": _against_collinear,
    "figure7": _against_opening,
}
