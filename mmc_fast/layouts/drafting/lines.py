"""The lines of which a draft is made."""

import json

from mmc_fast.layouts.drafting.guessing import Group
from mmc_fast.model.coordinates import CARTESIAN, POLAR

CHOOSE = "# CHOOSE:"


def quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def commented(lines: list[str]) -> list[str]:
    return [f"# {line}" for line in lines]


def assignments(group: Group, keys: tuple[str, ...]) -> list[str]:
    return [
        f"{key} = {quoted(columns[0])}" if len(columns) == 1 else f'{key} = ""  {CHOOSE} one of {quoted(columns)[1:-1]}'
        for key in keys
        if (columns := group.fields.get(key))
    ]


def momentum(particle: Group, needs_mass: bool = True) -> list[str]:
    coordinates = POLAR if particle.fields.keys() >= set(POLAR) else CARTESIAN
    keys = ("p4",) if "p4" in particle.fields else (*coordinates, "mass" if "mass" in particle.fields else "energy")
    lines = assignments(particle, keys)
    if needs_mass and not particle.fields.keys() & {"p4", "mass", "energy"}:
        lines.append("mass = nan  # no column was found for it")
    return lines
