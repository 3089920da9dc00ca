"""Find fields, by any of their spellings, in whatever container holds them."""

import copy
import sys
from collections.abc import Collection, Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias

import numpy as np

from mmc_fast.errors import InputError, nearest
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import PhysicsObject

if TYPE_CHECKING:
    import awkward as ak


class Keyed(Protocol):
    """A dictionary, an awkward record, a structured array, a DataFrame or an Arrow table."""

    def __getitem__(self, name: str, /) -> object: ...


class WithAttributes(Protocol):
    """An object with a momentum, such as a `vector` or one of an event loop."""

    @property
    def phi(self) -> object: ...


Fields: TypeAlias = Keyed | WithAttributes
AnyColumn: TypeAlias = "np.ndarray | ak.Array"  # or a dask-awkward array, which behaves like the latter
Values: TypeAlias = dict[str, object]  # by field, as the user gave them


def is_lazy(value: object) -> bool:
    return "dask_awkward" in sys.modules and isinstance(value, sys.modules["dask_awkward"].Array)


def is_awkward(value: object) -> bool:
    """Return whether it is an awkward array, eager or lazy, without paying for importing awkward."""
    if type(value) is np.ndarray:
        return False
    return is_lazy(value) or ("awkward" in sys.modules and isinstance(value, sys.modules["awkward"].Array))


def _is_polars(value: object, kind: str) -> bool:
    return "polars" in sys.modules and isinstance(value, getattr(sys.modules["polars"], kind))


def attribute(source: object, name: str) -> Any:
    try:
        return getattr(source, name, None)
    except Exception:  # the objects of NanoAOD-tools raise RuntimeError for a branch that they lack
        return None


class Container:
    """Whatever a user passed for one object. `table` has the fields that it may hold."""

    is_layout = False  # then its values stand for a file's columns

    def __init__(self, label: str, source: Any, table: Mapping[str, Field]) -> None:
        self.label, self.table = label, table
        self.source = vars(source) if isinstance(source, SimpleNamespace) else source
        if callable(keys := attribute(self.source, "keys")):  # a Dask array's keys are those of its tasks
            names = keys()
        elif _is_polars(source, "DataFrame"):
            names = source.columns
        elif _is_polars(source, "LazyFrame"):
            raise InputError(f"{label} is a LazyFrame, which holds no values yet; call .collect() on it")
        else:
            listed = attribute(source, "column_names") or attribute(source, "fields")
            names = listed or attribute(attribute(source, "dtype"), "names") or ()
        self.names = [name for name in names if isinstance(name, str)]

    def like(self, label: str, source: Any, table: Mapping[str, Field] | None = None) -> "Container":
        """Return a container of this kind for a variation of this object."""
        return Container(label, source, table or self.table)

    def without(self, names: Collection[str]) -> Self:
        other = copy.copy(self)
        other.names = [name for name in self.names if name not in names]
        return other

    def spellings(self, field: str) -> tuple[str, ...]:
        return (field, *self.table[field].spellings) if field in self.table else (field,)

    def field_of(self, name: str) -> str:
        """Return the field that a name spells, or else the name."""
        return next((field for field in self.table if name in self.spellings(field)), name)

    def stores(self, field: str) -> bool:
        return field in self.names or any(name in self.names for name in self.spellings(field))

    def value(self, name: str) -> object:
        """Return what is stored under one of `names`."""
        return self.source[name]

    def find(self, field: str) -> object:
        """Return the field's value, or None. What is not stored may be computed, as a `vector` array computes pt."""
        for name in self.spellings(field):
            if name in self.names:
                return self.value(name)
        computed = () if type(self.source) is dict else (attribute(self.source, name) for name in self.spellings(field))
        return next((each for each in computed if is_awkward(each) or not (each is None or callable(each))), None)

    def get(self, field: str, cure: str = "") -> object:
        if (value := self.find(field)) is None:
            raise self.missing(field, cure)
        return value

    def missing(self, field: str, cure: str) -> InputError:
        has = f"it has {', '.join(self.names[:30])}" if self.names else f"its type is {type(self.source).__name__}"
        return InputError(f"{self.label} has no field {field!r}{nearest(field, self.names)}; {cure or has}")

    def sought(self, fields: Collection[str]) -> list[str]:
        """Return the columns that a layout names for these fields."""
        return []

    def record(self, member: PhysicsObject) -> "Container | None":
        """Return the field that holds a whole member. For a single event, that may be a plain list of dictionaries."""
        if (name := member.record or member.name) not in self.names:
            return None
        label, source = f"{self.label}.{name}", self.source[name]
        if isinstance(source, list | tuple):
            entries = [Container(label, each, member.accepted) for each in source]
            lists = {field: [each.find(field) for each in entries] for field in member.accepted}
            source = {field: values for field, values in lists.items() if all(each is not None for each in values)}
        return Container(label, source, member.accepted)

    def coordinates(self, choices: Sequence[tuple[str, ...]]) -> tuple[str, ...] | None:
        """Return the first system that is stored whole, or else the first that can be computed."""
        stored = (fields for fields in choices if all(map(self.stores, fields)))
        computed = (fields for fields in choices if all(self.find(field) is not None for field in fields))
        return next(stored, None) or next(computed, None)


def as_column(name: object, value: Any, kinds: str = "iuf") -> AnyColumn:
    """Return the value as a numeric NumPy array, which is 0-dimensional for a scalar, or as an awkward array."""
    if (type(value) is np.ndarray and value.dtype.kind in kinds) or is_awkward(value):
        return value
    if _is_polars(value, "Series") and value.dtype.is_nested():
        import awkward as ak

        # awkward marks the wrong rows of a slice as missing, so it gets a copy.
        return ak.from_arrow(value.gather(np.arange(len(value))).to_arrow())
    if not isinstance(value, np.ma.MaskedArray):
        try:
            array = np.asarray(value)
        except ValueError:  # lists of unequal length
            array = np.empty(1, object)
        if array.dtype.kind in kinds:
            return array
        if array.dtype.kind != "O" or not isinstance(value, list | tuple):
            raise InputError(f"{name} must hold numbers, not {array.dtype} values; convert it first")
    import awkward as ak

    try:
        return ak.Array(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers of a plain type; convert them first") from error


def have_equal_values(one: object, other: object) -> bool:
    """Return whether two columns are equal. Those with no values yet are if they come from the same steps."""
    if one is other:
        return True
    if is_lazy(one) or is_lazy(other):
        return bool(attribute(one, "name") == attribute(other, "name"))
    try:
        if not (is_awkward(one) or is_awkward(other)):
            return np.array_equal(as_column("", one), as_column("", other), equal_nan=True)
        import awkward as ak

        return "typetracer" not in (ak.backend(one), ak.backend(other)) and ak.array_equal(one, other, equal_nan=True)
    except (TypeError, ValueError):  # they hold no numbers
        return False


def check_indexes(values: Mapping[Any, object]) -> None:
    """Raise if pandas's labels for the rows disagree, since rows are paired by their position."""
    if pandas := sys.modules.get("pandas"):
        indexes = [(name, value.index) for name, value in values.items() if isinstance(value, pandas.Series)]
        for name, index in indexes[1:]:
            if not index.equals(indexes[0][1]):
                raise InputError(
                    f"{indexes[0][0]} and {name} have different pandas indexes, so their rows may be different events;"
                    " align them with .loc, or drop the indexes with .reset_index(drop=True) if the order is right"
                )
