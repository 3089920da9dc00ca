"""Choose one pair in each event from lists of candidates."""

from typing import Any

import awkward as ak
import numpy as np

NO_CANDIDATE = -1


def delta_r(first: Any, second: Any) -> Any:
    return np.hypot(first["eta"] - second["eta"], (first["phi"] - second["phi"] + np.pi) % (2 * np.pi) - np.pi)


def choose_pair(
    first: ak.Array, second: ak.Array, *, same_kind: bool, charge: str, min_delta_r: float
) -> list[np.ndarray]:
    """Each leg's position in its list, for the allowed pair with the largest sum of pT.

    Candidates have pt, eta, phi, `passes` and, unless any will do, charge. Of two of a kind, the harder is leg 1.
    Ties go to the pair that comes first in the lists.
    """
    first, second = (ak.with_field(each, ak.local_index(each), "position")[each["passes"]] for each in (first, second))
    one, two = ak.unzip(ak.combinations(first, 2) if same_kind else ak.cartesian([first, second]))
    allowed = delta_r(one, two) >= min_delta_r
    if charge != "any":
        allowed = allowed & (one["charge"] * two["charge"] * (-1 if charge == "opposite" else 1) > 0)
    one, two = one[allowed], two[allowed]
    best = ak.argmax(one["pt"] + two["pt"], axis=1, keepdims=True)

    def of_best(values: ak.Array) -> np.ndarray:
        return ak.to_numpy(ak.fill_none(ak.firsts(values[best]), NO_CANDIDATE))

    positions = of_best(one["position"]), of_best(two["position"])
    swap = same_kind & (of_best(two["pt"]) > of_best(one["pt"]))
    return [np.where(swap, positions[1], positions[0]), np.where(swap, positions[0], positions[1])]


def pick(lists: ak.Array, positions: np.ndarray) -> np.ndarray:
    """One value from each list; NaN where the list has no such position."""
    counts = ak.to_numpy(ak.num(lists))
    content = ak.to_numpy(ak.flatten(lists))
    found = (positions >= 0) & (positions < counts)
    values = np.full(len(counts), np.nan, np.promote_types(content.dtype, np.float32))
    values[found] = content[(np.cumsum(counts) - counts + positions)[found]]
    return values
