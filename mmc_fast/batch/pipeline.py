"""Overlap reading, computing and writing, with at most one chunk at each stage."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from mmc_fast.files.columns import Chunk


def overlap(chunks: Iterator[Chunk], compute: Callable[[Chunk], Chunk], write: Callable[[Chunk], None]) -> None:
    """Threads suffice: decompression, the kernels and compression all release the GIL."""
    with ThreadPoolExecutor(2, thread_name_prefix="mmc_fast_io") as pool:
        reading: Future[Chunk | None] = pool.submit(next, chunks, None)
        writing: Future[None] = pool.submit(lambda: None)
        while (chunk := reading.result()) is not None:
            reading = pool.submit(next, chunks, None)
            computed = compute(chunk)
            writing.result()
            writing = pool.submit(write, computed)
        writing.result()
