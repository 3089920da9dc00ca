"""The errors and warnings that a user can cure."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable, Sequence
from types import ModuleType

from mmc_fast.common.urls import without_tokens


class InputError(ValueError):
    """A mistake in the arguments, settings or files. The message names the cause and the cure."""

    def __init__(self, message: object = "") -> None:
        super().__init__(without_tokens(str(message)))


class InputWarning(UserWarning):
    """Input that looks like a mistake but may be right, as when too few events show it. The results are given."""


def warn(text: str) -> None:
    """Give an `InputWarning`, which is shown at the line of the user's own code."""
    modules = (frame.frame.f_globals.get("__name__") or "" for frame in inspect.stack(0))
    ours = ("mmc_fast.", "awkward.", "contextlib")
    level = next((i for i, name in enumerate(modules, 1) if not name.startswith(ours)), 1)
    warnings.warn(text, InputWarning, stacklevel=level)


def nearest(name: str, known: Iterable[str]) -> str:
    """Suggest the known names that a misspelt one resembles, as a clause to append to a message."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, n=3)
    return f" (did you mean {', '.join(by_lower_case[match] for match in matches)}?)" if matches else ""


def first_few(names: Sequence[str], most: int) -> str:
    """List the first names for a message, and say how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"this needs {module}: in the mmc_fast checkout, run pip install '.[{extra}]'") from error
