"""Elementary functions on lanes, as polynomials: the C library's would run one event at a time."""

import math

from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import (
    Lanes,
    absolute,
    binary_exponent,
    maximum,
    minimum,
    nearest_integer,
    sqrt,
    times_power_of_two,
    where,
)

LN_2 = math.log(2)
LOG2_E = 1 / LN_2
ROOT_2 = math.sqrt(2)
TURN = 2 * math.pi
PI_HEAD = 3.140625  # so short that its multiples are exact
SMALLEST_POWER = -60.0  # products of such values stay clear of denormals, which are slow


@helper
def clamp(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """x within [low, high]; NaN becomes low, so the result is always safe as an index."""
    return minimum(maximum(x, low), high)


@helper
def exp2(x: Lanes) -> Lanes:
    """2^x to 3e-6, for x below 127. It never falls under 2^SMALLEST_POWER."""
    x = maximum(x, SMALLEST_POWER)
    whole = nearest_integer(x)
    f = x - whole
    return times_power_of_two(1 + f * (0.693121985 + f * (0.240237186 + f * (0.055916977 + f * 0.009600409))), whole)


@helper
def exp(x: Lanes) -> Lanes:
    return exp2(x * LOG2_E)


@helper
def log(x: Lanes) -> Lanes:
    """ln x to 1e-7, for positive finite x, from the series of artanh."""
    power = binary_exponent(x * ROOT_2)
    mantissa = times_power_of_two(x, -power)
    t = (mantissa - 1) / (mantissa + 1)
    t2 = t * t
    return power * LN_2 + t * (2 + t2 * (2 / 3 + t2 * (2 / 5 + t2 * (2 / 7))))


@helper
def sin_cos(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Return the sine and the cosine to 1e-6, from the series at half the angle."""
    h = 0.5 * (angle - TURN * nearest_integer(angle * (1 / TURN)))
    h2 = h * h
    sine = h * (1 - h2 * (1 / 6 - h2 * (1 / 120 - h2 * (1 / 5040 - h2 * (1 / 362880 - h2 * (1 / 39916800))))))
    tail = 1 / 40320 - h2 * (1 / 3628800 - h2 * (1 / 479001600))
    cosine = 1 - h2 * (1 / 2 - h2 * (1 / 24 - h2 * (1 / 720 - h2 * tail)))
    return 2 * sine * cosine, 1 - 2 * sine * sine


@helper
def sinh(x: Lanes) -> Lanes:
    """Return sinh x, accurate near zero too, where the difference of exponentials cancels."""
    grown, x2 = exp(x), x * x
    return where(
        absolute(x) < 0.5, x * (1 + x2 * (1 / 6 + x2 * (1 / 120 + x2 * (1 / 5040)))), 0.5 * (grown - 1 / grown)
    )


@helper
def sin_of_difference(first: Lanes, second: Lanes) -> Lanes:
    """sin(first − second), to 1e-6 of itself even where the angles are nearly opposite."""
    difference = first - second
    second_as_used = first - difference
    lost = (first - (difference + second_as_used)) + (second_as_used - second)  # by rounding: Knuth's two-sum
    half_turns = nearest_integer(difference * (1 / math.pi))
    sine, _ = sin_cos(difference - half_turns * PI_HEAD - half_turns * (math.pi - PI_HEAD) + lost)
    return where(nearest_integer(0.5 * half_turns) == 0.5 * half_turns, sine, -sine)


@helper
def arcsinh(x: Lanes) -> Lanes:
    size = log(absolute(x) + sqrt(x * x + 1))
    return where(x < 0, -size, size)


@helper
def arctan2(y: Lanes, x: Lanes) -> Lanes:
    """Return the angle of (x, y) to 1e-6, from the series within an eighth of a turn. It is 0 at the origin."""
    ratio = minimum(absolute(x), absolute(y)) / maximum(maximum(absolute(x), absolute(y)), 1e-30)
    upper = ratio > ROOT_2 - 1
    t = where(upper, (ratio - 1) / (ratio + 1), ratio)
    t2 = t * t
    angle = t * (1 - t2 * (1 / 3 - t2 * (1 / 5 - t2 * (1 / 7 - t2 * (1 / 9 - t2 * (1 / 11 - t2 * (1 / 13)))))))
    angle = where(upper, angle + math.pi / 4, angle)
    angle = where(absolute(y) > absolute(x), math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)
