"""How `reconstruct` scales with threads and with the number of events, and what containers and outputs cost."""

import functools

import awkward as ak
import numpy as np
from common import amount, print_machine, rounds, show

import mmc_fast
from mmc_fast.kernels.outputs import GROUPS
from mmc_fast.resources import allowance
from mmc_fast.studies.benchmark.events import load_events
from mmc_fast.studies.benchmark.timing import interleaved


def main() -> None:
    print_machine()
    events, cores = load_events(), allowance(None).threads
    for method, count in (("fast", amount(600_000)), ("paper", amount(4000))):
        load = events.resized(count)
        load.run(method=method)
        counts = sorted({2**power for power in range(cores.bit_length())} | {cores})
        times = interleaved({n: functools.partial(load.run, method=method, threads=n) for n in counts}, rounds(15))
        for threads in counts[1:]:
            show(f"{method}: {threads} threads against 1", times[1] / times[threads], "×")

    sizes = [1, 100, *map(amount, (10_000, 100_000, 1_000_000))]
    for size, values in interleaved(
        {n: functools.partial(events.resized(n).run, threads=1) for n in sizes}, rounds(7)
    ).items():
        show(f"{size:,} events a call, an event", 1e6 * values / size, "µs")

    load = events.resized(amount(100_000))
    parts = load.parts.values()
    containers = {
        "float64": [{name: column.astype(float) for name, column in part.items()} for part in parts],
        "awkward": [ak.zip(part) for part in parts],
        "awkward with missing values": [ak.mask(ak.zip(part), np.arange(len(load)) > 0) for part in parts],
    }
    choices = {"no interval": {"outputs": ()}, "parent_mass": {"parent_mass": 125}}
    choices |= {"the flat prior": {"prior": "flat"}, "two hypotheses": {"hypotheses": {"z": 91.19, "h": 125}}}
    choices |= {"fifty hypotheses": {"hypotheses": {f"m{mass}": mass for mass in range(80, 180, 2)}}}
    choices |= {f"with {name}": {"outputs": ("interval", name)} for name in GROUPS[1:]}
    tasks = {
        name: functools.partial(load.run, threads=1, **options) for name, options in ({"default": {}} | choices).items()
    }
    tasks |= {name: functools.partial(mmc_fast.reconstruct, *each, threads=1) for name, each in containers.items()}
    interleaved(tasks, 1)
    times = interleaved(tasks, rounds(15))
    for name in list(tasks)[1:]:
        show(f"{name}, against the default", times[name] / times["default"], "×")


if __name__ == "__main__":
    main()
