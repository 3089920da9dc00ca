"""The likelihood of an event under a given mass: its distribution in ln M, folded with all that blurs it.

Without the prior's stand-in for cuts, the weights have no scale in mass. So their density in ln M is the likelihood, up
to a factor that no mass enters. At a given mass, cuts only change that factor too.
"""

import math

import numpy as np

from mmc_fast.kernels import blocks as rows
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.simd.elementary import log
from mmc_fast.kernels.simd.jit import helper, kernel
from mmc_fast.kernels.simd.lanes import Lanes, load, maximum, spread, sqrt, store

SMOOTHING = 0.04  # in ln M, for what the model leaves out, such as radiation
ROW_SPREAD = 0.55  # of its width: the narrowest shape with which rows add up to a smooth curve
# The blur is Student's t with fifteen degrees of freedom. Its tails keep the logarithm finite and falling.
STUDENT_SCALE2, STUDENT_NORM = 13.0, math.gamma(8) / math.gamma(7.5) / math.sqrt(math.pi)  # for unit variance


@kernel
def weigh_hypotheses(distributions: np.ndarray, hypotheses: np.ndarray, results: np.ndarray) -> None:
    for index in range(len(distributions)):
        distribution, result = distributions[index], results[index]
        weights, flat_total = distribution[rows.UNSELECTED_WEIGHT], spread(0)
        for row in range(len(weights)):
            flat_total += load(distribution[rows.FLAT_WEIGHT], row)
        blur, per_total = load(result, out.BLUR), 1 / flat_total
        for number in range(len(hypotheses)):
            log_mass, half_width = hypotheses[number, 0], hypotheses[number, 1]
            density = spread(0)
            for row in range(len(weights)):
                narrowest = ROW_SPREAD * load(distribution[rows.BIN_WIDTH], row)
                variance = maximum(blur * blur + SMOOTHING**2, narrowest * narrowest)
                distance = load(distribution[rows.LOG_MASS], row) - log_mass
                density += load(weights, row) * per_total * line_shape(distance, variance, half_width)
            store(result, out.HYPOTHESES + number, load(result, out.LOG_LIKELIHOOD) + log(maximum(density, 1e-36)))


@helper
def line_shape(distance: Lanes, variance: Lanes, half_width: float) -> Lanes:
    """The density at a distance in ln M from a resonance."""
    return _with_natural_width(distance, variance, half_width) if half_width else _student(distance, variance)


@helper
def _student(distance: Lanes, variance: Lanes) -> Lanes:
    scale2 = STUDENT_SCALE2 * variance
    fall = scale2 / (scale2 + distance * distance)
    fourth = (fall * fall) * (fall * fall)
    return STUDENT_NORM / sqrt(scale2) * fourth * fourth


@helper
def _with_natural_width(distance: Lanes, variance: Lanes, half_width: float) -> Lanes:
    """Return the line shape folded with a Breit-Wigner, as a mixture of both at their joint width (pseudo-Voigt)."""
    # The joint half-width is Olivero and Longbothum's, and the share that of Thompson, Cox and Hastings.
    per_variance = 2 * math.log(2)
    joint = 0.5346 * half_width + sqrt(0.2166 * half_width * half_width + per_variance * variance)
    ratio = half_width / joint
    share = ratio * (1.36603 - ratio * (0.47719 - ratio * 0.11116))
    breit_wigner = joint / (math.pi * (distance * distance + joint * joint))
    return share * breit_wigner + (1 - share) * _student(distance, joint * joint * (1 / per_variance))
