"""Time against the distance from a converged scan, for each size of the grid."""

import functools
import sys

import numpy as np
from common import QUICK, amount, print_machine, rounds

from mmc_fast.files.finding import one_source
from mmc_fast.studies.benchmark.events import load_events
from mmc_fast.studies.benchmark.timing import interleaved

GRIDS = {
    "fast": ("precision", (0.5, 0.75, 1, 1.5, 2, 4), {"precision": 16}, amount(200_000)),
    "paper": ("leg_points", (22, 32, 44, 88), {"leg_points": 400}, amount(2000)),
}


def main() -> None:
    print_machine()
    events = load_events(one_source(sys.argv[1]) if sys.argv[1:] else None)
    events = events.resized(16) if QUICK else events
    for method, (setting, values, finest, count) in GRIDS.items():
        converged, load = events.run(method=method, **finest)["mass"], events.resized(count)
        times = interleaved(
            {v: functools.partial(load.run, method=method, threads=1, **{setting: v}) for v in values}, rounds(5)
        )
        for value in values:
            distance = abs(events.run(method=method, **{setting: value})["mass"] / converged - 1)
            half, most = np.nanquantile(distance, [0.5, 0.95])
            cost = 1e6 * np.median(times[value]) / count
            print(f"{method:6}{setting}={value:<6}{cost:8.2f} µs   half within {half:.3%}, 95% within {most:.3%}")


if __name__ == "__main__":
    main()
