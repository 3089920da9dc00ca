"""Hadronic τs that are built from the tracks and photons in a cone around each jet, as further columns of a table."""

import functools

import awkward as ak
import numpy as np

from mmc_fast.constants import ELECTRON, MUON, PHOTON, PION, PION_MASS, TAU_MASS
from mmc_fast.errors import InputError
from mmc_fast.files.numbers import Numbers, to_numbers
from mmc_fast.files.table import Chunk, Derivation, Table
from mmc_fast.kernels.cones import nearest_axes
from mmc_fast.layouts.layout import Cones
from mmc_fast.layouts.names import ColumnNames
from mmc_fast.model.coordinates import POLAR, to_cartesian, to_polar
from mmc_fast.model.decays import PERIGEE
from mmc_fast.model.events import Columns
from mmc_fast.model.lists import lists_of

OF_THE_TRACK = tuple(row.name for row in PERIGEE)  # a τ has those of its hardest track
OF_A_TAU = (*POLAR, "mass", "charge", "decay_mode")
OF_A_PRODUCT = tuple(f"product_{field}" for field in (*POLAR, "pdg_id", "owner"))


def add_cones(table: Table, cones: Cones, unit: float) -> None:
    """Give the table the τs' columns. `unit` is that of the file's momenta, in GeV."""
    names = ColumnNames(table)
    sources = {
        part: {
            key: names.get(column, f"{key} of [cones.{part}]")
            for key, column in entries.items()
            if not names.lacks(column)
        }
        for part, entries in cones.columns.items()
    }
    fields = (*OF_A_TAU, *OF_A_PRODUCT, *(field for field in OF_THE_TRACK if field in sources["tracks"]))
    stored = [column for each in sources.values() for column in each.values()]
    derivation = Derivation(tuple(stored), functools.partial(_taus, cones, sources, unit))
    table.derived |= {cones.prefix + field: derivation for field in fields}


def _read(chunk: Chunk, sources: dict[str, str]) -> tuple[np.ndarray, Columns]:
    """Return the offsets of one collection, and its fields."""
    numbers = {key: to_numbers(chunk[column]) for key, column in sources.items()}
    lists = {key: lists_of(each) for key, each in numbers.items() if each.ndim == 2}
    if len(lists) < len(numbers) or any(
        not np.array_equal(each.offsets, lists["eta"].offsets) for each in lists.values()
    ):
        raise InputError(f"the columns {', '.join(sources.values())} must be lists of one collection; correct [cones]")
    return lists["eta"].offsets, {key: each.content for key, each in lists.items()}


def _within(
    cones: Cones, jet_offsets: np.ndarray, jets: Columns, offsets: np.ndarray, fields: Columns, least_pt: float
) -> Columns:
    """Return the particles that lie in a cone, each with its "jet", which counts through all events."""
    axes, directions = (np.array([each["eta"], each["phi"]]) for each in (jets, fields))
    fields = fields | {"jet": nearest_axes(jet_offsets, axes, offsets, directions, cones.radius)}
    kept = (fields["jet"] >= 0) & (fields["pt"] > least_pt)
    return {key: column[kept] for key, column in fields.items()}


def _taus(cones: Cones, sources: dict[str, dict[str, str]], unit: float, chunk: Chunk) -> dict[str, Numbers]:
    """Return a τ for each jet. One that cannot be a τ's decay has a pT of 0, so that it is never chosen."""
    offsets, jets = _read(chunk, sources["jets"])
    tracks = _within(cones, offsets, jets, *_read(chunk, sources["tracks"]), cones.least_track_pt / unit)
    photons = _within(cones, offsets, jets, *_read(chunk, sources["photons"]), cones.least_photon_pt / unit)
    products = {key: np.concatenate([tracks[key], photons[key]]) for key in (*POLAR, "jet")}
    products["pdg_id"] = np.concatenate([PION * np.sign(tracks["charge"]), np.full(len(photons["pt"]), PHOTON)])

    def summed(particles: Columns, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(particles["jet"], values, len(jets["eta"]))

    with np.errstate(all="ignore"):
        momenta = to_cartesian(products)
        energy = np.hypot(
            products["pt"] * np.cosh(products["eta"].astype(float)), (products["pdg_id"] != PHOTON) * PION_MASS / unit
        )
        total = {axis: summed(products, each) for axis, each in momenta.items()}
        taus = to_polar(total) | {"charge": summed(tracks, tracks["charge"])}
        taus["mass"] = np.sqrt(summed(products, energy) ** 2 - sum(each**2 for each in total.values()))
    prongs = summed(tracks)
    taus["decay_mode"] = 5 * (prongs - 1) + (summed(photons) > 0)
    leptons = summed(tracks, np.isin(abs(tracks["pdg_id"]), (ELECTRON, MUON))) if "pdg_id" in tracks else 0
    is_a_tau = (prongs <= 3) & (leptons == 0) & (abs(taus["charge"]) == 1) & (taus["mass"] * unit < TAU_MASS)
    taus["pt"] = np.where(is_a_tau, taus["pt"], 0)
    rising, hardest = np.argsort(tracks["pt"], kind="stable"), np.full(len(prongs), -1)
    np.maximum.at(hardest, tracks["jet"][rising], np.arange(len(rising)))
    for field in tracks.keys() & set(OF_THE_TRACK):
        taus[field] = np.append(tracks[field][rising], np.nan)[hardest]

    order, events = np.argsort(products["jet"], kind="stable"), np.searchsorted(offsets, products["jet"], "right") - 1
    products["owner"] = products.pop("jet") - offsets[events]
    counts = np.bincount(events, minlength=len(offsets) - 1)
    found = {key: ak.unflatten(column, np.diff(offsets)) for key, column in taus.items()}
    found |= {f"product_{key}": ak.unflatten(column[order], counts) for key, column in products.items()}
    return {cones.prefix + key: column for key, column in found.items()}
