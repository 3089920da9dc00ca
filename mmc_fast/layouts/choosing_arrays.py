"""The command's choice of the pair and of the b jets, for awkward arrays."""

import functools
from collections.abc import Iterable
from typing import Any, TypeAlias

import awkward as ak
import numpy as np

from mmc_fast.common.checks import check_choice, check_number, check_switch
from mmc_fast.common.traps import without_traps
from mmc_fast.errors import InputError, warn
from mmc_fast.inputs import lazy
from mmc_fast.inputs.containers import Container, is_awkward
from mmc_fast.kernels.pairing import Candidates, choose_positions, highest_ranked, pick
from mmc_fast.layouts.cuts import Cut
from mmc_fast.layouts.identification import applied, renamed
from mmc_fast.layouts.schema import builtin_layouts
from mmc_fast.model.coordinates import POLAR
from mmc_fast.model.events import LEGS, Place
from mmc_fast.model.jets import B_JETS
from mmc_fast.model.lists import Lists, lists_of
from mmc_fast.model.objects import LEG_COLLECTIONS, TAU1
from mmc_fast.settings import CHARGES, MIN_DELTA_R, Charge

IS_NO_JET = "idDecayModeNewDMs"  # of NanoAOD's τs
FEWEST_FOR_A_WARNING = 50  # candidates, of which none passes a requirement

Identification: TypeAlias = dict[str, tuple[Cut, ...]]  # the cuts on each argument, with the names of its fields


@without_traps()
def choose_pair(
    first: ak.Array,
    second: ak.Array | None = None,
    *,
    charge: Charge = "opposite",
    min_delta_r: float = MIN_DELTA_R,
    rank_by: str | None = None,
    identification: bool = True,
) -> tuple[ak.Array, ak.Array]:
    """Choose one pair in each event, as `mmc-fast run` does. It is the allowed pair with the largest sum of pT.

    Args:
        first: A list of particles for each event, with `pt`, `eta`, `phi` and `charge`. It is an awkward array or a
            NanoEvents collection. Apply your own cuts to it first.
        second: The particles from which the other leg comes. Leave it out to take both legs from `first`; the one with
            the higher pT is then leg 1.
        charge: How the two charges must compare: "opposite", "same" or "any". With "any", no charges are needed.
        min_delta_r: The least distance between the legs. It keeps a muon from pairing with itself among the τs.
        rank_by: A field with an identification score, such as "rawDeepTau2018v2p5VSjet". The pair with the highest sum
            of it is then taken, and pT decides only between equal sums. Particles without that field count as 0.
        identification: Whether the particles must pass the loose identification of the layout `nanoaod`, as far as they
            have its fields. Pass False if your own cuts take its place, as in a control region.

    Returns:
        The two legs, with all their fields, ready for `reconstruct`. Both are None where an event has no pair.
    """
    check_choice("charge", charge, CHARGES)
    check_number("min_delta_r", min_delta_r, 0, 10)
    columns = _columns("first", first, charge) | ({} if second is None else _columns("second", second, charge))
    if rank_by is not None:
        lists = [
            Container(label, each, {}) for label, each in (("first", first), ("second", second)) if each is not None
        ]
        ranked = [each for each in lists if each.find(rank_by) is not None] or lists[-1:]
        columns |= {Place(each.label, "rank"): each.get(rank_by, "correct rank_by") for each in ranked}
    cuts = Identification()
    for label, particles in (("first", first), ("second", second)):
        if check_switch("identification", identification) and particles is not None:
            cuts[label] = _identification(tuple(particles.fields), LEG_COLLECTIONS)
            columns |= _columns_of_cuts(label, particles, cuts[label])
    choose = functools.partial(_positions, tuple(columns), cuts, charge, min_delta_r)
    chosen = lazy.apply(choose, *columns.values(), label="mmc-fast-pair")
    return ak.firsts(first[chosen["0"]]), ak.firsts((first if second is None else second)[chosen["1"]])


@without_traps()
def choose_b_jets(
    jets: ak.Array, tau1: ak.Array, tau2: ak.Array, *, b_tag: str | ak.Array, identification: bool = True
) -> tuple[ak.Array, ak.Array]:
    """Choose two jets in each event, as `--b-tag` does. They rank highest among those ΔR = 0.5 from both legs.

    Args:
        jets: A list of jets for each event, with `pt`, `eta` and `phi`. It is an awkward array or a NanoEvents
            collection. Apply your own cuts to it first.
        tau1, tau2: The legs of each event, as `choose_pair` returns them.
        b_tag: The jets' field with a tagger's score, such as "btagDeepFlavB", or an array of such scores.
        identification: As for `choose_pair`.

    Returns:
        The jet with the highest score and the next, with all their fields, ready for `reconstruct`. Each is None where
        an event has no such jet.
    """
    columns = _columns("jets", jets, "any")
    scores: Any = Container("jets", jets, {}).get(b_tag, "correct b_tag") if isinstance(b_tag, str) else b_tag
    if not is_awkward(scores) or scores.ndim != 2:
        raise InputError("b_tag must name a field of the jets, or be an awkward array with a score for each jet")
    columns[Place("jets", "b_tag")] = scores
    for label, leg in zip(LEGS, (tau1, tau2), strict=True):
        if not is_awkward(leg) or leg.ndim != 1:
            raise InputError(f"{label} must be an awkward array with one particle for each event; see choose_pair")
        columns |= {Place(label, field): Container(label, leg, TAU1.accepted).get(field) for field in ("eta", "phi")}
    cuts = _identification(tuple(jets.fields), ("bjet",)) if check_switch("identification", identification) else ()
    columns |= _columns_of_cuts("jets", jets, cuts)
    choose = functools.partial(_jet_positions, tuple(columns), cuts)
    chosen = lazy.apply(choose, *columns.values(), label="mmc-fast-jets")
    return ak.firsts(jets[chosen["0"]]), ak.firsts(jets[chosen["1"]])


@functools.lru_cache
def _identification(fields: tuple[str, ...], collections: tuple[str, ...]) -> tuple[Cut, ...]:
    """Return NanoAOD's identification for that one of the collections which has these fields."""
    found = list[tuple[Cut, ...]]()
    for label in collections:
        requirements = builtin_layouts()["nanoaod"].sections[label].identification
        of_fields = (renamed(each, lambda column: column.partition("_")[2]) for each in requirements)
        found.append(tuple(applied(of_fields, lambda name: name if name in fields else None)))
    return max(found, key=len)


def _columns_of_cuts(label: str, particles: ak.Array, cuts: Iterable[Cut]) -> dict[Place, ak.Array]:
    return {Place(label, each.subject): particles[each.subject] for cut in cuts for each in cut.conditions}


def _jet_positions(places: tuple[Place, ...], cuts: tuple[Cut, ...], *columns: ak.Array) -> ak.Array:
    """Return two lists for each event, each with one position or none."""
    if len(sizes := sorted(set(map(len, columns)))) > 1:
        raise InputError(f"the jets and the legs have {sizes[0]} and {sizes[-1]} events; select the same in all")
    jets, legs = dict[str, Lists](), {leg: dict[str, np.ndarray]() for leg in LEGS}
    for place, column in zip(places, columns, strict=True):
        if place.object in LEGS:
            angles = ak.to_numpy(ak.materialize(column))
            legs[place.object][place.field] = np.ma.filled(angles.astype(np.result_type(angles, np.float32)), np.nan)
        else:
            jets[place.field] = lists_of(column)
    if not np.array_equal(jets["b_tag"].offsets, jets["pt"].offsets):
        raise InputError("b_tag does not have one score for each jet; apply the same cuts to both")
    chosen, candidates = list[np.ndarray](), _candidates(jets, cuts)
    for _ in B_JETS:
        chosen.append(highest_ranked(candidates, jets["b_tag"].content, legs.values(), chosen))
    lists = (ak.unflatten(each[each >= 0].astype(np.int64), (each >= 0).astype(np.int64)) for each in chosen)
    return ak.zip(tuple(lists), depth_limit=1)


def _columns(label: str, particles: ak.Array, charge: str) -> dict[Place, ak.Array]:
    if not is_awkward(particles) or particles.ndim != 2:
        raise InputError(f"{label} must be an awkward array with a list of particles for each event")
    container = Container(label, particles, TAU1.accepted)
    fields = {field: container.get(field) for field in POLAR}
    if charge != "any":
        fields["charge"] = container.get("charge", 'add it, or pass charge="any"')
    if IS_NO_JET in container.names:
        fields[IS_NO_JET] = particles[IS_NO_JET]
    return {Place(label, field): column for field, column in fields.items()}


def _positions(
    places: tuple[Place, ...], cuts: Identification, charge: str, min_delta_r: float, *columns: ak.Array
) -> ak.Array:
    """Return a list for each event, with one pair of positions or none."""
    sizes = {place.object: len(column) for place, column in zip(places, columns, strict=True)}
    if len(set(sizes.values())) > 1:
        raise InputError(f"first has {sizes['first']} events and second {sizes['second']}; select the same in both")
    kinds: dict[str, dict[str, Lists]] = {}
    for place, column in zip(places, columns, strict=True):
        kinds.setdefault(place.object, {})[place.field] = lists_of(column)
    first, second = kinds["first"], kinds.get("second")
    ranks = (each["rank"].content if each and "rank" in each else None for each in (first, second))
    candidates = {label: _candidates(fields, cuts.get(label, ())) for label, fields in kinds.items()}
    positions = choose_positions(candidates["first"], candidates.get("second"), charge, min_delta_r, *ranks)
    legs = zip((first, second or first), positions, strict=True)
    if any((pick(*fields[IS_NO_JET], chosen) == 0).any() for fields, chosen in legs if IS_NO_JET in fields):
        warn(
            "some of the chosen τs are plain jets that only a network calls τs. Unless you have corrected their pt"
            f" with ptCorrPNet, their masses are off; pass taus[taus.{IS_NO_JET}], or else remove that field"
        )
    found = positions[0] >= 0
    return ak.unflatten(ak.zip(tuple(positions[:, found].astype(np.int64))), found.astype(np.int64))


def _candidates(fields: dict[str, Lists], identification: Iterable[Cut]) -> Candidates:
    offsets, pt = fields["pt"]
    charge = fields["charge"].content if "charge" in fields else np.zeros_like(pt)
    passes = pt > 0
    for cut in identification:
        is_identified = cut.holds(lambda each: each.passes(fields[each.subject].content))
        if len(pt) >= FEWEST_FOR_A_WARNING and not is_identified.any():
            warn(f"no particle passes the identification {cut}; in a control region, pass identification=False")
        passes &= is_identified
    return Candidates(offsets, pt, fields["eta"].content, fields["phi"].content, charge, passes)
