"""The modulation of φ_CP over a sample."""

from typing import NamedTuple

import numpy as np


class Modulation(NamedTuple):
    """Sums over events, which can be added chunk by chunk."""

    events: int = 0
    weights: float = 0.0
    squares: float = 0.0  # of the weights
    moment: complex = 0j  # −Σ weight·exp(iφ), whose phase is twice the mixing angle

    def including(self, phi: np.ndarray, weight: np.ndarray) -> "Modulation":
        """Return the sums with these events added. An event without an angle counts, but has no weight."""
        exists = np.isfinite(phi) & np.isfinite(weight)
        events, phi, weight = self.events + len(phi), phi[exists].astype(float), weight[exists].astype(float)
        moment = self.moment - np.sum(weight * np.exp(1j * phi))
        return Modulation(events, self.weights + weight.sum(), self.squares + np.sum(weight**2), complex(moment))

    @property
    def angle(self) -> float:
        """The mixing angle, in degrees."""
        return float(np.angle(self.moment, deg=True) / 2)

    @property
    def angle_error(self) -> float:
        return float(np.degrees(np.sqrt(self.squares / 2) / abs(self.moment) / 2))

    @property
    def size(self) -> float:
        """The modulation's size, over what the weights promise."""
        return 2 * abs(self.moment) / self.squares

    @property
    def sensitivity(self) -> float:
        """The significance of one event, for angles from which twice the true mixing angle was taken."""
        return float(self.moment.real / np.sqrt(self.events * self.squares / 2)) if self.squares else 0.0
