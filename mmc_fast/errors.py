"""The errors that a user can cure."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """A mistake in the arguments, settings or files. The message names the cause and the cure."""


def nearest(name: str, known: Iterable[str]) -> str:
    """Suggest the known names that a misspelt one resembles, as a clause to append to a message."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, n=3)
    return f" (did you mean {', '.join(by_lower_case[match] for match in matches)}?)" if matches else ""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"this needs {module}: in the mmc_fast checkout, run pip install '.[{extra}]'") from error
