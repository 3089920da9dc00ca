"""The columns of a stored shift. One that has no shifted MET is completed as an energy scale would be."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from mmc_fast.constants import LARGEST_FACTOR
from mmc_fast.errors import InputError
from mmc_fast.files.numbers import Numbers, to_numbers
from mmc_fast.kernels.angles import delta_r2
from mmc_fast.layouts.binding import Binding
from mmc_fast.layouts.choosing import choose_legs
from mmc_fast.layouts.chunk_reader import ChunkReader, where
from mmc_fast.layouts.mapping import JET_OVERLAP
from mmc_fast.layouts.shapes import check_shapes
from mmc_fast.layouts.shifts import Shift
from mmc_fast.model.assembly import in_declared_coordinates
from mmc_fast.model.coordinates import CARTESIAN, POLAR, as_complex, to_polar, without_sentinels
from mmc_fast.model.events import LEGS, Columns, Place
from mmc_fast.model.lists import lists_of
from mmc_fast.model.objects import MET

SAME_PARTICLE = 0.1  # ΔR. Beyond it, the shift has put another particle in this one's place.


def shifted_columns(shift: Shift, nominal: ChunkReader) -> dict[str, Numbers]:
    """Return what stands in place of each nominal column that the shift changes."""
    binding = nominal.binding.nominal
    columns = {name: nominal.read(shifted, exact=True) for name, shifted in shift.replacements.items()}
    _check_shapes(shift, nominal, columns)
    with np.errstate(all="ignore"):
        if shift.added:
            x, y = (nominal.converted(nominal.read(str(each.source)), each) for each in shift.offsets(binding).values())
            return moved_met(nominal, as_complex(x, y))
        if columns.keys() & binding.momentum_columns("met"):
            return columns
        if not any(columns.keys() & binding.momentum_columns(name) for name in _carriers(binding)):
            return columns
        columns |= _scaled_masses(nominal, columns)  # first, since a cut on the mass may decide which leg recoils
        shifted = nominal.with_columns(for_choosing(binding), columns)
        return columns | moved_met(nominal, -_gain(nominal, shifted))


def _check_shapes(shift: Shift, nominal: ChunkReader, columns: dict[str, Numbers]) -> None:
    """Raise in the shift's name if its columns do not fit the others. Later they go by the nominal names."""
    lists = {name: each for name, each in nominal.lists.items() if name not in columns}
    lists |= {name: lists_of(each) for name, each in columns.items() if each.ndim == 2}
    try:
        check_shapes(nominal.binding.nominal, lists)
    except InputError as error:
        reads = ", ".join(f"{shifted} for {name}" for name, shifted in shift.replacements.items())
        raise InputError(f"the shift {shift.name} reads {reads}, and then {error}") from error


def _carriers(binding: Binding) -> list[str]:
    """Return the objects whose momentum is part of MET, which are the particles and the jets of a MET model."""
    names = dict.fromkeys(place.object for place in binding.readings)
    return [name for name in names if name not in binding.objects or binding.objects[name].is_particle]


def for_choosing(binding: Binding) -> Binding:
    """Return the binding without decay products, and without the cuts on MET, which is not known yet."""
    of_met = binding.momentum_columns("met")
    cuts = {
        name: tuple(cut for cut in own if not any(each.subject in of_met for each in cut.conditions))
        for name, own in binding.cuts.items()
    }
    readings = {place: each for place, each in binding.readings.items() if not each.row.is_list}
    return replace(binding, cuts=cuts, readings=readings)


def _scaled_masses(nominal: ChunkReader, stored: dict[str, Numbers]) -> dict[str, Numbers]:
    """Return the masses that the shift does not store, scaled as their particles' momenta are."""
    binding, columns = nominal.binding.nominal, dict[str, Numbers]()
    for name in binding.objects:
        mass, momentum = binding.readings.get(Place(name, "mass")), binding.momentum_columns(name)
        if mass and isinstance(mass.source, str) and mass.source not in stored and momentum.intersection(stored):
            first = binding.momentum_column(name)
            ratio = to_numbers(stored.get(first, nominal.numbers[first])) / nominal.numbers[first]
            is_scaled = (ratio > 0) & (ratio < LARGEST_FACTOR) & (nominal.numbers[mass.source] > 0)
            columns[mass.source] = nominal.numbers[mass.source] * where(~is_scaled, 1, ratio)
    return columns


def _gain(nominal: ChunkReader, shifted: ChunkReader) -> np.ndarray:
    """Return the momentum, as x + iy, that the shift adds to each event's legs and jets.

    Of a list of τs only the leg counts, since the others are jets. Of a list of jets, all count but the legs.
    """
    binding, positions = shifted.binding, choose_legs(shifted)
    singles = [name for name in _carriers(binding) if name in LEGS or name in binding.objects.keys() - binding.chosen]
    counted, total = list[Columns](), np.zeros(shifted.count, complex)
    for name in singles:
        old, new = nominal.chosen(name, positions), shifted.chosen(name, positions)
        total += _change(old, new)
        counted.append(new)
    for name in _lists_of_jets(binding, singles):
        (owners, old), (new_owners, new) = _jets(nominal, name), _jets(shifted, name)
        if not np.array_equal(owners, new_owners):
            continue
        change = _change(old, new)
        for other in counted if "eta" in new else ():
            change[delta_r2(new["eta"], new["phi"], other["eta"][owners], other["phi"][owners]) < JET_OVERLAP**2] = 0
        total += np.bincount(owners, change.real, len(total)) + 1j * np.bincount(owners, change.imag, len(total))
    return total


def _lists_of_jets(binding: Binding, singles: Collection[str]) -> Iterator[str]:
    """Yield one object for each collection of jets, since b1, b2 and a MET model may all read the same."""
    seen = set[str]()
    for name in _carriers(binding):
        if name not in singles and not seen & binding.momentum_columns(name):
            seen |= binding.momentum_columns(name)
            yield name


def _jets(reader: ChunkReader, name: str) -> tuple[np.ndarray, Columns]:
    """Return each jet's event, and its momentum."""
    owners, fields = np.arange(reader.count), Columns()
    for place, reading in reader.readings.items():
        if place.object == name and place.field in (*POLAR, *CARTESIAN) and not place.variation:
            stored = reader.numbers[str(reading.source)]
            if lists := reader.lists.get(str(reading.source)):
                owners, stored = np.repeat(np.arange(reader.count), np.diff(lists.offsets)), lists.content
            fields[place.field] = reader.converted(stored, reading)
    return owners, to_polar(fields) if "px" in fields else fields


def _change(old: Columns, new: Columns) -> np.ndarray:
    """Return the change of each transverse momentum. It is zero unless the same particle is there on both sides."""
    before, after = (without_sentinels(each["pt"]).astype(float) for each in (old, new))
    no_eta = np.zeros_like(before)  # the jets of a MET model need none
    distance2 = delta_r2(old.get("eta", no_eta), old["phi"], new.get("eta", no_eta), new["phi"])
    is_same = (before > 0) & (after > 0) & (distance2 < SAME_PARTICLE**2)
    change = after * np.exp(1j * new["phi"].astype(float)) - before * np.exp(1j * old["phi"].astype(float))
    return np.where(is_same, change, 0)


def moved_met(reader: ChunkReader, offset: np.ndarray) -> dict[str, Numbers]:
    """Return MET's columns as the file would store them, after an offset in GeV. A broken MET stays as it is."""
    places = (Place("met", field) for system in MET.systems for field in system)
    readings = {place.field: reader.readings[place] for place in places if place in reader.readings}
    old = {field: reader.of_events(Place("met", field), {}) for field in readings}
    met = in_declared_coordinates(MET, {field: each.astype(float) for field, each in old.items()}, {}) or old
    vector = as_complex(met["x"], met["y"])
    stays = (offset == 0) | np.isnan(vector)
    moved = vector + offset
    new = {"x": moved.real, "y": moved.imag, "pt": abs(moved), "phi": np.angle(moved)}
    columns = {}
    for field, reading in readings.items():
        stored = reader.picked(str(reading.source), "met", {})
        kind = np.promote_types(stored.dtype, np.float32)
        columns[str(reading.source)] = np.where(stays, stored, new[field] / reading.factor).astype(kind)
    return columns
