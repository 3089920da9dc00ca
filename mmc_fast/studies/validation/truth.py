"""What the paper does not cover, against generator truth at the LHC."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mmc_fast.settings import METHODS, PRIORS, Keywords
from mmc_fast.studies.channels import DECAY_PAIRS
from mmc_fast.studies.plots import style
from mmc_fast.studies.simulation.sample import Sample, Samples
from mmc_fast.studies.validation.measures import by_channel, coverage, markdown, median_and_width, run
from mmc_fast.studies.validation.samples import BOOSTED_MASSES, CONTINUUM_MASSES, INCLUSIVE_MASSES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


LABELS = {
    "lhc_h125": "H(125)",
    "boosted_125": "H(125), boosted",
    "boosted_30": "H(30), boosted",
    "inclusive_2000": "H(2000)",
}
HIGGS_MASS = 125.0
ESTIMATES: dict[str, Keywords] = {
    "default": {},
    "flat prior": {"prior": "flat"},
    "paper": {"method": "paper"},
}


def _coverage(samples: Samples) -> str:
    def covered(sample: Sample, method: str) -> str:
        return f"{coverage(run(sample, method=method), sample):.0%}" if len(sample["met_x"]) else "–"

    rows = [
        [label, method, *(covered(each, method) for each in by_channel(samples[name]).values())]
        for name, label in LABELS.items()
        for method in METHODS
    ]
    return markdown("Coverage of the 68% interval", ["sample", "method", *DECAY_PAIRS], rows)


def _estimators(samples: Samples) -> str:
    names = ("mode", "median", "mean", "best")
    rows = []
    for name, label in LABELS.items():
        result = run(samples[name], outputs="estimators")
        shapes = (median_and_width(result[f"mass_{each}"] / samples[name]["true_mass"]) for each in names)
        rows.append([label, *(f"{median:.3f}, {width:.1%}" for median, width in shapes)])
    return markdown("Estimators of `fast`: median and width", ["sample", *names], rows)


def _momenta(samples: Samples) -> str:
    rows = []
    for name in ("lhc_h125", "boosted_125"):
        sample = samples[name]
        fast = run(sample, outputs="kinematics", parent_mass=HIGGS_MASS)
        fits = {
            "paper": (run(sample, method="paper", outputs="kinematics"), ""),
            "fast": (fast, ""),
            "fast, mass constrained": (fast, "constrained_"),
        }
        for label, (result, prefix) in fits.items():
            taus = np.concatenate([result[f"{prefix}tau{leg}"].pt / sample[f"true_tau{leg}_pt"] for leg in (1, 2)])
            low, high = np.nanpercentile(result[f"{prefix}pair"].pt - sample["true_pt"], [16, 84])
            median, width = median_and_width(taus)
            rows.append([LABELS[name], label, f"{median:.3f}", f"{width:.1%}", f"{(high - low) / 2:.1f} GeV"])
    return markdown(
        "Transverse momenta", ["sample", "fit", "τ pT, median", "τ pT, width", "pair pT, 68% half-width"], rows
    )


def _prompt_masses(sample: Sample) -> dict[str, np.ndarray]:
    """Return the masses of H → μτ, with each event's own prompt leg.

    The generator sorts the legs, so the prompt muon is leg 2 beside an electron and may be either beside a muon.
    """
    first = sample["true_nu1_pt"] == 0
    prompt = np.where(first, run(sample, prompt_leg=1)["mass"], run(sample, prompt_leg=2)["mass"])
    both = run(sample, outputs="visible")
    return {"prompt leg": prompt, "as two τs": both["mass"], "visible": both["mass_visible"]}


def _prompt(samples: Samples) -> str:
    sample = samples["lhc_mutau"]
    shapes = {name: median_and_width(mass / sample["true_mass"]) for name, mass in _prompt_masses(sample).items()}
    rows = [[name, f"{median:.3f}", f"{width:.1%}"] for name, (median, width) in shapes.items()]
    return markdown("H(125) → μτ", ["mass", "median", "width"], rows)


def _responses(samples: Samples, series: str, **options: Any) -> dict[int, tuple[float, float]]:
    chosen = {
        mass: samples[f"{series}_{mass}"] for mass in (BOOSTED_MASSES if series == "boosted" else INCLUSIVE_MASSES)
    }
    chosen |= {125: samples["lhc_h125"]} if series == "inclusive" else {}
    return {
        mass: median_and_width(run(chosen[mass], **options)["mass"] / chosen[mass]["true_mass"])
        for mass in sorted(chosen)
    }


def _linearity(samples: Samples) -> str:
    series = [_responses(samples, name, prior=prior) for name in ("boosted", "inclusive") for prior in PRIORS]
    rows = [
        [str(mass), *("{:.3f}, {:.1%}".format(*each[mass]) if mass in each else "–" for each in series)]
        for mass in BOOSTED_MASSES
    ]
    return markdown(
        "Response of `fast`: median and width",
        ["mass [GeV]", *(f"{name}, {prior}" for name in ("boosted", "inclusive") for prior in PRIORS)],
        rows,
    )


def tables(samples: Samples) -> list[str]:
    return [make(samples) for make in (_coverage, _estimators, _momenta, _prompt, _linearity)]


def _linearity_figure(samples: Samples) -> "Figure":
    figure, (response, spectrum, ratio) = style.panels(1, 3)
    for colour, (label, options) in zip(style.COLOURS, ESTIMATES.items(), strict=False):
        for series, line in (("boosted", "o-"), ("inclusive", "x:")):
            shapes = _responses(samples, series, **options)
            medians = [median for median, _ in shapes.values()]
            response.plot(list(shapes), medians, line, color=colour, markersize=4, label=f"{label}, {series}")
    response.axhline(1, color="black", linewidth=0.5)
    response.set(xlabel="True mass [GeV]", ylabel="Median of mass / true mass", ylim=(0.9, 1.3))
    style.log_x_axis(response, [10, 30, 100, 300, 1000, 3000])
    response.legend(frameon=False, fontsize="small")

    parts = [samples[f"continuum_{number}"] for number in range(len(CONTINUUM_MASSES))]
    sample = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    # Each bin holds the same number of the generated masses, and the ends, where events only leave, are left out.
    edges = np.sqrt(CONTINUUM_MASSES[:-1] * CONTINUUM_MASSES[1:])[7:-7:3]
    masses = {label: run(sample, **ESTIMATES[label])["mass"] for label in ("default", "flat prior")}
    style.overlay(
        spectrum, masses | {"true": sample["true_mass"]}, edges, title="A smooth falling spectrum", density=False
    )
    expected = np.maximum(style.histogram(sample["true_mass"], edges).values(), 1)
    for aside, (label, values) in zip((0.99, 1.01), masses.items(), strict=True):
        found, centres = style.histogram(values, edges).values(), np.sqrt(edges[:-1] * edges[1:])
        ratio.errorbar(aside * centres, found / expected, np.sqrt(found) / expected, fmt="o", label=label)
    ratio.axhline(1, color="black", linewidth=0.5)
    ratio.set(xlabel=style.MASS_LABEL, ylabel="Reconstructed / true spectrum", ylim=(0.6, 1.4))
    ratio.legend(frameon=False, fontsize="small")
    for axes in (spectrum, ratio):
        style.log_x_axis(axes, [40, 60, 91, 125, 200, 400])
    return figure


def _prompt_figure(samples: Samples) -> "Figure":
    figure, (axes,) = style.panels()
    style.overlay(
        axes,
        _prompt_masses(samples["lhc_mutau"]),
        np.linspace(40, 240, 51),
        "Mass [GeV]",
        "H(125) → μτ",
        true_masses=[HIGGS_MASS],
    )
    return figure


FIGURES: dict[str, Callable[[Samples], "Figure"]] = {"linearity": _linearity_figure, "prompt": _prompt_figure}
