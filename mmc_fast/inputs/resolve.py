"""Which fields of a user's leg, MET and jets are in use."""

import re
from collections.abc import Collection

import numpy as np

from mmc_fast.checks import check_number
from mmc_fast.constants import ELECTRON, LARGEST_MOMENTUM, MUON, UNKNOWN_MASS
from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import Container, Values, as_column, attribute, is_awkward
from mmc_fast.inputs.warning import warn
from mmc_fast.model.assembly import NO_MASS
from mmc_fast.model.objects import COORDINATES, COVARIANCE, JET_FIELDS, Field
from mmc_fast.model.resolution import MetModel

MATRIX_NAMES = ("cov", "covariance")
TYPE_NAME = re.compile(r"pdg(id|code)?|pid|particle(id|type)|flav(ou?r)?|(leg)?type|kind")
NO_COVARIANCE = "without a covariance, state a resolution, as in met_sigma=15.0; mmc_fast.fit_resolution finds it"


def momentum_fields(container: Container, part: str) -> Values:
    choices = COORDINATES[part]
    # If none is whole, the error is about the one that was most likely meant.
    fields = container.coordinates(choices) or max(choices, key=lambda each: sum(map(container.stores, each)))
    cure = "give x and y, or pt and phi" if part == "met" else ""
    return {field: container.get(field, cure) for field in fields}


def leg_fields(leg: Container) -> Values:
    fields = momentum_fields(leg, "tau1") | mass_fields(leg) | optional_fields(leg, ("pdg_id", "decay_mode"))
    if "pdg_id" not in fields and "decay_mode" not in fields:
        raise InputError(
            f"{leg.label} has neither 'pdg_id' nor 'decay_mode', and a guess at its type would give a plausible wrong"
            " mass; add pdg_id: 11 for an electron, 13 for a muon, 15 for a hadronic τ"
        )
    alike = [name for name in leg.names if TYPE_NAME.fullmatch(name.lower().replace("_", ""))]
    if "pdg_id" not in fields and alike:
        warn(
            f"{leg.label} is taken as a hadronic τ, since it has a decay mode and its field {alike[0]!r} is not read;"
            " add pdg_id: 11 for an electron, 13 for a muon, 15 for a hadronic τ"
        )
    pdg_id = as_column(f"{leg.label}.pdg_id", fields.get("pdg_id", 0))
    # A column of ids may hold leptons alone. `assemble` finds out, since the column may be lazy.
    may_be_leptons = pdg_id.ndim > 0 or abs(pdg_id) in (ELECTRON, MUON)
    if not (may_be_leptons or "mass" in fields or "energy" in fields):
        leg.get("mass", NO_MASS)
    return fields


def mass_fields(leg: Container) -> Values:
    """A mass that `vector` would compute from the energy is computed here, with care for its rounding."""
    if leg.stores("mass"):
        mass = leg.find("mass")
        return {"mass": UNKNOWN_MASS if mass is None else mass}
    has_energy = leg.stores("energy") or "t" in leg.names or hasattr(attribute(leg.source, "temporal"), "t")
    for field in ("energy", "mass") if has_energy else ("mass", "energy"):
        if (value := leg.find(field)) is not None:
            return {field: value}
    return {}


def optional_fields(container: Container, fields: Collection[str]) -> Values:
    return {field: value for field in sorted(fields) if (value := container.find(field)) is not None}


def matrix_fields(met: Container) -> Values:
    """The covariance, if it is given as 2×2 matrices."""
    matrix = None if met.stores("cov_xx") else next(iter(optional_fields(met, MATRIX_NAMES).values()), None)
    if matrix is None:
        return {}
    matrix = as_column(f"{met.label}.cov", matrix)
    if matrix.ndim < 2 or (isinstance(matrix, np.ndarray) and matrix.shape[-2:] != (2, 2)):
        raise InputError(f"{met.label}.cov must be a 2×2 matrix, or one for each event; or give cov_xx, cov_xy, cov_yy")
    return {f"cov_{a}{b}": matrix[..., i, j] for i, a in enumerate("xy") for j, b in enumerate("xy")}


def met_fields(met: Container, met_sigma: object) -> Values:
    return momentum_fields(met, "met") | _resolution_fields(met, met_sigma)


def _resolution_fields(met: Container, met_sigma: object) -> Values:
    if met_sigma is None:
        return matrix_fields(met) or {field: met.get(field, NO_COVARIANCE) for field in COVARIANCE}
    if isinstance(met_sigma, MetModel):
        return {"sum_et": met.get("sum_et", "p1 of the MetModel needs it")} if met_sigma.p1 else {}
    if (sigma := as_column("met_sigma", met_sigma)).ndim == 0:
        check_number("met_sigma", sigma.item(), 0, LARGEST_MOMENTUM)
    return {"sigma": met_sigma}


def jets_fields(jets: object, model: object) -> list[Values]:
    if jets is None:
        if isinstance(model, MetModel) and model.has_jet_terms:
            raise InputError("the MetModel has jet terms; pass the jets as jets=..., with the fields pt and phi")
        return []
    if not isinstance(model, MetModel):
        raise InputError("jets are used only by a resolution model; pass met_sigma=MetModel(...) as well")
    containers = [Container("jets", each, JET_FIELDS) for each in (jets if isinstance(jets, list | tuple) else [jets])]
    groups = [{"pt": each.get("pt"), "phi": each.get("phi")} | optional_fields(each, ["sigma"]) for each in containers]
    if not model.has_jet_terms and any("sigma" not in group for group in groups):
        raise InputError("jets need a resolution: a field 'sigma', or the jet terms of the MetModel")
    return groups


def extra_fields(container: Container, rows: dict[str, Field]) -> Values:
    cure = "the outputs that you asked for need it"
    required = {name: container.get(name, cure) for name, row in rows.items() if row.default is None}
    return required | optional_fields(container, rows.keys() - required.keys())


def vertex_fields(source: object, event_axes: int) -> Values:
    """Of the primary vertex. If an event has a list of them, as in NanoAOD, the first is taken."""
    vertex, fields = Container("primary_vertex", source, {}), Values()
    for axis in "xyz":
        column = as_column(f"primary_vertex.{axis}", vertex.get(axis))
        if is_awkward(column) and column.ndim > event_axes:
            import awkward as ak

            first = ak.firsts(column, axis=column.ndim - 1)
            column = np.asarray(np.nan) if first is None else first
        fields[f"pv_{axis}"] = column
    return fields
