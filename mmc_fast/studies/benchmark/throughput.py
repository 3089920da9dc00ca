"""Events a second by method, channel and thread count."""

import functools

from mmc_fast.common.documents import Document
from mmc_fast.kernels.program import CHUNK
from mmc_fast.kernels.spin.program import CHUNK as SPIN_CHUNK
from mmc_fast.kernels.system.program import CHUNK as SYSTEM_CHUNK
from mmc_fast.settings import METHODS, Keywords
from mmc_fast.studies.benchmark.events import SPIN_OPTIONS, SYSTEM_OPTIONS, Workload
from mmc_fast.studies.benchmark.machine import describe_machine
from mmc_fast.studies.benchmark.timing import interleaved, seconds, spread

RESULTS_FORMAT_VERSION = 1
ROUNDS = 5
MOST_EVENTS = 4_000_000


def measure(events: Workload, with_decays: Workload | None, with_jets: Workload | None, budget: float) -> Document:
    machine = describe_machine()
    jobs: dict[str, tuple[Workload, Keywords, int]] = {
        name: (events, {"method": name}, CHUNK[name]) for name in METHODS
    }
    if with_decays:
        jobs["spin"] = with_decays, SPIN_OPTIONS, SPIN_CHUNK
    if with_jets:
        jobs["system"] = with_jets, SYSTEM_OPTIONS, SYSTEM_CHUNK
    first_calls = {
        name: seconds(functools.partial(load.resized(1).run, **options)) for name, (load, options, _) in jobs.items()
    }
    thread_counts = sorted({1, min(2, machine["cores"]), machine["cores"]})
    rates = {name: _rates(name, *job, thread_counts, budget / len(jobs)) for name, job in jobs.items()}
    return {
        "format_version": RESULTS_FORMAT_VERSION,
        "machine": machine,
        "first_call_seconds": first_calls,
        "rates": [row for method in METHODS for row in rates[method]],
        "spin_rates": rates.get("spin", []),
        "system_rates": rates.get("system", []),
    }


def _rates(
    name: str, events: Workload, options: Keywords, chunk: int, thread_counts: list[int], budget: float
) -> list[Document]:
    channels = events.by_channel()
    channels = {"all": events} | channels if len(channels) > 1 else channels
    each = budget / (ROUNDS * len(channels) * len(thread_counts))
    chunks = max(1, round(each / seconds(functools.partial(events.resized(chunk).run, **options, threads=1))))
    rates = []
    for channel, chosen in channels.items():
        counts = {threads: min(chunks * chunk * threads, MOST_EVENTS) for threads in thread_counts}
        tasks = {
            threads: functools.partial(chosen.resized(count).run, **options, threads=threads)
            for threads, count in counts.items()
        }
        for threads, times in interleaved(tasks, ROUNDS).items():
            rate = spread(counts[threads] / times)
            rates.append({"method": name, "channel": channel, "threads": threads, "events_per_second": rate})
    return rates


def all_rates(results: Document) -> list[Document]:
    return [*results["rates"], *results.get("spin_rates", []), *results.get("system_rates", [])]


def describe(results: Document) -> str:
    machine = results["machine"]
    lines = [
        f"{machine['cpu']}, {machine['cores']} cores,"
        f" {machine['vector_bits']}-bit vectors ({machine['vector_extension']})",
        ", ".join(f"{package} {version}" for package, version in machine["versions"].items()),
        "First call (compiling, or loading from the cache), not in the rates: "
        + ", ".join(f"{method} {time:.2f} s" for method, time in results["first_call_seconds"].items()),
        "",
        f"{'method':8}{'channel':9}{'threads':>7}{'events/s':>13}{'us/event':>10}   range of {ROUNDS} rounds",
    ]
    for row in all_rates(results):
        rate = row["events_per_second"]
        lines.append(
            f"{row['method']:8}{row['channel']:9}{row['threads']:7}{rate['median']:13,.0f}{1e6 / rate['median']:10.3f}"
            f"   {rate['min']:,.0f} to {rate['max']:,.0f}"
        )
    return "\n".join(lines)
