"""Find the needed columns in whatever container holds them."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from mmc_fast.constants import ELECTRON, MUON, TAU
from mmc_fast.errors import InputError, nearest
from mmc_fast.kernels.blocks import UNKNOWN_MASS

ALIASES = {
    "pdg_id": ("pdgId",),
    "decay_mode": ("decayMode",),
    "x": ("px",),
    "y": ("py",),
    "cov_xx": ("covXX", "CovXX"),
    "cov_xy": ("covXY", "CovXY"),
    "cov_yy": ("covYY", "CovYY"),
    "sum_et": ("sumEt",),
}
COVARIANCE = ("cov_xx", "cov_xy", "cov_yy")
UNKNOWN_DECAY_MODE = -1


def is_lazy(value: Any) -> bool:
    return "dask_awkward" in sys.modules and isinstance(value, sys.modules["dask_awkward"].Array)


def is_awkward(value: Any) -> bool:
    """Eager or lazy. Input that is all NumPy never pays for importing awkward."""
    return is_lazy(value) or ("awkward" in sys.modules and isinstance(value, sys.modules["awkward"].Array))


class Container:
    """A mapping, awkward record, NanoEvents collection, structured or `vector` array, table, or plain object."""

    def __init__(self, label: str, source: Any) -> None:
        self.label, self._source = label, source
        if callable(getattr(source, "keys", None)):  # a Dask array's keys are those of its tasks
            names = source.keys()
        elif hasattr(source, "column_names"):
            names = source.column_names
        else:
            names = getattr(source, "fields", None) or getattr(getattr(source, "dtype", None), "names", None) or ()
        self._names = [name for name in names if isinstance(name, str)]

    def stores(self, field: str) -> bool:
        return any(name in self._names for name in (field, *ALIASES.get(field, ())))

    def find(self, field: str) -> Any:
        """The column, or None. What is not stored may be computed: a `vector` array has pt as a property."""
        spellings = (field, *ALIASES.get(field, ()))
        found = (self._source[name] for name in spellings if name in self._names)
        computed = (getattr(self._source, name, None) for name in spellings)
        value = next((value for values in (found, computed) for value in values if value is not None), None)
        return None if value is None else as_column(f"{self.label}.{field}", value)

    def get(self, field: str, cure: str = "") -> Any:
        column = self.find(field)
        if column is None:
            has = (
                f"it has {', '.join(self._names[:30])}" if self._names else f"its type is {type(self._source).__name__}"
            )
            raise InputError(f"{self.label} has no field {field!r}{nearest(field, self._names)}; {cure or has}")
        return column


def as_column(name: str, value: Any) -> Any:
    """A numeric NumPy array, which is 0-dimensional for a scalar, or an awkward array."""
    if is_awkward(value):
        return value
    if not isinstance(value, np.ma.MaskedArray):
        try:
            array = np.asarray(value)
        except ValueError:  # lists of unequal length
            array = np.empty(1, object)
        if array.dtype.kind in "iuf":
            return array
        if array.dtype.kind != "O" or not isinstance(value, list | tuple):
            raise InputError(f"{name} must hold numbers, not {array.dtype} values; convert it first")
    import awkward as ak

    return ak.Array(value)


def leg_columns(leg: Container) -> dict[str, Any]:
    pdg_id, decay_mode = leg.find("pdg_id"), leg.find("decay_mode")
    columns = {field: leg.get(field) for field in ("pt", "eta", "phi")}
    if pdg_id is None and decay_mode is None:
        raise InputError(
            f"{leg.label} has neither 'pdg_id' nor 'decay_mode', and a guess at its type would give a plausible wrong"
            " mass; add pdg_id: 11 for an electron, 13 for a muon, 15 for a hadronic τ"
        )
    all_leptons = isinstance(pdg_id, np.ndarray) and pdg_id.ndim == 0 and abs(pdg_id) in (ELECTRON, MUON)
    unmeasured = leg.find("mass") is None and (all_leptons or leg.stores("mass"))
    return columns | {
        "mass": np.asarray(UNKNOWN_MASS) if unmeasured else leg.get("mass", "if it was not measured, pass mass=None"),
        "pdg_id": np.asarray(TAU) if pdg_id is None else pdg_id,
        "decay_mode": np.asarray(UNKNOWN_DECAY_MODE) if decay_mode is None else decay_mode,
    }


def met_vector_columns(met: Container) -> dict[str, Any]:
    """x and y, or pt and phi: whichever the container stores."""
    polar = met.stores("pt") or met.stores("phi") or (not met.stores("x") and met.find("x") is None)
    fields = ("pt", "phi") if polar and not (met.stores("x") and met.stores("y")) else ("x", "y")
    return {field: met.get(field, "give x and y, or pt and phi") for field in fields}


def labelled(label: str, columns: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{label}.{field}": column for field, column in columns.items()}
