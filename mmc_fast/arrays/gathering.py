"""From the arguments of `reconstruct` to columns, each with its place."""

from collections.abc import Mapping, Sequence

from mmc_fast.arrays.extra_fields import extra_column
from mmc_fast.inputs import resolve
from mmc_fast.inputs.containers import AnyColumn, Container, Values, as_column, check_indexes, is_awkward
from mmc_fast.inputs.redundant_coordinates import redundant_coordinates
from mmc_fast.inputs.replacements import replacement
from mmc_fast.inputs.summaries import lists_to_summarise, summarised
from mmc_fast.inputs.warning import warn
from mmc_fast.model.events import HOLDERS, LEGS, Place, unused
from mmc_fast.model.objects import COORDINATES, MASS_INPUTS, Inputs, held_by
from mmc_fast.model.resolution import MetModel, jet_covariance
from mmc_fast.model.variations import Variation, replaceable, replacements_of, shifts_of


def gather(
    sources: Sequence[object],
    met_sigma: object,
    jets: object,
    variations: Mapping[str, Variation],
    inputs: Inputs = MASS_INPUTS,
    primary_vertex: object = None,
) -> dict[Place, AnyColumn]:
    """`sources` are the two legs and MET. Nothing is touched that `inputs` do not declare."""
    holders = zip(HOLDERS, sources, strict=True)
    given = {part: Container(part, source, held_by(part, inputs.accepted)) for part, source in holders}
    found = [name for name in inputs.sufficient for leg in LEGS if given[leg].find(name) is not None]
    inputs.check_sufficient(
        found, "add those of them that you have. For NanoAOD v15, mmc_fast.taus_with_products gives the τs"
    )
    fields: dict[tuple[str, str], Values] = {}
    for part, container in given.items():
        usual = resolve.leg_fields(container) if part in LEGS else resolve.met_fields(container, met_sigma)
        fields["", part] = usual | resolve.extra_fields(container, held_by(part, inputs.extra))
    if primary_vertex is not None and "pv_x" in inputs.declared["event"]:
        leg, met = (as_column(part, next(iter(fields["", part].values()))).ndim for part in ("tau1", "met"))
        fields["", "met"] |= resolve.vertex_fields(primary_vertex, max(met, min(leg, 1)))
    with_momenta = {("", part): container for part, container in given.items()}
    for name, variation in variations.items():
        fields[name, "shift"] = dict(shifts_of(variation))
        for part, source in replacements_of(variation).items():
            varied = Container(f"{part} of the variation {name!r}", source, given[part].table)
            usable = replaceable(part, fields["", part], inputs)
            varied, fields[name, part] = replacement(varied, part, given[part], usable)
            if varied.coordinates(COORDINATES[part]):
                with_momenta[name, part] = varied

    values = {Place(part, field, name): value for (name, part), each in fields.items() for field, value in each.items()}
    groups = resolve.jets_fields(jets, met_sigma)
    of_jets = {f"jets[{i}].{field}": value for i, group in enumerate(groups) for field, value in group.items()}
    check_indexes({str(place): value for place, value in values.items()} | of_jets)
    columns = _columns(values | _jet_sums(groups, met_sigma), inputs)
    _warn_of_deeper_lists(columns)
    for (name, part), container in with_momenta.items():
        places = (Place(part, field, name) for field in fields[name, part])
        redundant = redundant_coordinates(
            container, {place.field: columns[place] for place in places if place in columns}
        )
        columns |= {Place(unused(part), spelling, name): column for spelling, column in redundant.items()}
    return columns


def _jet_sums(groups: list[Values], model: object) -> dict[Place, AnyColumn]:
    if not isinstance(model, MetModel):
        return {}
    columns = [{field: as_column(f"jets.{field}", value) for field, value in group.items()} for group in groups]
    return {Place("jets", field): column for field, column in jet_covariance(columns, model).items()}


def _columns(values: Mapping[Place, object], inputs: Inputs) -> dict[Place, AnyColumn]:
    extra = {part: held_by(part, inputs.extra) for part in HOLDERS}
    columns: dict[Place, AnyColumn] = {}
    for place, value in values.items():
        if row := extra.get(place.part, {}).get(place.field):
            momentum = next(each for other, each in columns.items() if other.part == place.part)  # it comes first
            place = inputs.place(*place)
            columns[place] = extra_column(place, row, as_column(place, value, "biuf"), momentum.ndim)
        else:
            columns[place] = as_column(place, value)
    summaries, used = dict[Place, AnyColumn](), set()
    for summary, first, lists in lists_to_summarise(inputs, columns.keys()):
        found = summarised(summary, [columns[place] for place in lists])
        summaries |= {first._replace(field=name): column for name, column in found.items()}
        used.update(lists)
    return {place: column for place, column in columns.items() if place not in used} | summaries


def _warn_of_deeper_lists(columns: Mapping[Place, AnyColumn]) -> None:
    axes = max(1, *(column.ndim for place, column in columns.items() if not place.variation))
    for place, column in columns.items():
        if column.ndim > axes and is_awkward(column):
            warn(
                f"{place} has a list where the pair has one value, so every output is repeated for each of its"
                " entries; take it from the leg that was chosen, not from a whole collection"
            )
