"""Lists of numbers, as plain offsets and content."""

from typing import NamedTuple

import awkward as ak
import numpy as np


class Lists(NamedTuple):
    """Those of event i are content[offsets[i] : offsets[i + 1]]."""

    offsets: np.ndarray
    content: np.ndarray

    @classmethod
    def of(cls, array: ak.Array) -> "Lists":
        """A missing list is empty, and a missing number NaN."""
        layout = array.layout
        if not (isinstance(layout, ak.contents.ListOffsetArray) and layout.content.is_numpy):
            layout = ak.fill_none(ak.fill_none(ak.from_regular(array), [], axis=0), np.nan, axis=1).layout
        packed = ak.materialize(layout, highlevel=False).to_packed().to_ListOffsetArray64(True)
        offsets = np.asarray(packed.offsets.data)
        return cls(offsets, ak.to_numpy(packed.content)[: offsets[-1]])

    def pick(self, positions: np.ndarray) -> np.ndarray:
        """One value from each list; NaN where the list has no such position."""
        kind = np.promote_types(self.content.dtype, np.float32)
        if not len(self.content):
            return np.full(len(positions), np.nan, kind)
        places = self.offsets[:-1] + positions
        values = self.content.take(places, mode="clip").astype(kind, copy=False)
        return np.where((positions >= 0) & (places < self.offsets[1:]), values, kind.type(np.nan))
