"""Find the MET resolution from your own events, and compare the METs that a file has."""

import argparse
from typing import TYPE_CHECKING

from mmc_fast.cli import flags
from mmc_fast.common.messages import note
from mmc_fast.errors import InputError

if TYPE_CHECKING:
    from mmc_fast.fitting.likelihood import ResolutionFit

USAGE = "INPUT [INPUT ...] [FLAGS]"
EXAMPLES = {
    "Print the flag to add to mmc-fast run": "data/z.parquet",
    "Fit one resolution for all events, and draw the fit": "data/z.parquet --kind sigma --plot resolution.png",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="the inputs, as for mmc-fast run; about the first 30,000 pairs are used",
    )
    parser.add_argument(
        "--kind",
        choices=("sigma", "scale", "model"),
        help="what to fit: sigma is one resolution for all events, scale is a factor for the stored resolution,"
        " and model is a --met-model (default: sigma and scale)",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the fit in this picture")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing picture")
    flags.add_input_flags(parser)
    flags.add_settings(
        parser.add_argument_group("rarely needed: the method"), ("lepton_resolution", "hadron_resolution", "prompt_leg")
    )


def execute(arguments: argparse.Namespace) -> None:
    from mmc_fast.files.finding import find_sources
    from mmc_fast.fitting.files import read_trials
    from mmc_fast.fitting.likelihood import Likelihood
    from mmc_fast.layouts.options import InputOptions
    from mmc_fast.resources import allowance
    from mmc_fast.settings import Settings
    from mmc_fast.studies.plots import resolution, style

    options = InputOptions.of(**flags.input_options(arguments))
    settings = Settings.of(**flags.given_settings(arguments))
    if options.met_sigma:
        raise InputError(
            "this command finds the values for --met-sigma and --met-model; drop them,"
            " and choose what to fit with --kind"
        )
    sources = find_sources(arguments.inputs)
    picture = arguments.plot and style.claim_picture(
        flags.guard(arguments, *sources, *arguments.inputs), arguments.plot
    )
    fits, errors = {}, []
    for trial, given in read_trials(sources, options, arguments.kind).items():
        label = str(trial)
        try:
            likelihood = Likelihood(given, trial.kind, settings, allowance(None).threads)
            fit = likelihood.fit()
        except InputError as error:  # such as a covariance that was never filled
            errors.append(f"{label}: {error}")
            continue
        for text in likelihood.notes:
            note(f"{label}: {text}")
        fits[label] = trial, likelihood, fit
        print(f"{label:30}{fit.events:7,} events   mean log-likelihood {fit.log_likelihood:.3f}   {fit}")
    if not fits:
        raise InputError(errors[0])
    for error_text in errors:
        print(error_text)
    best = max(fits, key=lambda label: fits[label][2].log_likelihood)
    trial, likelihood, fit = fits[best]
    chosen = [f"--met {trial.met}"] if trial.met else []
    chosen += [f"--met-cov {options.met_cov}"] if options.met_cov and fit.kind == "scale" else []
    if not likelihood.is_doubtful:
        print(f"Use: {' '.join([*chosen, _flag(fit)])}")
    if picture:
        style.save(resolution.figure({label: each[1:] for label, each in fits.items()}, best), picture)


def _flag(fit: "ResolutionFit") -> str:
    if fit.kind == "model":
        return "--met-model " + ",".join(f"{name}={value:.4g}" for name, value in fit.values.items())
    ((name, value),) = fit.values.items()
    return f"--{name.replace('_', '-')} {value:.3g}"
