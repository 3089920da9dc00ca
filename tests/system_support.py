"""Samples and shortcuts for the tests of systems, and the fit written plainly: one event at a time, in float64."""

import functools
import math

import numpy as np
import vector
from reference import TAU_MASS, leg_weight
from support import ROOT, arguments, read, take

import mmc_fast

HH, TT = ROOT / "data" / "hh.root", ROOT / "data" / "tt.root"
MOMENTUM = ("pt", "eta", "phi", "mass")
PARTS = ("tau1", "tau2", "b1", "b2")

_read = functools.cache(read)


def hh(count=None, path=HH):
    return {name: column.copy() for name, column in take(_read(path), slice(count)).items()}


def tt(count=None):
    return hh(count, TT)


def part(sample, name):
    return {key.removeprefix(f"{name}_"): column for key, column in sample.items() if key.startswith(f"{name}_")}


def fit(sample, masses=(125, 125), **options):
    """The system is named x."""
    options = {"systems": {"x": masses}, "b1": part(sample, "b1"), "b2": part(sample, "b2")} | options
    return mmc_fast.reconstruct(*arguments(sample), **options)


def momentum(sample, name):
    return vector.array({field: np.asarray(sample[f"{name}_{field}"], float) for field in MOMENTUM})


def as_columns(result):
    columns = {name: each for name, each in result.items() if not each.dtype.names}
    vectors = {name: each for name, each in result.items() if hasattr(each, "mass")}
    return columns | {f"{name}_{field}": getattr(each, field) for name, each in vectors.items() for field in MOMENTUM}


def _three(particle):
    return particle["pt"] * np.array([math.cos(particle["phi"]), math.sin(particle["phi"]), math.sinh(particle["eta"])])


def _four(particle, scale, is_tau):
    p = np.multiply.outer(scale, _three(particle))
    mass = TAU_MASS if is_tau else scale * particle["mass"]
    return np.concatenate([p, np.hypot(np.linalg.norm(p, axis=-1), mass)[..., None]], axis=-1)


def _mass(p):
    return np.sqrt(p[..., 3] ** 2 - (p[..., :3] ** 2).sum(axis=-1))


def _sum(particles, scales, is_tau):
    return sum(_four(particle, scale, is_tau) for particle, scale in zip(particles, scales, strict=True))


def _at_mass(particles, scales, mass, is_tau):
    for _ in range(12):
        scales = scales * mass / _mass(_sum(particles, scales, is_tau))
    return scales


def _points(particles, mass, is_tau, low, high, count):
    """Both scales at each point, and a point's area: in ln(s₁/s₂)/2, times that in ln M if the mass is free."""
    if mass:
        half_ratio, step = np.linspace(-3, 3, 3 * count, retstep=True)
        return _at_mass(particles, np.exp([half_ratio, -half_ratio]), mass, is_tau), step
    logs, step = np.linspace(low, high, count, retstep=True)
    return np.exp(np.meshgrid(logs, logs)).reshape(2, -1), step * step / 2


def _jet_density(jet, scale, apart, corrected):
    variance = (1.3 * jet["resolution"]) ** 2 + 0.02**2
    peak = (-0.05 if corrected else 0.01) + 0.05 * apart + 2 * variance
    tail = (0.06 if corrected else 0.08) + 0.15 * apart

    def shape(distance):
        return np.exp(-(distance**2) / (2 * variance + np.where(distance > 0, tail, 0.03) * abs(distance)))

    distances, step = np.linspace(-5, 5, 4001, retstep=True)
    return shape(np.log(scale) - peak) / (shape(distances).sum() * step)


def plain_fit(sample, row, masses, corrected=False):
    """It follows docs/method.md, and shares no code with the kernels. It knows nothing of masses out of reach."""
    event = {name: float(column[row]) for name, column in sample.items()}
    tau1, tau2, b1, b2, met = (part(event, name) for name in (*PARTS, "met"))
    legs, jets = (tau1, tau2), (b1, b2)
    z, tau_area = _points(legs, masses[0], True, -0.45, 4.5, 90)
    s, jet_area = _points(jets, masses[1], False, -1.3, 2.5, 60)
    unique = [np.unique(each, return_inverse=True) for each in z]
    tau_weights = math.prod(leg_weight(leg, each, 0.03)[rows] for leg, (each, rows) in zip(legs, unique, strict=True))
    between = _mass(_sum(jets, (1, 1), False)) ** 2 - b1["mass"] ** 2 - b2["mass"] ** 2
    apart = between / (between + 4 * b1["pt"] * b2["pt"])
    jet_weights = math.prod(_jet_density(jet, each, apart, corrected) for jet, each in zip(jets, s, strict=True))
    z, tau_weights = z[:, tau_weights > 1e-9], tau_weights[tau_weights > 1e-9] * tau_area
    s, jet_weights = s[:, jet_weights > 1e-9], jet_weights[jet_weights > 1e-9] * jet_area

    covariance = stored = np.array([[met["cov_xx"] + 2, met["cov_xy"]], [met["cov_xy"], met["cov_yy"] + 2]])
    for jet in jets:
        pt = _three(jet)[:2]
        removed = min(jet["resolution"] ** 2 / 2, 1 / 3 / (pt @ np.linalg.solve(stored, pt)))
        covariance = covariance + (0.04**2 - removed) * np.outer(pt, pt)
    from_taus = sum(np.outer(each - 1, _three(leg)[:2]) for leg, each in zip(legs, z, strict=True))
    shares = 0.7 * (s - 1) + 0.04 * corrected
    from_jets = sum(np.outer(each, _three(jet)[:2]) for jet, each in zip(jets, shares, strict=True))
    residual = np.array([met["x"], met["y"]]) - from_taus[:, None] - from_jets
    chi2 = (residual @ np.linalg.inv(covariance) * residual).sum(axis=-1)
    student = (1 + chi2 / 10) ** -6 / (2 * math.pi * math.sqrt(np.linalg.det(covariance)))
    flat = np.outer(tau_weights, jet_weights) * student

    pair, dijet = _sum(legs, z, True), _sum(jets, s, False)
    whole = _mass(pair[:, None] + dijet)
    weights = flat * (np.outer(_mass(pair), _mass(dijet)) / whole**2) ** 2
    z = np.exp(np.average(np.log(z), axis=1, weights=weights.sum(axis=1)))
    s = np.exp(np.average(np.log(s), axis=1, weights=weights.sum(axis=0)))
    z, s = (_at_mass(*each) if each[2] else each[1] for each in ((legs, z, masses[0], 1), (jets, s, masses[1], 0)))
    pair, dijet = _sum(legs, z, True), _sum(jets, s, False)
    mass = _mass(pair + dijet)
    variance = np.cov(np.log(whole).ravel(), aweights=weights.ravel(), ddof=0)
    error = math.sqrt(variance + 0.02**2 * (1 - ((_mass(pair) + _mass(dijet)) / mass) ** 2))
    found = {"mass": mass, "error": error, "log_likelihood": math.log(flat.sum())}
    return found | {f"{name}_pt": event[f"{name}_pt"] * scale for name, scale in zip(PARTS, (*z, *s), strict=True)}
