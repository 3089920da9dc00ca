"""The mass of a τ pair by the Missing Mass Calculator (arXiv:1012.4686). Only the names below are public."""

import importlib
from typing import Any

from mmc_fast._version import __version__
from mmc_fast.constants import UNKNOWN_MASS
from mmc_fast.errors import InputError, InputWarning
from mmc_fast.status import Status

# Imported on first use, so that `mmc-fast --help` does not wait for Numba. Editors read `__init__.pyi`.
_HOMES = {
    "reconstruct": "arrays.interface",
    "Result": "result",
    "run": "batch.interface",
    "Report": "batch.report",
    "choose_pair": "layouts.choosing_arrays",
    "choose_b_jets": "layouts.choosing_arrays",
    "taus_with_products": "arrays.nanoaod",
    "mass_distribution": "arrays.interface",
    "fit_resolution": "fitting.interface",
    "ResolutionFit": "fitting.likelihood",
    "MetModel": "model.resolution",
    "Variation": "calculations.variation",
    "Calculator": "loops.calculator",
    "define": "loops.rdataframe",
}
__all__ = list(_HOMES)
__all__ += ["UNKNOWN_MASS", "InputError", "InputWarning", "Status", "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mmc_fast.common.traps import without_traps

    with without_traps():  # importing NumPy computes with NaN
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
