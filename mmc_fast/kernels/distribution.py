"""One event's weighted mass distribution (the paper's Figure 3), on bins that the caller chooses."""

from dataclasses import replace

import numpy as np

from mmc_fast.errors import InputError
from mmc_fast.kernels import outputs as out
from mmc_fast.kernels.blocks import LOG_MASS, WEIGHT
from mmc_fast.kernels.program import interval_of, mass_scan
from mmc_fast.kernels.scanner import Scanner
from mmc_fast.model.events import Events
from mmc_fast.settings import FINEST_PRECISION, Settings
from mmc_fast.status import Status

SMOOTH_LEG_POINTS = 256
SHOWN = (0.001, 0.995)  # the quantiles between which automatic bins lie
BLUR_NODES = np.linspace(-4, 4, 33)


def mass_distribution(event: Events, settings: Settings, bins: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probability in each bin, and the edges. A single event can afford a grid that leaves no noise."""
    if settings.method == "fast":
        settings = replace(settings, precision=FINEST_PRECISION)
    else:
        settings = replace(settings, leg_points=max(settings.leg_points, SMOOTH_LEG_POINTS))
    scanner, status = Scanner(mass_scan(settings), 1), np.zeros(1, np.uint32)
    scanner.scan(event, 0, status, alone=True)
    if status[0] & Status.NO_RESULT:
        raise InputError(f"this event has no mass distribution: {Status(int(status[0])).name}")
    (blur,) = scanner.packed.unpack(out.BLUR, out.BLUR, np.empty(1, np.float32))
    if settings.method == "fast":  # the paper's distribution stays as it was published
        blur = np.hypot(blur, interval_of(settings).added)

    log_masses, weights = scanner.tables[0, [LOG_MASS, WEIGHT], :, 0].astype(float)
    below = (np.cumsum(weights) - weights / 2) / weights.sum()
    if isinstance(bins, int):
        low, high = np.interp(SHOWN, below, log_masses)
        bins = np.linspace(np.exp(low - 2 * blur - 0.01), np.exp(high + 2 * blur + 0.01), bins + 1)
    blurred = np.log(np.maximum(bins, 1e-9))[:, None] + blur * BLUR_NODES
    cumulative = np.average(np.interp(blurred, log_masses, below, 0, 1), axis=1, weights=np.exp(-0.5 * BLUR_NODES**2))
    return np.diff(cumulative), bins
