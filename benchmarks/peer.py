"""The ratio to another tool, on one core, from interleaved runs on the same events.

The peer is a command of yours. It gets one more argument: a Parquet file in the native layout. It must
reconstruct all events on one core, and print as its last line the seconds that the reconstruction alone took.
"""

import argparse
import functools
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import print_machine, show

from mmc_fast.files.finding import one_source
from mmc_fast.studies.benchmark.events import load_events
from mmc_fast.studies.benchmark.timing import seconds

EVENTS = {"peer": 5000, "fast": 1_500_000, "paper": 12_000}  # about as long each, for a peer of 100 µs an event


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", help="the peer, in quotes")
    parser.add_argument("--events", help="a file in the native layout (default: the built-in events)")
    parser.add_argument("--rounds", type=int, default=11)
    arguments = parser.parse_args()
    events = load_events(one_source(arguments.events) if arguments.events else None)
    loads = {name: events.resized(count) for name, count in EVENTS.items()}
    tasks = {method: functools.partial(loads[method].run, method=method, threads=1) for method in ("fast", "paper")}
    for task in tasks.values():
        task()

    times: dict[str, list[float]] = {name: [] for name in EVENTS}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.parquet")
        parts = {name: getattr(loads["peer"], name) for name in ("tau1", "tau2", "met")}
        pq.write_table(pa.table({f"{name}_{key}": part[key] for name, part in parts.items() for key in part}), path)
        for _ in range(arguments.rounds):
            printed = subprocess.check_output([*shlex.split(arguments.command), path], text=True)
            times["peer"].append(float(printed.splitlines()[-1]))
            for method, task in tasks.items():
                times[method].append(seconds(task))

    print_machine()
    each = {name: 1e6 * np.array(values) / EVENTS[name] for name, values in times.items()}
    for name, values in each.items():
        show(f"{name}, an event", values, "µs")
    for method in tasks:
        show(f"peer / {method}", each["peer"] / each[method], "×")


if __name__ == "__main__":
    main()
