"""The numbers that describe a peak, and tables of them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mmc_fast.arrays.interface import reconstruct
from mmc_fast.studies.channels import rows_by_decays
from mmc_fast.studies.simulation.sample import Sample, arguments

CORE = 0.4  # the paper's window around the true mass (Section 3.2)
PEAK_SMOOTHING = 0.04
Z_MASS = 91.19


def run(sample: Sample, **options: Any) -> Any:
    tau1, tau2, met = arguments(sample)
    return reconstruct(tau1, tau2, met, **options)


def select(sample: Sample, rows: np.ndarray | slice) -> Sample:
    return {name: column[rows] for name, column in sample.items()}


def by_channel(sample: Sample) -> dict[str, Sample]:
    found = rows_by_decays(sample["tau1_pdg_id"], sample["tau2_pdg_id"], len(sample["met_x"]))
    return {name: select(sample, rows) for name, rows in found.items()}


def median_and_width(ratio: np.ndarray) -> tuple[float, float]:
    """Return the median, and half the central 68% interval over the median."""
    solved = ratio[np.isfinite(ratio)]
    low, median, high = np.percentile(solved, [16, 50, 84]) if len(solved) else np.full(3, np.nan)
    return float(median), float((high - low) / 2 / median)


def coverage(result: dict[str, np.ndarray], sample: Sample) -> float:
    inside = (result["mass_low"] < sample["true_mass"]) & (sample["true_mass"] < result["mass_high"])
    return float(inside.mean()) if len(inside) else np.nan


def discriminants(higgs: Sample, z: Sample, higgs_mass: float) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Our three ways to tell H from Z: each one's values for both samples."""
    results = [run(each, hypotheses={"h": higgs_mass, "z": Z_MASS}) for each in (higgs, z)]
    ratios = [each["log_likelihood_at_h"] - each["log_likelihood_at_z"] for each in results]
    return {
        "flat prior": (run(higgs, prior="flat")["mass"], run(z, prior="flat")["mass"]),
        "mass": (results[0]["mass"], results[1]["mass"]),
        "likelihood ratio": (ratios[0], ratios[1]),
    }


def roc(higgs: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of H and of Z above a cut at each H event's value. An event without a value never passes."""
    higgs, z = (np.sort(np.nan_to_num(each, nan=-np.inf)) for each in (higgs, z))
    below = (np.searchsorted(z, higgs, "left") + np.searchsorted(z, higgs, "right")) / 2
    return 1 - (np.arange(len(higgs)) + 0.5) / len(higgs), 1 - below / len(z)


def auc_and_kept(higgs: np.ndarray, z: np.ndarray) -> tuple[float, float]:
    """The chance that an H gets the higher value; and the share of Z that passes the cut which keeps half of H."""
    _, kept = roc(higgs, z)
    return float(1 - kept.mean()), float(np.median(kept))


def z_kept(higgs: np.ndarray, z: np.ndarray) -> float:
    return auc_and_kept(higgs, z)[1]


def paper_measures(ratio: np.ndarray) -> list[str]:
    """Efficiency, peak, median, RMS in the core, and the share above the core."""
    solved = ratio[np.isfinite(ratio)]
    core = solved[abs(solved - 1) < CORE]
    if not len(core):
        return ["–"] * 5
    places = np.linspace(0.5, 2, 301)
    peak = places[np.exp(-0.5 * ((places[:, None] - solved) / PEAK_SMOOTHING) ** 2).sum(axis=1).argmax()]
    efficiency, tail = len(solved) / len(ratio), np.mean(solved > 1 + CORE)
    return [f"{efficiency:.1%}", f"{peak:.2f}", f"{np.median(solved):.3f}", f"{core.std():.1%}", f"{tail:.1%}"]


def markdown(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)
