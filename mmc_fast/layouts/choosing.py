"""Choose each event's pair from a chunk's lists of candidates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mmc_fast.constants import NO_CANDIDATE
from mmc_fast.files.numbers import Numbers
from mmc_fast.inputs.lists import Lists
from mmc_fast.kernels.pairing import Candidates, choose_positions
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.cuts import KINEMATIC, Cut
from mmc_fast.layouts.schema import momentum_column
from mmc_fast.model.coordinates import to_polar
from mmc_fast.model.events import LEGS, Column, Place
from mmc_fast.model.objects import LEG_CARTESIAN, LEG_POLAR


@dataclass(frozen=True)
class Chooser:
    _binding: Binding
    _numbers: Mapping[str, Numbers]
    _lists: Mapping[str, Lists]
    _each_candidate: Callable[[int, str | float], Column]  # a leg's values of a column or a constant
    _exact: Callable[[str], Column]  # a column's values, of all its lists in a row, as a cut compares them
    _convert: Callable[[Numbers, Place], Numbers]  # to GeV

    def losses(self) -> dict[str, int]:
        """For each requirement on the pair, how many events it alone would leave without one."""
        binding, options = self._binding, self._binding.options
        if not binding.layout.jagged:
            return {f"the cut {cut}": int((~cut.passes(self._exact(cut.subject))).sum()) for cut in binding.cuts[0]}

        def pairs(first: Sequence[Cut] = (), second: Sequence[Cut] = (), charge: str = "any", apart: float = 0) -> int:
            with np.errstate(all="ignore"):
                return int(np.count_nonzero(self._positions((first, second), charge, apart)[0] >= 0))

        left = {
            f"--charge {options.charge}": pairs(charge=options.charge),
            f"--min-delta-r {options.min_delta_r:g}": pairs(apart=options.min_delta_r),
        }
        left |= {f"the cut {cut} on the {binding.labels[0]}": pairs(first=[cut]) for cut in binding.cuts[0]}
        if binding.labels[0] != binding.labels[1]:
            left |= {f"the cut {cut} on the {binding.labels[1]}": pairs(second=[cut]) for cut in binding.cuts[1]}
        possible = pairs()
        return {name: possible - count for name, count in left.items() if count < possible}

    def _positions(self, cuts: Sequence[Sequence[Cut]], charge: str, min_delta_r: float) -> np.ndarray:
        second = None if len(set(self._binding.labels)) == 1 else self._candidates(1, cuts[1])
        return choose_positions(self._candidates(0, cuts[0]), second, charge, min_delta_r)

    def selection(self) -> tuple[Column, ...]:
        """For a pair that is already chosen: positions that say only which events pass the cuts, if there are any."""
        if not (cuts := self._binding.cuts[0]):
            return ()
        passes = np.logical_and.reduce([cut.passes(self._exact(cut.subject)) for cut in cuts])
        return (np.where(passes, 0, NO_CANDIDATE),) * 2

    def choose(self) -> np.ndarray:
        binding, options = self._binding, self._binding.options
        same_kind = binding.labels[0] == binding.labels[1]
        if not binding.index:
            return self._positions(binding.cuts, options.charge, options.min_delta_r)
        given = np.array([self._numbers[name] for name in binding.index])
        sizes = [np.diff(self._lists[momentum_column(leg)].offsets) for leg in binding.legs]
        valid = ((given >= 0) & (given < sizes) & (given % 1 == 0)).all(axis=0) & ~(same_kind & (given[0] == given[1]))
        return np.where(valid, given.astype(np.int32), NO_CANDIDATE)

    def _candidates(self, leg: int, cuts: Sequence[Cut]) -> Candidates:
        fields = self._binding.legs[leg]
        offsets = self._lists[momentum_column(fields)].offsets
        values = {
            key: self._convert(self._each_candidate(leg, fields[key]), Place(LEGS[leg], key))
            for key in (*LEG_POLAR, *LEG_CARTESIAN, "charge")
            if key in fields
        }
        values |= to_polar(values) if "px" in values else {}
        passes = values["pt"] > 0
        for cut in cuts:
            if cut.subject not in KINEMATIC:
                passed = cut.passes(self._exact(cut.subject))
                passes &= passed if cut.subject in self._lists else np.repeat(passed, np.diff(offsets))
            else:
                passes &= cut.passes(abs(values["eta"]) if cut.subject == "abs_eta" else values[cut.subject])
        return Candidates(offsets, values["pt"], values["eta"], values["phi"], values.get("charge", passes), passes)
