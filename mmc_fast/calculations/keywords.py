"""Give a public function a keyword for each setting and object. `docs/make_stub.py` writes them out for editors."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Collection
from typing import Any, TypeVar, cast, get_type_hints

from mmc_fast.calculations.request import CALCULATIONS, all_objects
from mmc_fast.calibration import Calibration
from mmc_fast.errors import InputError, nearest
from mmc_fast.settings import Setting, rows_of

PublicFunction = TypeVar("PublicFunction", bound=Callable[..., Any])


class UnknownKeyword(InputError, TypeError):
    """A misspelt keyword, for which Python itself would raise a TypeError."""


def with_settings(
    names: Collection[str] | None = None, *, but: Collection[str] = (), object_type: Any = None
) -> Callable[[PublicFunction], PublicFunction]:
    """Let a function take these settings, or all `but` some, in its `**keywords`, and show them in its signature.

    With `object_type`, it also takes a keyword of that type for each object.
    """

    def decorate(function: PublicFunction) -> PublicFunction:
        signature = inspect.signature(function)
        own = {name: each for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD}

        def added() -> dict[str, inspect.Parameter]:
            settings = [each for calculation in CALCULATIONS for each in _parameters(calculation.settings)]
            found = [each for each in settings if (names is None or each.name in names) and each.name not in but]
            objects = [_keyword(name, None, object_type) for name in all_objects() if object_type]
            return {each.name: each for each in (*objects, *found) if each.name not in own}

        @functools.wraps(function)
        def checked(*arguments: object, **keywords: object) -> object:
            if keywords.keys() - shown.keys():  # a calculation may have been listed since
                check_keywords(keywords, [name for name in (*own, *added()) if name != "self"])
            return function(*arguments, **keywords)

        shown = own | (extra := added())
        vars(checked)["__signature__"] = signature.replace(parameters=list(shown.values()))
        annotations = {name: each.annotation for name, each in shown.items() if each.annotation is not each.empty}
        checked.__annotations__ = annotations | {"return": signature.return_annotation}
        if function.__doc__:
            checked.__doc__ = _with_descriptions(function.__doc__, extra)
        return cast(PublicFunction, checked)

    return decorate


def check_keywords(keywords: Collection[str], known: list[str]) -> None:
    for name in keywords:
        if name not in known:
            raise UnknownKeyword(f"unknown option {name!r}{nearest(name, known)}; choose from {', '.join(known)}")


@functools.cache
def _parameters(table: type) -> list[inspect.Parameter]:
    """Return a keyword for each row. It takes what the row's `convert` takes, or else the row's own type."""
    late = {"Calibration": Calibration}
    types, parameters = get_type_hints(table, localns=late), []
    for name, row in rows_of(table).items():
        kind = get_type_hints(row.convert, localns=late)["given"] if row.convert else types[name]
        parameters.append(_keyword(name, None if row.default == () else row.default, kind))
    return parameters


def _keyword(name: str, default: object, kind: Any) -> inspect.Parameter:
    annotation = kind | None if default is None else kind
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _with_descriptions(docstring: str, names: Collection[str]) -> str:
    rows = {name: row for calculation in CALCULATIONS for name, row in rows_of(calculation.settings).items()}
    lines = (
        textwrap.fill(f"    {name}: {_description(rows[name])}", 116, subsequent_indent=8 * " ")
        for name in names
        if name in rows
    )
    return inspect.cleandoc(docstring).replace("    **keywords: The settings.", "\n".join(lines))


def _description(row: Setting) -> str:
    sentences = [f"{row.help[0].upper()}{row.help[1:]}.", row.in_python]
    if row.limits and not row.choices:
        sentences.append(f"It goes from {row.limits[0]:g} to {row.limits[1]:g} {row.unit}".strip() + ".")
    if row.method:
        sentences.append(f'Only "{row.method}" takes it.')
    return " ".join(filter(None, sentences))
