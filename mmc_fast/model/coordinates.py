"""From fields in any coordinates to those that the kernels take. All are flat, and in GeV."""

import numpy as np

from mmc_fast.constants import LARGEST_PHI, SENTINELS
from mmc_fast.model.events import Column, Columns
from mmc_fast.model.objects import LEG_CARTESIAN, LEG_FIELDS, LEG_STAND_INS, MET_STAND_INS

FLOAT32_DIGITS = 9  # the most that a float32 takes as text
LEG_DEFAULTS = {name: np.asarray(row.default) for name, row in LEG_FIELDS.items() if row.default is not None}


def to_leg(given: Columns, nominal: Columns | None = None) -> Columns:
    """What is not given is the nominal leg's, or else the default."""
    fields = (nominal or LEG_DEFAULTS) | given
    if given.keys() & LEG_CARTESIAN:
        is_whole = given.keys() >= set(LEG_CARTESIAN)
        fields |= to_polar(given if is_whole else to_cartesian(fields) | given)
    if "energy" in given and "mass" not in given:
        fields["mass"] = _mass(given["energy"], fields["pt"], fields["eta"])
    return {name: np.asarray(column) for name, column in fields.items() if name not in LEG_STAND_INS}


def to_met(given: Columns, nominal: Columns | None = None) -> Columns:
    """What is not given is the nominal MET's."""
    fields = (nominal or {}) | given
    if "pt" in given or "phi" in given:
        pt, phi = given.get("pt"), given.get("phi")
        if pt is None or phi is None:
            x, y = without_sentinels(fields["x"]), without_sentinels(fields["y"])
            pt, phi = np.hypot(x, y) if pt is None else pt, np.arctan2(y, x) if phi is None else phi
        pt = np.where((pt >= 0) & (abs(phi) <= LARGEST_PHI), pt, np.nan)
        fields |= {"x": pt * np.cos(phi), "y": pt * np.sin(phi)}
    return {name: np.asarray(column) for name, column in fields.items() if name not in MET_STAND_INS}


def without_sentinels(component: Column) -> Column:
    """Before arithmetic on a momentum's component would hide them."""
    return np.where(np.isin(component, SENTINELS), np.nan, component)


def to_polar(fields: Columns) -> Columns:
    px, py, pz = (without_sentinels(np.asarray(fields[name], float)) for name in LEG_CARTESIAN)
    pt = np.hypot(px, py)
    return {"pt": pt, "eta": np.arcsinh(pz / pt), "phi": np.arctan2(py, px)}


def to_cartesian(leg: Columns) -> Columns:
    pt, eta, phi = (np.asarray(column, float) for column in (leg["pt"], leg["eta"], leg["phi"]))
    return {"px": pt * np.cos(phi), "py": pt * np.sin(phi), "pz": pt * np.sinh(eta)}


def _mass(energy: Column, pt: Column, eta: Column) -> Column:
    """Zero where E² − p² is within its rounding, so that the mass counts as not measured."""
    energy, eta = np.asarray(energy, float), np.asarray(eta, float)
    mass2 = energy**2 - (pt * np.cosh(eta)) ** 2
    # E, pT and η are each rounded, and so were the steps that gave E.
    in_steps = mass2 / ((4 + abs(eta)) * energy**2)
    is_rounding = np.asarray(in_steps < np.finfo(np.float32).eps)
    suspects = np.broadcast_to(energy, is_rounding.shape)[is_rounding]
    is_rounding[is_rounding] = _was_float32(suspects) | (in_steps[is_rounding] < np.finfo(float).eps * 16)
    return np.where(is_rounding, 0.0, np.sqrt(mass2))


def _was_float32(energy: Column) -> Column:
    """Its type does not tell: it may have been widened since, turned from MeV to GeV, or printed."""
    exact_forms = (energy.astype(np.float32), (1e3 * energy).astype(np.float32).astype(float) / 1e3)
    last_digit = 10 ** (np.ceil(np.log10(abs(energy))) - FLOAT32_DIGITS)
    printed = np.rint(energy / last_digit) * last_digit
    return np.any([abs(form / energy - 1) < 1e-15 for form in (*exact_forms, printed)], axis=0)
