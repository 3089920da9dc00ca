"""Input that is valid event by event, but most likely a mistake, and would give a plausible wrong mass.

Arrays, files and single events all ask here, for their variations and shifts too. A finding never changes a result.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from mmc_fast.constants import ELECTRON, MUON, MUON_MASS, TAU, TAU_MASS, UNKNOWN_DECAY_MODE, UNKNOWN_MASS
from mmc_fast.errors import warn
from mmc_fast.inputs import directions, units
from mmc_fast.inputs.lengths import length_misfits
from mmc_fast.model.assembly import in_declared_coordinates
from mmc_fast.model.coordinates import to_cartesian, without_sentinels
from mmc_fast.model.events import LEGS, Columns, InputColumns
from mmc_fast.model.jets import LEAST_STATED
from mmc_fast.model.objects import COVARIANCE, MASS_OBJECTS, MET, TAU1, Objects, PhysicsObject
from mmc_fast.model.resolution import MetModel

MOST_LISTED = 6
LIGHTEST_PION = 0.12  # GeV, with room for an energy scale
FAKE_SHARE, FEWEST_FAKES = 0.05, 10  # so many of the hadronic τs may well be leptons that were misidentified
HADRON_SHARE = 0.25  # fewer of the leptons may look hadronic through the rounding of their masses
OF_HADRONS = {"mass", "decay_mode"}  # of a lepton, a file gives these only to be checked
AGREEMENT = 0.005  # relative, or in radians: what is left of two coordinates' agreement after rounding them for storage
MOMENTA = ("met_shift_x", "met_shift_y", "x", "y", "pt", "px", "py", "pz")
JET_RESOLUTIONS = {"resolution": (0.0, 1.0), "energy_resolution": (1.0, 2000.0)}  # the limits of their medians
TRANSVERSE = ("x", "y", "pt", "px", "py")
# The median of so many varied momenta may differ from the nominal one by this factor.
FEWEST_CHANGED, LARGEST_CHANGE = 10, 8.0
PLACEHOLDERS = (-99, 999, 9999)  # unlike the sentinels, any of these may be a real value


class Finding(NamedTuple):
    kind: str  # the same for the same mistake in other events
    problem: str
    cure_for_arrays: str
    cure_for_files: str


class _Seen(NamedTuple):
    """One object in one variation."""

    kind: PhysicsObject
    variation: str
    origin: str  # such as "the shift 'up'"
    given: Columns
    whole: Columns  # of a particle: in polar coordinates, and with the nominal fields that a variation leaves alone

    @property
    def label(self) -> str:
        return self.named("MET" if self.kind.name == "met" else self.kind.name)

    def named(self, subject: str) -> str:
        return f"{subject} in {self.origin}" if self.variation else subject


class Checks(NamedTuple):
    """The checks for one call or one input. `shifts` are the names of those variations that are a file's shifts."""

    model: MetModel | None
    resolution_scale: float = 1.0
    objects: Objects = MASS_OBJECTS
    shifts: Collection[str] = ()

    def warn(self, given: InputColumns) -> None:
        for finding in self.findings(given):
            warn(f"{finding.problem}; {finding.cure_for_arrays}")

    def findings(self, given: InputColumns) -> list[Finding]:
        """Return the likely mistakes. One object's columns must be equally long, but need not be as another's."""
        if any(each.size >= 2 * units.ROWS_EXAMINED for each in given.columns.values()):
            given = InputColumns(units.thinned(given.columns, units.ROWS_EXAMINED), 0)
        with np.errstate(all="ignore"):
            seen = self._seen(given)
            findings = list(_units(given, seen, self))
            for each in seen.values():
                if each.kind.name in LEGS and "mass" in each.given and not findings:
                    findings += _mass_of_a_tau(each.label, each.whole)
                redundant = given.of(each.kind.name, each.variation, "redundant")
                if each.kind.name in LEGS and not each.variation:
                    findings += _leptons(each.label, each.whole, is_typed="pdg_id" in each.given)
                    findings += _hadrons(
                        each.label, each.whole | {key: redundant[key] for key in redundant.keys() & OF_HADRONS}
                    )
                findings += _jet_resolution(each)
                if coordinates := {key: column for key, column in redundant.items() if key not in OF_HADRONS}:
                    findings += _disagreement(each, coordinates)
            findings += [] if findings else _far_from_nominal(given, seen)
            findings += _placeholders(given, seen)
            if "primary_vertex" in self.objects:
                findings += list(_lengths(given, seen)) or _impacts(seen)
                findings += (each for leg in LEGS for each in _decay_modes(seen[leg, ""]))
        return findings

    def _seen(self, given: InputColumns) -> dict[tuple[str, str], _Seen]:
        seen = dict[tuple[str, str], _Seen]()
        for name, variation in sorted(dict.fromkeys(key[:2] for key in given.groups), key=lambda key: bool(key[1])):
            if kind := self.objects.get(name):
                fields = whole = given.of(name, variation)
                if kind.is_particle:
                    nominal = seen[name, ""].whole if variation else TAU1.defaults
                    whole = nominal | fields | in_declared_coordinates(kind, fields, nominal)
                origin = f"the {'shift' if variation in self.shifts else 'variation'} {variation!r}"
                seen[name, variation] = _Seen(kind, variation, origin, fields, whole)
        return seen


def _units(given: InputColumns, seen: dict[tuple[str, str], _Seen], checks: Checks) -> Iterator[Finding]:
    particles = {key: each.whole for key, each in seen.items() if each.kind.is_particle and each.given}
    sizes = {key: units.largest_median(fields, ["pt"]) for key, fields in particles.items()}
    scale, misfits = units.plausible_scale(sizes[leg, ""] for leg in LEGS), list[units.Misfit]()
    for key, each in seen.items():
        if key in sizes:
            misfits += units.particle_misfits(each.label, each.whole, sizes[key], scale, is_leg=key[0] in LEGS)
            for member in each.kind.members:
                size = units.largest_median(each.given, [f"{member.name}_pt", f"{member.name}_px"])
                misfits += units.member_misfits(f"{member.name} of {each.label}", size, sizes[key[0], ""])
        elif key[0] == "met":
            misfits += units.met_misfits(each.label, each.given, scale, checks.resolution_scale)
            for name, column in given.of(*key, "adjustment").items():
                misfits += units.offset_misfits(each.named(name), column, scale) if name in MOMENTA else []
    for jets in (fields for (name, *_), fields in given.groups.items() if name.startswith("jets")):
        found = units.activity_misfits("the jets' summed pT", jets["pt"], scale)
        misfits += [each for each in found if each not in misfits]
    if checks.model:
        misfits += units.model_misfits(checks.model, given.of("jets"), scale, checks.resolution_scale)
    if misfits:
        more = f", and so are {len(misfits) - MOST_LISTED} more" if len(misfits) > MOST_LISTED else ""
        yield Finding(
            ", ".join(misfit.subject for misfit in misfits),
            f"the units look wrong: for GeV, {', and '.join(map(str, misfits[:MOST_LISTED]))}{more}",
            "mmc_fast takes GeV throughout, so divide by 1000 what is in MeV (a covariance by 1000²), and nothing else",
            '--units applies to all columns, and in a layout each table can have its own, as with units = "MeV" under'
            " [tau1]. A stated resolution is always in GeV",
        )


def _far_from_nominal(given: InputColumns, seen: dict[tuple[str, str], _Seen]) -> Iterator[Finding]:
    """Yield a finding for a factor or a difference that is given in place of a momentum, or the other way round."""
    for (name, variation), each in seen.items():
        if not variation or name == "primary_vertex":
            continue
        new, old = (units.largest_median(fields, TRANSVERSE) for fields in (each.given, seen[name, ""].given))
        is_sample = all(column.size >= FEWEST_CHANGED for key, column in each.given.items() if key in TRANSVERSE)
        ratios = {f"the momentum of {each.label}": new / old} if is_sample and old > 0 else {}
        factors = given.of(name, variation, "adjustment").items()
        ratios |= {
            each.named(key): units.typical_size([value]) for key, value in factors if "scale" in key and value.ndim
        }
        for subject, ratio in sorted(ratios.items()):
            if ratio < 1 / LARGEST_CHANGE or ratio > LARGEST_CHANGE:
                cure = "a shifted column must hold the new momentum, and a scale such as scale2 must hold a factor"
                yield Finding("size of a change", f"{subject} is {ratio:.2g} times the nominal one", cure, cure)
                return


def _lengths(given: InputColumns, seen: dict[tuple[str, str], _Seen]) -> Iterator[Finding]:
    primary, misfits = given.of("primary_vertex"), list[units.Misfit]()
    for leg, variation in ((leg, variation) for variation in dict.fromkeys(key[1] for key in seen) for leg in LEGS):
        each, moved = seen.get((leg, variation), seen[leg, ""]), seen.get(("primary_vertex", variation))
        if moved or any(name.startswith(("ip_", "sv_", "d0", "z0")) for name in given.of(leg, variation)):
            vertex = primary | moved.given if moved else primary
            misfits += length_misfits((moved or each).named(leg), each.whole, vertex)
    if misfits:
        yield Finding(
            "lengths",
            f"the lengths look wrong: for cm, {', and '.join(map(str, misfits[:MOST_LISTED]))}",
            'say what they are in, as with length_units="mm". A decay vertex is a position, as the primary vertex is',
            'say what they are in, as with length_units = "mm" at the top of a layout. A decay vertex is a position, as'
            " the primary vertex is",
        )
    vertices = (each.whole["sv_x"] * each.whole.get("has_sv", 1) for each in seen.values() if "sv_x" in each.whole)
    if not primary and any((abs(each) > 0).any() for each in vertices):
        yield Finding(
            "primary vertex",
            "the decay vertices are not used, as there is no primary vertex",
            "pass it as primary_vertex=, with x, y and z of 0 if the decay vertices are measured from it",
            "name its columns in a layout, as x, y and z under [primary_vertex]",
        )


def _impacts(seen: dict[tuple[str, str], _Seen]) -> Iterator[Finding]:
    for each in seen.values():
        if each.given.keys() & {"ip_x", "d0"}:
            for problem, cure in directions.impact_problems(each.label, each.whole):
                yield Finding(f"direction of {each.label}", problem, cure, cure)


def _decay_modes(leg: _Seen) -> Iterator[Finding]:
    if "track1_pt" in leg.given and directions.modes_contradict_tracks(leg.whole):
        yield Finding(
            f"decay modes of {leg.label}",
            f"the decay modes of {leg.label} contradict its number of tracks, so its products are not used",
            'give all its tracks, or say how the modes are numbered, as with decay_mode_coding="atlas" or "prongs"',
            'name all its tracks in a layout, or say how the modes are numbered, as with decay_mode_coding = "atlas"',
        )


def _jet_resolution(jet: _Seen) -> Iterator[Finding]:
    """Yield a finding for a resolution in GeV or in percent, or a relative one that is given as if in GeV."""
    for name, (lowest, highest) in JET_RESOLUTIONS.items():
        if name in jet.given and (size := units.largest_median(jet.given, [name])) > LEAST_STATED:
            for misfit in units.outside(f"the {name} of {jet.label}", size, lowest, highest):
                cure = "resolution is relative, such as 0.15, and energy_resolution is in GeV; use the one that fits"
                yield Finding(misfit.subject, str(misfit), cure, cure)


def _mass_of_a_tau(label: str, leg: Columns) -> Iterator[Finding]:
    if _holds_for_many_hadrons(leg, abs(leg["mass"] - TAU_MASS) < 0.008):
        yield Finding(
            f"mass of {label}",
            f"{label} has the τ's own mass, but a leg's mass is that of the visible decay products",
            "pass that, or mass=None if it was not measured",
            "name its column in the layout, or write mass = nan if it was not measured",
        )


def _leptons(label: str, leg: Columns, *, is_typed: bool) -> Iterator[Finding]:
    """Yield a finding for leptons taken as hadrons. Some frameworks mark them by the decay modes −1 and −2."""
    mass, mode = leg["mass"], leg["decay_mode"]
    suspects, is_unmarked = abs(mass - MUON_MASS) < 0.002, False
    if np.count_nonzero(is_unclassified := mode < 0):
        are_light = is_unclassified & (abs(mass) < LIGHTEST_PION)
        suspects = suspects | (are_light & (mass != 0) & (mass != UNKNOWN_MASS))
        is_unmarked = not is_typed and bool(are_light.any() or (mode == UNKNOWN_DECAY_MODE - 1).any())
    if is_unmarked or _holds_for_many_hadrons(leg, suspects):
        yield _wrong_type(label, "a hadronic τ where its mass or its negative decay mode is that of a lepton")


def _hadrons(label: str, leg: Columns) -> Iterator[Finding]:
    """Yield a finding for hadrons taken as leptons. Frameworks give a lepton the decay mode 0, or a negative one."""
    is_lepton = ((abs(leg["pdg_id"]) == ELECTRON) | (abs(leg["pdg_id"]) == MUON)) & (leg["pt"] > 0)
    if leptons := np.count_nonzero(is_lepton):
        mass, mode = leg["mass"], leg["decay_mode"]
        suspects = is_lepton & (((mass > LIGHTEST_PION) & (mass < TAU_MASS - 0.01)) | ((mode > 0) & (mode < 15)))
        if np.count_nonzero(suspects) / suspects.size > HADRON_SHARE * leptons / is_lepton.size:
            yield _wrong_type(label, "a lepton where its mass or its decay mode is that of a hadronic τ")


def _wrong_type(label: str, taken_as: str) -> Finding:
    return Finding(
        f"type of {label}",
        f"{label} is taken as {taken_as}",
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


def _implied(each: _Seen) -> dict[str, tuple[np.ndarray, np.ndarray | float]]:
    """Return each coordinate as the fields in use give it, and the size against which a difference counts."""
    leg = each.whole
    if not each.kind.is_particle:
        met = dict.fromkeys(COVARIANCE, np.asarray(np.nan)) | each.given | in_declared_coordinates(MET, each.given, {})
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


def _disagreement(seen: _Seen, redundant: Columns) -> Iterator[Finding]:
    table, label, implied, names = seen.kind.accepted, seen.label, _implied(seen), []
    for name, column in redundant.items():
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


def _placeholders(given: InputColumns, seen: dict[tuple[str, str], _Seen]) -> Iterator[Finding]:
    for place, column in given.columns.items():
        if place.variation and place.field in MOMENTA and column.ndim and place.object != "primary_vertex":
            name = f"{place._replace(variation='')} of {seen[place.object, place.variation].origin}"
            for value in PLACEHOLDERS:
                if (column == value).any():
                    yield Finding(
                        "placeholder",
                        f"{name} is exactly {value} in some events, which looks like a placeholder",
                        "put NaN in its place, so that those events are flagged",
                        f"add {value} to the layout's list of missing values, so that those events are flagged",
                    )
                    return
