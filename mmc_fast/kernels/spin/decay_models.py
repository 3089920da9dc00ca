"""Choose a model for each leg's decay, which decides the kind of block that its event needs."""

import numpy as np

from mmc_fast.constants import HEAVIEST_PION, LARGEST_ETA, LARGEST_MOMENTUM, LARGEST_PHI
from mmc_fast.kernels import blocks
from mmc_fast.kernels.angles import delta_phi, delta_r2
from mmc_fast.kernels.blocks import ETA, LEG1, LEG2, PHI, PT
from mmc_fast.kernels.channels import second_is_harder
from mmc_fast.kernels.pack_blocks import NO_RESULT, row_orders
from mmc_fast.kernels.simd.elementary import sinh
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import anywhere, spread
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.rows import NEUTRAL1, NEUTRAL2, PARTICLE_ROWS, TRACK1, TRACK2, TRACK3, TRACK_CHARGE
from mmc_fast.status import Status

PRODUCTS_UNUSED, CHARGES_NOT_OPPOSITE = int(Status.PRODUCTS_UNUSED), int(Status.CHARGES_NOT_OPPOSITE)
KINDS_OF_BLOCK = rows.MODELS * (rows.MODELS + 1) // 2  # one for each two models
ROW_ORDERS = row_orders(rows.ALL_ROWS, (LEG1, LEG2), (rows.DECAY1, rows.DECAY2))
# How far the products' sum may lie from the leg, which may have been calibrated apart from them.
PT_TOLERANCE, DIRECTION_TOLERANCE = 0.2, 0.03
# In GeV. Two neutral parts are two π⁰s if both they and the whole leg are heavier than this.
TWO_PI0_MASS, TWO_PI0_LEG_MASS = 0.25, 0.8
ANGLE_REACH = 4.0  # resolutions by which one π⁰'s photons may seem to lie further apart


@kernel
def sort_by_model(events: np.ndarray, photon_angle: float, status: np.ndarray, slots: np.ndarray) -> None:
    """Set each valid event's slot as `PackedEvents.pack` needs it. The leg with the simpler model goes first."""
    for i in range(len(status)):
        if status[i] & NO_RESULT:
            continue
        for leg, decay in rows.LEGS:  # a call for each leg would be compiled twice
            _classify(events, i, leg, decay, photon_angle)
        model1, model2 = int(events[rows.DECAY1 + rows.MODEL, i]), int(events[rows.DECAY2 + rows.MODEL, i])
        status[i] |= PRODUCTS_UNUSED if max(model1, model2) == rows.OTHER else 0
        are_opposite = events[rows.DECAY1 + rows.CHARGE, i] * events[rows.DECAY2 + rows.CHARGE, i] < 0
        status[i] |= 0 if are_opposite else CHARGES_NOT_OPPOSITE
        swapped = model1 > model2 or (model1 == model2 and second_is_harder(events, i))
        first, second = min(model1, model2), max(model1, model2)
        slots[i] = 2 * (second * (second + 1) // 2 + first) + swapped


@helper
def _classify(events: np.ndarray, i: int, leg: int, decay: int, photon_angle: float) -> None:
    """Store the leg's model, and leave its products as that needs them."""
    model, mode, fine_mode = rows.LEPTON, events[decay + rows.MODEL, i], events[decay + rows.FINE_MODE, i]
    if events[leg + blocks.KIND, i] != blocks.LEPTONIC:
        model = _hadronic_model(events, i, leg, decay, fine_mode if 0 <= fine_mode < 15 else mode, photon_angle)
    if model <= rows.ONE_PION:  # the leg is the track
        for row in (PT, ETA, PHI):
            events[decay + TRACK1 + row, i] = events[leg + row, i]
        for first in (TRACK2, TRACK3):
            events[decay + first + PT, i] = 0
    events[decay + rows.MODEL, i] = model


@helper
def _hadronic_model(events: np.ndarray, i: int, leg: int, decay: int, mode: float, photon_angle: float) -> int:
    """Return the model of a hadronic leg's decay. `mode` is CMS's code: 5·(prongs − 1) + π⁰s."""
    is_given, add_up = _fit_to_leg(events, i, leg, decay)
    mass = events[leg + blocks.MASS, i] if events[leg + blocks.MASS_IS_KNOWN, i] else np.nan
    is_classified = 0 <= mode < 15
    if not is_given:
        # A file that counts only prongs has the mode 0 for a ρ too.
        is_pion = (mode == 0 and not mass > HEAVIEST_PION) if is_classified else mass < HEAVIEST_PION
        return rows.ONE_PION if is_pion else rows.OTHER
    tracks, charge = 0, 0.0
    for first in (TRACK1, TRACK2, TRACK3):
        if events[decay + first + PT, i] > 0:
            tracks, charge = tracks + 1, charge + _sign(events[decay + first + TRACK_CHARGE, i])
    has_neutrals = events[decay + NEUTRAL1 + PT, i] + events[decay + NEUTRAL2 + PT, i] > 0
    if not add_up or (is_classified and tracks != 1 + int(mode) // 5):
        return rows.OTHER
    if tracks == 3 and charge == _sign(events[decay + rows.CHARGE, i]) and not (has_neutrals or mode > 10):
        _put_odd_track_last(events, i, decay, charge)
        return rows.THREE_PRONG
    if tracks != 1 or not events[decay + TRACK1 + PT, i] > 0:
        return rows.OTHER
    if not has_neutrals:
        return rows.OTHER if is_classified and mode > 0 else rows.ONE_PION
    one, other = events[decay + NEUTRAL1 :], events[decay + NEUTRAL2 :]
    mass2 = one[PT, i] * other[PT, i] * delta_r2(one[ETA, i], one[PHI, i], other[ETA, i], other[PHI, i])
    forward = sinh(spread(one[ETA, i]))  # the C library's might round otherwise where an export runs
    from_errors = one[PT, i] * other[PT, i] * (ANGLE_REACH * photon_angle) ** 2 * (1 + forward * forward)
    looks_like_two = anywhere(mass2 > TWO_PI0_MASS**2 + from_errors) and not mass < TWO_PI0_LEG_MASS
    is_two = looks_like_two or (mass2 > 0 and is_classified and mode >= 2)
    events[decay + rows.TOLD_PI0S, i] = mode if is_classified else 1
    return rows.TWO_PI0 if is_two else rows.RHO


@helper
def _sign(x: float) -> float:
    return 1.0 if x > 0 else -1.0 if x < 0 else x


@helper
def _fit_to_leg(events: np.ndarray, i: int, leg: int, decay: int) -> tuple[bool, bool]:
    """Whether there are products, and whether they add up to the leg.

    If they do, they are scaled to its pT. Any other particle, and any that is absent, gets a pT of 0.
    """
    total = along = around = 0.0
    for first in range(decay + TRACK1, decay + NEUTRAL2 + 1, PARTICLE_ROWS):
        pt, eta, phi = events[first + PT, i], events[first + ETA, i], events[first + PHI, i]
        if 0 < pt < LARGEST_MOMENTUM and abs(eta) <= LARGEST_ETA and abs(phi) <= LARGEST_PHI:
            total += pt
            along += pt * (eta - events[leg + ETA, i])
            around += pt * delta_phi(phi, events[leg + PHI, i])
        else:
            events[first + PT, i], events[first + ETA, i], events[first + PHI, i] = 0, 0, 0
    ratio = total / events[leg + PT, i]
    add_up = abs(ratio - 1) < PT_TOLERANCE and along * along + around * around < (DIRECTION_TOLERANCE * total) ** 2
    for first in range(decay + TRACK1, decay + NEUTRAL2 + 1, PARTICLE_ROWS):
        events[first + PT, i] *= 1 / ratio if add_up else 0
    return total > 0, add_up


@helper
def _put_odd_track_last(events: np.ndarray, i: int, decay: int, charge: float) -> None:
    last = decay + TRACK3
    for first in (decay + TRACK1, decay + TRACK2):
        if events[first + TRACK_CHARGE, i] * charge < 0:
            for row in range(PARTICLE_ROWS):
                events[first + row, i], events[last + row, i] = events[last + row, i], events[first + row, i]
