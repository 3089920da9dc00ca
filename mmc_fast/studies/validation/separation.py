"""H against Z: the prior, the likelihood ratio and the fitted resolution, on both detectors."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mmc_fast.arrays.interface import mass_distribution, reconstruct
from mmc_fast.fitting.interface import fit_resolution
from mmc_fast.fitting.likelihood import FEWEST_EVENTS
from mmc_fast.settings import PRIORS, Prior
from mmc_fast.studies.plots import style
from mmc_fast.studies.simulation.sample import Sample, Samples, arguments
from mmc_fast.studies.validation.measures import (
    auc_and_kept,
    coverage,
    discriminants,
    markdown,
    median_and_width,
    roc,
    run,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


PAIRS = {
    "LHC": ("lhc_h125", "lhc_z", 125.0),
    "LHC, harsh detector": ("lhc_h125_harsh", "lhc_z_harsh", 125.0),
    "Tevatron": ("tev_h115", "tev_z", 115.0),
}
PEAKS = {
    "Z": "lhc_z",
    "H(125)": "lhc_h125",
    "H(125), harsh detector": "lhc_h125_harsh",
    **{f"H({mass})": f"inclusive_{mass}" for mass in (200, 300, 500, 2000)},
    **{f"H({mass}), boosted": f"boosted_{mass}" for mass in (30, 125)},
}
SCANNED = {"H(125), no cuts": "lhc_h125_uncut", "H(125)": "lhc_h125", "Z": "lhc_z", "H(500)": "inclusive_500"}
SCAN_STEPS = np.linspace(0.8, 1.25, 50)
RATIO_EDGES = np.linspace(-2.5, 2.5, 11)
FAKE_SHARES = (0.03, 0.1, 0.3)
# The test event of ClassicSVfit.
SVFIT_EVENT = (
    {"pt": 33.7393, "eta": 0.9409, "phi": -0.541458, "pdg_id": 11},
    {"pt": 25.7322, "eta": 0.618228, "phi": 2.79362, "mass": 0.13957, "pdg_id": 15},
    {"x": 11.7491, "y": -51.9172, "cov_xx": 787.352, "cov_xy": -178.63, "cov_yy": 179.545},
)


def _scores(samples: Samples, label: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    higgs, z, mass = PAIRS[label]
    return discriminants(samples[higgs], samples[z], mass)


def _separation(samples: Samples) -> str:
    scores = {label: _scores(samples, label) for label in PAIRS}
    rows = [
        [label, *("{:.3f}, {:.1%}".format(*auc_and_kept(*pair)) for pair in each.values())]
        for label, each in scores.items()
    ]
    return markdown("AUC and Z kept", ["samples", *scores["LHC"]], rows)


def _peaks(samples: Samples) -> str:
    def cells(sample: Sample, prior: Prior) -> list[str]:
        result = run(sample, prior=prior)
        median, width = median_and_width(result["mass"] / sample["true_mass"])
        return [f"{median:.3f}", f"{width:.1%}", f"{coverage(result, sample):.0%}"]

    rows = [
        [label, *(cell for prior in PRIORS for cell in cells(samples[name], prior))] for label, name in PEAKS.items()
    ]
    header = [f"{prior}: {measure}" for prior in PRIORS for measure in ("median", "width", "coverage")]
    return markdown("The peak with each prior", ["sample", *header], rows)


def _measured_ratio(higgs: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the log-likelihood ratio as it is computed and as the samples show it.

    In bins of the computed log-likelihood ratio: its mean, ln of the share of H over that of Z, and its error.
    """
    counts_h, counts_z = (np.histogram(each, RATIO_EDGES)[0] for each in (higgs, z))
    filled, both = np.minimum(counts_h, counts_z) >= 3, np.concatenate([higgs, z])
    means = np.histogram(both, RATIO_EDGES, weights=both)[0][filled] / (counts_h + counts_z)[filled]
    counts_h, counts_z = counts_h[filled], counts_z[filled]
    return means, np.log(counts_h / len(higgs) * len(z) / counts_z), np.sqrt(1 / counts_h + 1 / counts_z)


def _calibration(samples: Samples) -> str:
    rows = []
    for label in PAIRS:
        computed, measured, errors = _measured_ratio(*_scores(samples, label)["likelihood ratio"])
        line = np.polyfit(computed, measured, 1, w=1 / errors) if len(computed) > 1 else (np.nan, np.nan)
        rows.append([label, *(f"{each:.2f}" for each in line)])
    return markdown("The measured log-likelihood ratio against the computed one", ["samples", "slope", "offset"], rows)


def _mass_scan(sample: Sample, prior: Prior) -> np.ndarray:
    """The mean log-likelihood at each of SCAN_STEPS times the true mass."""
    masses = {f"m{number}": float(mass) for number, mass in enumerate(SCAN_STEPS * np.median(sample["true_mass"]))}
    result = run(sample, prior=prior, hypotheses=masses)
    return np.array([np.nanmean(result[f"log_likelihood_at_{name}"], dtype=float) for name in masses])


def _mass_scans(samples: Samples) -> str:
    rows = [
        [label, *(f"{SCAN_STEPS[_mass_scan(samples[name], prior).argmax()]:.2f}" for prior in PRIORS)]
        for label, name in SCANNED.items()
    ]
    return markdown("The peak of a scan of fifty hypotheses, over the true mass", ["sample", *PRIORS], rows)


def _with_fakes(sample: Sample, share: float) -> Sample:
    """Return the sample with fakes as in W + jets: a MET of about 45 GeV that has nothing to do with the legs."""
    random, count = np.random.default_rng(0), len(sample["met_x"])
    fake = random.normal(45, 20, count) * np.exp(2j * np.pi * random.random(count))
    met = np.where(random.random(count) < share, fake, sample["met_x"] + 1j * sample["met_y"])
    return sample | {"met_x": met.real, "met_y": met.imag}


def _resolution_fits(samples: Samples) -> str:
    chosen = {label: samples[PEAKS[label]] for label in ("Z", "H(125)", "H(500)", "H(2000)", "H(125), harsh detector")}
    chosen |= {f"Z, with {share:.0%} of fakes": _with_fakes(samples["lhc_z"], share) for share in FAKE_SHARES}
    rows = []
    for label, sample in chosen.items():
        if len(sample["met_x"]) < 2 * FEWEST_EVENTS:
            continue
        tau1, tau2, met = arguments(sample)
        fit = fit_resolution(tau1, tau2, met, "scale")
        rows.append([label, f"{fit.values['resolution_scale']:.2f} ± {fit.errors['resolution_scale']:.2f}"])
    return markdown("The fitted scale of the covariance", ["sample", "`resolution_scale`"], rows)


def tables(samples: Samples) -> list[str]:
    return [make(samples) for make in (_separation, _peaks, _calibration, _mass_scans, _resolution_fits)]


def _roc_figure(samples: Samples) -> "Figure":
    figure, panels = style.panels(1, len(PAIRS))
    for axes, label in zip(panels, PAIRS, strict=True):
        style.roc_curves(axes, {name: roc(*pair) for name, pair in _scores(samples, label).items()}, label)
    return figure


def _likelihood_figure(samples: Samples) -> "Figure":
    figure, (ratio, scan) = style.panels(1, 2)
    for label in PAIRS:
        ratio.errorbar(*_measured_ratio(*_scores(samples, label)["likelihood ratio"]), fmt="o", label=label)
    ratio.axline((0, 0), slope=1, color="black", linewidth=0.5, label="Calibrated, without cuts")
    ratio.set(xlabel="Computed log-likelihood ratio, H to Z", ylabel="ln (share of H / share of Z)")
    for label, name in SCANNED.items():
        values = _mass_scan(samples[name], "collider")
        scan.plot(SCAN_STEPS, values - values.max(), label=label)
    style.true_mass(scan, 1)
    scan.set(xlabel="Hypothesis / true mass", ylabel="Mean log-likelihood, less its peak", ylim=(-0.6, 0.05))
    ratio.legend(frameon=False, fontsize="small")
    scan.legend(loc="lower center", edgecolor="none", framealpha=1, fontsize="small")
    return figure


def _svfit_figure(samples: Samples) -> "Figure":
    figure, (axes,) = style.panels()
    edges, (electron, pion, met) = np.geomspace(50, 1000, 70), SVFIT_EVENT
    for colour, prior in zip(style.COLOURS, PRIORS, strict=False):
        result = reconstruct(electron, pion, met, prior=prior)
        label = "{}: {mass:.0f} GeV (68% in {mass_low:.0f} to {mass_high:.0f})".format(prior, **result)
        probabilities, _ = mass_distribution(electron, pion, met, bins=edges, prior=prior)
        style.steps(axes, (probabilities / np.diff(np.log(edges)), edges), color=colour, label=label)
    axes.set(xlabel=style.MASS_LABEL, ylabel="Probability per unit of ln M", ylim=(0, 1.3 * axes.get_ylim()[1]))
    style.log_x_axis(axes, [50, 100, 200, 500, 1000])
    axes.legend(frameon=False, fontsize="small")
    return figure


FIGURES: dict[str, Callable[[Samples], "Figure"]] = {
    "roc": _roc_figure,
    "likelihood": _likelihood_figure,
    "svfit_event": _svfit_figure,
}
