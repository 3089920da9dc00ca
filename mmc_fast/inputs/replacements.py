"""The rules for which of a variation's fields replace the nominal ones. Each takes effect, or is an error."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from mmc_fast.calculations.variation import Variation, changes_of
from mmc_fast.errors import InputError, nearest
from mmc_fast.inputs import resolve
from mmc_fast.inputs.containers import Container, Values, have_equal_values
from mmc_fast.inputs.resolve import MATRIX_NAMES, optional_fields
from mmc_fast.model.events import Place
from mmc_fast.model.fields import by_name
from mmc_fast.model.objects import COVARIANCE, Objects, PhysicsObject

RESOLUTION_FIELDS = (*COVARIANCE, "sum_et")


def resolve_variation(
    name: str, variation: Variation, objects: Objects, containers: Mapping[str, Container], in_use: Collection[Place]
) -> dict[Place, object]:
    """Return the variation's values. `containers` and `in_use` are those of the nominal input."""
    changes, values = changes_of(variation), dict[Place, object]()
    for kind in objects.values():
        rows = by_name(*kind.adjustments)
        if given := {key: changes.pop(key) for key in rows if key in changes}:
            found = containers[kind.name].like(f"the variation {name!r}", given, rows)
            values |= {Place(kind.name, key, name, "adjustment"): found.find(key) for key in given}
    label = f"of the variation {name!r}"
    varied = {key: containers[key].like(f"{key} {label}", changes.pop(key)) for key in objects if key in changes}
    if changes:
        cure = "drop it, or ask for one that does"
        raise InputError(f"{min(changes)} {label} would have no effect, as none of the outputs uses it; {cure}")
    for key, container in varied.items():
        kind = objects[key]
        unused = [field for field in RESOLUTION_FIELDS if Place(kind.name, field) not in in_use]
        usable = [field for field in kind.accepted if field not in unused]
        container, fields = _replacement(kind, container, containers[kind.name], usable)
        is_whole = container.coordinates(kind.systems)
        redundant = resolve.redundant_coordinates(kind, container, fields) if is_whole else {}
        values |= resolve.places(kind.name, name, fields, redundant)
    return values


def _replacement(
    kind: PhysicsObject, varied: Container, nominal: Container, usable: list[str]
) -> tuple[Container, Values]:
    """Return what counts of the container, and its fields in use.

    Of two dictionaries, only the entries that differ count. So `leg | {"pt": up}` varies pt and nothing else, whatever
    other coordinates the leg holds. If those entries make no sense alone, the dictionary stands for a whole object.
    """
    are_dictionaries = isinstance(varied.source, Mapping) and isinstance(nominal.source, Mapping)
    if varied.is_layout or not (varied.names and are_dictionaries):
        return varied, _fields(kind, varied, nominal, usable)
    shared = (name for name in varied.names if name in nominal.names)
    same = [name for name in shared if have_equal_values(varied.source[name], nominal.source[name])]
    changed = varied.without(same)
    try:
        return changed, _fields(kind, changed, nominal, usable) if changed.names else {}
    except InputError:
        coordinates = varied.coordinates(kind.systems)
        if not (coordinates and any(map(changed.stores, usable))):
            raise
    whole = varied.without([name for name in same if varied.field_of(name) not in coordinates])
    return whole, _fields(kind, whole, nominal, usable)


def _fields(kind: PhysicsObject, varied: Container, nominal: Container, usable: list[str]) -> Values:
    matrix = resolve.matrix_fields(varied) if "cov_xx" in usable else {}
    fields = resolve.member_fields(kind, varied)
    own = [field for field in usable if not any(field.startswith(f"{each.name}_") for each in kind.members)]
    names = [name for name in varied.names if name not in [each.record or each.name for each in kind.members]]
    if varied.coordinates(kind.systems):
        others = [field for field in own if field not in kind.momentum_fields]
        fields = resolve.momentum_fields(kind, varied) | optional_fields(varied, others) | fields
        unused = [name for name in names if varied.field_of(name) not in {*fields, *kind.momentum_fields}]
        unused = [name for name in unused if _was_meant(name, varied, nominal, usable)]
    else:
        fields |= optional_fields(varied, own)
        fields |= resolve.mass_fields(kind, varied) if varied.stores("mass") else {}
        unused = [name for name in names if varied.field_of(name) not in fields]
    unused = [varied.field_of(name) for name in unused if not (matrix and name in MATRIX_NAMES)]
    _check_replacement(kind, varied.label, [*fields, *(COVARIANCE if matrix else ()), *unused], usable)
    return fields | matrix


def _was_meant(name: str, varied: Container, nominal: Container, usable: list[str]) -> bool:
    """Return whether a field of a whole object was given for an effect, or only came along, as a charge does."""
    if not isinstance(varied.source, Mapping):
        return any(name.lower() == each.lower() for field in usable for each in varied.spellings(field))
    return varied.is_layout or name not in nominal.names or varied.field_of(name) in (*RESOLUTION_FIELDS, *MATRIX_NAMES)


def _check_replacement(kind: PhysicsObject, label: str, given: Collection[str], usable: list[str]) -> None:
    listing = ", ".join(usable)
    if not set(given) & set(usable):
        hints = "".join(nearest(name, usable) for name in list(given)[:1])
        raise InputError(f"{label} replaces none of the fields in use{hints}, which are {listing}")
    for name in given:
        if name not in usable:
            why = "the resolution in use does not depend on it" if name in RESOLUTION_FIELDS else "it is unknown"
            raise InputError(
                f"{label} has the field {name!r}{nearest(name, usable)}, which would have no effect, as {why};"
                f" drop it, or use one of {listing}"
            )
    choices: list[Sequence[Iterable[str]]] = [kind.systems, [["mass"], ["energy"]]]
    choices += ([each.for_owner(dict.fromkeys(system)) for system in each.systems] for each in kind.members)
    for alternatives in choices:
        if len(both := [min(found) for each in alternatives if (found := set(each) & set(given))]) > 1:
            raise InputError(f"{label} has both {' and '.join(both)}, and only one can take effect; drop one")
