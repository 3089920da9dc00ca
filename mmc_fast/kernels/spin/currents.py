"""The hadronic current of τ → 3πν, in the model that CLEO fitted (Phys. Rev. D 61, 012002), and the line shapes."""

import cmath
import math
from typing import NamedTuple

from mmc_fast.constants import PION_MASS
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, maximum, sqrt
from mmc_fast.kernels.spin.vectors import Four, add4, add_scaled4, dot4, sub4, zero4


class Resonance(NamedTuple):
    mass: float
    width: float
    spin: int


RHO, RHO_PRIME = Resonance(0.7743, 0.1491, 1), Resonance(1.370, 0.386, 1)
SIGMA, F0, F2 = Resonance(0.860, 0.880, 0), Resonance(1.186, 0.350, 0), Resonance(1.275, 0.185, 2)
A1_MASS, A1_WIDTH = 1.23, 0.45
# The couplings, relative to that of the ρ in an S wave.
RHO_PRIME_S, RHO_D, RHO_PRIME_D, F2_P, SIGMA_P, F0_P = (
    cmath.rect(size, phase * math.pi)
    for size, phase in ((0.12, 0.99), (0.37, -0.15), (0.87, 0.53), (0.71, 0.56), (2.10, 0.23), (0.77, -0.54))
)
RHO_PRIME_SHARE = -0.145  # in τ → ππ⁰ν (Kühn and Santamaria, Z. Phys. C 48, 445)


class Complex(NamedTuple):
    real: Lanes
    imag: Lanes


class Current(NamedTuple):
    real: Four
    imag: Four


@helper
def _sum(first: complex, a: Complex, second: complex, b: Complex) -> Complex:
    """first·a + second·b."""
    return Complex(
        first.real * a.real - first.imag * a.imag + second.real * b.real - second.imag * b.imag,
        first.real * a.imag + first.imag * a.real + second.real * b.imag + second.imag * b.real,
    )


@helper
def _breit_wigner(resonance: Resonance, s: Lanes) -> Complex:
    """Return the resonance of two pions of squared mass s. Its width grows as their momentum to 2·spin + 1."""
    mass2, threshold = resonance.mass * resonance.mass, 4 * PION_MASS**2
    momentum2 = maximum(s - threshold, 0)  # four times that of a pion
    width = sqrt(momentum2 / s) * (resonance.width * mass2 / math.sqrt(mass2 - threshold))
    for _ in range(resonance.spin):
        width *= momentum2 * (1 / (mass2 - threshold))
    size = mass2 / ((mass2 - s) * (mass2 - s) + width * width)
    return Complex((mass2 - s) * size, width * size)


@helper
def _plus(current: Current, amplitude: Complex, factor: Lanes, p: Four) -> Current:
    return Current(
        add_scaled4(current.real, amplitude.real * factor, p), add_scaled4(current.imag, amplitude.imag * factor, p)
    )


@helper
def _with_rhos(current: Current, lone: Four, like: Four, odd: Four) -> Current:
    """Return the current with the terms of the ρ resonances that `like` and `odd` form."""
    pair, difference = add4(like, odd), sub4(odd, like)
    rho, rho_prime = _breit_wigner(RHO, dot4(pair, pair)), _breit_wigner(RHO_PRIME, dot4(pair, pair))
    current = _plus(current, _sum(1 + 0j, rho, RHO_PRIME_S, rho_prime), 1.0, difference)
    return _plus(current, _sum(RHO_D, rho, RHO_PRIME_D, rho_prime), -2 * dot4(lone, difference), lone)


@helper
def _with_isoscalars(current: Current, sign: float, lone: Four, first: Four, second: Four) -> Current:
    pair, difference = add4(first, second), sub4(second, first)
    s = dot4(pair, pair)
    current = _plus(current, _sum(SIGMA_P, _breit_wigner(SIGMA, s), F0_P, _breit_wigner(F0, s)), -2 * sign, lone)
    f2 = _breit_wigner(F2, s)
    f2 = _sum(F2_P, f2, 0j, f2)
    current = _plus(current, f2, sign * dot4(lone, difference), difference)
    return _plus(current, f2, -sign * dot4(difference, difference) * (s + dot4(lone, pair)) / (3 * s), lone)


@helper
def three_pion_current(first: Four, second: Four, odd: Four, are_neutral: bool) -> Current:
    """Return the hadronic current of three pions. `first` and `second` are the two of one kind."""
    current = _with_rhos(_with_rhos(Current(zero4(), zero4()), first, second, odd), second, first, odd)
    if are_neutral:
        current = _with_isoscalars(current, -1.0, odd, first, second)
    else:
        current = _with_isoscalars(_with_isoscalars(current, 1.0, first, second, odd), 1.0, second, first, odd)
    total = add4(add4(first, second), odd)
    return Current(across(current.real, total), across(current.imag, total))


@helper
def across(p: Four, total: Four) -> Four:
    """The part of `p` that has spin 1."""
    return add_scaled4(p, -dot4(p, total) / dot4(total, total), total)


@helper
def rho_line_shape(s: Lanes) -> Lanes:
    amplitude = _sum(1 + 0j, _breit_wigner(RHO, s), RHO_PRIME_SHARE + 0j, _breit_wigner(RHO_PRIME, s))
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@helper
def a1_line_shape(s: Lanes) -> Lanes:
    return 1 / ((A1_MASS**2 - s) * (A1_MASS**2 - s) + (A1_MASS * A1_WIDTH) ** 2)
