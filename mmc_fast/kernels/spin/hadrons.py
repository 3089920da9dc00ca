"""What a hadronic decay's true visible products may have been, given the measured ones.

A leg has a pool of such candidates, which all its cells draw on. For tracks alone, the pool holds one.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import PI0_MASS, PION_MASS
from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.simd.elementary import clamp, exp
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, load, minimum, spread, sqrt, store, where
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.currents import Current, a1_line_shape, across, rho_line_shape, three_pion_current
from mmc_fast.kernels.spin.grid import SpinGrid
from mmc_fast.kernels.spin.vectors import (
    Four,
    LegFrame,
    Three,
    add3,
    add4,
    dot4,
    in_frame,
    load_momentum,
    on_shell,
    store4,
    sub4,
    zero4,
)

LOST_ENERGY = 0.5  # GeV of a π⁰'s pT, for the photons that are too soft to be seen
WORST_RESOLUTION = 0.5
PHOTON_KICK = 0.08  # GeV along each axis: what a π⁰'s momentum has across its hardest photon
OTHER_MASSES, OTHER_MASS_RESOLUTION = (0.7, 1.6), 0.1
# The weight, beside the ρ's, of decays with more π⁰s; and the same if the decay mode says that there are more.
NOT_A_RHO, NOT_A_RHO_IF_TOLD = 0.02, 2.0
HIDDEN_PI0S = 0.1  # is added where the photons are merged along one, which hides the mass of several π⁰s
# The rows of a candidate. UNANALYSED is the weight of a meson whose products say nothing.
VISIBLE, REAL, IMAGINARY, WEIGHT, UNANALYSED = 0, 4, 8, 12, 13
CANDIDATE_ROWS = UNANALYSED + 1


class Neutral(NamedTuple):
    """A measured π⁰."""

    plus: Lanes  # E + p_z
    x: Lanes
    y: Lanes
    relative_error: Lanes
    error_across: Lanes


@helper
def fill_pool(
    block: np.ndarray, decay: int, leg: LegLanes, frame: LegFrame, grid: SpinGrid, errors: np.ndarray, pool: np.ndarray
) -> int:
    """Fill a leg's candidates, and return their number. `errors` has six for each, in units of the resolution."""
    model, zero = block[decay + rows.MODEL, 0], spread(0)
    track = in_frame(frame, load_momentum(block, decay + rows.TRACK1), PION_MASS)
    if model <= rows.ONE_PION:  # for a lepton, too, this gives the range of z
        _store(pool[0], track, Current(track, zero4()), spread(1), zero)
        return 1
    if model == rows.THREE_PRONG:
        like = in_frame(frame, load_momentum(block, decay + rows.TRACK2), PION_MASS)
        odd = in_frame(frame, load_momentum(block, decay + rows.TRACK3), PION_MASS)
        _store(pool[0], add4(add4(track, like), odd), three_pion_current(track, like, odd, False), spread(1), zero)
        return 1
    if model == rows.OTHER:
        for number in range(len(pool)):
            plus = exp(spread(grid.hadron * errors[number, 0]))
            mass = clamp(leg.mass, *OTHER_MASSES) * exp(spread(OTHER_MASS_RESOLUTION * errors[number, 1]))
            meson = on_shell(plus, zero, zero, mass * mass)
            _store(pool[number], meson, Current(zero4(), zero4()), zero, plus * plus)
    else:
        _with_pi0s(block, decay, frame, track, grid, errors, pool)
    return len(pool)


@helper
def _with_pi0s(
    block: np.ndarray, decay: int, frame: LegFrame, track: Four, grid: SpinGrid, errors: np.ndarray, pool: np.ndarray
) -> None:
    first, second = load_momentum(block, decay + rows.NEUTRAL1), load_momentum(block, decay + rows.NEUTRAL2)
    squares1, squares2 = _squares(block, decay + rows.NEUTRAL1), _squares(block, decay + rows.NEUTRAL2)
    kick = where(load(block, decay + rows.ALONG_PHOTON) > 0, PHOTON_KICK, 0)
    if block[decay + rows.MODEL, 0] == rows.RHO:
        both = _neutral(frame, add3(first, second), squares1 + squares2, kick, grid)
        impurity = where(load(block, decay + rows.TOLD_PI0S) > 1, NOT_A_RHO_IF_TOLD, NOT_A_RHO)
        impurity = impurity + where(kick > 0, HIDDEN_PI0S, 0)
        for number in range(len(pool)):
            pi0, measure = _true_pi0(both, errors[number])
            visible = add4(track, pi0)
            current, mass2 = Current(across(sub4(track, pi0), visible), zero4()), dot4(visible, visible)
            weight, unanalysed = measure * rho_line_shape(mass2), measure * impurity * a1_line_shape(mass2)
            _store(pool[number], visible, current, weight, unanalysed)
    else:
        one, other = _neutral(frame, first, squares1, kick, grid), _neutral(frame, second, squares2, kick, grid)
        for number in range(len(pool)):
            pi0, measure = _true_pi0(one, errors[number])
            other_pi0, other_measure = _true_pi0(other, errors[number, 3:])
            visible = add4(add4(track, pi0), other_pi0)
            weight = measure * other_measure * a1_line_shape(dot4(visible, visible))
            _store(pool[number], visible, three_pion_current(pi0, other_pi0, track, True), weight, spread(0))


@helper
def _store(candidate: np.ndarray, visible: Four, current: Current, weight: Lanes, unanalysed: Lanes) -> None:
    store4(candidate, VISIBLE, visible)
    store4(candidate, REAL, current.real)
    store4(candidate, IMAGINARY, current.imag)
    store(candidate, WEIGHT, weight)
    store(candidate, UNANALYSED, unanalysed)


@helper
def _squares(block: np.ndarray, neutral: int) -> Lanes:
    """Return ΣpT² of a neutral part's photons. If their number is not given, it is one."""
    return load(block, neutral) * load(block, neutral) / clamp(load(block, neutral + rows.PHOTONS), 1, 4)


@helper
def _neutral(frame: LegFrame, momentum: Three, squares: Lanes, kick: Lanes, grid: SpinGrid) -> Neutral:
    p, pt2 = in_frame(frame, momentum, PI0_MASS), momentum.x * momentum.x + momentum.y * momentum.y
    relative = minimum(sqrt((grid.photon * grid.photon * squares + LOST_ENERGY**2) / pt2), WORST_RESOLUTION)
    error = grid.photon_angle * sqrt(squares) / frame.sine
    return Neutral(p.t + p.z, p.x, p.y, relative, where(kick > 0, sqrt(error * error + kick * kick), error))


@helper
def _true_pi0(measured: Neutral, errors: np.ndarray) -> tuple[Four, Lanes]:
    """Return a true π⁰ for these errors, and its phase space, which grows as its energy squared."""
    factor = exp(measured.relative_error * errors[0])
    x = (measured.x + measured.error_across * errors[1]) * factor
    y = (measured.y + measured.error_across * errors[2]) * factor
    return on_shell(measured.plus * factor, x, y, spread(PI0_MASS**2)), factor * factor
