"""The rules for which of the given fields are in use. Arrays and files both follow them."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from mmc_fast.constants import ELECTRON, MUON, UNKNOWN_MASS
from mmc_fast.errors import InputError, warn
from mmc_fast.inputs.containers import Container, Values, as_column, attribute
from mmc_fast.model.assembly import NO_MASS
from mmc_fast.model.decays import DXY, PERIGEE
from mmc_fast.model.events import LEGS, Place
from mmc_fast.model.fields import by_name
from mmc_fast.model.objects import COVARIANCE, MASS_OBJECTS, Objects, PhysicsObject
from mmc_fast.model.resolution import MetModel, check_sigma

MATRIX_NAMES = ("cov", "covariance")
WITH_OWN_RULES = ("pdg_id", "decay_mode", *COVARIANCE)  # of the legs and of MET
TYPE_NAME = re.compile(r"pdg(id|code)?|pid|particle(id|type)|flav(ou?r)?|(leg)?type|kind", re.IGNORECASE)
NO_COVARIANCE = "without a covariance, state a resolution, as in met_sigma=15.0; mmc_fast.fit_resolution finds it"
ADD_PDG_ID = "add pdg_id: 11 for an electron, 13 for a muon, 15 for a hadronic τ"


def resolve(objects: Objects, containers: Mapping[str, Container], met_sigma: object) -> dict[Place, object]:
    """Return the nominal value of each field that is in use. Nothing is touched that the objects do not declare."""
    _check_sufficient([(objects[name], each) for name, each in containers.items() if name in LEGS])
    values: dict[Place, object] = {}
    for name, container in containers.items():
        kind = objects[name]
        fields = momentum_fields(kind, container)
        if name in MASS_OBJECTS:
            fields |= _type_fields(container, fields) if name in LEGS else _resolution_fields(container, met_sigma)
        fields |= _extra_fields(kind, container) | member_fields(kind, container)
        values |= places(name, "", fields, redundant_coordinates(kind, container, fields))
    return values


def places(name: str, variation: str, fields: Values, redundant: Values) -> dict[Place, object]:
    """Return one object's values by their places."""
    in_use = {Place(name, field, variation): value for field, value in fields.items()}
    return in_use | {Place(name, spelling, variation, "redundant"): value for spelling, value in redundant.items()}


def momentum_fields(kind: PhysicsObject, container: Container) -> Values:
    """Return the object's coordinates in one system, and its mass or its energy."""
    if kind.is_optional and container.is_layout:  # a file may lack it
        return optional_fields(container, kind.systems[0])
    # If no system is whole, the error is about the one that was most likely meant.
    begun = (each for each in kind.systems if 2 * sum(map(container.stores, each)) >= len(each))
    system = container.coordinates(kind.systems) or next(begun, kind.systems[0])
    cure = "give x and y, or pt and phi" if kind.name == "met" else ""
    return {field: container.get(field, cure) for field in system} | mass_fields(kind, container)


def mass_fields(kind: PhysicsObject, container: Container) -> Values:
    """Return the mass or else the energy. `vector` would compute a mass without care for the energy's rounding."""
    if "mass" not in kind.accepted:
        return {}
    if container.stores("mass"):
        mass = container.find("mass")
        return {"mass": UNKNOWN_MASS if mass is None else mass}
    is_vector_with_energy = hasattr(attribute(container.source, "temporal"), "t")
    has_energy = container.stores("energy") or "t" in container.names or is_vector_with_energy
    for field in ("energy", "mass") if has_energy else ("mass", "energy"):
        if (value := container.find(field)) is not None:
            return {field: value}
    return {}


def optional_fields(container: Container, fields: Collection[str]) -> Values:
    """Return those of the fields that the container has."""
    return {field: value for field in fields if (value := container.find(field)) is not None}


def _extra_fields(kind: PhysicsObject, container: Container) -> Values:
    """Return the fields that no rule of their own covers."""
    covered = ("mass", *WITH_OWN_RULES) if kind.name in MASS_OBJECTS else ("mass",)
    names, cure = [row.name for row in kind.fields if row.name not in covered], "the outputs that you asked for need it"
    if "d0" in names and container.find("z0") is None:
        names = [name for name in names if name not in by_name(*PERIGEE, DXY)]  # it would not be used
    required = {name: container.get(name, cure) for name in names if name not in kind.defaults}
    return required | optional_fields(container, [name for name in names if name in kind.defaults])


def member_fields(kind: PhysicsObject, container: Container) -> Values:
    """Return the fields of the object's own particles. Each is a record, or has fields such as track1_pt."""
    fields = Values()
    for member in kind.members:
        own = member.from_owner(optional_fields(container, member.for_owner(member.accepted)))
        if record := container.record(member):
            own = momentum_fields(member, record) | optional_fields(record, by_name(*member.fields)) | own
        system = max(member.systems, key=lambda each: len(own.keys() & each))
        fields |= member.for_owner({key: own[key] for key in own if key in system or key not in member.momentum_fields})
    return fields


def _check_sufficient(legs: list[tuple[PhysicsObject, Container]]) -> None:
    """Raise if the legs declare fields of which one must be given, and have neither such a field nor a member."""
    names = [row.name for kind, _ in legs[:1] for row in kind.fields if row.suffices]
    if names and not any(optional_fields(each, names) or member_fields(kind, each) for kind, each in legs):
        names = [*(f"{member.name}_pt" for member in legs[0][0].members if member.suffices), *names]
        sought = ", ".join(dict.fromkeys(column for _, each in legs for column in each.sought(names)))
        cure = f"the layout looks for {sought}" if sought else "name their columns in a layout, as nanoaod-v15 does"
        if not legs[0][1].is_layout:
            cure = "add those of them that you have. For NanoAOD v15, mmc_fast.taus_with_products gives the τs"
        raise InputError(
            f"the outputs that you asked for need at least one of {', '.join(names)}, and neither leg has any; {cure}"
        )


def _type_fields(leg: Container, momentum: Values) -> Values:
    """Return the leg's PDG id and decay mode, and make sure that a hadronic leg has a mass."""
    fields = optional_fields(leg, ("decay_mode", "pdg_id"))
    if not fields:
        raise InputError(
            f"{leg.label} has neither 'pdg_id' nor 'decay_mode', and a guess at its type would give a plausible wrong"
            f" mass; {ADD_PDG_ID}"
        )
    alike = [] if "pdg_id" in fields else [each for each in leg.names if TYPE_NAME.fullmatch(each.replace("_", ""))]
    if alike:
        warn(
            f"{leg.label} is taken as a hadronic τ, since it has a decay mode and its field {alike[0]!r} is not read;"
            f" {ADD_PDG_ID}"
        )
    if momentum.keys().isdisjoint({"mass", "energy"}):
        if leg.is_layout:
            may_be_leptons = is_lepton(leg.source["pdg_id"])
        else:  # a column of ids may hold leptons alone; `assemble` finds out, since the column may be lazy
            pdg_id = as_column(f"{leg.label}.pdg_id", fields.get("pdg_id", 0))
            may_be_leptons = pdg_id.ndim > 0 or is_lepton(pdg_id)
        if not may_be_leptons:
            leg.get("mass", NO_MASS)
    return fields


def is_lepton(pdg_id: object) -> bool:
    return pdg_id in (ELECTRON, -ELECTRON, MUON, -MUON)


def _resolution_fields(met: Container, met_sigma: object) -> Values:
    if met_sigma is None:
        return matrix_fields(met) or {field: met.get(field, NO_COVARIANCE) for field in COVARIANCE}
    if isinstance(met_sigma, MetModel):
        return {"sum_et": met.get("sum_et", "p1 of the MetModel needs it")} if met_sigma.p1 else {}
    if (sigma := as_column("met_sigma", met_sigma)).ndim == 0:
        check_sigma(sigma.item())
    return {"sigma": met_sigma}


def matrix_fields(met: Container) -> Values:
    """Return the covariance, if it is given as 2×2 matrices."""
    matrix = None if met.stores("cov_xx") else next(iter(optional_fields(met, MATRIX_NAMES).values()), None)
    if matrix is None:
        return {}
    matrix = as_column(f"{met.label}.cov", matrix)
    if matrix.ndim < 2 or (isinstance(matrix, np.ndarray) and matrix.shape[-2:] != (2, 2)):
        raise InputError(f"{met.label}.cov must be a 2×2 matrix, or one for each event; or give cov_xx, cov_xy, cov_yy")
    return {f"cov_{a}{b}": matrix[..., i, j] for i, a in enumerate("xy") for j, b in enumerate("xy")}


def redundant_coordinates(kind: PhysicsObject, container: Container, in_use: Values) -> Values:
    """Return the coordinates that the container holds beside those in use, by its own names for them."""
    if in_use.keys() >= set(container.names) or len(kind.systems) == 1:
        return {}
    fields = [*kind.systems[0], *kind.systems[1], *{"energy"} & kind.accepted.keys(), *(in_use.keys() & COVARIANCE)]
    if kind.is_particle and not container.stores("px"):
        fields.remove("py")  # a lone y is the rapidity
    names = {field: [name for name in container.spellings(field) if name in container.names] for field in fields}
    return {name: container.value(name) for field in fields for name in names[field][field in in_use :]}
