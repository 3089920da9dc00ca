"""Columns for a ROOT RDataFrame. ROOT is imported only here, and only when this is called."""

import functools
import hashlib
from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar, cast

from mmc_fast.calculations.request import all_objects
from mmc_fast.common.checks import check_prefix
from mmc_fast.common.traps import without_traps
from mmc_fast.errors import InputError, nearest
from mmc_fast.loops.by_name import Expressions, expressions_of, sources_of
from mmc_fast.loops.calculator import Calculator, setup_of
from mmc_fast.loops.declarations import functions, literal
from mmc_fast.loops.entries import Setup, for_c
from mmc_fast.model.objects import PhysicsObject

Frame = TypeVar("Frame")
Expression: TypeAlias = str | float | None

HEADERS = ("math.h", "stdint.h", "stdexcept", "vector", "ROOT/RVec.hxx")


# fmt: off
@without_traps()
def define(
    frame: Frame,
    pt1: Expression = None, eta1: Expression = None, phi1: Expression = None, mass1: Expression = None,
    pdg_id1: Expression = None,
    pt2: Expression = None, eta2: Expression = None, phi2: Expression = None, mass2: Expression = None,
    pdg_id2: Expression = None,
    met_x: Expression = None, met_y: Expression = None,
    cov_xx: Expression = None, cov_xy: Expression = None, cov_yy: Expression = None,
    *,
    calculator: Calculator | None = None,
    prefix: str = "mmc_",
    **objects: Mapping[str, Expression],
) -> Frame:
    # fmt: on
    """Add the outputs to a PyROOT `RDataFrame` as columns, and return the new frame.

    The event loop calls no Python, so it runs under `EnableImplicitMT`, and the columns follow `Vary`.
    The code cannot leave this process: for a distributed frame, use `mmc-fast export`.

    Args:
        frame: An `RDataFrame`, or any node of one.
        pt1, ..., cov_yy: The arguments of a `Calculator`, each a column's name, a C++ expression or a number.
            A mass of None is one that was not measured.
        calculator: The `Calculator` whose settings to use. Without one, the defaults of `reconstruct` apply.
        prefix: The start of the new columns' names.
        **objects: The objects of a `Calculator`, such as `tau1` or `b1`. Each maps its fields to such expressions.
            Those of a list, such as `product_pt`, must each give an `RVec`.
    """
    given = pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2, met_x, met_y, cov_xx, cov_xy, cov_yy
    setup, node = setup_of(calculator or Calculator()), _checked(frame, prefix)
    sources = sources_of(given, objects)
    if setup.met_sigma is None and "met" not in objects and None in (cov_xx, cov_xy, cov_yy):
        raise InputError("pass cov_xx, cov_xy and cov_yy, or state a resolution: calculator=Calculator(met_sigma=15.0)")
    if taken := {prefix + name for name in setup.names}.intersection(map(str, node.GetColumnNames())):
        raise InputError(f"the frame already has a column {min(taken)}; choose another prefix")
    for name, fields in objects.items():
        _check_fields(name, all_objects()[name], fields)
    record = f"rdf_{prefix}record_"  # ROOT leaves a name of this form out of Snapshot and AsNumpy
    node = node.Define(record, _call(setup, expressions_of(setup, sources)))
    for name in setup.names:
        node = node.Define(prefix + name, f"{record}.{name}")
    return node


def _checked(frame: Any, prefix: str) -> Any:
    if type(frame).__module__.startswith(("DistRDF", "ROOT._distrdf")):
        raise InputError(
            "this frame is distributed, and the code that define compiles cannot leave this process; make a shared"
            " library with mmc-fast export and send that to the workers, as the manual's section on RDataFrame shows"
        )
    if not hasattr(frame, "Define"):
        raise InputError(f"define takes a local RDataFrame, not a {type(frame).__name__}; for arrays, use reconstruct")
    check_prefix(prefix)
    return frame


def _check_fields(name: str, kind: PhysicsObject, fields: object) -> None:
    """Raise for a field that is not known. Most are optional, so a misspelt one would be left out in silence."""
    if not isinstance(fields, Mapping):
        raise InputError(f'{name} must map its fields to columns, as in {{"pt": "Jet_pt[0]"}}, not {fields!r}')
    known = [spelling for field, row in kind.accepted.items() for spelling in (field, *row.spellings)]
    for field in fields:
        if field not in known:
            raise InputError(f"{name} cannot have a field {field!r}{nearest(field, known)}; correct it, or drop it")


def _call(setup: Setup, found: Expressions) -> str:
    """Return C++ that gives an event's record.

    The struct is filled in a function of its own, since ROOT would take its members for columns of the same name.
    """
    parameters, arguments, statements = [], [], []
    for place, value in found.fields.items():
        parameters.append(f"float {place.object}_{place.field}")
        arguments.append(_expression(str(place), value))
        statements.append(f"input.{place.object}.{place.field} = {place.object}_{place.field};")
    for listed, values in found.lists.items():
        owner, member = listed.owner, listed.member
        stem, lists = f"{owner}_{member.name}", [f"{owner}_{member.name}_{field}" for field in member.declared]
        parameters += [f"const ROOT::RVecF &{each}" for each in lists]
        arguments += map(_expression, lists, values)
        differ = " || ".join(f"{each}.size() != {lists[0]}.size()" for each in lists)
        entry = ", ".join(f"{each}[i]" for each in lists)
        statements += [
            f'if ({differ}) throw std::runtime_error("{listed.unequal_lengths}");',
            f"std::vector<mmc_fast_{member.name}> {stem};",
            f"for (size_t i = 0; i < {lists[0]}.size(); ++i) {stem}.push_back({{{entry}}});",
            f"input.{owner}.{member.record or member.name} = {stem}.data();",
            f"input.{owner}.{member.name}_count = {stem}.size();",
        ]
    body = "\n".join(["auto input = mmc_fast_not_measured;", *statements, "return mmc_fast_reconstruct(&input);"])
    space, function = _namespace(setup), f"event_{hashlib.sha256(body.encode()).hexdigest()[:12]}"
    _declare(f"namespace {space} {{\ninline mmc_fast_result {function}({', '.join(parameters)}) {{\n{body}\n}}\n}}")
    return f"{space}::{function}({', '.join(arguments)})"


def _expression(name: str, value: object) -> str:
    if isinstance(value, str):
        return f"({value})"
    if not hasattr(value, "__float__") or getattr(value, "size", 1) != 1:
        raise InputError(f"{name} must be a column's name, a C++ expression or a number, not {value!r}")
    return literal(float(cast(float, value)))


@functools.cache
def _namespace(setup: Setup) -> str:
    """Return the C++ namespace that holds this entry point."""
    space = f"mmc_fast_{setup.digest}"
    entry = f"reinterpret_cast<void (*)(size_t, const void *const *, void *)>({for_c(setup).address:#x}ULL)"
    includes = "".join(f"#include <{each}>\n" for each in HEADERS)
    _declare(f"{includes}namespace {space} {{\n{functions('mmc_fast', setup, entry)}}}")
    return space


@functools.cache
def _declare(code: str) -> None:
    import ROOT

    if not ROOT.gInterpreter.Declare(code):
        raise InputError(
            "ROOT refused the declarations of mmc_fast; please report it with the messages above, your calculator's"
            " settings, and the versions of ROOT and mmc_fast"
        )
