"""Warnings about a caller's arrays, shown at the caller's own line."""

import inspect
import warnings

from mmc_fast.errors import InputWarning
from mmc_fast.inputs.plausibility import check_plausibility
from mmc_fast.model.assembly import InputColumns
from mmc_fast.model.resolution import MetModel


def warn(text: str) -> None:
    modules = (frame.frame.f_globals.get("__name__") or "" for frame in inspect.stack(0))
    ours = ("mmc_fast.", "awkward.", "contextlib")
    level = next((i for i, name in enumerate(modules, 1) if not name.startswith(ours)), 1)
    warnings.warn(text, InputWarning, stacklevel=level)


def warn_if_implausible(given: InputColumns, model: MetModel | None, resolution_scale: float) -> None:
    for finding in check_plausibility(given, model, resolution_scale):
        warn(f"{finding.problem}; {finding.cure_for_arrays}")
