"""From a chunk of columns to the arguments of `reconstruct`, in GeV."""

from dataclasses import dataclass, replace
from typing import Any

import awkward as ak
import numpy as np

from mmc_fast.arrays.fields import COVARIANCE, UNKNOWN_DECAY_MODE
from mmc_fast.arrays.variations import SHIFTS, Variation
from mmc_fast.errors import InputError
from mmc_fast.files.columns import Chunk
from mmc_fast.files.table import Table
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.pairing import NO_CANDIDATE, choose_pair, delta_r, pick
from mmc_fast.layouts.schema import CARTESIAN, FLAT_LEGS, POLAR, UNITS, Fields, momentum_column

ENERGY_POWERS = dict.fromkeys(("pt", *CARTESIAN, "mass", "energy", "x", "y", "sum_et", "sigma"), 1) | dict.fromkeys(
    COVARIANCE, 2
)
JET_OVERLAP = 0.4  # a jet this close to a leg is that leg


@dataclass(frozen=True)
class Events:
    tau1: dict[str, Any]
    tau2: dict[str, Any]
    met: dict[str, Any]
    jets: list[dict[str, Any]] | None
    variations: dict[str, Variation]
    positions: list[np.ndarray]  # of each leg in its list; none for a flat layout


def map_events(binding: Binding, table: Table, chunk: Chunk) -> Events:
    numbers = {name: table.numbers(chunk[name]) for name in binding.columns}
    with np.errstate(all="ignore"):
        return _Mapper(binding, numbers).events()


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return (ak.where if isinstance(condition, ak.Array) else np.where)(condition, if_true, if_false)


class _Mapper:
    def __init__(self, binding: Binding, numbers: dict[str, Any]) -> None:
        self._binding, self._layout, self._numbers = binding, binding.layout, numbers
        self._positions = self._choose() if self._layout.jagged else []

    def events(self) -> Events:
        tau1, tau2 = (self._leg(fields, number) for number, fields in enumerate(self._binding.legs))
        jets = [self._jets(fields, tau1, tau2) for fields in self._binding.jets]
        variations = {name: self._variation(variation) for name, variation in self._binding.variations.items()}
        return Events(tau1, tau2, self._met(self._binding.met), jets or None, variations, self._positions)

    def _value(self, key: str, source: str | float, positions: np.ndarray | None = None) -> Any:
        """A constant is in GeV whatever the columns' units."""
        if not isinstance(source, str):
            return None if key == "mass" and np.isnan(source) else source
        values = self._numbers[source]
        if positions is not None and values.ndim > 1:
            values = pick(values, positions)
        for sentinel in () if key in ("cov_xy", "charge") else self._layout.missing:
            values = _where(values == sentinel, np.nan, values)
        scale = UNITS[self._layout.units] ** ENERGY_POWERS.get(key, 0)
        return values if scale == 1 else values * np.float64(scale)

    def _object(self, fields: Fields, positions: np.ndarray | None = None) -> dict[str, Any]:
        values = {key: self._value(key, source, positions) for key, source in fields.items()}
        if "px" in values:
            px, py, pz = (values.pop(key) * np.float64(1) for key in CARTESIAN)
            values |= {"pt": np.hypot(px, py), "eta": np.arcsinh(pz / np.hypot(px, py)), "phi": np.arctan2(py, px)}
        return values

    def _leg(self, fields: Fields, number: int) -> dict[str, Any]:
        if not self._positions:
            self._expect_lists(fields, False)
        leg = self._object(fields, self._positions[number] if self._positions else None)
        if "energy" in leg:
            mass2 = np.float64(leg.pop("energy")) ** 2 - (leg["pt"] * np.cosh(np.float64(leg["eta"]))) ** 2
            leg["mass"] = np.sqrt(np.maximum(mass2, 0))  # rounding makes it negative for a light, hard leg
        if "decay_mode" in leg:
            mode = np.asarray(leg["decay_mode"], np.float32)
            if self._layout.decay_mode_coding == "prongs":
                mode = np.where((mode >= 1) & (mode <= 3), 5 * (mode - 1), UNKNOWN_DECAY_MODE)
            leg["decay_mode"] = np.where(np.isnan(mode), UNKNOWN_DECAY_MODE, mode)
        return leg

    def _met(self, fields: Fields) -> dict[str, Any]:
        first = np.zeros(len(next(iter(self._numbers.values()))), int)  # Delphes stores MET as a list of one
        return self._object(fields, first)

    def _jets(self, fields: Fields, *legs: dict[str, Any]) -> dict[str, Any]:
        jets = self._object(fields)
        for leg in legs if "eta" in jets else ():
            jets["pt"] = _where(delta_r(jets, leg) < JET_OVERLAP, 0.0, jets["pt"])
        return jets

    def _variation(self, variation: Variation) -> Variation:
        changes: dict[str, Any] = {"met": self._met(variation.met)} if variation.met else {}
        for number, label in enumerate(FLAT_LEGS):
            if fields := getattr(variation, label):
                changes[label] = self._leg(fields, number)
        by_leg = dict(zip(("scale1", "scale2"), self._positions, strict=False))
        for shift in SHIFTS:
            if isinstance(column := getattr(variation, shift), str):
                if shift not in by_leg:
                    self._expect_lists({shift: column}, False)
                changes[shift] = self._value("x" if "shift" in shift else shift, column, by_leg.get(shift))
        return replace(variation, **changes)

    def _expect_lists(self, fields: Fields, lists: bool) -> None:
        for key, source in fields.items():
            if isinstance(source, str) and self._numbers[source].ndim != 1 + lists:
                held = "a list of numbers for each event" if lists else "one number for each event"
                cure = "[tau1] and [tau2] take single numbers, and [electron], [muon] and [tau] take lists"
                raise InputError(f"the column {source}, for {key}, must hold {held}; in a layout, {cure}")

    def _choose(self) -> list[np.ndarray]:
        binding, options = self._binding, self._binding.options
        for fields in binding.legs:
            self._expect_lists(fields, True)
        same_kind = binding.legs[0] == binding.legs[1]
        if not binding.index:
            candidates = [self._candidates(number) for number in (0, 1)]
            return choose_pair(*candidates, same_kind=same_kind, charge=options.charge, min_delta_r=options.min_delta_r)
        self._expect_lists({f"--index {name}": name for name in binding.index}, False)
        given = [self._numbers[name] for name in binding.index]
        sizes = [ak.to_numpy(ak.num(self._numbers[momentum_column(leg)])) for leg in binding.legs]
        valid = np.all(
            [(each >= 0) & (each < size) & (each % 1 == 0) for each, size in zip(given, sizes, strict=True)], axis=0
        )
        valid &= ~(same_kind & (given[0] == given[1]))
        return [np.where(valid, each.astype(np.int64), NO_CANDIDATE) for each in given]

    def _candidates(self, number: int) -> ak.Array:
        fields = self._binding.legs[number]
        values = self._object({key: fields[key] for key in (*POLAR, *CARTESIAN, "charge") if key in fields})
        kinematic = {"pt": values["pt"], "eta": values["eta"], "abs_eta": abs(values["eta"])}
        passes = values["pt"] > 0
        try:
            for cut in self._binding.cuts[number]:
                passes = passes & cut.passes(
                    kinematic[cut.subject] if cut.subject in kinematic else self._numbers[cut.subject]
                )
            return ak.zip(values | {"passes": passes})
        except ValueError as error:
            names = [*fields.values(), *(cut.subject for cut in self._binding.cuts[number])]
            listing = ", ".join(name for name in names if isinstance(name, str))
            raise InputError(f"the lists in {listing} differ in length; use columns of one collection") from error
