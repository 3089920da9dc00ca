"""Where an input is cut. The chunks depend on the file alone, so an output is the same on any number of cores."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

PIECES_FOR_A_WORKER = 2  # so that none idles while the slowest ends
FEWEST_CHUNKS = 8  # a smaller input is done before a helper could start
MOST_CHUNKS = 8  # in a piece, so that the writer and the progress keep up
LARGEST_REMOTE_PIECE = 20_000_000  # rows; an elastic cluster may have more workers soon than it has now


class Sharing(NamedTuple):
    workers: float  # how many the input should keep busy
    is_remote: bool


def segments_between(edges: Sequence[int], chunk_size: int) -> list[range]:
    """Return the ranges that are read one at a time: a chunk of whole blocks, or one block larger than a chunk."""
    return _joined(itertools.starmap(range, itertools.pairwise(edges)), lambda start: chunk_size)


def cut_into_pieces(segments: list[range], chunk_size: int, sharing: Sharing) -> list[range]:
    """Return the rows of each piece. Fewer than two pieces mean that the input is better done whole."""
    rows, wanted = segments[-1].stop, PIECES_FOR_A_WORKER * sharing.workers
    if sharing.is_remote:
        if rows < 2 * chunk_size:
            return []
        if len(segments) < wanted:  # then each piece reads some of its neighbour's rows too
            segments = [each[start:][:chunk_size] for each in segments for start in range(0, len(each), chunk_size)]
        return _joined(segments, lambda start: min(rows / wanted, LARGEST_REMOTE_PIECE))
    if wanted <= 1 or rows < FEWEST_CHUNKS * chunk_size:
        return []
    # They shrink towards the end, so that all cores finish together.
    return _joined(segments, lambda start: min((rows - start) / wanted, MOST_CHUNKS * chunk_size))


def _joined(ranges: Iterable[range], most_rows: Callable[[int], float]) -> list[range]:
    """Join neighbours, as long as a range has no more rows than are allowed at its start."""
    joined = list[range]()
    for each in ranges:
        if joined and each.stop - joined[-1].start <= most_rows(joined[-1].start):
            joined[-1] = range(joined[-1].start, each.stop)
        else:
            joined.append(each)
    return joined
