"""What the code runs on."""

import contextlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding

from mmc_fast._version import __version__
from mmc_fast.common.documents import Document
from mmc_fast.resources import allowance

VECTOR_BITS = {"avx512f": 512, "avx2": 256, "avx": 256, "neon": 128, "sse2": 128}


def describe_machine() -> Document:
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    generic = os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic"
    host = "" if generic else binding.get_host_cpu_features().flatten()
    features = os.environ.get("NUMBA_CPU_FEATURES", host).split(",")  # what the code is compiled for
    extension = next((each for each in VECTOR_BITS if f"+{each}" in features), "baseline")
    return {
        "cpu": f"{name} ({os.environ.get('NUMBA_CPU_NAME') or binding.get_host_cpu_name()})",
        "cores": allowance(None).threads,
        "vector_extension": extension,
        "vector_bits": VECTOR_BITS.get(extension, 128),
        "versions": {"mmc_fast": __version__, "python": platform.python_version()}
        | {package: version(package) for package in ("numba", "llvmlite", "numpy", "awkward", "uproot")},
    }
