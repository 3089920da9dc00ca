"""What the fit of a whole bbττ system gains over rescaling both pairs, and against top pairs."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import vector

from mmc_fast.studies.plots import style
from mmc_fast.studies.simulation.bbtautau import HIGGS_MASS
from mmc_fast.studies.simulation.detector import COORDINATES
from mmc_fast.studies.simulation.sample import Sample, Samples, arguments
from mmc_fast.studies.validation.measures import markdown, median_and_width, roc, run
from mmc_fast.studies.validation.samples import X_MASSES, YH_MASSES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HH = (HIGGS_MASS, HIGGS_MASS)
SIGNAL, SIGNAL_KEPT = "hh_400", 0.8
DETECTORS = {"": "", ", harsh detector": "_harsh"}


def fit(sample: Sample, masses: tuple[float | None, float | None] = HH) -> Any:
    """Return the results for one system, which is named x."""
    b1, b2 = arguments(sample, ("b1", "b2"))
    return run(sample, b1=b1, b2=b2, systems={"x": masses}, outputs="kinematics")


def covered(result: Any, sample: Sample) -> float:
    truth = sample["true_system_mass"]
    return float(np.mean((result["x_mass_low"] < truth) & (truth < result["x_mass_high"])))


def background_kept(signal: np.ndarray, background: np.ndarray) -> float:
    """Return the share of a background that passes the cut which keeps 80% of the signal."""
    kept, others = roc(signal, background)
    return float(np.interp(SIGNAL_KEPT, kept[::-1], others[::-1]))


def _dijet(sample: Sample) -> Any:
    jets: Any = [vector.array({key: sample[f"b{n}_{key}"].astype(float) for key in COORDINATES}) for n in (1, 2)]
    return jets[0] + jets[1]


def system_masses(sample: Sample, result: Any, masses: tuple[float, float] = HH) -> dict[str, np.ndarray]:
    """Return the system's mass in three ways. The first two take the τ pair from the fit of the mass alone."""
    pair, dijet = result["pair"].to_xyzt(), _dijet(sample)
    rescaled = pair * (masses[0] / pair.mass) + dijet * (masses[1] / dijet.mass)
    return {"as measured": (pair + dijet).mass, "both pairs rescaled": rescaled.mass, "the system": result["x_mass"]}


def _cell(ratio: np.ndarray) -> str:
    return "{:.3f}, {:.1%}".format(*median_and_width(ratio))


def _peaks(samples: Samples) -> str:
    cases = {
        f"X({mass}) → HH{label}": (samples[f"hh_{mass}{suffix}"], HH)
        for label, suffix in DETECTORS.items()
        for mass in X_MASSES
    }
    cases["X({}) → Y({}) H".format(*YH_MASSES)] = samples["yh"], (HIGGS_MASS, YH_MASSES[1])
    rows = []
    for label, (sample, masses) in cases.items():
        result = fit(sample, masses)
        found = system_masses(sample, result, masses)
        cells = [_cell(each / sample["true_system_mass"]) for each in found.values()]
        rows.append([label, *cells, f"{covered(result, sample):.0%}"])
    return markdown("The mass of a bbττ system", ["sample", *found, "in its interval"], rows)


def _free_masses(samples: Samples) -> str:
    rows = []
    for label, name, masses, free, truth in (
        ("Y → bb", "yh", (HIGGS_MASS, None), "x_dijet_mass", "true_dijet_mass"),
        ("Y → ττ", "yh_tautau", (None, HIGGS_MASS), "x_pair_mass", "true_mass"),
    ):
        sample = samples[name]
        result = fit(sample, masses)
        cells = _cell(result["x_mass"] / sample["true_system_mass"]), _cell(result[free] / sample[truth])
        rows.append([label, *cells, f"{covered(result, sample):.0%}"])
    return markdown("With the mass of Y free", ["decay", "mass of X", "mass of Y", "X in its interval"], rows)


def _scores(samples: Samples, suffix: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return two ways to tell HH from top pairs. The window is an ellipse around the signal's peak in both masses."""
    both = samples[SIGNAL + suffix], samples[f"tt{suffix}"]
    results = [fit(each) for each in both]
    signal, top = (np.log([result["mass"], _dijet(each).mass]).T for result, each in zip(results, both, strict=True))
    low, centre, high = np.nanpercentile(signal, [16, 50, 84], axis=0)
    inside, outside = (-(((each - centre) / (high - low)) ** 2).sum(axis=1) for each in (signal, top))
    return {
        "a window in both masses": (inside, outside),
        "the system's likelihood": (results[0]["x_log_likelihood"], results[1]["x_log_likelihood"]),
    }


def _top_kept(samples: Samples) -> str:
    found = {f"top pairs{label}": _scores(samples, suffix) for label, suffix in DETECTORS.items()}
    rows = [[label, *(f"{background_kept(*each):.1%}" for each in scores.values())] for label, scores in found.items()]
    return markdown("Top pairs kept, with 80% of X(400) → HH", ["sample", *found["top pairs"]], rows)


def tables(samples: Samples) -> list[str]:
    return [_peaks(samples), _free_masses(samples), _top_kept(samples)]


def _peak_and_top_pairs(samples: Samples) -> "Figure":
    figure, (peak, curves) = style.panels(1, 2)
    edges, label = np.linspace(250, 550, 41), r"$M_{bb\tau\tau}$ [GeV]"
    found = system_masses(samples[SIGNAL], fit(samples[SIGNAL]))
    style.overlay(peak, found, edges, label, "X(400) → HH", true_masses=[400])
    for name, scores in _scores(samples, "").items():
        curves.plot(*roc(*scores), label=name)
    curves.axvline(SIGNAL_KEPT, color="black", linewidth=0.5)
    curves.set(xlabel="Share of HH kept", ylabel="Share of top pairs kept", yscale="log", xlim=(0.3, 1), ylim=(3e-3, 1))
    curves.legend(frameon=False, fontsize="small", loc="upper left")
    return figure


FIGURES: dict[str, Callable[[Samples], "Figure"]] = {"systems": _peak_and_top_pairs}
