"""The masses that a user names: hypotheses for the τ pair, and systems of it with two b jets."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias, get_args

from mmc_fast.common.checks import check_choice, check_number
from mmc_fast.common.flag_values import assignments, names
from mmc_fast.errors import InputError

Parent: TypeAlias = Literal["scalar", "vector"]
Hypotheses: TypeAlias = Mapping[str, float | tuple[float, float] | tuple[float, float, Parent]]
Systems: TypeAlias = Mapping[str, tuple[float | None, float | None]]

PARENTS = get_args(Parent)
MOST_HYPOTHESES, MOST_SYSTEMS = 250, 100
SYSTEM_MASSES = (4, 1e5)  # the limits of a pair's or a dijet's


class Hypothesis(NamedTuple):
    name: str
    mass: float
    width: float = 0.0


class ParentHypothesis(NamedTuple):
    """A hypothesis with a parent, whose likelihood uses the decays, the vertices and the spin correlation."""

    name: str
    mass: float
    width: float
    parent: str


class System(NamedTuple):
    """The masses of the τ pair and of the two b jets, in GeV. None is a free one."""

    name: str
    pair_mass: float | None
    dijet_mass: float | None


def _check_name(what: str, name: object) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"\w+", name, re.ASCII)):
        raise InputError(f"{what} needs a name of letters, digits and _, not {name!r}")


def checked_hypotheses(given: Hypotheses) -> tuple[Hypothesis | ParentHypothesis, ...]:
    if not isinstance(given, Mapping) or len(given) > MOST_HYPOTHESES:
        raise InputError(f'hypotheses maps up to {MOST_HYPOTHESES} names to masses, as in {{"z": 91.19}}')
    hypotheses = tuple(_hypothesis(name, value) for name, value in given.items())
    if len(set(map(type, hypotheses))) > 1:
        bare = next(each.name for each in hypotheses if isinstance(each, Hypothesis))
        raise InputError(
            f"the hypothesis {bare} names no parent, so its likelihood could not be compared with the others; give"
            f" each of them one of {', '.join(PARENTS)}, or none"
        )
    return hypotheses


def _hypothesis(name: str, value: object) -> Hypothesis | ParentHypothesis:
    _check_name("a hypothesis", name)
    mass, width, *parent = value if isinstance(value, tuple | list) and len(value) in (2, 3) else (value, 0)
    mass = check_number(f"the mass of the hypothesis {name}", mass, 1, 1e5)
    width = check_number(f"the width of the hypothesis {name}", width, 0, mass)
    if not parent:
        return Hypothesis(name, mass, width)
    check_choice("parent", parent[0], PARENTS)
    return ParentHypothesis(name, mass, width, parent[0])


def hypotheses_from_flags(texts: list[str]) -> dict[str, tuple[float | str, ...]]:
    hypotheses: dict[str, tuple[float | str, ...]] = {}
    for name, value in assignments(",".join(texts), "--hypothesis").items():
        mass, _, rest = str(value).partition(":")
        width, *parent = rest.split(":", 1)
        try:
            hypotheses[name] = (float(mass), float(width or 0), *parent)
        except ValueError:
            raise InputError(
                f"cannot use --hypothesis {name}={value}; write NAME=MASS, NAME=MASS:WIDTH or NAME=MASS:WIDTH:PARENT"
            ) from None
    return hypotheses


def checked_systems(given: Systems) -> tuple[System, ...]:
    if not isinstance(given, Mapping) or len(given) > MOST_SYSTEMS:
        raise InputError(f'systems maps up to {MOST_SYSTEMS} names to two masses, as in {{"hh": (125, 125)}}')
    return tuple(_system(name, masses) for name, masses in given.items())


def _system(name: str, masses: object) -> System:
    _check_name("a system", name)
    if not (isinstance(masses, tuple | list) and len(masses) == 2):
        raise InputError(f"the system {name} needs the masses of the τ pair and of the dijet, as in (125, None)")
    pair, dijet = (
        None if mass is None else check_number(f"the {part}'s mass in the system {name}", mass, *SYSTEM_MASSES)
        for part, mass in zip(("τ pair", "dijet"), masses, strict=True)
    )
    return System(name, pair, dijet)


def systems_from_flags(texts: list[str]) -> Systems:
    systems: dict[str, tuple[float | None, float | None]] = {}
    for text in texts:
        name, _, masses = (part.strip() for part in text.partition("="))
        if name in systems:
            raise InputError(f"two systems are named {name}; give each --system a name of its own")
        try:
            pair, dijet = (None if mass == "free" else float(mass) for mass in names(masses))
        except ValueError:
            raise InputError(
                f"cannot use --system {text}; write NAME=PAIR_MASS,DIJET_MASS, as in hh=125,125 or yh=125,free"
            ) from None
        systems[name] = pair, dijet
    return systems
