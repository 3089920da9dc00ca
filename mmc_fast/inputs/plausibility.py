"""Input that is valid event by event, but most likely a mistake, and would give a plausible wrong mass.

Arrays, files and single events all ask here. A doubt never changes a result.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import MUON_MASS, TAU, TAU_MASS, UNKNOWN_DECAY_MODE, UNKNOWN_MASS
from mmc_fast.inputs import units
from mmc_fast.inputs.lengths import length_misfits
from mmc_fast.model.assembly import InputColumns
from mmc_fast.model.coordinates import to_cartesian, to_leg, to_met, without_sentinels
from mmc_fast.model.events import LEGS, Columns, Place, unused
from mmc_fast.model.objects import COVARIANCE, MASS_INPUTS
from mmc_fast.model.resolution import MetModel

MOST_LISTED = 6
LIGHTEST_PION = 0.12  # GeV, with room for an energy scale
FAKE_SHARE, FEWEST_FAKES = 0.05, 10  # so many of the hadronic τs may well be leptons that were misidentified
AGREEMENT = 0.005  # relative, or in radians: what is left of two coordinates' agreement after rounding them for storage
MOMENTA = ("met_shift_x", "met_shift_y", "x", "y", "pt", "px", "py", "pz")
PLACEHOLDERS = (-99, 999, 9999)  # unlike the sentinels, any of these may be a real value


class Finding(NamedTuple):
    kind: str  # the same for the same mistake in other events
    problem: str
    cure_for_arrays: str
    cure_for_files: str


def check_plausibility(given: InputColumns, model: MetModel | None, resolution_scale: float) -> list[Finding]:
    """The columns of one part must be equally long, but need not be as long as another part's."""
    thinned = {
        place: column[:: column.size // units.ROWS_EXAMINED] if column.size >= 2 * units.ROWS_EXAMINED else column
        for place, column in given.columns.items()
    }
    parts = InputColumns(thinned, given.count).parts()
    with np.errstate(all="ignore"):
        legs = {("", part): to_leg(parts["", part]) for part in LEGS}
        legs |= {key: to_leg(fields, legs["", key[1]]) for key, fields in parts.items() if key[0] and key[1] in LEGS}
        findings = list(_units(parts, legs, model, resolution_scale))
        for (variation, part), fields in list(parts.items()):
            label, leg = _label(variation, part), legs.get((variation, part))
            if leg and "mass" in fields and not findings:
                findings += _mass_of_a_tau(label, leg)
            if leg and not variation:
                findings += _leptons(label, leg, is_typed="pdg_id" in fields)
            if spare := parts.get((variation, unused(part))):
                findings += _disagreement(label, _implied(fields, leg), spare)
        findings += _placeholders(thinned)
        if with_lengths := {key: leg for key, leg in legs.items() if leg.keys() & {"ip_x", "sv_x"}}:
            findings += _lengths(with_lengths, parts)
    return findings


def _label(variation: str, part: str) -> str:
    return ("MET" if part == "met" else part) + (f" in the variation {variation!r}" if variation else "")


def _units(
    parts: dict[tuple[str, str], Columns], legs: dict[tuple[str, str], Columns], model: MetModel | None, factor: float
) -> Iterator[Finding]:
    sizes = {key: units.leg_size(leg) for key, leg in legs.items()}
    scale = units.plausible_scale(sizes["", part] for part in LEGS)
    misfits = [each for key, leg in legs.items() for each in units.leg_misfits(_label(*key), leg, sizes[key], scale)]
    for (variation, part), fields in parts.items():
        if part == "met":
            misfits += units.met_misfits(_label(variation, part), fields, scale, factor)
        elif part == "shift":
            misfits += units.shift_misfits(_label(variation, ""), fields, scale)
        elif part.startswith("jets") and fields:
            misfits += [each for each in units.jet_misfits(fields, scale) if each not in misfits]
    if model:
        misfits += units.model_misfits(model, parts.get(("", "jets"), {}), scale, factor)
    if misfits:
        more = f", and so are {len(misfits) - MOST_LISTED} more" if len(misfits) > MOST_LISTED else ""
        yield Finding(
            ", ".join(misfit.subject for misfit in misfits),
            f"the units look wrong: for GeV, {', and '.join(map(str, misfits[:MOST_LISTED]))}{more}",
            "mmc_fast takes GeV throughout, so divide by 1000 what is in MeV (a covariance by 1000²), and nothing else",
            '--units applies to all columns, and in a layout each part can have its own, as with units = "MeV" under'
            " [tau1]. A stated resolution is always in GeV",
        )


def _lengths(legs: dict[tuple[str, str], Columns], parts: dict[tuple[str, str], Columns]) -> Iterator[Finding]:
    event, misfits = parts["", "event"], list[units.Misfit]()
    for (variation, part), leg in legs.items():
        if not variation or any(name.startswith(("ip_", "sv_")) for name in parts[variation, part]):
            misfits += length_misfits(_label(variation, part), leg, event | parts[variation, "event"])
    if misfits:
        yield Finding(
            "lengths",
            f"the lengths look wrong: for cm, {', and '.join(map(str, misfits[:MOST_LISTED]))}",
            'say what they are in, as with length_units="mm". A decay vertex is a position, as the primary vertex is',
            'say what they are in, as with length_units = "mm" at the top of a layout. A decay vertex is a position, as'
            " the primary vertex is",
        )
    vertices = (leg["sv_x"] * leg.get("has_sv", 1) for leg in legs.values() if "sv_x" in leg)
    if "pv_x" not in event and any((abs(each) > 0).any() for each in vertices):
        yield Finding(
            "primary vertex",
            "the decay vertices are not used, as there is no primary vertex",
            "pass it as primary_vertex=, with x, y and z of 0 if the decay vertices are measured from it",
            "name its columns in a layout, as pv_x, pv_y and pv_z under [event]",
        )


def _mass_of_a_tau(label: str, leg: Columns) -> Iterator[Finding]:
    if _holds_for_many_hadrons(leg, abs(leg["mass"] - TAU_MASS) < 0.008):
        yield Finding(
            f"mass of {label}",
            f"{label} has the τ's own mass, but a leg's mass is that of the visible decay products",
            "pass that, or mass=None if it was not measured",
            "name its column in the layout, or write mass = nan if it was not measured",
        )


def _leptons(label: str, leg: Columns, *, is_typed: bool) -> Iterator[Finding]:
    """Several frameworks give an electron the decay mode −1 and a muon −2, where ours says that it is unknown."""
    mass, mode = leg["mass"], leg["decay_mode"]
    suspects, is_unmarked = abs(mass - MUON_MASS) < 0.002, False
    if np.count_nonzero(is_unclassified := mode < 0):
        are_light = is_unclassified & (abs(mass) < LIGHTEST_PION)
        suspects = suspects | (are_light & (mass != 0) & (mass != UNKNOWN_MASS))
        is_unmarked = not is_typed and bool(are_light.any() or (mode == UNKNOWN_DECAY_MODE - 1).any())
    if is_unmarked or _holds_for_many_hadrons(leg, suspects):
        yield Finding(
            f"type of {label}",
            f"{label} is taken as a hadronic τ where its mass or its negative decay mode is that of a lepton",
            "give each leg its pdg_id: 11 for an electron, 13 for a muon, 15 for a hadronic τ",
            "check --channel and the order of the legs; for several channels, give pdg_id its column in a layout",
        )


def _holds_for_many_hadrons(leg: Columns, condition: np.ndarray) -> bool:
    if not (np.count_nonzero(condition) and leg["pt"].size and leg["pdg_id"].size):
        return False
    is_hadron = (abs(leg["pdg_id"]) == TAU) & (leg["pt"] > 0)
    found = is_hadron & condition
    hadrons = np.count_nonzero(is_hadron) * found.size // is_hadron.size  # it may be one value for all events
    return bool(np.count_nonzero(found) > min(hadrons / 2, max(FAKE_SHARE * hadrons, FEWEST_FAKES)))


def _implied(fields: Columns, leg: Columns | None) -> dict[str, tuple[np.ndarray, np.ndarray | float]]:
    """Each coordinate as the fields in use give it, and the size against which a difference counts."""
    if leg is None:
        met = to_met(dict.fromkeys(COVARIANCE, np.asarray(np.nan)) | fields)
        x, y = without_sentinels(met["x"]), without_sentinels(met["y"])
        pt = np.hypot(x, y)
        implied = {name: (met[name], met["cov_xx"] + met["cov_yy"]) for name in COVARIANCE}
        return implied | {"x": (x, pt), "y": (y, pt), "pt": (pt, pt), "phi": (np.arctan2(y, x), 1 + 4 / pt)}
    pt = np.where(leg["pt"] > 0, leg["pt"], np.nan)
    momentum = pt * np.cosh(leg["eta"])
    energy = np.where(abs(leg["pdg_id"]) == TAU, np.hypot(momentum, leg["mass"]), np.nan)  # a lepton's is never used
    implied = {name: (column, momentum if name == "pz" else pt) for name, column in to_cartesian(leg).items()}
    angles = {"eta": (leg["eta"] + 0 * pt, 2.0), "phi": (leg["phi"] + 0 * pt, 2.0)}
    return implied | angles | {"pt": (pt, pt), "energy": (energy, 2 * energy)}


def _disagreement(
    label: str, implied: dict[str, tuple[np.ndarray, np.ndarray | float]], spare: Columns
) -> Iterator[Finding]:
    table, names = MASS_INPUTS.accepted["tau1" if "eta" in implied else "met"], []
    for name, column in spare.items():
        field = next(field for field in implied if name in (field, *table[field].spellings))
        expected, size = implied[field]
        difference = without_sentinels(column) - expected
        if field == "phi":
            difference = np.angle(np.exp(1j * difference))
        if (abs(difference) > AGREEMENT * (size + 4 * bool(table[field].dimension))).any():
            names.append(name)
    if names:
        yield Finding(
            f"coordinates of {label}",
            f"{label} holds two sets of coordinates that disagree, and its {' and '.join(names)} would have no effect",
            "pass only the set that is right",
            "name the right members in the layout, in place of p4",
        )


def _placeholders(columns: dict[Place, np.ndarray]) -> Iterator[Finding]:
    for place, column in columns.items():
        if place.variation and place.field in MOMENTA and column.ndim:
            for value in PLACEHOLDERS:
                if (column == value).any():
                    yield Finding(
                        "placeholder",
                        f"{place} is exactly {value} in some events, which looks like a placeholder",
                        "put NaN in its place, so that those events are flagged",
                        f"add {value} to the layout's list of missing values, so that those events are flagged",
                    )
                    return
