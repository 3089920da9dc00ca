"""Choose a pair or one particle from each event's candidates, in memory that does not grow with their number."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from mmc_fast.constants import LONGEST_LIST, NO_CANDIDATE
from mmc_fast.kernels.angles import delta_r2
from mmc_fast.kernels.simd.jit import kernel
from mmc_fast.model.events import Columns
from mmc_fast.settings import MIN_DELTA_R


class Candidates(NamedTuple):
    """The particles to choose from. Those of event i are offsets[i] to offsets[i + 1]."""

    offsets: np.ndarray
    pt: np.ndarray
    eta: np.ndarray
    phi: np.ndarray
    charge: np.ndarray
    passes: np.ndarray


def choose_positions(
    first: Candidates,
    second: Candidates | None,
    charge: str,
    min_delta_r: float,
    first_ranks: np.ndarray | None = None,
    second_ranks: np.ndarray | None = None,
) -> np.ndarray:
    """Each leg's position in its list, shaped (leg, event), for the allowed pair with the largest sum of pT.

    If there are ranks, their largest sum goes before that, and a rank of NaN is never chosen. Without `second`, both
    come from the first list, and the harder is leg 1. Ties go to the pair that comes first. A list beyond
    LONGEST_LIST gives no pair, since the time grows with the square of its length.
    """
    ranks, given = None, (first_ranks, second_ranks if second else first_ranks)
    if any(each is not None for each in given):
        ranks = tuple(
            _read_only(np.zeros(len(candidates.pt)) if each is None else each, np.float64)
            for each, candidates in zip(given, (first, second or first), strict=True)
        )
    lists = (first, second or first)
    kind = np.result_type(np.float32, *(column for each in lists for column in (each.pt, each.eta, each.phi)))
    types: tuple[DTypeLike, ...] = (np.int64, kind, kind, kind, np.float32, bool)
    # One signature for each precision, whatever the arrays were.
    one, two = (Candidates(*map(_read_only, each, types)) for each in lists)
    positions = np.empty((2, len(first.offsets) - 1), np.int32)
    if positions.size:
        sign = {"opposite": -1, "same": 1, "any": 0}[charge]
        _choose(one, two, ranks, second is None, sign, kind.type(min_delta_r), positions)
    return positions


def highest_ranked(
    candidates: Candidates, ranks: np.ndarray, legs: Iterable[Columns], taken: Iterable[np.ndarray]
) -> np.ndarray:
    """Return the position of the highest rank in each list, of those that pass, are not taken and lie off the legs.

    A rank of NaN is never chosen, and a tie goes to the first.
    """
    offsets, counts, passes = candidates.offsets, np.diff(candidates.offsets), candidates.passes.copy()
    for leg in legs:
        eta, phi = (np.repeat(np.broadcast_to(leg[key], len(counts)), counts) for key in ("eta", "phi"))
        with np.errstate(all="ignore"):
            passes &= delta_r2(candidates.eta, candidates.phi, eta, phi) >= MIN_DELTA_R**2
    for positions in taken:
        passes[(offsets[:-1] + positions)[positions >= 0]] = False
    best = np.empty(len(counts), np.int32)
    _highest(_read_only(offsets, np.int64), _read_only(np.where(passes, ranks, np.nan), np.float64), best)
    return best


@kernel
def _highest(offsets: np.ndarray, ranks: np.ndarray, positions: np.ndarray) -> None:
    for event in range(len(positions)):
        best, positions[event] = -np.inf, NO_CANDIDATE
        for i in range(offsets[event], offsets[event + 1]):
            if ranks[i] > best:
                best, positions[event] = ranks[i], i - offsets[event]


def pick(offsets: np.ndarray, content: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """One value from each list, as a float; NaN where the list has no such position."""
    kind = np.promote_types(content.dtype, np.float32)
    if not len(content):
        return np.full(len(positions), np.nan, kind)
    values = np.empty(len(positions), kind)
    _pick(_read_only(offsets, offsets.dtype), _read_only(content, kind), _read_only(positions, np.int32), values)
    return values


@kernel
def _pick(offsets: np.ndarray, content: np.ndarray, positions: np.ndarray, values: np.ndarray) -> None:
    for event in range(len(values)):
        place = offsets[event] + positions[event]
        exists = (positions[event] >= 0) & (place < offsets[event + 1])
        value = content[place if exists else 0]  # reading in any case spares a branch that could not be predicted
        values[event] = value if exists else np.nan


def _read_only(column: np.ndarray, kind: DTypeLike) -> np.ndarray:
    view = np.ascontiguousarray(column, kind).view()
    view.flags.writeable = False
    return view


@kernel
def _choose(
    one: Candidates,
    two: Candidates,
    ranks: tuple[np.ndarray, ...] | None,
    same_list: bool,
    sign: int,
    min_delta_r: float,
    positions: np.ndarray,
) -> None:
    for event in range(positions.shape[1]):
        start1, start2 = one.offsets[event], two.offsets[event]
        best_rank, best, chosen1, chosen2 = -np.inf, -np.inf, NO_CANDIDATE, NO_CANDIDATE
        end1, end2 = one.offsets[event + 1], two.offsets[event + 1]
        is_too_long = max(end1 - start1, end2 - start2) > LONGEST_LIST
        for i in range(start1, start1 if is_too_long else end1):
            for j in range(i + 1 if same_list else start2, end2):
                distance2 = delta_r2(one.eta[i], one.phi[i], two.eta[j], two.phi[j])
                total = one.pt[i] + two.pt[j]
                # `&` in place of `and` spares a branch that could not be predicted.
                allowed = one.passes[i] & two.passes[j] & (distance2 >= min_delta_r * min_delta_r)
                rank, is_better = 0.0, total > best
                if ranks is not None:  # Numba settles this when it compiles
                    rank = ranks[0][i] + ranks[1][j]
                    is_better = (rank > best_rank) | ((rank == best_rank) & is_better)
                if allowed & ((sign == 0) | (one.charge[i] * two.charge[j] * sign > 0)) & is_better:
                    best_rank, best, chosen1, chosen2 = rank, total, i - start1, j - start2
        if same_list and chosen1 != NO_CANDIDATE and two.pt[start2 + chosen2] > one.pt[start1 + chosen1]:
            chosen1, chosen2 = chosen2, chosen1
        positions[0, event], positions[1, event] = chosen1, chosen2
