"""Checks of single arguments, whose errors name the cause and the cure."""

import numbers
import re
from collections.abc import Iterable

from mmc_fast.errors import InputError, nearest

MOST_THREADS = 1024


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"unknown {name} {value!r}{nearest(str(value), choices)}; choose from {', '.join(choices)}")


def check_number(name: str, value: object, low: float, high: float, *, whole: bool = False) -> float:
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
        wanted = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {wanted} from {low:.10g} to {high:.10g}, not {value!r}")
    return float(value)


def check_switch(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} is True or False, not {value!r}")
    return bool(value)


def check_threads(threads: int) -> int:
    return int(check_number("threads", threads, 1, MOST_THREADS, whole=True))


def check_prefix(prefix: str) -> None:
    if not isinstance(prefix, str) or not re.fullmatch(r"([A-Za-z]\w*)?", prefix, re.ASCII):
        raise InputError(f"the prefix {prefix!r} must start with a letter, and hold only letters, digits and _")
