"""Tell MeV from GeV by the size of each object's values. A factor 1000 takes any real sample outside these limits.

The `scale` is the harder leg's typical pT. If it is NaN, Python's `min` and `max` return their first argument.
"""

import math
from collections.abc import Iterator

import numpy as np

from mmc_fast.constants import LARGEST_MOMENTUM, TAU
from mmc_fast.inputs.mistakes.evidence import Finding
from mmc_fast.inputs.mistakes.seen import AllSeen, Seen
from mmc_fast.inputs.mistakes.sizes import PLACEHOLDERS, Limits, Misfit, of_misfits, outside, typical_size
from mmc_fast.model.coordinates import without_sentinels
from mmc_fast.model.events import LEGS, Columns, InputColumns
from mmc_fast.model.jets import LEAST_STATED
from mmc_fast.model.resolution import MetModel

CHANCE = 0.01  # with which a right event breaks one of these limits, unless they say otherwise
SMALL_COMPONENT_CHANCE, ODD_MEMBER_CHANCE = 0.15, 0.15
# In GeV.
LOWEST_PT, HIGHEST_USUAL_PT = 0.3, 4000.0  # only a later collider has harder particles
LOWEST_MET, ROUNDED_ZERO = 0.5, 1e-4
HIGHEST_SIGMA = 250.0
LOWEST_ACTIVITY, HIGHEST_ACTIVITY = 5.0, 20_000.0  # of ΣE_T, and of the jets' summed pT
HIGHEST_MASS, HIGHEST_ETA, HIGHEST_P1 = 100.0, 6.0, 5.0
LARGEST_RATIO = 200.0  # between the sizes of two objects of the same events
JET_RESOLUTIONS = {"resolution": (0.0, 1.0), "energy_resolution": (1.0, 2000.0)}


def wrong_units(given: InputColumns, seen: AllSeen, model: MetModel | None, sigma_scale: float) -> Iterator[Finding]:
    """Yield a finding for all that is in another unit. `sigma_scale` is the setting `resolution_scale`."""
    sizes = (typical_size(seen[leg, ""].whole["pt"]) for leg in LEGS)
    scale = max((size for size in sizes if LOWEST_PT <= size <= LARGEST_MOMENTUM), default=math.nan)
    misfits = list[Misfit]()
    for (name, variation), each in seen.items():
        if each.kind.is_particle and each.given:
            misfits += _of_particle(each, scale)
        elif name == "met":
            misfits += _of_met(each, scale)
            misfits += _of_resolution(each.label, each.given, scale, sigma_scale)
            for row in each.kind.adjustments:
                if row.dimension and (column := given.of(name, variation, "adjustment").get(row.name)) is not None:
                    misfits += outside(each.named(row.name), column, _sigma_limits(scale))
    if jets := given.of("jets"):
        misfits += _of_resolution("the jets", jets, scale, sigma_scale)
    summed = [fields["pt"] for (name, *_), fields in given.groups.items() if name.startswith("jets")]
    if summed:
        misfits += outside("the jets' summed pT", summed[0], _activity_limits(scale))
    if model and model.p1 > HIGHEST_P1:
        misfits.append(Misfit("p1 of the MET model", model.p1, is_too_large=True, is_proven=True))
    yield from of_misfits(
        "units",
        "GeV",
        misfits,
        "mmc_fast takes GeV throughout, so divide by 1000 what is in MeV (a covariance by 1000²), and nothing else",
        '--units applies to all columns, and in a layout each table can have its own, as with units = "MeV" under'
        " [tau1]. A stated resolution is always in GeV",
    )


def _of_particle(particle: Seen, scale: float) -> Iterator[Misfit]:
    fields, label = particle.whole, particle.label
    limits = Limits(max(LOWEST_PT, scale / LARGEST_RATIO), LARGEST_MOMENTUM, CHANCE)
    usual = Limits(0, HIGHEST_USUAL_PT, CHANCE, can_prove=False)
    along_the_beam = Limits(0, HIGHEST_ETA, CHANCE)  # as if only pz were in MeV
    yield from (
        outside(f"the pT of {label}", fields["pt"], limits)
        or outside(f"the pT of {label}", fields["pt"], usual)
        or outside(f"the η or pz of {label}", np.where(fields["pt"] > 0, fields["eta"], 0), along_the_beam)
    )
    if "px" in particle.given and "py" in particle.given:
        yield from _of_components(label, particle.given, "px", "py")
    if np.count_nonzero(fields["mass"] > HIGHEST_MASS):
        is_real = (abs(fields["pdg_id"]) == TAU) & (without_sentinels(fields["pt"]) > 0)
        highest = HIGHEST_MASS if particle.kind.name in LEGS else max(HIGHEST_MASS, 3 * typical_size(fields["pt"]))
        masses = np.where(is_real & (fields["mass"] > 0), fields["mass"], 0)
        yield from outside(f"the mass of {label}", masses, Limits(0, highest, CHANCE, may_repeat=True))
    for member in particle.kind.members:
        for name in particle.given.keys() & {f"{member.name}_pt", f"{member.name}_px"}:
            size = typical_size((particle.nominal or particle).whole["pt"])
            limits = Limits(size / 700, 10 * size, ODD_MEMBER_CHANCE)
            yield from outside(f"the pT of {member.name} of {label}", particle.given[name], limits)


def _of_met(met: Seen, scale: float) -> Iterator[Misfit]:
    fields = met.given
    limits = Limits(min(LOWEST_MET, scale / LARGEST_RATIO), min(LARGEST_MOMENTUM, max(60 * scale, 1000)), CHANCE)
    if "pt" in fields:
        yield from outside(met.label, np.maximum(fields["pt"], 0), limits)
    elif components := [without_sentinels(fields[axis]) for axis in "xy" if axis in fields]:
        size = np.hypot(*components) if len(components) == 2 else abs(components[0])
        limits = limits if len(components) == 2 else limits._replace(chance=SMALL_COMPONENT_CHANCE)
        misfits = outside(met.label, np.where(size > ROUNDED_ZERO, size, 0), limits)
        yield from misfits or _of_components(met.label, fields, "x", "y")
    if "sum_et" in fields:
        yield from outside(
            f"the ΣE_T (sum_et) of {met.label}", np.maximum(fields["sum_et"], 0), _activity_limits(scale)
        )


def _of_components(label: str, fields: Columns, x: str, y: str) -> list[Misfit]:
    """Return the misfit of one component beside the other. Right vectors point in all directions."""
    if x not in fields or y not in fields:
        return []
    are_there = np.minimum(abs(fields[x]), abs(fields[y])) > ROUNDED_ZERO
    ratio = np.where(are_there, fields[x] / fields[y], 0)
    limits = Limits(1 / LARGEST_RATIO, LARGEST_RATIO, SMALL_COMPONENT_CHANCE)
    return outside(f"{x} over {y} of {label}", ratio, limits)


def _of_resolution(label: str, fields: Columns, scale: float, sigma_scale: float) -> Iterator[Misfit]:
    """Yield the misfit of a σ that is too large. `resolution.py` judges one that is too small."""
    limits = _sigma_limits(scale)
    for name in fields.keys() & {"cov_xx", "cov_yy"}:
        if np.count_nonzero(fields[name] * sigma_scale**2 > limits.highest**2):
            sigma = np.sqrt(np.where(np.isin(fields[name], PLACEHOLDERS), 0, fields[name])) * sigma_scale
            if misfits := outside(f"the σ from the covariance of {label}", sigma, limits):
                yield from misfits
                return
    if "cov_xx" in fields and "cov_yy" in fields:
        ratio = Limits(LARGEST_RATIO**-2, LARGEST_RATIO**2, SMALL_COMPONENT_CHANCE)
        yield from outside(f"cov_xx over cov_yy of {label}", fields["cov_xx"] / fields["cov_yy"], ratio)
    if "sigma" in fields:
        yield from outside("met_sigma", without_sentinels(fields["sigma"]) * sigma_scale, limits)


def _sigma_limits(scale: float) -> Limits:
    return Limits(0, max(HIGHEST_SIGMA, scale / 2), CHANCE, may_repeat=True)


def _activity_limits(scale: float) -> Limits:
    return Limits(min(LOWEST_ACTIVITY, scale / 5), max(HIGHEST_ACTIVITY, 20 * scale), CHANCE, may_repeat=True)


def wrong_jet_resolution(jet: Seen) -> Iterator[Finding]:
    """Yield a finding for a resolution in GeV or in percent, or a relative one that is given as if in GeV."""
    for name in JET_RESOLUTIONS.keys() & jet.given.keys():
        stated = np.where(jet.given[name] > LEAST_STATED, jet.given[name], 0)
        limits = Limits(*JET_RESOLUTIONS[name], CHANCE, may_repeat=True)
        for misfit in outside(f"the {name} of {jet.label}", stated, limits):
            cure = "resolution is relative, such as 0.15, and energy_resolution is in GeV; use the one that fits"
            yield Finding(misfit.subject, str(misfit), cure, cure, misfit.is_proven)
