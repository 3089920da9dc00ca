"""Find the steps of the paper scan's Kronecker sequence: `PRIMES` in mmc_fast/kernels/paper/scan.py.

Coordinate by coordinate, it takes the prime below 1000 whose root gives the least worst-case error for smooth
integrands (the criterion P₂ of lattice rules), summed over several sizes of the scan.
"""

import math

import numpy as np

from mmc_fast.kernels.paper.scan import ALONG_STEP, PRIMES

SIZES = (22**2, 32**2, 44**2, 64**2)
WEIGHT = 0.3  # of each further coordinate: below 1, pairs and triples of them matter most


def factor(positions: np.ndarray) -> np.ndarray:
    x = positions % 1
    return 1 + WEIGHT * 2 * math.pi**2 * (x * x - x + 1 / 6)


def error(steps: list[float]) -> float:
    total = 0.0
    for size in SIZES:
        apart = np.arange(size)  # two points' distance depends only on how far apart their numbers are
        pairs = np.where(apart == 0, size, 2 * (size - apart))
        total += math.log(pairs @ np.prod([factor(apart * step) for step in (1 / size, *steps)], axis=0) / size**2 - 1)
    return total


def search() -> tuple[int, ...]:
    primes, chosen = [n for n in range(2, 1000) if all(n % d for d in range(2, n))], []
    for _ in PRIMES:
        chosen.append(min(primes, key=lambda prime: error([ALONG_STEP, *map(math.sqrt, (*chosen, prime))])))
    return tuple(chosen)


if __name__ == "__main__":
    print(f"found {search()}, in use {PRIMES}")
