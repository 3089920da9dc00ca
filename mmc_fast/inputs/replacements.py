"""Which fields of a variation's leg or MET replace the nominal ones. Each takes effect, or is an error."""

from collections.abc import Mapping

from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import Container, Values, have_equal_values
from mmc_fast.inputs.resolve import MATRIX_NAMES, mass_fields, matrix_fields, momentum_fields, optional_fields
from mmc_fast.model.events import LEGS
from mmc_fast.model.objects import COORDINATES, COVARIANCE
from mmc_fast.model.variations import check_replacement


def replacement(varied: Container, part: str, nominal: Container, usable: list[str]) -> tuple[Container, Values]:
    """What counts of the container, and its fields in use.

    Of two dictionaries, only the entries that differ count. So `leg | {"pt": up}` varies pt and nothing else, whatever
    other coordinates the leg holds. If those entries make no sense alone, the dictionary stands for a whole object.
    """
    if not (varied.names and isinstance(varied.source, Mapping) and isinstance(nominal.source, Mapping)):
        return varied, _fields(varied, part, nominal, usable)
    same = [name for name in varied.names if have_equal_values(varied.source[name], nominal.source.get(name, ...))]
    changed = varied.without(same)
    try:
        return changed, _fields(changed, part, nominal, usable) if changed.source else {}
    except InputError:
        coordinates = varied.coordinates(COORDINATES[part])
        if not (coordinates and any(map(changed.stores, usable))):
            raise
    whole = varied.without([name for name in same if varied.field_of(name) not in coordinates])
    return whole, _fields(whole, part, nominal, usable)


def _fields(varied: Container, part: str, nominal: Container, usable: list[str]) -> Values:
    matrix = matrix_fields(varied) if "cov_xx" in usable else {}
    if varied.coordinates(COORDINATES[part]):
        momentum = {"mass", "energy"}.union(*COORDINATES[part])
        fields = momentum_fields(varied, part) | optional_fields(varied, set(usable) - momentum)
        fields |= mass_fields(varied) if part in LEGS else {}
        others = [name for name in varied.names if varied.field_of(name) not in {*fields, *momentum}]
        unused = [name for name in others if _was_meant(name, varied, nominal, usable)]
    else:
        fields = optional_fields(varied, usable)
        if part in LEGS and varied.stores("mass"):
            fields |= mass_fields(varied)
        unused = [name for name in varied.names if varied.field_of(name) not in fields]
    unused = [varied.field_of(name) for name in unused if not (matrix and name in MATRIX_NAMES)]
    check_replacement(varied.label, part, [*fields, *(COVARIANCE if matrix else ()), *unused], usable)
    return fields | matrix


def _was_meant(name: str, varied: Container, nominal: Container, usable: list[str]) -> bool:
    """Whether a field of a whole object was given for an effect, or only came along, as a charge does."""
    if not isinstance(varied.source, Mapping):
        return any(name.lower() == each.lower() for field in usable for each in varied.spellings(field))
    return name not in nominal.names or varied.field_of(name) in (*COVARIANCE, *MATRIX_NAMES, "sum_et")
