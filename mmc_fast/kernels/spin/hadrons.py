"""What a hadronic decay's true visible products may have been, given the measured ones.

All cells of a leg draw on the same such candidates, which are made sixteen at a time. Tracks alone give just one.
"""

from typing import NamedTuple

import numpy as np

from mmc_fast.constants import PI0_MASS, PION_MASS
from mmc_fast.kernels.alone import number_of, stride
from mmc_fast.kernels.blocks import LegLanes
from mmc_fast.kernels.simd.elementary import clamp, exp
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, load, minimum, spread, sqrt, store, where
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.currents import a1_line_shape, across, rho_line_shape, three_pion_current
from mmc_fast.kernels.spin.grid import SpinGrid
from mmc_fast.kernels.spin.polarimeters import mixture_factors
from mmc_fast.kernels.spin.vectors import (
    Four,
    LegFrame,
    Three,
    add3,
    add4,
    dot4,
    in_frame,
    load4,
    load_momentum,
    on_shell,
    scale4,
    store4,
    sub4,
)

LOST_ENERGY = 0.5  # GeV of a π⁰'s pT, for the photons that are too soft to be seen
WORST_RESOLUTION = 0.5
PHOTON_KICK = 0.08  # GeV along each axis: what a π⁰'s momentum has across its hardest photon
OTHER_MASSES, OTHER_MASS_RESOLUTION = (0.7, 1.6), 0.1
# The weight, beside the ρ's, of decays with more π⁰s; and the same if the decay mode says that there are more.
NOT_A_RHO, NOT_A_RHO_IF_TOLD = 0.02, 2.0
HIDDEN_PI0S = 0.1  # is added where the photons are merged along one, which hides the mass of several π⁰s
# The rows of a candidate. UNANALYSED is the weight of a meson whose products say nothing.
VISIBLE, REAL, IMAGINARY, WEIGHT, UNANALYSED, MASS2, PER_PLUS = 0, 4, 8, 12, 13, 14, 15
CANDIDATE_ROWS = PER_PLUS + 1
FIRST, SECOND = REAL, IMAGINARY  # two of its particles stand there until its current is known
OF_NEUTRINO, OF_MESON = IMAGINARY, IMAGINARY + 1  # a real current has its `mixture_factors` there


class Neutral(NamedTuple):
    """A measured π⁰."""

    plus: Lanes  # E + p_z
    x: Lanes
    y: Lanes
    relative_error: Lanes
    error_across: Lanes


class Measured(NamedTuple):
    """A leg's measured products. Its model says which of them it has."""

    model: int
    candidates: int
    tracks: tuple[Four, Four, Four]
    neutrals: tuple[Neutral, Neutral]  # for a ρ, the first is their sum
    impurity: Lanes
    mass: Lanes
    resolution: float  # of the whole leg


@helper
def describe_products(block: np.ndarray, decay: int, leg: LegLanes, frame: LegFrame, grid: SpinGrid) -> Measured:
    model = int(block[decay + rows.MODEL, 0])
    tracks = (
        _track(block, decay + rows.TRACK1, frame),
        _track(block, decay + rows.TRACK2, frame),
        _track(block, decay + rows.TRACK3, frame),
    )
    first, second = load_momentum(block, decay + rows.NEUTRAL1), load_momentum(block, decay + rows.NEUTRAL2)
    squares1, squares2 = _squares(block, decay + rows.NEUTRAL1), _squares(block, decay + rows.NEUTRAL2)
    if model == rows.RHO:
        first, squares1 = add3(first, second), squares1 + squares2
    kick = where(load(block, decay + rows.ALONG_PHOTON) > 0, PHOTON_KICK, 0)
    impurity = where(load(block, decay + rows.TOLD_PI0S) > 1, NOT_A_RHO_IF_TOLD, NOT_A_RHO)
    return Measured(
        model,
        1 if model <= rows.ONE_PION or model == rows.THREE_PRONG else grid.candidates,
        tracks,
        (_neutral(frame, first, squares1, kick, grid), _neutral(frame, second, squares2, kick, grid)),
        impurity + where(kick > 0, HIDDEN_PI0S, 0),
        clamp(leg.mass, *OTHER_MASSES),
        grid.hadron,
    )


@helper
def fill_pool(measured: Measured, errors: np.ndarray, first: int, alone: bool, pool: np.ndarray) -> None:
    """Fill the pool with the candidates from `first` on, but for their currents."""
    model, (track, like, odd), zero = measured.model, measured.tracks, spread(0)
    for place in range(0, len(pool), stride(alone)):
        candidate, number = pool[place], first + place
        visible, measure = track, spread(1)  # for a lepton, too, this gives the range of z
        if model == rows.THREE_PRONG:
            visible = add4(add4(track, like), odd)
            store4(candidate, FIRST, track)
            store4(candidate, SECOND, like)
        elif model == rows.OTHER:
            plus = exp(measured.resolution * number_of(errors[0], number, alone))
            mass = measured.mass * exp(OTHER_MASS_RESOLUTION * number_of(errors[1], number, alone))
            visible, measure = on_shell(plus, zero, zero, mass * mass), plus * plus
        elif model >= rows.RHO:
            pi0, measure = _true_pi0(measured.neutrals[0], errors, number, alone)
            visible = add4(track, pi0)
            store4(candidate, FIRST, pi0)
            if model == rows.TWO_PI0:
                pi0, other_measure = _true_pi0(measured.neutrals[1], errors[3:], number, alone)
                visible, measure = add4(visible, pi0), measure * other_measure
                store4(candidate, SECOND, pi0)
        store4(candidate, VISIBLE, visible)
        store(candidate, WEIGHT, measure)
    for place in range(0, len(pool), stride(alone)):
        visible = load4(pool[place], VISIBLE)
        store(pool[place], MASS2, dot4(visible, visible))
        store(pool[place], PER_PLUS, 1 / (visible.t + visible.z))
    for place in range(0, len(pool), stride(alone)):
        weight, unanalysed, mass2 = load(pool[place], WEIGHT), zero, load(pool[place], MASS2)
        if model == rows.RHO:
            weight, unanalysed = weight * rho_line_shape(mass2), weight * measured.impurity * a1_line_shape(mass2)
        elif model == rows.TWO_PI0:
            weight *= a1_line_shape(mass2)
        elif model == rows.OTHER:
            weight, unanalysed = zero, weight
        store(pool[place], WEIGHT, weight)
        store(pool[place], UNANALYSED, unanalysed)


@helper
def add_currents(measured: Measured, alone: bool, pool: np.ndarray) -> None:
    """Give the pool's candidates their hadronic currents, times the roots of their weights."""
    model, (track, _, odd) = measured.model, measured.tracks
    for place in range(0, len(pool), stride(alone)):
        candidate = pool[place]
        first, second = load4(candidate, FIRST), load4(candidate, SECOND)
        size = sqrt(load(candidate, WEIGHT))
        if model == rows.TWO_PI0 or model == rows.THREE_PRONG:
            are_neutral = model == rows.TWO_PI0
            current = three_pion_current(first, second, track if are_neutral else odd, are_neutral)
            store4(candidate, REAL, scale4(current.real, size))
            store4(candidate, IMAGINARY, scale4(current.imag, size))
        else:
            real = scale4(across(sub4(track, first), load4(candidate, VISIBLE)) if model == rows.RHO else track, size)
            of_neutrino, of_meson = mixture_factors(real, load(candidate, MASS2), load(candidate, UNANALYSED))
            store4(candidate, REAL, real)
            store(candidate, OF_NEUTRINO, of_neutrino)
            store(candidate, OF_MESON, of_meson)


@helper
def _track(block: np.ndarray, row: int, frame: LegFrame) -> Four:
    return in_frame(frame, load_momentum(block, row), PION_MASS)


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
def _true_pi0(measured: Neutral, errors: np.ndarray, number: int, alone: bool) -> tuple[Four, Lanes]:
    """Return a true π⁰ for a candidate's errors, and its phase space, which grows as its energy squared."""
    factor = exp(measured.relative_error * number_of(errors[0], number, alone))
    x = (measured.x + measured.error_across * number_of(errors[1], number, alone)) * factor
    y = (measured.y + measured.error_across * number_of(errors[2], number, alone)) * factor
    return on_shell(measured.plus * factor, x, y, spread(PI0_MASS**2)), factor * factor
