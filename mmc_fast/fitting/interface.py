"""The fit for arrays."""

from typing import Any, get_args

from mmc_fast.arrays.calculation import flatten
from mmc_fast.arrays.gathering import gather
from mmc_fast.arrays.interface import Jets
from mmc_fast.calculations.keywords import with_settings
from mmc_fast.common.checks import check_choice
from mmc_fast.common.traps import without_traps
from mmc_fast.errors import InputError, warn
from mmc_fast.fitting.likelihood import Kind, Likelihood, ResolutionFit, jet_terms
from mmc_fast.inputs.containers import Container, Fields
from mmc_fast.inputs.mistakes.checks import Checks
from mmc_fast.model.objects import JETS, MET
from mmc_fast.model.resolution import MetModel
from mmc_fast.resources import allowance
from mmc_fast.settings import Settings


@with_settings(("prompt_leg", "lepton_resolution", "hadron_resolution"))
@without_traps()
def fit_resolution(
    tau1: Fields,
    tau2: Fields,
    met: Fields,
    kind: Kind = "sigma",
    *,
    jets: Jets = None,
    threads: int | None = None,
    **keywords: Any,
) -> ResolutionFit:
    """Find the MET resolution that makes these τ pairs most likely. It needs no truth, so it works on collisions.

    It uses up to 30,000 valid events. A tenth of fake τs does little harm.

    Args:
        tau1, tau2, met: The events, as for `reconstruct`. The keywords that are not listed here are also as there.
        kind: What to fit. "sigma" is one σ for all events, and "scale" is a factor for the stored resolution. "model"
            is a `MetModel`. It has p0, then p1 if MET has `sum_et`, and `jet_stochastic` and `jet_constant` if there
            are `jets`. A term that the events cannot tell from another is left out, with a warning.
        jets: The jets other than the legs. Only "model" uses them.

    Returns:
        A `ResolutionFit`. Pass its `options` to `reconstruct` to use the result.

    Raises:
        InputError: If so many of the events are W or top decays that σ would be too large. Also if they allow any
            resolution, as when the covariance is zero.
    """
    settings = Settings.of(**keywords)
    check_choice("kind", kind, get_args(Kind))
    if jets is not None and kind != "model":
        raise InputError('jets are used only by kind="model"; choose that kind, or drop jets')
    has_activity = kind == "model" and Container("met", met, MET.accepted).find("sum_et") is not None
    model = None if kind == "scale" else MetModel(1, 1 if has_activity else 0)
    sources = {"tau1": tau1, "tau2": tau2, "met": met}
    columns = gather(sources, model, None, {})
    groups = [] if jets is None else jets if isinstance(jets, list | tuple) else [jets]
    has_sigma = all(Container("jets", each, JETS.accepted).find("sigma") is not None for each in groups)
    columns |= jet_terms(has_sigma, lambda unit: gather(sources, unit, groups, {}))
    given = flatten(columns)
    Checks(None, settings).enforce(given)
    likelihood = Likelihood(given, kind, settings, allowance(threads).threads)
    fit = likelihood.fit()
    for note in likelihood.notes:
        warn(note)
    return fit
