"""The four momenta of a system. No formula here takes a difference of squared energies, which float32 cannot hold."""

from typing import NamedTuple

import numpy as np

from mmc_fast.kernels.kinematics import SOFTEST_PAIR, store_vector
from mmc_fast.kernels.simd.elementary import arcsinh, arctan2, sin_cos, sinh
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes, maximum, sqrt


class Particle(NamedTuple):
    """A four-momentum. `x`, `y` and `z` are the unit vector along it, and `size` is its |p|."""

    x: Lanes
    y: Lanes
    z: Lanes
    size: Lanes
    mass: Lanes


@helper
def particle_at(pt: Lanes, eta: Lanes, phi: Lanes, mass: Lanes) -> Particle:
    sin, cos = sin_cos(phi)
    forward = sinh(eta)
    cosh = sqrt(1 + forward * forward)
    return Particle(cos / cosh, sin / cosh, forward / cosh, pt * cosh, mass)


@helper
def scaled(particle: Particle, factor: Lanes, mass: Lanes) -> Particle:
    """Return the particle with its momentum times the factor, and with this mass."""
    return Particle(particle.x, particle.y, particle.z, factor * particle.size, mass)


@helper
def massless_term(a: Particle, b: Particle) -> Lanes:
    """Return 2·(|a|·|b| − a⃗·b⃗), which would be the mass² of the two if both were massless."""
    x, y, z = a.x - b.x, a.y - b.y, a.z - b.z
    return a.size * b.size * (x * x + y * y + z * z)


@helper
def twice_dot(a: Particle, b: Particle) -> Lanes:
    """Return twice the product of two four-momenta."""
    energy_a, energy_b = sqrt(a.size * a.size + a.mass * a.mass), sqrt(b.size * b.size + b.mass * b.mass)
    excess_a, excess_b = a.mass * a.mass / (energy_a + a.size), b.mass * b.mass / (energy_b + b.size)  # E − p
    return massless_term(a, b) + excess_a * (energy_b + b.size) + excess_b * (energy_a + a.size)


@helper
def mass2_of(a: Particle, b: Particle) -> Lanes:
    return a.mass * a.mass + b.mass * b.mass + twice_dot(a, b)


@helper
def store_sum(result: np.ndarray, row: int, a: Particle, b: Particle, c: Particle, d: Particle, mass: Lanes) -> None:
    """Store the sum of four momenta, whose mass is known. If that is NaN, so is the whole vector."""
    x = a.size * a.x + b.size * b.x + c.size * c.x + d.size * d.x
    y = a.size * a.y + b.size * b.y + c.size * c.y + d.size * d.y
    z = a.size * a.z + b.size * b.z + c.size * c.z + d.size * d.z
    pt = maximum(sqrt(x * x + y * y), SOFTEST_PAIR)
    store_vector(result, row, pt + 0 * mass, arcsinh(z / pt), arctan2(y, x), mass)
