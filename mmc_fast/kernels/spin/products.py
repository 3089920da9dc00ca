"""From a list of decay products to three tracks and two neutral parts."""

import math
from collections.abc import Sequence

import numpy as np

from mmc_fast.constants import ELECTRON, LARGEST_ETA, LARGEST_PHI, LONGEST_LIST, MUON, PHOTON
from mmc_fast.kernels.angles import delta_phi, delta_r2
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.stack import on_stack
from mmc_fast.kernels.spin.rows import NEUTRAL1, PARTICLE_ROWS, PHOTONS, TRACK1, TRACK_CHARGE
from mmc_fast.model.decays import PRODUCT_FIELDS

NEUTRAL_IDS = (PHOTON, 111, 130, 221, 310, 311)  # with π⁰, K⁰ and η
MOST_CLUSTERS = 12  # with more neutral products, the closest are merged at once
PT, ETA, PHI, PDG_ID = range(4)  # the fields of a product
SQUARES = 3  # a cluster has its photons' ΣpT² after its pT, η and φ


def summarise(offsets: np.ndarray, contents: Sequence[np.ndarray]) -> np.ndarray:
    """Return a row for each of PRODUCT_FIELDS, with NaN for what a τ lacks. A broken or overlong list gives all NaN."""
    summary = np.empty((len(offsets) - 1, len(PRODUCT_FIELDS)), np.float32)
    with np.errstate(all="ignore"):
        products = np.stack(contents, axis=1, dtype=np.float32, casting="unsafe")
    _summarise(np.array(offsets, np.int64), products, summary)
    return summary.T


@kernel
def _summarise(offsets: np.ndarray, products: np.ndarray, summary: np.ndarray) -> None:
    for tau in range(len(summary)):
        summarise_list(products[offsets[tau] : offsets[tau + 1]], summary[tau])


@helper
def summarise_list(products: np.ndarray, row: np.ndarray) -> None:
    """Fill one τ's row from its products, which are shaped (product, field)."""
    if len(products) > LONGEST_LIST or not _fill(products, on_stack((MOST_CLUSTERS, PARTICLE_ROWS), np.float32), row):
        _clear(row)


@helper
def _clear(row: np.ndarray) -> None:
    for place in range(len(row)):
        row[place] = np.nan


@helper
def _fill(products: np.ndarray, clusters: np.ndarray, row: np.ndarray) -> bool:
    """Fill one τ's row from its products, and return whether their list is valid."""
    _clear(row)
    track_as_electron, tracks, count = _track_as_electron(products), 0, 0
    for i in range(len(products)):
        pt, eta, phi, pdg_id = products[i, PT], products[i, ETA], products[i, PHI], products[i, PDG_ID]
        if not pt > 0:  # padding
            continue
        if not (abs(eta) <= LARGEST_ETA and abs(phi) <= LARGEST_PHI and abs(pdg_id) > 0):
            return False
        if i == track_as_electron or _is_track(pdg_id):
            if tracks == 3:
                return False
            first = PARTICLE_ROWS * tracks
            row[first + PT], row[first + ETA], row[first + PHI] = pt, eta, phi
            row[first + TRACK_CHARGE] = -math.copysign(1, pdg_id) if abs(pdg_id) <= MUON else math.copysign(1, pdg_id)
            tracks += 1
        else:
            if count == MOST_CLUSTERS:
                count = _merge_closest(clusters, count)
            clusters[count, PT], clusters[count, ETA], clusters[count, PHI] = pt, eta, phi
            clusters[count, SQUARES] = pt * pt
            count += 1
    while count > 2:
        count = _merge_closest(clusters, count)
    for number in range(count):
        cluster = clusters[number if count == 1 or clusters[0, PT] >= clusters[1, PT] else 1 - number]
        first = NEUTRAL1 - TRACK1 + PARTICLE_ROWS * number
        row[first + PT], row[first + ETA], row[first + PHI] = cluster[PT], cluster[ETA], cluster[PHI]
        row[first + PHOTONS] = cluster[PT] * cluster[PT] / cluster[SQUARES]
    return True


@helper
def _is_track(pdg_id: float) -> bool:
    is_neutral = abs(pdg_id) == ELECTRON
    for neutral in NEUTRAL_IDS:
        is_neutral |= abs(pdg_id) == neutral
    return not is_neutral


@helper
def _track_as_electron(products: np.ndarray) -> int:
    """Return the position of the electron that is in fact a track, or −1.

    Electrons come from a photon's conversion. But if the tracks are even in number, the hardest one is a track.
    """
    tracks, hardest, most = 0, -1, 0.0
    for i in range(len(products)):
        tracks += products[i, PT] > 0 and _is_track(products[i, PDG_ID])
        if abs(products[i, PDG_ID]) == ELECTRON and products[i, PT] > most:
            hardest, most = i, products[i, PT]
    return hardest if tracks % 2 == 0 else -1


@helper
def _merge_closest(clusters: np.ndarray, count: int) -> int:
    """Merge the two clusters of lowest joint mass, most likely of one π⁰, and return how many are left."""
    least, kept, merged = np.inf, 0, 1
    for i in range(count):
        for j in range(i + 1, count):
            one, other = clusters[i], clusters[j]
            mass2 = one[PT] * other[PT] * delta_r2(one[ETA], one[PHI], other[ETA], other[PHI])
            if mass2 < least:
                least, kept, merged = mass2, i, j
    one, other = clusters[kept], clusters[merged]
    share = other[PT] / (one[PT] + other[PT])
    one[ETA] += share * (other[ETA] - one[ETA])
    one[PHI] += share * delta_phi(other[PHI], one[PHI])
    one[PT] += other[PT]
    one[SQUARES] += other[SQUARES]
    for place in range(PARTICLE_ROWS):
        other[place] = clusters[count - 1, place]
    return count - 1
