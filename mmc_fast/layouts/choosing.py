"""Choose objects from a chunk's lists of candidates: by cuts, by a ranking, and by their distance from the legs."""

from collections.abc import Mapping, Sequence

import numpy as np

from mmc_fast.constants import NO_CANDIDATE
from mmc_fast.kernels.pairing import Candidates, choose_positions, highest_ranked, pick
from mmc_fast.layouts.chunk_reader import ChunkReader
from mmc_fast.layouts.cuts import KINEMATIC, Condition, Cut
from mmc_fast.model.events import LEGS, Column, Columns, Place


def choose_legs(reader: ChunkReader) -> Columns:
    """Return each leg's position. For a pair that is already chosen, that says only which events pass the cuts."""
    binding, options = reader.binding, reader.binding.options
    if not binding.layout.jagged:
        passes = [cut.holds(reader.passes) for cut in binding.cuts["tau1"]]
        return {"tau1": np.where(np.logical_and.reduce(passes), 0, NO_CANDIDATE)} if passes else {}
    if binding.index:
        given = np.array([reader.entry(*each) for each in binding.index])
        valid = ((given >= 0) & (given < [np.diff(reader.offsets(leg)) for leg in LEGS]) & (given % 1 == 0)).all(axis=0)
        is_one_particle = _share_a_list(reader) & (given[0] == given[1])
        positions = np.where(valid & ~is_one_particle, given.astype(np.int32), NO_CANDIDATE)
        for number, leg in enumerate(LEGS):
            if binding.cuts[leg]:
                candidates = _candidates(reader, leg, binding.cuts[leg])
                positions[:, pick(candidates.offsets, candidates.passes, positions[number]) != 1] = NO_CANDIDATE
    else:
        positions = _pairs(reader, binding.cuts, options.charge, options.min_delta_r)
    return dict(zip(LEGS, positions, strict=True))


def choose_objects(reader: ChunkReader, legs: Columns) -> Columns:
    """Return the legs' positions, and those of the further objects that are chosen beside them."""
    positions = dict(legs)
    for name in reader.binding.chosen:
        if name not in LEGS:
            positions[name] = _choose_particle(reader, name, positions)
    return positions


def _choose_particle(reader: ChunkReader, name: str, taken: Columns) -> Column:
    """Return the position of the highest ranking candidate that passes its cuts and lies apart from both legs.

    `taken` has the positions of the objects that were chosen before.
    """
    sections, candidates = reader.binding.sections, _candidates(reader, name, reader.binding.cuts[name])
    ranks = reader.of_candidates(Place(name, "rank_by", role="auxiliary"))
    from_this_list = [each for other, each in taken.items() if sections[other].label == sections[name].label]
    return highest_ranked(candidates, ranks, reader.legs(taken), from_this_list)


def lost_pairs(reader: ChunkReader) -> dict[str, int]:
    """Return, for each requirement on the pair, how many events it alone would leave without one."""
    binding, options = reader.binding, reader.binding.options
    if not binding.layout.jagged:
        return {f"the cut {cut}": int((~cut.holds(reader.passes)).sum()) for cut in binding.cuts["tau1"]}

    def pairs(cuts: Mapping[str, Sequence[Cut]], charge: str = "any", apart: float = 0) -> int:
        with np.errstate(all="ignore"):
            return int(np.count_nonzero(_pairs(reader, cuts, charge, apart)[0] >= 0))

    left = {
        f"--charge {options.charge}": pairs({}, charge=options.charge),
        f"--min-delta-r {options.min_delta_r:g}": pairs({}, apart=options.min_delta_r),
    }
    for leg in LEGS[:1] if _share_a_list(reader) else LEGS:
        for cut in binding.cuts[leg]:
            kind = "identification" if cut in binding.identification[leg] else "cut"
            left[f"the {kind} {cut} on the {binding.sections[leg].label}"] = pairs({leg: [cut]})
    possible = pairs({})
    return {name: possible - count for name, count in left.items() if count < possible}


def _share_a_list(reader: ChunkReader) -> bool:
    return reader.binding.sections["tau1"].label == reader.binding.sections["tau2"].label


def _pairs(reader: ChunkReader, cuts: Mapping[str, Sequence[Cut]], charge: str, apart: float) -> np.ndarray:
    second = None if _share_a_list(reader) else _candidates(reader, "tau2", cuts.get("tau2", ()))
    places = [Place(leg, "rank_by", role="auxiliary") for leg in LEGS]
    ranks = [reader.of_candidates(place) if place in reader.readings else None for place in places]
    return choose_positions(_candidates(reader, "tau1", cuts.get("tau1", ())), second, charge, apart, *ranks)


def _candidates(reader: ChunkReader, name: str, cuts: Sequence[Cut]) -> Candidates:
    offsets, values = reader.offsets(name), reader.momentum(name, reader.of_candidates)
    passes, charge = values["pt"] > 0, Place(name, "charge", role="auxiliary")

    def test(condition: Condition) -> np.ndarray:
        if condition.subject in KINEMATIC:
            return condition.passes(abs(values["eta"]) if condition.subject == "abs_eta" else values[condition.subject])
        found = reader.passes(condition)
        return found if condition.subject in reader.lists else np.repeat(found, np.diff(offsets))

    for cut in cuts:
        passes &= cut.holds(test)
    charges = reader.of_candidates(charge) if charge in reader.readings else passes
    return Candidates(offsets, values["pt"], values["eta"], values["phi"], charges, passes)
