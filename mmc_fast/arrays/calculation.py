"""Run a request on arrays of any kind. awkward is slow to import, so NumPy input does without it."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mmc_fast.arrays.backends import numpy
from mmc_fast.calculations.request import Request
from mmc_fast.inputs.containers import AnyColumn, is_awkward
from mmc_fast.inputs.lengths import in_cm
from mmc_fast.inputs.mistakes.checks import Checks
from mmc_fast.model.decay_modes import in_cms_coding
from mmc_fast.model.events import InputColumns, Place
from mmc_fast.model.resolution import MetModel
from mmc_fast.resources import allowance


def calculate(
    request: Request,
    model: MetModel | None,
    threads: int | None,
    length_unit: float,
    coding: str,
    columns: Mapping[Place, AnyColumn],
) -> Any:
    """Return the results, in the kind of container that the columns are.

    `length_unit` is theirs, in cm, and `coding` is that of their decay modes.
    """
    function = functools.partial(_on_flat_columns, request, model, threads, length_unit, coding)
    if not any(map(is_awkward, columns.values())):
        return numpy.calculate(function, columns)
    from mmc_fast.arrays.backends import awkward

    return awkward.calculate(function, columns, has_vectors=any(output.components for output in request.outputs))


def flatten(columns: Mapping[Place, AnyColumn]) -> InputColumns:
    """Return the columns broadcast, without the missing values, and computed if they are lazy."""
    if not any(map(is_awkward, columns.values())):
        return numpy.flatten(columns)[0]
    from mmc_fast.arrays.backends import awkward

    return awkward.flatten(columns)


def _on_flat_columns(
    request: Request, model: MetModel | None, threads: int | None, length_unit: float, coding: str, given: InputColumns
) -> numpy.Results:
    given = given if length_unit == 1 else in_cm(given, request.objects, length_unit)
    if coding != "cms":
        given = replace(
            given, columns={at: in_cms_coding(at.field, each, coding) for at, each in given.columns.items()}
        )
    Checks(model, request.settings, request.objects).enforce(given)
    if threads is None:  # decided here, as the cores are those of the worker
        threads = allowance(None).threads if given.count > 1 else 1
    columns = request.calculate(given, model, threads)
    vectors = {
        output.name + suffix: {each: columns.pop(f"{output.name}_{each}{suffix}") for each in output.components}
        for suffix in request.suffixes
        for output in request.outputs
        if output.components
    }
    return {**columns, **vectors}
