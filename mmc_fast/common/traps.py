"""Hold off the floating-point traps and the rounding mode of an experiment's job while our Python code runs.

NaN marks a bad event here, and NumPy, Arrow and the compiler all compute with it. `kernels/simd/traps.py` does the same
for compiled code that is called without Python.
"""

import contextlib
import ctypes
import functools
import os
from collections.abc import Iterator

ENVIRONMENT_BYTES = 64  # C's fenv_t takes at most 32
TO_NEAREST = 0  # C's FE_TONEAREST


@functools.cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if os.name == "nt" else None)


@contextlib.contextmanager
def without_traps() -> Iterator[None]:
    """Hold traps off for a block or a function. Its threads inherit that, and the caller's setting comes back."""
    saved = (ctypes.c_uint64 * (ENVIRONMENT_BYTES // 8))()
    _c_library().feholdexcept(saved)
    _c_library().fesetround(TO_NEAREST)
    try:
        yield
    finally:
        _c_library().fesetenv(saved)
