"""Both methods written plainly, one event at a time, in float64. They share no code with the kernels."""

import math

import numpy as np

TAU_MASS = 1.77686


def smoothed_peak(log_masses, weights, power=0):
    mean = np.average(log_masses, weights=weights)
    bandwidth = 0.35 * math.sqrt(np.average((log_masses - mean) ** 2, weights=weights))
    places = mean + bandwidth * np.linspace(-8, 8, 801)
    kernel = np.exp(-0.5 * ((places[:, None] - log_masses) / bandwidth) ** 2)
    return math.exp(places[(kernel @ (weights * np.exp(-power * log_masses))).argmax()])


def leg_weight(leg, z, lepton_resolution):
    """x·f(x), folded with a true Gaussian by brute force."""
    hadronic = abs(leg["pdg_id"]) == 15
    pulls = np.linspace(-5, 5, 801)
    scale = 1 + (0.10 if hadronic else lepton_resolution) * pulls
    x = 1 / z[:, None] / scale
    lowest = (leg["mass"] / TAU_MASS) ** 2
    density = (x > lowest) / (1 - lowest) if hadronic else (5 - 9 * x**2 + 4 * x**3) / 3
    return np.average(density * (x < 1) / scale, axis=1, weights=np.exp(-(pulls**2) / 2)) / z


def _direction(leg):
    return np.array([math.cos(leg["phi"]), math.sin(leg["phi"]), math.sinh(leg["eta"])])


def _covariance(met):
    return np.array([[met["cov_xx"], met["cov_xy"]], [met["cov_xy"], met["cov_yy"]]], float)


def _histogram(log_masses, weights):
    kept = weights > 1e-9 * weights.max()
    totals, edges = np.histogram(log_masses[kept], 600, weights=weights[kept])
    return (edges[1:] + edges[:-1]) / 2, totals


def fast(tau1, tau2, met, points=500, lepton_resolution=0.03, prior=True):
    log_z, step = np.linspace(-0.45, 5, points, retstep=True)
    z = np.exp(log_z)
    z1, z2 = z[:, None, None], z[None, :, None]
    p1, p2 = tau1["pt"] * _direction(tau1), tau2["pt"] * _direction(tau2)
    covariance = _covariance(met) + 2 * np.eye(2)
    residual = np.array([met["x"], met["y"]]) - (z1 - 1) * p1[:2] - (z2 - 1) * p2[:2]
    chi2 = (residual @ np.linalg.inv(covariance) * residual).sum(axis=-1)
    gaussian = np.exp(-chi2 / 2) / (2 * math.pi * math.sqrt(np.linalg.det(covariance)))
    weights = np.outer(*(leg_weight(leg, z, lepton_resolution) for leg in (tau1, tau2))) * gaussian

    energy = np.hypot(z * np.linalg.norm(p1), TAU_MASS)[:, None] + np.hypot(z * np.linalg.norm(p2), TAU_MASS)
    masses = np.sqrt(energy**2 - ((z1 * p1 + z2 * p2) ** 2).sum(axis=-1))
    flat_total = weights.sum()
    if prior:
        weights = weights / (1 + ((z1 * p1 + z2 * p2)[..., :2] ** 2).sum(axis=-1) / (0.15 * masses) ** 2) ** 2
        ratio, visible2 = np.sqrt(np.outer(z, z)), 2 * (np.linalg.norm(p1) * np.linalg.norm(p2) - p1 @ p2)
        share = 1 / (1 + (visible2 / 120**2) ** 4)
        weights = weights * (share * ratio**3 / (1 + (ratio / 1.17) ** 5) / (1 + (ratio / 4) ** 6) + 1 - share)
    centres, totals = _histogram(np.log(masses), weights)
    low, median, high = np.exp(np.interp([0.1587, 0.5, 0.8413], (totals.cumsum() - totals / 2) / totals.sum(), centres))
    if prior:
        low, high = (
            median * np.exp(sign * np.hypot(np.log(end / median), 0.03)) for sign, end in ((-1, low), (1, high))
        )
    return {
        "mass": smoothed_peak(centres, totals),
        "mass_low": low,
        "mass_median": median,
        "mass_high": high,
        "mass_mean": np.average(masses, weights=weights),
        "mass_best": masses.flat[weights.argmax()],
        "log_likelihood": math.log(flat_total * step**2),
        "distribution": (centres, totals / totals.sum()),
    }


def paper(tau1, tau2, met, density, points=1_500_000):
    """Plain Monte Carlo over the published variables. `density(leg, ΔR·pT)` is P(ΔR, pT)/pT."""
    random = np.random.default_rng(1)
    legs = (tau1, tau2)
    offsets = [random.uniform(-1, 1, points) * min(0.6, 8 / leg["pt"]) for leg in legs]
    phi1, phi2 = (leg["phi"] + offset for leg, offset in zip(legs, offsets, strict=True))
    x, y = random.multivariate_normal([met["x"], met["y"]], _covariance(met), points).T
    pts = [(x * np.sin(phi2) - y * np.cos(phi2)), (y * np.cos(phi1) - x * np.sin(phi1))] / np.sin(phi2 - phi1)

    equations, solvable = [], np.ones(points, bool)
    for leg, offset, pt in zip(legs, offsets, pts, strict=True):
        visible = leg["pt"] * _direction(leg)
        energy = math.hypot(np.linalg.norm(visible), leg["mass"])
        mass = random.uniform(0, TAU_MASS - leg["mass"], points) * (abs(leg["pdg_id"]) != 15)
        px, py = pt * np.cos(leg["phi"] + offset), pt * np.sin(leg["phi"] + offset)
        known = (TAU_MASS**2 - leg["mass"] ** 2 - mass**2) / 2 + px * visible[0] + py * visible[1]
        a, b, c = energy**2 - visible[2] ** 2, -2 * known * visible[2], energy**2 * (pt**2 + mass**2) - known**2
        solvable &= (b * b > 4 * a * c) & (pt > 0) & (known > 0)
        equations.append((leg, visible, a, (offset, pt, px, py, b, c)))

    solutions = []
    for leg, visible, a, columns in equations:
        offset, pt, px, py, b, c = (column[solvable] for column in columns)
        roots = []
        for sign in (-1, 1):
            pz = (-b + sign * np.sqrt(b * b - 4 * a * c)) / (2 * a)
            tau = np.array([px + visible[0], py + visible[1], pz + visible[2]])
            tau_pt, delta_r = np.hypot(*tau[:2]), np.hypot(offset, np.arcsinh(pz / pt) - leg["eta"])
            roots.append((tau, tau_pt * density(leg, delta_r * tau_pt)))
        solutions.append(roots)

    masses, weights = [], []
    for first, weight1 in solutions[0]:
        for second, weight2 in solutions[1]:
            energy = sum(np.hypot(np.linalg.norm(tau, axis=0), TAU_MASS) for tau in (first, second))
            masses.append(np.sqrt(energy**2 - ((first + second) ** 2).sum(axis=0)))
            weights.append(weight1 * weight2)
    return smoothed_peak(*_histogram(np.log(np.concatenate(masses)), np.concatenate(weights)), power=1)
