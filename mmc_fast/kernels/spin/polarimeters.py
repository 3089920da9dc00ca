"""How a decay depends on the τ's spin (Kühn, Phys. Rev. D 52, 3128).

Each function gives a four-vector H. In the τ's rest frame, H⁰ is the decay's unpolarised probability, and the spatial
part over H⁰ is its analysing vector. That is the polarimetric vector h of a τ⁻, and −h of a τ⁺.
"""

from mmc_fast.constants import TAU_MASS
from mmc_fast.kernels.simd.jit import helper
from mmc_fast.kernels.simd.lanes import Lanes
from mmc_fast.kernels.spin.currents import Current
from mmc_fast.kernels.spin.vectors import (
    Four,
    add4,
    add_scaled3,
    add_scaled4,
    cross,
    dot3,
    dot4,
    scale3,
    scale4,
    spatial,
)


@helper
def of_real_current(current: Four, neutrino: Four) -> Four:
    """Return the polarimeter of a real current: a pion's momentum, or the difference of a ρ's two pions."""
    return add_scaled4(scale4(current, 2 * dot4(current, neutrino)), -dot4(current, current), neutrino)


@helper
def of_current(current: Current, neutrino: Four, charge: Lanes) -> Four:
    a, b, n = current.real, current.imag, neutrino
    even = add4(of_real_current(a, n), of_real_current(b, n))
    # The part that is odd under parity is ε^{μνρσ} a_ν b_ρ n_σ.
    normal = cross(spatial(b), spatial(n))
    odd = add_scaled3(
        add_scaled3(scale3(normal, a.t), b.t, cross(spatial(n), spatial(a))), n.t, cross(spatial(a), spatial(b))
    )
    return add_scaled4(even, 2 * charge, Four(dot3(spatial(a), normal), odd.x, odd.y, odd.z))


@helper
def of_mixture(current: Four, meson: Four, neutrino: Four, of_neutrino: Lanes, of_meson: Lanes) -> Four:
    """Return `of_real_current` plus the polarimeter of a meson of spin 1 whose products are not known."""
    polarimeter = scale4(current, 2 * dot4(current, neutrino))
    return add_scaled4(add_scaled4(polarimeter, of_neutrino, neutrino), of_meson, meson)


@helper
def mixture_factors(current: Four, mass2: Lanes, unanalysed: Lanes) -> tuple[Lanes, Lanes]:
    """Return the factors for `of_mixture`, in which the meson of this mass² has the weight `unanalysed`."""
    # Summed over its three states, that meson's H is ν + (m_τ²/m² − 1)·meson.
    return unanalysed - dot4(current, current), unanalysed * (TAU_MASS**2 / mass2 - 1)


@helper
def of_lepton(lepton: Four) -> Four:
    """Return the polarimeter of a lepton in the τ's rest frame, summed over both neutrinos."""
    x = lepton.t * (2 / TAU_MASS)
    analysing = (1 - 2 * x) * (2 / TAU_MASS)
    return Four(x * (3 - 2 * x), analysing * lepton.x, analysing * lepton.y, analysing * lepton.z)
