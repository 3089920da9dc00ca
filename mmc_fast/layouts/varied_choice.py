"""Apply the cuts and choose the objects again under a variation, as a run on the varied columns would."""

from dataclasses import replace

import numpy as np

from mmc_fast.files.numbers import Numbers
from mmc_fast.kernels.angles import delta_r2
from mmc_fast.layouts.choosing import choose_legs, choose_objects
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.mapping import JET_OVERLAP, map_chunk
from mmc_fast.layouts.shifted_columns import for_choosing, moved_met
from mmc_fast.model.assembly import assemble, converted, valid
from mmc_fast.model.coordinates import CARTESIAN, as_complex, to_cartesian, without_sentinels
from mmc_fast.model.events import LEGS, Column, Columns, InputColumns, Place
from mmc_fast.model.lists import Lists
from mmc_fast.model.variations import varied


class VariedChoice:
    """One variation of one chunk. Its columns serve only to choose, and `varied` later changes what was chosen."""

    def __init__(self, nominal: ChunkReader, variation: str) -> None:
        self._nominal, self._variation, self._binding = nominal, variation, nominal.binding
        self._jet_lists = [name for name in self._binding.chosen if name not in LEGS]

    def inputs(self, given: InputColumns) -> InputColumns:
        """Return the nominal and the varied fields of the objects that it chooses. `given` is the nominal choice."""
        nominal, binding = self._nominal, self._binding
        choosing = for_choosing(binding.nominal)
        has_cuts_on_met = choosing.cuts != binding.cuts
        changed = {place.object for place in nominal.readings if place.variation == self._variation}
        particles = [name for name, kind in binding.objects.items() if kind.is_particle and name in changed]
        if not given.positions or not (particles or has_cuts_on_met):
            return given
        with np.errstate(all="ignore"):
            columns = self._stored([name for name in particles if name not in self._jet_lists])
            legs = choose_legs(nominal.with_columns(choosing, columns))
            found = self._with_jets(legs, columns)
            if has_cuts_on_met:  # they must wait for its recoil
                columns |= self._stored_met(found)
                legs = choose_legs(nominal.with_columns(replace(choosing, cuts=binding.cuts), columns))
                found = self._with_jets(legs, columns)
        return found

    def _with_jets(self, legs: Columns, columns: dict[str, Numbers]) -> InputColumns:
        binding, positions = self._binding, legs
        if self._jet_lists:
            # In Delphes the τs are jets too, but a scale of the τs is none of the b jets.
            shared = {each.source for place, each in binding.readings.items() if place.object in self._jet_lists}
            columns = {name: each for name, each in columns.items() if name not in shared}
            choosing = replace(for_choosing(binding.nominal), cuts=binding.cuts)
            reader = self._nominal.with_columns(choosing, columns | self._stored(self._jet_lists))
            positions = choose_objects(reader, legs)
        found = map_chunk(self._nominal, positions, ("", self._variation))
        return replace(found, columns={**found.columns, **self._recoil_of_other_jets(found)})

    def _one_of_each_list(self, names: list[str]) -> list[str]:
        """Return the objects without those that share another's candidates, and so its variation."""
        return list({self._binding.sections[name].label: name for name in names}.values())

    def _read(self, place: Place) -> Column:
        """Return a field of all the object's candidates, or of each event if it has no list."""
        if place.object in self._binding.chosen:
            return self._nominal.of_candidates(place)
        return self._nominal.of_events(place, {})

    def _places(self, name: str, variation: str) -> dict[str, Place]:
        readings = self._nominal.readings
        found = [at for at in readings if (at.object, at.variation, at.role) == (name, variation, "")]
        if variation and name in self._binding.chosen:  # one number for an event is about the object that was chosen
            found = [at for at in found if readings[at].source in self._nominal.lists]
        return {at.field: at for at in found}

    def _scale(self, name: str) -> Column | None:
        """Return a particle's scale. A broken one counts as 1 here, so that the event gets its flag for it later."""
        row = self._binding.objects[name].adjustments[0]
        place = Place(name, row.name, self._variation, "adjustment")
        return np.nan_to_num(valid(row, self._read(place)), nan=1) if place in self._nominal.readings else None

    def _replaced(self, name: str) -> Columns:
        """Return a particle's momentum with the variation's fields in it, but without its scale."""
        kind = self._binding.objects[name]
        fields = kind.defaults
        for variation in ("", self._variation):
            places = self._places(name, variation)
            given = {field: self._read(places[field]) for field in places.keys() & kind.momentum_fields}
            fields = converted(kind, given, fields)
        return fields

    def _stored(self, names: list[str]) -> dict[str, Numbers]:
        """Return the file's columns of these particles, as the variation changes them."""
        reader, columns = self._nominal, dict[str, Numbers]()
        for name in self._one_of_each_list(names):
            places, replacing = self._places(name, ""), self._places(name, self._variation)
            values = {field: reader.numbers[str(reader.readings[at].source)] for field, at in replacing.items()}
            values |= self._stored_momentum(name, places, bool(replacing))
            for field in values.keys() & places.keys():
                source = reader.readings[places[field]].source
                if isinstance(source, str) and values[field].ndim == reader.numbers[source].ndim:
                    columns[source] = values[field]
        return columns

    def _stored_momentum(self, name: str, places: dict[str, Place], is_replaced: bool) -> dict[str, Numbers]:
        scale, reader = self._scale(name), self._nominal
        if scale is None and not is_replaced:
            return {}
        fields = self._replaced(name)
        if scale is not None:
            fields |= {field: without_sentinels(fields[field]) * scale for field in ("pt", "mass")}
        if places.keys() & set(CARTESIAN):
            fields |= to_cartesian(fields)
        if "energy" in places:
            fields["energy"] = np.hypot(fields["pt"] * np.cosh(fields["eta"]), fields["mass"])
        values = dict[str, Numbers]()
        changed = self._binding.objects[name].momentum_fields - (set() if is_replaced else {"eta", "phi"})
        for field in places.keys() & changed:
            values[field] = fields[field] / reader.readings[places[field]].factor
            if name in self._binding.chosen and values[field].ndim:
                values[field] = Lists(reader.offsets(name), values[field]).as_array()
        return values

    def _stored_met(self, given: InputColumns) -> dict[str, Numbers]:
        binding = self._binding
        events = assemble(given, binding.met_model, binding.objects)
        before, after = events["met"], varied(events, given, self._variation, binding.met_model, binding.objects)["met"]
        return moved_met(self._nominal, as_complex(after["x"], after["y"]) - as_complex(before["x"], before["y"]))

    def _recoil_of_other_jets(self, given: InputColumns) -> dict[Place, Column]:
        """Return MET's offsets, less what a scale adds to the jets that are neither chosen nor the legs."""
        reader, sections, gain = self._nominal, self._binding.sections, np.zeros(given.count, complex)
        is_scaled = False
        for name in self._one_of_each_list(self._jet_lists):
            if (scale := self._scale(name)) is None:
                continue
            is_scaled = True
            offsets, jets = reader.offsets(name), self._replaced(name)
            owners = np.repeat(np.arange(given.count), np.diff(offsets))
            change = (scale.astype(float) - 1) * jets["pt"] * np.exp(1j * jets["phi"].astype(float))
            for leg in reader.legs(given.positions):
                change[delta_r2(jets["eta"], jets["phi"], leg["eta"][owners], leg["phi"][owners]) < JET_OVERLAP**2] = 0
            chosen = (each for each in self._jet_lists if sections[each].label == sections[name].label)
            for positions in (given.positions[each] for each in chosen):
                change[(offsets[:-1] + positions)[positions >= 0]] = 0
            np.add.at(gain, owners, np.nan_to_num(change, posinf=0, neginf=0))
        offsets_of_met = dict[Place, Column]()
        for axis, part in (("x", gain.real), ("y", gain.imag)) if is_scaled else ():
            place = Place("met", f"met_shift_{axis}", self._variation, "adjustment")
            offsets_of_met[place] = without_sentinels(given.columns.get(place, np.zeros(()))) - part
        return offsets_of_met
