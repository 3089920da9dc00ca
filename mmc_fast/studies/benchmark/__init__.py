"""Throughput, as `mmc-fast bench` and the studies in benchmarks/ measure it."""
