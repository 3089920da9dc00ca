"""What happened to an event."""

import enum
from typing import Any


class Status(enum.IntFlag):
    """The bits of the `status` output, which is 0 if all went well. Files store them, so their values never change.

    `NO_RESULT` is set exactly when `mass` is NaN. Other bits then give the cause.
    """

    NO_RESULT = 1
    INVALID_LEG = 2
    UNKNOWN_PDG_ID = 4
    INVALID_MET = 8
    INVALID_COVARIANCE = 16
    NO_SOLUTION = 32
    NO_PAIR = 64
    MASS_REPAIRED = 128
    DECAY_MODE_REPAIRED = 256
    COLLINEAR_FAILED = 512
    CONSTRAINT_FAILED = 1024
    LEGS_OVERLAP = 2048
    PRODUCTS_UNUSED = 4096
    FLIGHT_UNUSED = 8192
    FLIGHT_ERROR_REPLACED = 16384
    CHARGES_NOT_OPPOSITE = 32768
    SPIN_FAILED = 65536
    INVALID_JET = 131072
    JET_RESOLUTION_REPLACED = 262144
    JETS_OVERLAP = 524288
    SYSTEM_OUT_OF_REACH = 1048576

    @property
    def dtype(self) -> Any:
        """The type of the `status` output. Without it, awkward refuses `status & flag`."""
        import numpy as np

        return np.dtype(np.uint32)
