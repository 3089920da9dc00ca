"""The mass of a τ pair by the Missing Mass Calculator (arXiv:1012.4686). Only the names below are public."""

import importlib
from typing import TYPE_CHECKING, Any

from mmc_fast._version import __version__
from mmc_fast.constants import UNKNOWN_MASS
from mmc_fast.errors import InputError, InputWarning
from mmc_fast.status import Status

if TYPE_CHECKING:
    from mmc_fast.arrays.interface import mass_distribution, reconstruct
    from mmc_fast.arrays.nanoaod import taus_with_products
    from mmc_fast.arrays.pairing import choose_pair
    from mmc_fast.batch.interface import run
    from mmc_fast.batch.report import Report
    from mmc_fast.fitting.interface import fit_resolution
    from mmc_fast.fitting.likelihood import ResolutionFit
    from mmc_fast.loops.calculator import Calculator
    from mmc_fast.loops.rdataframe import define
    from mmc_fast.model.resolution import MetModel
    from mmc_fast.model.variations import Variation
    from mmc_fast.result import Result

__all__ = [
    "UNKNOWN_MASS",
    "Calculator",
    "InputError",
    "InputWarning",
    "MetModel",
    "Report",
    "ResolutionFit",
    "Result",
    "Status",
    "Variation",
    "__version__",
    "choose_pair",
    "define",
    "fit_resolution",
    "mass_distribution",
    "reconstruct",
    "run",
    "taus_with_products",
]

# Imported on first use, so that `mmc-fast --help` does not wait for Numba.
_HOMES = {
    "reconstruct": "arrays.interface",
    "mass_distribution": "arrays.interface",
    "MetModel": "model.resolution",
    "Variation": "model.variations",
    "choose_pair": "arrays.pairing",
    "taus_with_products": "arrays.nanoaod",
    "Calculator": "loops.calculator",
    "define": "loops.rdataframe",
    "fit_resolution": "fitting.interface",
    "Result": "result",
    "Report": "batch.report",
    "ResolutionFit": "fitting.likelihood",
    "run": "batch.interface",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mmc_fast.traps import without_traps

    with without_traps():  # importing NumPy computes with NaN
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
