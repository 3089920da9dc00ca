"""The quantities that describe an object."""

from typing import Literal, NamedTuple

LENGTH_UNITS = {"cm": 1.0, "mm": 0.1, "um": 1e-4, "m": 100.0}


class Field(NamedTuple):
    """One number of an object, such as its pT."""

    name: str
    dimension: Literal["energy", "length", ""] = ""  # in GeV, in cm, or none
    spellings: tuple[str, ...] = ()  # beside its name
    default: float | None = None  # without one, it must be given
    power: int = 1  # of its dimension
    limits: tuple[float, float] | None = None  # of its valid values
    scales: bool = False  # with its object's energy scale
    has_sentinel: bool = True  # if not, a file's mark for "missing" is an ordinary value here
    is_component: bool = False  # of a vector: it has either sign
    suffices: bool = False  # of the legs' fields that are marked so, one at least must be given
    is_list: bool = False  # set for the fields of a member that has a `Summary`


def by_name(*fields: Field) -> dict[str, Field]:
    return {field.name: field for field in fields}
