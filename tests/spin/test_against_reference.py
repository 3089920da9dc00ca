"""A slow scan that shares no step with the kernel: random neutrinos, and real boosts through the pair's frame."""

import numba
import numpy as np
import pytest
import vector
from spin_support import COVARIANCE, PARENTS, decays, phasor, spins, without
from support import TAU_MASS, take

from mmc_fast.kernels.blocks import LEG1, load_leg
from mmc_fast.kernels.simd.lanes import WIDTH, store, where
from mmc_fast.kernels.spin import rows
from mmc_fast.kernels.spin.flight import describe_flight, expected_flight, flight_likelihood
from mmc_fast.kernels.spin.grid import FOR_SPINS, SpinGrid
from mmc_fast.kernels.spin.vectors import along_axes, describe_frame, load3
from mmc_fast.settings import Settings

special = pytest.importorskip("scipy.special")
POINTS, EVENTS = 60_000, 6
PION_MASS, PI0_MASS, DECAY_LENGTH = 0.13957, 0.13498, 87.03e-4
METRIC = np.array([-1, -1, -1, 1])
ERROR = 20e-4  # of an impact parameter
WEINBERG = 0.2315  # sin²θ


def dot(p, q):
    return (p * q * METRIC).sum(axis=-1, keepdims=True)


def unit(p):
    return p / np.linalg.norm(p, axis=-1, keepdims=True)


def boost(p, frame, sign=-1):
    """To the rest frame of `frame`, or with the other sign from it."""
    mass, along = np.sqrt(dot(frame, frame)), sign * (p[..., :3] * frame[..., :3]).sum(axis=-1, keepdims=True)
    energy = (p[..., 3:] * frame[..., 3:] + along) / mass
    return np.concatenate(
        [p[..., :3] + sign * frame[..., :3] * (p[..., 3:] + energy) / (frame[..., 3:] + mass), energy], -1
    )


def momentum(pt, eta, phi, mass):
    p = vector.obj(pt=float(pt), eta=float(eta), phi=float(phi), mass=mass)
    return np.tile([p.x, p.y, p.z, p.t], (POINTS, 1))


def shape(pair, mass, width, spin):
    s = dot(pair, pair)
    speed = np.sqrt(np.maximum(s - 4 * PION_MASS**2, 0) / (mass**2 - 4 * PION_MASS**2))
    return mass**2 / (mass**2 - s - 1j * width * mass**2 / np.sqrt(s) * speed ** (2 * spin + 1))


def a1_current(first, second, odd):
    def coupling(size, phase):
        return size * np.exp(1j * np.pi * phase)

    current = 0
    for lone, like in ((first, second), (second, first)):
        pair, d = like + odd, odd - like
        rho, prime = shape(pair, 0.7743, 0.1491, 1), shape(pair, 1.37, 0.386, 1)
        scalars = coupling(2.1, 0.23) * shape(pair, 0.86, 0.88, 0) + coupling(0.77, -0.54) * shape(pair, 1.186, 0.35, 0)
        tensor = dot(lone, d) * d - dot(d, d) * dot(lone + pair, pair) / (3 * dot(pair, pair)) * lone
        current = current + (rho + coupling(0.12, 0.99) * prime) * d - 2 * scalars * lone
        current = current - 2 * (coupling(0.37, -0.15) * rho + coupling(0.87, 0.53) * prime) * dot(lone, d) * lone
        current = current + coupling(0.71, 0.56) * shape(pair, 1.275, 0.185, 2) * tensor
    return current


def visible_part(leg, random):
    """The sum, the leading track, the current, and the weight of the π⁰'s errors."""
    if leg["pdg_id"] != 15 or leg["decay_mode"] == 0:
        track = momentum(leg["pt"], leg["eta"], leg["phi"], PION_MASS if leg["pdg_id"] == 15 else 0.1)
        return track, track, track, 1
    listed = list(zip(*(leg[f"product_{name}"] for name in ("pt", "eta", "phi", "pdg_id")), strict=True))
    tracks = sorted((each for each in listed if abs(each[3]) == 211), key=lambda each: each[3] * leg["charge"] < 0)
    tracks = [momentum(*each[:3], PION_MASS) for each in tracks]
    if len(tracks) == 3:
        total, current, weight = sum(tracks), a1_current(*tracks), 1
    else:
        photons = [each for each in listed if each[3] == 22]
        seen = sum(momentum(*each[:3], 0.0) for each in photons)[:, :3]
        pt, root = sum(each[0] for each in photons), np.linalg.norm([each[0] for each in photons])
        errors = random.logistic(0, 0.64, (POINTS, 4))
        factor = np.exp(np.hypot(0.18 * root, 0.5) / pt * errors[:, :1])
        true = factor * np.linalg.norm(seen[0]) * unit(unit(seen) + 0.005 * root / pt * errors[:, 1:])
        pi0 = np.column_stack([true, np.hypot(np.linalg.norm(true, axis=1), PI0_MASS)])
        total, weight = tracks[0] + pi0, factor**2
        current = (tracks[0] - pi0) * (shape(total, 0.7743, 0.1491, 1) - 0.145 * shape(total, 1.37, 0.386, 1))
    return total, tracks[0], current - total * dot(current, total) / dot(total, total), weight


def scan_leg(leg, origin, random):
    """The τs, the weights, and a function that gives h from a boost to the τ's rest frame."""
    visible, track, current, weight = visible_part(leg, random)
    is_lepton, mass2 = leg["pdg_id"] != 15, dot(visible, visible)
    missing2 = random.uniform(0, (TAU_MASS - 0.1) ** 2, (POINTS, 1)) * is_lepton
    # In the visible part's rest frame, the neutrinos fly anywhere. Backward ones give soft τs, so more are drawn there.
    energy = (TAU_MASS**2 - mass2 - missing2) / (2 * np.sqrt(mass2))
    size = np.sqrt(np.maximum(energy**2 - missing2, 0))
    root, azimuth = random.random((POINTS, 1)), random.uniform(0, 2 * np.pi, (POINTS, 1))
    power = 5 if mass2[0] < 0.03 else 1
    cosine, axis = 2 * root**power - 1, unit(visible[:, :3])
    side = unit(np.cross(axis, [0, 0, 1]))
    direction = cosine * axis + np.sqrt(1 - cosine**2) * (
        np.cos(azimuth) * side + np.sin(azimuth) * np.cross(axis, side)
    )
    missing = boost(np.column_stack([size * direction, abs(energy)]), visible, 1)
    tau = visible + missing
    weight = (
        weight
        * (energy > 0)
        * root ** (power - 1)
        * size
        / np.sqrt(mass2)
        / (tau[:, :3] ** 2).sum(axis=1, keepdims=True)
    )

    def polarimeter(to_rest):
        if is_lepton:
            lepton = to_rest(visible)
            x = 2 * lepton[:, 3:] / TAU_MASS
            return x * (3 - 2 * x), -leg["charge"] * unit(lepton[:, :3]) * (1 - 2 * x) / (3 - 2 * x)
        j, n = to_rest(current + 0j), to_rest(missing)
        even = 2 * (dot(j.conj(), n) * j).real - dot(j.conj(), j).real * n
        jx, nx = j[:, :3], n[:, :3]
        odd_time = (np.cross(jx.conj(), jx) * nx).sum(axis=1, keepdims=True).imag
        odd = (2 * j[:, 3:].conj() * np.cross(jx, nx) + n[:, 3:] * np.cross(jx.conj(), jx)).imag
        h = even + leg["charge"] * np.column_stack([odd, odd_time])
        return h[:, 3:], -leg["charge"] * h[:, :3] / h[:, 3:]

    weight = weight * flight(leg, origin, unit(visible[0, :3]), unit(track[0, :3]), tau[:, :3])[:, None]
    return tau, np.nan_to_num(weight * polarimeter(lambda p: boost(p, tau))[0])[:, 0], polarimeter


def over_lifetimes(seen, step, inverse, fall):
    """The mean of exp(−χ²/2) over the lifetime, with `fall` in its place, for a τ that flies `step` in its mean one."""
    length, chi2 = np.sqrt(((step @ inverse) * step).sum(axis=-1)), seen @ inverse @ seen
    b = (step @ inverse @ seen - 1) / length
    beyond = fall(chi2) * np.sqrt(np.pi / 2) * special.erfcx(abs(b) / np.sqrt(2))
    return np.where(b > 0, np.sqrt(2 * np.pi) * fall(chi2 - b**2) - beyond, beyond) / length


@pytest.mark.parametrize("seen", [(3.0, 1, 0), (-1.0, 2, 0), (0.2, 0, 9)])
def test_that_formula_is_the_sum_over_lifetimes(seen):
    seen, step, lives = np.array(seen), np.array([2.0, 0.5, 4]), (np.arange(20_000) + 0.5) / 1000
    summed = np.exp(-lives - 0.5 * ((seen - lives[:, None] * step) ** 2).sum(axis=1)).sum() / 1000
    assert over_lifetimes(seen, step, np.eye(3), lambda chi2: np.exp(-chi2 / 2)) == pytest.approx(summed, rel=1e-4)


def covariance_of(leg, stem):
    return np.array([[float(leg[f"{stem}_cov_{''.join(sorted(a + b))}"]) for a in "xyz"] for b in "xyz"])


def flight(leg, origin, axis, track, momenta):
    """With the tails and the blur that the manual's method page states."""
    if leg["decay_mode"] == 10:
        seen = np.array([leg[f"sv_{each}"] for each in "xyz"]) - origin
        blur = 0.07 * (seen @ axis) / (leg["pt"] * np.cosh(leg["eta"]))
        added = 7e-4**2 * np.eye(3) + blur**2 * (np.eye(3) - np.outer(axis, axis))
        inverse = np.linalg.inv(covariance_of(leg, "sv") + added)
    else:
        seen = np.array([leg[f"ip_{each}"] for each in "xyz"])
        across = np.eye(3) - np.outer(track, track)
        inverse = np.linalg.pinv(across @ (covariance_of(leg, "ip") + 0.07**2 * seen @ seen * np.eye(3)) @ across, 1e-6)
    return over_lifetimes(seen, momenta * DECAY_LENGTH / TAU_MASS, inverse, lambda chi2: (1 + chi2 / 16) ** -8)


@numba.njit
def flight_of_the_kernel(block, grid, results):
    """For a τ whose momentum stands in the first rows of the results."""
    frame = describe_frame(load_leg(block, LEG1))
    described = describe_flight(block, rows.DECAY1, frame, grid)
    per_length, overlap = expected_flight(described, along_axes(frame, load3(results, 0)))
    store(results, 3, flight_likelihood(described, per_length, overlap))
    store(results, 4, where(described.error_is_replaced, 1, 0))


@pytest.mark.parametrize("stem", ["sv", "ip"])
def test_a_flight_whose_errors_point_anywhere(stem):
    """In the samples, a vertex's errors lie along its τ, which hides most of the covariance."""
    random, grid, names = np.random.default_rng(5), SpinGrid.of(Settings(), FOR_SPINS, None), rows.DECAY_NAMES
    for _ in range(200):
        leg = {"pt": 40, "eta": random.uniform(-2, 2), "phi": random.uniform(-3, 3), "decay_mode": 10 * (stem == "sv")}
        axis, origin = unit(momentum(40, leg["eta"], leg["phi"], 0.0)[0, :3]), random.normal(0, 0.1, 3)
        taus = 80 * unit(axis + random.normal(0, 0.01, (WIDTH, 3)))
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        is_impossible = stem == "sv" and random.random() < 0.3
        covariance = turn * [-1e-6 if is_impossible else 4e-6, 2e-5, 2e-4] @ turn.T
        seen = 0.3 * unit(taus[0]) + random.normal(0, 0.003, 3)
        seen = seen + origin if stem == "sv" else seen - axis * (axis @ seen)
        leg |= {f"{stem}_{name}": value for name, value in zip("xyz", seen, strict=True)}
        leg |= {f"{stem}_cov_{axes}": covariance["xyz".index(axes[0]), "xyz".index(axes[1])] for axes in COVARIANCE}

        block, results = np.zeros((rows.ALL_ROWS, WIDTH), "f4"), np.zeros((5, WIDTH), "f4")
        for row in (LEG1, rows.DECAY1 + rows.TRACK1):
            block[row : row + 3] = [[leg["pt"]], [leg["eta"]], [leg["phi"]]]
        for name in leg.keys() & names:
            block[rows.DECAY1 + names.index(name)] = leg[name]
        block[rows.DECAY1 + rows.HAS_SV], block[rows.PRIMARY :], results[:3] = stem == "sv", origin[:, None], taus.T
        flight_of_the_kernel(block, grid, results)
        assert (results[4] == is_impossible).all()
        if not is_impossible:
            np.testing.assert_allclose(results[3], flight(leg, origin, axis, axis, taus), rtol=0.02, atol=2e-6)


def reference(event, random):
    legs = [{name[5:]: value for name, value in event.items() if name.startswith(f"tau{leg}_")} for leg in (1, 2)]
    scans = [scan_leg(leg, np.array([event[f"pv_{axis}"] for axis in "xyz"]), random) for leg in legs]
    drawn = [random.choice(POINTS, POINTS, p=weight / weight.sum()) for _, weight, _ in scans]
    taus = [tau[chosen] for (tau, _, _), chosen in zip(scans, drawn, strict=True)]
    pair, hs = taus[0] + taus[1], []
    for (tau, _, polarimeter), chosen in zip(scans, drawn, strict=True):
        own = tau[chosen]
        hs.append(polarimeter(lambda p, chosen=chosen, own=own: boost(boost(p[chosen], pair), boost(own, pair)))[1])
    k = unit(boost(taus[int(legs[0]["charge"] > 0)], pair)[:, :3])
    n = unit(np.cross([0, 0, 1], k))
    h1, h2 = (np.stack([(h * axis).sum(axis=1) for axis in (n, np.cross(k, n), k)], axis=1) for h in hs)

    miss = (
        pair[:, :2]
        - [event["met_x"], event["met_y"]]
        - sum(momentum(leg["pt"], 0, leg["phi"], 0.0)[:, :2] for leg in legs)
    )
    covariance = np.array([[event["met_cov_xx"], event["met_cov_xy"]], [event["met_cov_xy"], event["met_cov_yy"]]])
    met = (1 + (miss @ np.linalg.inv(covariance) * miss).sum(axis=1) / 30) ** -16 / (
        2 * np.pi * np.linalg.det(covariance) ** 0.5
    )
    log_mass = 0.5 * np.log(dot(pair, pair)[:, 0] / 125**2)
    weight = met * np.exp(-0.5 * (log_mass / 0.032) ** 2) / (0.032 * np.sqrt(2 * np.pi))
    found = {f"h{leg}_{axis}": h[:, i] for leg, h in ((1, h1), (2, h2)) for i, axis in enumerate("nrk")}
    found |= {f"h1h2_{a}{b}": h1[:, i] * h2[:, j] for i, a in enumerate("nrk") for j, b in enumerate("nrk")}
    found = {name: np.average(values, weights=weight) for name, values in found.items()}
    sine = -legs[0]["charge"] * (found["h1h2_nr"] - found["h1h2_rn"])
    found["phasor"] = (1j * sine - found["h1h2_nn"] - found["h1h2_rr"]) / (1 - found["h1h2_kk"])
    # The Z's τ⁻ is left-handed or right-handed, and its τ⁺ then has the same spin along k.
    left = (1 - 2 * WEINBERG) ** 2 / ((1 - 2 * WEINBERG) ** 2 + (2 * WEINBERG) ** 2)
    of_vector = left * (1 - h1[:, 2]) * (1 - h2[:, 2]) + (1 - left) * (1 + h1[:, 2]) * (1 + h2[:, 2])
    of_parents = {"h": 1 - h1[:, 2] * h2[:, 2], "vector": of_vector}
    return found | {f"log_likelihood_at_{name}": np.log(np.mean(weight * each)) for name, each in of_parents.items()}


@pytest.mark.parametrize(("first", "second"), [(-1, 0), (0, 0), (0, 1), (1, 10), (-1, 10)])
def test_the_kernel_agrees(first, second):
    sample = without(decays(4000, second), "significance")
    photons = [(sample[f"tau{leg}_product_pdg_id"] == 22).sum(axis=1) for leg in (1, 2)]
    plain = (sample["tau1_fine_decay_mode"] == first) & (np.maximum(*photons) <= 2) & (sample["tau2_mass"] < 1.5)
    sample = take(sample, np.flatnonzero(plain & (sample["tau1_mass"] < 1))[:EVENTS])
    diagonal = {"xx": 1, "xy": 0, "xz": 0, "yy": 1, "yz": 0, "zz": 1}
    stated = {f"tau{leg}_ip_cov_{axes}": share * ERROR**2 for leg in (1, 2) for axes, share in diagonal.items()}
    sample |= {name: np.full(EVENTS, value) for name, value in stated.items()}
    result = spins(sample, precision=3, prior="flat", hypotheses=PARENTS | {"vector": (125, 0, "vector")})
    result["phasor"] = phasor(result)
    with np.errstate(all="ignore"):
        expected = [reference(take(sample, row), np.random.default_rng(row)) for row in range(EVENTS)]
    expected = {name: np.array([each[name] for each in expected]) for name in expected[0]}
    scalar, of_vector = (result[name] - expected[name] for name in ("log_likelihood_at_h", "log_likelihood_at_vector"))
    assert np.median(abs(scalar)) < 0.1
    assert np.median(abs(of_vector - scalar)) < 0.07
    # The kernel gives all points of a cell one direction in the pair's mass, which moves a mean by up to 0.03. It also
    # allows for decays with kaons, and the reference has noise of its own.
    for names in ([name for name in expected if name.startswith(start)] for start in ("h1_", "h2_", "h1h2_", "phasor")):
        ours, theirs = (np.array([each[name] for name in names]) for each in (result, expected))
        assert np.sqrt(np.mean(abs(ours - theirs) ** 2)) < 0.025 + 0.08 * np.sqrt(np.mean(abs(theirs) ** 2)), names


@pytest.mark.parametrize("mode", [0, 1, 10])
def test_the_usual_angle_between_the_planes(mode):
    """Of a muon and a hadronic τ, as arXiv:2110.04836 defines it."""
    sample = decays(40, mode, 13)
    found, checked = spins(sample), 0
    for row in np.flatnonzero(found["status"] == 0):
        muon, tau = (
            {name[5:]: each[row] for name, each in sample.items() if name[:4] == leg} for leg in ("tau1", "tau2")
        )
        listed = zip(*(tau[f"product_{name}"] for name in ("pt", "eta", "phi", "pdg_id")), strict=True)
        parts = [
            (kind * tau["charge"], momentum(*each, PION_MASS * (kind != 22))[0]) for *each, kind in listed if each[0]
        ]
        like, rest = [p for kind, p in parts if kind == 211], sum((p for kind, p in parts if kind != 211), np.zeros(4))
        track = min(like, key=lambda p: abs(np.sqrt(dot(p + rest, p + rest)[0]) - 0.775))
        impacts = [np.array([leg["ip_x"], leg["ip_y"], leg["ip_z"], 0]) for leg in (muon, tau)]
        tracks = [momentum(muon["pt"], muon["eta"], muon["phi"], 0.106)[0], track]
        order = slice(None, None, -int(muon["charge"]))  # the negative leg first
        axis = unit(boost(tracks[order][0], sum(tracks))[:3])
        minus, plus = (
            unit(np.cross(axis, boost(each, sum(tracks))[:3]))
            for each in [impacts[0], rest if mode else impacts[1]][order]
        )
        angle = np.arctan2(axis @ np.cross(plus, minus), plus @ minus) + np.pi * (not mode or track[3] > rest[3])
        checked += abs(np.angle(np.exp(1j * (angle - found["phi_cp_planes"][row])))) < 0.03
    assert checked >= np.count_nonzero(found["status"] == 0) - 1 > 25
