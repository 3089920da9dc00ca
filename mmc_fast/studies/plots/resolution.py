"""The picture of `mmc-fast fit-resolution`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mmc_fast.fitting.likelihood import Likelihood, ResolutionFit
from mmc_fast.studies.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDEST_ANGLE = 0.2  # |sin Δφ| within which the neutrinos add little to MET across the legs
FEWEST_ALIGNED = 30
PULL_EDGES = np.linspace(-4, 4, 25)


def figure(fits: Mapping[str, tuple[Likelihood, ResolutionFit]], best: str) -> "Figure":
    pulls = _pulls_across(*fits[best])
    has_pulls = len(pulls) >= FEWEST_ALIGNED
    picture, (profile, *others) = style.panels(1, 2 if has_pulls else 1)
    for label, (likelihood, fit) in fits.items():
        factors = np.geomspace(0.6, 1.6, 25)
        trials = [{name: factor * value for name, value in fit.values.items()} for factor in factors]
        sigmas = [np.median(np.sqrt((c["cov_xx"] + c["cov_yy"]) / 2)) for c in map(likelihood.covariance, trials)]
        profile.plot(sigmas, [likelihood(trial) / fit.events for trial in trials], label=style.literal(label))
    profile.set(xlabel="Median σ of a MET component [GeV]", ylabel="Mean log-likelihood")
    profile.legend(frameon=False, fontsize="small")
    for axes in others:
        fine = np.linspace(PULL_EDGES[0], PULL_EDGES[-1], 241)
        curve = len(pulls) * np.diff(PULL_EDGES)[0] * np.exp(-(fine**2) / 2) / np.sqrt(2 * np.pi)
        axes.set_title(style.literal(f"{best}: {fits[best][1]}"), fontsize="medium", wrap=True)
        labels = "Legs nearly in line", "Fitted resolution", "MET across the legs / σ", "Events"
        style.fit_with_residuals(axes, style.histogram(pulls, PULL_EDGES), fine, curve, *labels)
    return picture


def _pulls_across(likelihood: Likelihood, fit: ResolutionFit) -> np.ndarray:
    events, cov = likelihood.events, likelihood.covariance(fit.values)
    axis = np.angle(np.exp(2j * events["tau1"]["phi"]) + np.exp(2j * events["tau2"]["phi"])) / 2
    x, y = -np.sin(axis), np.cos(axis)
    variance = cov["cov_xx"] * x * x + 2 * cov["cov_xy"] * x * y + cov["cov_yy"] * y * y
    pulls = (events["met"]["x"] * x + events["met"]["y"] * y) / np.sqrt(np.maximum(variance, 1e-6))
    return pulls[abs(np.sin(events["tau1"]["phi"] - events["tau2"]["phi"])) < WIDEST_ANGLE]
