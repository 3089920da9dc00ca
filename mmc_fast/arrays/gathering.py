"""From the arguments of `reconstruct` to columns, each with its place."""

from collections.abc import Mapping

import numpy as np

from mmc_fast.calculations.variation import Variation
from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import AnyColumn, Container, Values, as_column, check_indexes, is_awkward, is_lazy
from mmc_fast.inputs.replacements import resolve_variation
from mmc_fast.inputs.resolve import momentum_fields, optional_fields, resolve
from mmc_fast.inputs.summaries import lists_to_summarise, summarised
from mmc_fast.model.events import Place
from mmc_fast.model.objects import JETS, MASS_OBJECTS, Objects, is_extra
from mmc_fast.model.resolution import MetModel, jet_covariance


def gather(
    sources: Mapping[str, object],
    met_sigma: object,
    jets: object,
    variations: Mapping[str, Variation],
    objects: Objects = MASS_OBJECTS,
) -> dict[Place, AnyColumn]:
    """Return the columns of all objects and variations. `sources` has the argument for each object."""
    containers, given = containers_of(sources, objects)
    values = resolve(objects, given, met_sigma)
    for name, variation in variations.items():
        values |= resolve_variation(name, variation, objects, containers, values)

    redundant = {place: values.pop(place) for place in list(values) if place.role == "redundant"}
    groups = _jet_fields(jets, met_sigma)
    of_jets = {f"jets[{i}].{field}": value for i, group in enumerate(groups) for field, value in group.items()}
    check_indexes({**values, **of_jets})
    columns = _columns(values | _jet_sums(groups, met_sigma), objects)
    _check_depth(columns)
    for place, value in redundant.items():
        in_use = [each for at, each in columns.items() if (at.object, at.variation) == (place.object, place.variation)]
        if (column := _comparable(value, in_use)) is not None:
            columns[place] = column
    return columns


def containers_of(sources: Mapping[str, object], objects: Objects) -> tuple[dict[str, Container], dict[str, Container]]:
    """Return a container for each object, and those of them that were given."""
    containers = {name: Container(name, sources.get(name), each.accepted) for name, each in objects.items()}
    given = {name: each for name, each in containers.items() if each.source is not None or name in MASS_OBJECTS}
    for name in objects:
        if name not in given and not objects[name].is_optional:
            raise InputError(f"the outputs that you asked for need {name}; pass it as {name}=...")
    return containers, given


def _jet_fields(jets: object, model: object) -> list[Values]:
    if jets is None:
        if isinstance(model, MetModel) and model.has_jet_terms:
            raise InputError("the MetModel has jet terms; pass the jets as jets=..., with the fields pt and phi")
        return []
    if not isinstance(model, MetModel):
        raise InputError("jets are used only by a resolution model; pass met_sigma=MetModel(...) as well")
    entries = jets if isinstance(jets, list | tuple) else [jets]
    containers = [Container("jets", each, JETS.accepted) for each in entries]
    groups = [momentum_fields(JETS, each) | optional_fields(each, ["sigma"]) for each in containers]
    if not model.has_jet_terms and any("sigma" not in group for group in groups):
        raise InputError("jets need a resolution: a field 'sigma', or the jet terms of the MetModel")
    return groups


def _jet_sums(groups: list[Values], model: object) -> dict[Place, AnyColumn]:
    if not isinstance(model, MetModel):
        return {}
    columns = [{field: as_column(f"jets.{field}", value) for field, value in group.items()} for group in groups]
    return {Place("jets", field): column for field, column in jet_covariance(columns, model).items()}


def _columns(values: Mapping[Place, object], objects: Objects) -> dict[Place, AnyColumn]:
    columns, axes = dict[Place, AnyColumn](), dict[str, int]()
    for place, value in values.items():
        if is_extra(place, objects):
            column = as_column(place, value, "biuf")
            if place.object not in axes and objects[place.object].is_particle:
                own = column.ndim if is_awkward(column) else 0  # one pair may go with a list of jets
                axes[place.object] = max(own, axes["tau1"], axes["met"])
            columns[place] = _extra_column(place, column, objects, axes)
        else:
            columns[place] = as_column(place, value)
            axes.setdefault(place.object, columns[place].ndim)  # its momentum comes first
    summaries, summarised_lists = dict[Place, AnyColumn](), set[Place]()
    for member, first, lists in lists_to_summarise(objects, columns):
        found = summarised(member, {field: columns[place] for field, place in lists.items()})
        summaries |= {first._replace(field=name): column for name, column in found.items()}
        summarised_lists.update(lists.values())
    return {place: each for place, each in columns.items() if place not in summarised_lists} | summaries


def _extra_column(place: Place, column: AnyColumn, objects: Objects, axes_of: Mapping[str, int]) -> AnyColumn:
    """Return a column that the mass does without. A gap in it is NaN. Only a particle's may add lists."""
    axes = axes_of[place.object] if place.object in axes_of else max(axes_of["tau1"], axes_of["met"])
    if is_awkward(column):
        import awkward as ak

        if not objects[place.object].is_particle and column.ndim > max(axes_of["met"], min(axes_of["tau1"], 1)):
            first = ak.firsts(column, axis=column.ndim - 1)  # as NanoAOD has a list of primary vertices
            column = np.asarray(np.nan) if first is None else first
        column = ak.fill_none(column, np.nan, axis=-1) if is_awkward(column) else column
    is_list = place.role != "adjustment" and objects[place.object].accepted[place.field].is_list
    if is_list and not axes < column.ndim <= max(axes, 1) + 1:
        raise InputError(f"{place} must hold one list of numbers for each particle; check its shape")
    if not is_list and column.ndim > max(axes, 1):
        raise InputError(f"{place} must hold one number for each particle, not a list; choose one of its entries")
    return column


def _check_depth(columns: Mapping[Place, AnyColumn]) -> None:
    axes = max(1, *(column.ndim for place, column in columns.items() if not place.variation))
    for place, column in columns.items():
        if column.ndim > axes and is_awkward(column):
            raise InputError(
                f"{place} has a list where the pair has one value, so every output would be repeated for each of"
                " its entries; take it from the leg that was chosen, not from a whole collection"
            )


def _comparable(value: object, in_use: list[AnyColumn]) -> "AnyColumn | None":
    """Return a redundant coordinate as a column, if it can change neither the shape nor the kind of the result."""
    other = max(in_use, key=lambda each: each.ndim)
    try:
        column = as_column("", value)
    except InputError:
        return None
    if column.ndim == 0:
        return column
    if column.ndim != other.ndim or is_lazy(column) != is_lazy(other):
        return None
    if not is_awkward(column):
        return column if column.shape == ((len(other),) if is_awkward(other) else other.shape) else None
    import awkward as ak

    if ak.fields(column) or not (is_lazy(column) or ak.backend(column) == "typetracer" or len(column) == len(other)):
        return None
    filled = ak.fill_none(column, np.nan)
    return filled if is_awkward(other) else ak.to_numpy(filled)
