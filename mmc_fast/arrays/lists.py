"""Lists of numbers, as plain offsets and content."""

from typing import NamedTuple

import awkward as ak
import numpy as np

from mmc_fast.kernels.pairing import pick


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
        lists = ak.materialize(layout, highlevel=False)
        if not (isinstance(lists, ak.contents.ListOffsetArray) and lists.content.is_numpy and lists.offsets[0] == 0):
            lists = lists.to_packed().to_ListOffsetArray64(True)
        offsets = np.asarray(lists.offsets.data)
        return cls(offsets, ak.to_numpy(lists.content)[: offsets[-1]])

    def pick(self, positions: np.ndarray) -> np.ndarray:
        """One value from each list; NaN where the list has no such position."""
        return pick(self.offsets, self.content, positions)
