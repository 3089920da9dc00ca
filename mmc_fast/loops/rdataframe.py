"""Columns for a ROOT RDataFrame. ROOT is imported only here, and only when this is called."""

import functools
from typing import Any, TypeVar, cast

from mmc_fast.checks import check_prefix
from mmc_fast.constants import UNKNOWN_MASS
from mmc_fast.errors import InputError
from mmc_fast.kernels.standalone import ARGUMENTS
from mmc_fast.loops.calculator import Calculator, setup_of
from mmc_fast.loops.declarations import functions
from mmc_fast.loops.entries import Setup, for_c
from mmc_fast.traps import without_traps

Frame = TypeVar("Frame")
Expression = str | float

LARGEST_FLOAT = 3.4e38


# fmt: off
@without_traps()
def define(
    frame: Frame,
    pt1: Expression, eta1: Expression, phi1: Expression, mass1: Expression | None, pdg_id1: Expression,
    pt2: Expression, eta2: Expression, phi2: Expression, mass2: Expression | None, pdg_id2: Expression,
    met_x: Expression, met_y: Expression,
    cov_xx: Expression | None = None, cov_xy: Expression | None = None, cov_yy: Expression | None = None,
    *,
    calculator: Calculator | None = None,
    prefix: str = "mmc_",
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
    """
    given = pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2, met_x, met_y, cov_xx, cov_xy, cov_yy
    setup, node = setup_of(calculator or Calculator()), _checked(frame, prefix)
    if setup.met_sigma is None and None in (cov_xx, cov_xy, cov_yy):
        raise InputError("pass cov_xx, cov_xy and cov_yy, or state a resolution: calculator=Calculator(met_sigma=15.0)")
    if taken := {prefix + name for name in setup.names}.intersection(map(str, node.GetColumnNames())):
        raise InputError(f"the frame already has a column {min(taken)}; choose another prefix")
    arguments = ", ".join(_expression(name, value) for name, value in zip(ARGUMENTS, given, strict=True))
    record = f"rdf_{prefix}record_"  # ROOT leaves a name of this form out of Snapshot and AsNumpy
    node = node.Define(record, f"{_declared(setup)}::mmc_fast_event({arguments})")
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


def _expression(name: str, value: Expression | None) -> str:
    if value is None and name.startswith(("mass", "cov")):
        value = UNKNOWN_MASS
    if isinstance(value, str):
        return f"({value})"
    if not hasattr(value, "__float__") or getattr(value, "size", 1) != 1:
        raise InputError(f"{name} must be a column's name, a C++ expression or a number, not {value!r}")
    number = float(cast(float, value))
    if name.startswith("pdg_id"):  # C++ would cut off a fraction, and has no integer for NaN
        return str(int(number)) if number.is_integer() and abs(number) < 100 else "0"
    return repr(number) if abs(number) < LARGEST_FLOAT else "std::numeric_limits<float>::quiet_NaN()"


@functools.cache
def _declared(setup: Setup) -> str:
    """The C++ namespace that holds this entry point."""
    import ROOT

    space = f"mmc_fast_{setup.digest}"
    entry = f"reinterpret_cast<void (*)(size_t, const void *const *, void *)>({for_c(setup).address:#x}ULL)"
    code = f"#include <limits>\n#include <stdint.h>\nnamespace {space} {{\n{functions('mmc_fast', setup, entry)}}}"
    if not ROOT.gInterpreter.Declare(code):
        raise InputError(
            "ROOT refused the declarations of mmc_fast; please report it with the messages above, your calculator's"
            " settings, and the versions of ROOT and mmc_fast"
)
    return space
