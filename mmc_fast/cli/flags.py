"""The flags that several commands share. Each is named after the library's option, and is None unless given."""

import argparse
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from mmc_fast.common.checks import check_choice
from mmc_fast.common.flag_values import assignments, names
from mmc_fast.errors import InputError
from mmc_fast.settings import (
    CHANNELS,
    CHARGES,
    OF_THE_PAPER,
    SETTINGS,
    TABLES,
    Keywords,
    MassSettings,
    Setting,
    rows_of,
)

if TYPE_CHECKING:
    from mmc_fast.files.guard import Guard
    from mmc_fast.loops.calculator import Calculator

INPUT_OPTIONS = (
    "layout",
    "channel",
    "units",
    "met",
    "met_cov",
    "cuts",
    "identification",
    "signed_dxy",
    "charge",
    "min_delta_r",
    "index",
    "taus",
    "rank_by",
)
OF_THE_SCAN = [name for name, row in rows_of(MassSettings).items() if not row.is_about_outputs]


def add_output_flags(parser: argparse.ArgumentParser, what: str, default: str | None = None) -> None:
    parser.add_argument(
        "-o",
        "--output",
        required=default is None,
        default=default,
        help=f"{what} (default: {default})" if default else what,
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the input")
    group.add_argument(
        "--layout",
        metavar="NAME|FILE.toml",
        help="the layout that says which column holds which quantity (default: detected from the columns)",
    )
    group.add_argument(
        "--channel",
        choices=CHANNELS,
        help="the types of the two legs, if the file does not give them: e is an electron,"
        " m a muon and t a hadronic tau",
    )
    group.add_argument("--units", choices=("GeV", "MeV"), help="the unit of the file's momenta (default: the layout's)")
    group.add_argument(
        "--met", metavar="NAME", help="the MET to use if the file has several, such as PuppiMET or MET_T1"
    )
    group.add_argument("--met-cov", metavar="NAME", help="take the covariance from this MET of the file")
    resolution = group.add_mutually_exclusive_group()
    resolution.add_argument(
        "--met-sigma",
        type=float,
        metavar="GEV",
        help="the resolution of each MET component; it replaces any stored covariance",
    )
    resolution.add_argument(
        "--met-model",
        metavar="KEY=VALUE,...",
        help="a model of the MET resolution, such as p0=2,p1=0.5; further keys are jet_noise, jet_stochastic,"
        " jet_constant and jet_min_pt",
    )
    group.add_argument(
        "--signed-dxy",
        action="store_const",
        const=True,
        help="the leptons' dxy has its true sign, so the spins may use it; in older NanoAOD it does not",
    )
    group = parser.add_argument_group(
        "choosing the pair from lists of particles",
        "Particles must pass a loose identification. The pair with the largest sum of pT is taken, or of --rank-by.",
    )
    group.add_argument(
        "--cut",
        dest="cuts",
        action="append",
        metavar="CUT",
        help="a condition that the particles or the event must pass, such as 'pt>20',"
        " 'tau.abs_eta<2.3' or 'HLT_A || HLT_B'; repeatable",
    )
    group.add_argument(
        "--no-identification",
        dest="identification",
        action="store_const",
        const=False,
        help="do not apply the layout's identification; a --cut on the same quantity replaces just that part of it",
    )
    group.add_argument(
        "--rank-by",
        metavar="COLUMN",
        help="prefer the particles that rank highest in this column, such as Tau_rawDeepTau2018v2p5VSjet",
    )
    group.add_argument("--taus", metavar="NAME", help="take the taus from this collection, such as boostedTau")
    group.add_argument("--charge", choices=CHARGES, help="how the two legs' charges must compare (default: opposite)")
    group.add_argument(
        "--min-delta-r",
        type=float,
        metavar="DR",
        help="the least distance in eta and phi between the legs (default: 0.5)",
    )
    group.add_argument(
        "--index",
        type=names,
        metavar="COLUMN1,COLUMN2",
        help="do not choose a pair, but read the legs' positions from these two columns;"
        " of a list, name an entry as COLUMN[0]",
    )


def add_b_tag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("choosing the b jets from a list").add_argument(
        "--b-tag",
        metavar="COLUMN",
        help="take the two jets that rank highest in this column, such as Jet_btagDeepFlavB. They lie at least 0.5"
        " from both legs, and pass the cuts on them, such as 'bjet.pt>20'",
    )


def add_common_settings(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the flags of the settings that most analyses need, and return their group."""
    group = parser.add_argument_group("what to compute")
    for name, row in (each for table in TABLES for each in rows_of(table).items()):
        if row.is_common:
            _add_setting(group, name, row)
    return group


def add_rare_settings(parser: argparse.ArgumentParser, but: Collection[str] = ()) -> None:
    """Add the flags of the other settings, under their tables' headings. Call this last."""
    for table in TABLES:
        group = parser.add_argument_group(f"rarely needed: {table.heading}")
        for name, row in rows_of(table).items():
            if not row.is_common and name not in but:
                _add_setting(group, name, row)


def add_settings(group: argparse._ArgumentGroup, chosen: Iterable[str]) -> None:
    for name in chosen:
        _add_setting(group, name, SETTINGS[name])


def _add_setting(group: argparse._ArgumentGroup, name: str, row: Setting) -> None:
    flag = f"--{name.replace('_', '-')}"
    if row.flag:
        meaning = ". ".join(filter(None, (_help(row), row.flag.help)))
        group.add_argument(row.flag.name, dest=name, metavar=row.flag.form, help=meaning, **row.flag.options)
    elif row.choices:
        group.add_argument(flag, choices=row.choices, help=_help(row)).type = int if row.is_whole else None
    else:
        kind, placeholder = (int, "N") if row.is_whole else (float, row.unit.upper() or "X")
        group.add_argument(flag, type=kind, metavar=placeholder, help=_help(row))


def add_calculator_flags(parser: argparse.ArgumentParser) -> None:
    add_common_settings(parser).add_argument(
        "--met-sigma",
        type=float,
        metavar="GEV",
        help="the resolution of each MET component; the covariance of each call is then ignored",
    )
    add_rare_settings(parser, but=("method", *OF_THE_PAPER))


def _help(row: Setting) -> str:
    facts = ["{:g} to {:g}".format(*row.limits)] if row.limits and not row.choices else []
    if isinstance(row.default, str):
        facts.append(f"default: {row.default}")
    elif type(row.default) in (int, float):
        facts.append(f"default: {row.default:g}")
    if row.method:
        facts.append(f"method {row.method} only")
    return row.help + (f" ({'; '.join(facts)})" if facts else "")


def given_settings(arguments: argparse.Namespace) -> Keywords:
    """Return the keywords for the settings whose flags were given."""
    settings = {}
    for table in TABLES:
        for name, row in rows_of(table).items():
            if (value := getattr(arguments, name, None)) is not None:
                settings[name] = row.flag.parse(value) if row.flag and row.flag.parse else value
    return settings


def calculator(arguments: argparse.Namespace) -> "Calculator":
    from mmc_fast.loops.calculator import Calculator

    return Calculator(met_sigma=arguments.met_sigma, **given_settings(arguments))


def input_options(arguments: argparse.Namespace) -> Keywords:
    from mmc_fast.layouts.schema import met_model

    options = given(arguments, [*INPUT_OPTIONS, "met_sigma"])
    if arguments.met_model is not None:
        options["met_sigma"] = met_model(assignments(arguments.met_model, "--met-model"))
    return options


def given(arguments: argparse.Namespace, names: Iterable[str]) -> Keywords:
    """Return the keywords for those of these flags that were given."""
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def guard(arguments: argparse.Namespace, *inputs: object) -> "Guard":
    """Return the guard for a command's outputs. It also protects the files that the flags name."""
    from mmc_fast.files.guard import Guard

    named = [getattr(arguments, name, None) for name in ("layout", "calibration")]
    return Guard([*inputs, *named], overwrite=arguments.overwrite)


def parse_variations(texts: list[str]) -> Keywords:
    from mmc_fast.calculations.request import all_objects
    from mmc_fast.calculations.variation import Variation, adjustment_fields

    variations = {}
    for text in texts:
        name, _, changes = text.partition(":")
        if not names(changes) or name in variations:
            raise InputError(
                f"cannot use --vary {text}; give each variation a name of its own, as in --vary up:scale2=1.03."
                " For a shift that the file stores, use --shifts"
            )
        keywords: Keywords = {}
        for key, value in assignments(changes, "--vary").items():
            label, _, field = key.partition(".")
            if label in all_objects() and field:
                keywords.setdefault(label, {})[field] = value
            else:
                check_choice("key of --vary", key, [*adjustment_fields(), *(f"{each}.FIELD" for each in all_objects())])
                keywords[key] = value
        variations[name] = Variation(**keywords)
    return variations
