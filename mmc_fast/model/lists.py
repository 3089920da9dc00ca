"""Lists of numbers, as plain offsets and content."""

from typing import NamedTuple

import awkward as ak
import numpy as np


class Lists(NamedTuple):
    """A list of numbers for each event. Those of event i are content[offsets[i] : offsets[i + 1]]."""

    offsets: np.ndarray
    content: np.ndarray

    def as_array(self) -> ak.Array:
        return ak.Array(ak.contents.ListOffsetArray(ak.index.Index64(self.offsets), ak.to_layout(self.content)))


def has_plain_lists(array: object) -> bool:
    """Return whether it has a list of numbers for each event, with no room for a missing list or number."""
    kind = array.type.content if isinstance(array, ak.Array) else None
    return isinstance(kind, ak.types.ListType) and isinstance(kind.content, ak.types.NumpyType)


def lists_of(array: ak.Array) -> Lists:
    """Return an array's lists as offsets and content. A missing list is empty, and a missing number NaN."""
    layout = ak.materialize(array, highlevel=False)
    is_plain = isinstance(layout, ak.contents.ListOffsetArray) and layout.content.is_numpy and layout.offsets[0] == 0
    if is_plain:  # as it comes from a file
        offsets = np.asarray(layout.offsets.data)
        return Lists(offsets, ak.to_numpy(layout.content)[: offsets[-1]])
    filled = ak.fill_none(ak.fill_none(ak.from_regular(layout), [], axis=0), np.nan, axis=1)
    return Lists(np.append(0, np.cumsum(ak.to_numpy(ak.num(filled)))), ak.to_numpy(ak.flatten(filled)))


def concatenated(arrays: list[ak.Array]) -> ak.Array:
    """Return the arrays' rows in one, with its lists laid out as a file has them, which is fastest to read."""
    return ak.to_packed(ak.concatenate(arrays) if len(arrays) > 1 else arrays[0])


def by_candidate(candidates: ak.Array, owners: ak.Array, entries: ak.Array) -> ak.Array:
    """Return a list for each candidate, from one for each event. `owners` has each entry's candidate."""
    owned = ak.zip([owners, entries], depth_limit=2)
    positions, each = ak.unzip(ak.cartesian([ak.local_index(candidates, axis=1), owned], nested=True))
    return each["1"][each["0"] == positions]
