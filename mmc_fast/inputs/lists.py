"""Lists of numbers, as plain offsets and content."""

from typing import NamedTuple

import awkward as ak
import numpy as np

from mmc_fast.kernels.pairing import pick


class Lists(NamedTuple):
    """Those of event i are content[offsets[i] : offsets[i + 1]]."""

    offsets: np.ndarray
    content: np.ndarray

    def at(self, positions: np.ndarray) -> np.ndarray:
        """One value from each list; NaN where the list has no such position."""
        return pick(self.offsets, self.content, positions)


def lists_of(array: ak.Array) -> Lists:
    """A missing list is empty, and a missing number NaN."""
    layout = ak.materialize(array, highlevel=False)
    is_plain = isinstance(layout, ak.contents.ListOffsetArray) and layout.content.is_numpy and layout.offsets[0] == 0
    if is_plain:  # as it comes from a file
        offsets = np.asarray(layout.offsets.data)
        return Lists(offsets, ak.to_numpy(layout.content)[: offsets[-1]])
    filled = ak.fill_none(ak.fill_none(ak.from_regular(layout), [], axis=0), np.nan, axis=1)
    return Lists(np.append(0, np.cumsum(ak.to_numpy(ak.num(filled)))), ak.to_numpy(ak.flatten(filled)))


def by_candidate(candidates: ak.Array, owners: ak.Array, entries: ak.Array) -> ak.Array:
    """From one list for each event to one for each candidate. `owners` has the position of each entry's candidate."""
    owned = ak.zip([owners, entries], depth_limit=2)
    positions, each = ak.unzip(ak.cartesian([ak.local_index(candidates, axis=1), owned], nested=True))
    return each["1"][each["0"] == positions]
