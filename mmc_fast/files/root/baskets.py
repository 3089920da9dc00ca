"""Compress a basket in one process, and let uproot write it in another.

uproot compresses as it writes. So the writer gives it zeros in place of the values, and a compression that answers with
the blocks that were made of the true ones.
"""

import copy
import functools
import io
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import awkward as ak
import numpy as np
import uproot
from uproot.compression import Compression


class Basket(NamedTuple):
    rows: int
    values: np.ndarray | ak.Array | None  # None if the blocks stand for them
    blocks: list[np.ndarray]  # empty if they are left to the writer
    had_gaps: bool = False  # missing values were filled in


def compressed(values: np.ndarray, compression: Compression) -> Basket:
    """Return a basket of these values, which must be flat and big-endian."""
    blocks = []

    def record(block: bytes) -> np.ndarray:
        blocks.append(np.frombuffer(compression.compress(block), np.uint8))
        return blocks[-1]

    data = values.tobytes()
    has_shrunk = len(uproot.compression.compress(data, _answering(compression, record))) < len(data)
    return Basket(len(values), None if has_shrunk else values, blocks)


class Replay:
    """What makes uproot write one branch's compressed baskets. The branch must be given `compression`."""

    def __init__(self, dtype: np.dtype, compression: Compression) -> None:
        self._dtype, self.unused = dtype, deque[np.ndarray]()
        self.compression = _answering(compression, lambda block: self.unused.popleft())

    def prepare(self, basket: Basket) -> np.ndarray | ak.Array:
        """Return the values to give to uproot for this basket."""
        self.unused.extend(basket.blocks)
        return _zeros(basket.rows, self._dtype) if basket.values is None else basket.values


def can_replay(compression: Compression) -> bool:
    """Whether this release of uproot asks for the blocks as we expect, so that a small tree gives its values back."""
    baskets = [np.full(100, 7, ">i4"), np.array([123456789], ">i4"), np.full(200, 8, ">i4")]  # one does not shrink
    try:
        replay, stream = Replay(baskets[0].dtype, compression), io.BytesIO()
        with uproot.recreate(stream, compression=compression) as file:
            tree = file.mktree("tree", {"branch": baskets[0].dtype})
            tree.compression = {"branch": replay.compression}
            for values in baskets:
                tree.extend({"branch": replay.prepare(compressed(values, compression))})
            written = io.BytesIO(stream.getvalue())
        with uproot.open(written, use_threads=False) as file:
            return not replay.unused and np.array_equal(file["tree/branch"].array(library="np"), np.hstack(baskets))
    except Exception:  # another release may raise anything
        return False


@functools.lru_cache(maxsize=4)  # the branches of a chunk share them
def _zeros(rows: int, dtype: np.dtype) -> np.ndarray:
    return np.zeros(rows, dtype)


def _answering(compression: Compression, compress: Callable[[bytes], np.ndarray]) -> Compression:
    changed = copy.copy(compression)
    changed.compress = compress
    return changed
