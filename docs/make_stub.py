"""Write mmc_fast/__init__.pyi, from which editors and mypy learn every keyword. A test fails if it is out of date."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

import mmc_fast
from mmc_fast.calculations.request import all_objects
from mmc_fast.calculations.variation import adjustment_fields
from mmc_fast.settings import TABLES, rows_of

STUB = Path(__file__).parents[1] / "mmc_fast" / "__init__.pyi"
HEADER = '''"""`python docs/make_reference.py` writes this file from the settings and the objects. Do not edit it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from mmc_fast.arrays.interface import Jets
from mmc_fast.batch.workers import DaskClient
from mmc_fast.batch.process_all import Progress
from mmc_fast.calibration import Calibration
from mmc_fast.fitting.likelihood import Kind
from mmc_fast.inputs.containers import Fields
from mmc_fast.loops.calculator import Calculator as _Calculator
from mmc_fast.hypotheses import *
from mmc_fast.settings import *  # the types of the settings
'''
AWKWARD = """class _Awkward(Protocol):
    @property
    def fields(self) -> list[str]: ...
"""
WRITTEN_OUT = ("Calculator", "Variation", "fit_resolution", "mass_distribution", "reconstruct", "run")


def written_types(source: Callable[..., object]) -> dict[str, str]:
    """Return the annotations of a function or a class as its source has them. Python's own text varies by version."""
    node = ast.parse(textwrap.dedent(inspect.getsource(source))).body[0]
    if isinstance(node, ast.ClassDef):
        found = {each.target.id: each.annotation for each in node.body if isinstance(each, ast.AnnAssign)}
    else:
        found = {each.arg: each.annotation for each in (*node.args.args, *node.args.kwonlyargs)}
        found["return"] = node.returns
    return {
        name: each.value if isinstance(getattr(each, "value", 0), str) else ast.unparse(each)
        for name, each in found.items()
        if each
    }


def keyword_types() -> Iterator[tuple[str, str]]:
    yield from ((name, "Fields | None") for name in all_objects())
    for table in TABLES:
        for name, row in rows_of(table).items():
            kind = written_types(row.convert)["given"] if row.convert else written_types(table)[name]
            yield name, f"{kind.removesuffix(' | None')} | None"


def declaration(function: Callable[..., object], changed: dict[str, str] | None = None) -> str:
    """Return the function's signature, with the `changed` types or else with its docstring."""
    types, lines = dict(keyword_types()) | written_types(function) | (changed or {}), []
    for name, each in inspect.signature(function).parameters.items():
        if each.kind == each.KEYWORD_ONLY and "*," not in lines:
            lines.append("*,")
        default = "" if each.default is each.empty else f" = {each.default!r}"
        lines.append("self," if name == "self" else f"{name}: {types[name]}{default},")
    body = docstring(function) if function.__doc__ and not changed else "..."
    arguments = textwrap.indent("\n".join(lines), "    ")
    return f"def {function.__name__}(\n{arguments}\n) -> {types['return']}:\n{textwrap.indent(body, '    ')}\n"


def docstring(value: object) -> str:
    return f'"""{inspect.getdoc(value)}\n"""'


def text() -> str:
    homes = {name: getattr(getattr(mmc_fast, name), "__module__", None) for name in mmc_fast.__all__}
    homes |= {"UNKNOWN_MASS": "mmc_fast.constants", "__version__": "mmc_fast._version"}
    exports = "".join(
        f"from {home} import {name} as {name}\n" for name, home in homes.items() if name not in WRITTEN_OUT
    )
    blocks = [HEADER + exports, f"__all__ = {mmc_fast.__all__!r}\n", AWKWARD]
    for name in ("tau1", "tau2", "met"):  # one awkward argument makes the result an awkward array
        blocks.append("@overload\n" + declaration(mmc_fast.reconstruct, {name: "_Awkward", "return": "Any"}))
    blocks.append("@overload\n" + declaration(mmc_fast.reconstruct).replace("-> Result | Any:", "-> Result:"))
    blocks += map(declaration, (mmc_fast.mass_distribution, mmc_fast.fit_resolution, mmc_fast.run))
    members = f"{docstring(mmc_fast.Calculator)}\n\n{declaration(mmc_fast.Calculator.__init__)}"
    blocks.append(f"class Calculator(_Calculator):\n{textwrap.indent(members, '    ')}")
    types = dict.fromkeys(adjustment_fields(), "ArrayLike | None") | dict.fromkeys(all_objects(), "object")
    members = f"{docstring(mmc_fast.Variation)}\n\n" + "".join(
        f"{name}: {kind} = None\n" for name, kind in types.items()
    )
    blocks.append(f"@dataclass(frozen=True, kw_only=True)\nclass Variation:\n{textwrap.indent(members, '    ')}")
    return "\n".join(blocks)
