import json
from pathlib import Path

import numpy as np
import pytest
from support import HIGGS, higgs, read, scan, write

import mmc_fast
from mmc_fast.calibration import DECAYS, default_calibration, landau, load_calibration

DEFAULT = Path(mmc_fast.__file__).with_name("default_calibration.json")


def test_landau_is_scipys():
    stats = pytest.importorskip("scipy.stats")
    x = np.concatenate([np.linspace(-2.5, 10, 100), np.geomspace(10, 1e4, 20)])
    np.testing.assert_allclose(landau(x), stats.landau.pdf(x, np.log(np.pi / 2), np.pi / 2), rtol=2e-3)


def known_parameters(decay, momentum):
    shift = DECAYS.index(decay)
    return np.array(
        [
            (3 + shift) / momentum,
            0.5 / momentum,
            (5 + shift) / (momentum + 1e-4 * momentum**2),
            0.4 / momentum,
            0.3 + 0.1 * shift + 0 * momentum,
        ]
    )


@pytest.mark.parametrize("variable", ["pt", "p"])
def test_calibrate_recovers_known_parameters(command, tmp_path, variable):
    stats = pytest.importorskip("scipy.stats")
    pytest.importorskip("mplhep")
    random, count, truth = np.random.default_rng(6), 120_000, {}
    for leg in (1, 2):
        kind, momentum, eta = (
            random.integers(3, size=count),
            10 * 100 ** random.random(count),
            random.uniform(-2, 2, count),
        )
        mean, sigma, location, scale, fraction = np.choose(
            kind, [known_parameters(decay, momentum) for decay in DECAYS]
        )
        tail = location + scale * stats.landau.rvs(np.log(np.pi / 2), np.pi / 2, size=count, random_state=random)
        delta_r = np.where(random.random(count) < fraction, random.normal(mean, sigma), tail)
        truth |= {
            f"tau{leg}_pdg_id": np.choose(kind, [13, 15, 15]),
            f"tau{leg}_decay_mode": np.choose(kind, [-1, 1, 10]),
        }
        truth |= {f"true_tau{leg}_pt": momentum / (np.cosh(eta) if variable == "p" else 1), f"true_tau{leg}_eta": eta}
        truth |= {f"true_vis{leg}_eta": eta, f"true_nu{leg}_eta": eta + 0.8 * delta_r}
        truth |= {
            f"true_vis{leg}_phi": np.full(count, 3.1),
            f"true_nu{leg}_phi": (3.1 + 0.6 * delta_r + np.pi) % (2 * np.pi) - np.pi,
        }
    command("calibrate", write(tmp_path / "truth.parquet", truth), "-o", "mine.json", "--variable", variable)
    fitted, momenta = load_calibration(tmp_path / "mine.json"), np.array([15.0, 50, 200, 700])
    assert fitted.variable == variable
    for decay in DECAYS:
        found, known = fitted.parameters(decay, momenta), known_parameters(decay, momenta)
        np.testing.assert_allclose(found[:4], known[:4], rtol=0.06)
        np.testing.assert_allclose(found[4], known[4], atol=0.05)
    assert (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")

    command(
        "run",
        write(tmp_path / "in.root", higgs(50)),
        "-o",
        "out.root",
        "--method",
        "paper",
        "--calibration",
        "mine.json",
    )
    masses = read(tmp_path / "out.root")["mmc_mass"]
    np.testing.assert_array_equal(masses, scan(higgs(50), method="paper", calibration=tmp_path / "mine.json")["mass"])
    assert (masses != scan(higgs(50), method="paper")["mass"]).all()


def test_too_few_events_are_refused(command, tmp_path):
    pytest.importorskip("mplhep")
    assert (
        "give more events" in command("calibrate", write(tmp_path / "few.root", higgs(100)), "-o", "c.json", code=2).err
    )


@pytest.mark.parametrize("decay", DECAYS)
def test_default_is_a_density_that_scales_at_any_momentum(decay):
    angle = np.linspace(0, 40, 2000)
    shapes = [default_calibration().density(decay, angle / p, p) / p for p in (5, 10, 50, 300, 1000, 5000)]
    np.testing.assert_allclose(np.trapezoid(shapes, angle), 1, atol=0.03)
    cumulative = np.cumsum(shapes, axis=1) * angle[1]
    assert abs(cumulative - cumulative[2]).max() < 0.12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade"),
        ({"variable": "e"}, "variable"),
        ({"decays": {}}, "lacks 'leptonic'"),
        ({"format": "other"}, "format"),
    ],
)
def test_a_bad_file_is_refused(command, tmp_path, change, message):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(DEFAULT.read_text()) | change))
    error = command("run", HIGGS, "-o", "out.root", "--method", "paper", "--calibration", "bad.json", code=2).err
    assert message in error
    assert "bad.json" in error
