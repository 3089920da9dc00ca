"""The collider prior, and the likelihood under mass hypotheses."""

import numpy as np
import pytest
import reference
from support import Z, arguments, higgs, ideal, read, scan, take, toy_pairs, width, write

from mmc_fast import InputError, Variation

H_AND_Z = {"h": 125, "z": 91.19}


def plain(sample, **options):
    events = (arguments(take(sample, i)) for i in range(len(sample["met_x"])))
    return [reference.fast(*({k: float(v) for k, v in each.items()} for each in event), **options) for event in events]


def ratio(result):
    return result["log_likelihood_at_h"] - result["log_likelihood_at_z"]


def test_the_prior_agrees_with_the_plain_reference():
    ours, expected = scan(higgs(30), outputs=("interval", "goodness")), plain(higgs(30))
    for name in ("mass", "mass_low", "mass_high", "log_likelihood"):
        assert np.quantile(abs(ours[name] / [each[name] for each in expected] - 1), 0.9) < 0.012, name
    np.testing.assert_array_equal(
        ours["log_likelihood"], scan(higgs(30), prior="flat", outputs="goodness")["log_likelihood"]
    )


def test_each_step_leaves_less_z():
    def kept(value, **options):
        return np.mean(value(scan(read(Z), **options)) > np.median(value(scan(higgs(), **options))))

    flat, with_prior = (kept(lambda result: result["mass"], prior=prior) for prior in ("flat", "collider"))
    assert with_prior < 0.8 * flat
    assert kept(ratio, hypotheses=H_AND_Z) < 0.8 * with_prior


@pytest.mark.parametrize(
    ("make", "coverage"),
    [
        (higgs, (0.6, 0.76)),
        (lambda: read(Z), (0.6, 0.76)),
        (lambda: ideal(higgs()), (0.6, 1)),
        (lambda: toy_pairs(10, 170, 3000), (0.6, 0.76)),
        (lambda: toy_pairs(100, 350, 3000), (0.6, 0.76)),
        (lambda: toy_pairs(1000, 2150, 3000), (0.68, 1)),  # its peak is narrower than what is added for radiation
    ],
)
def test_peaks_are_right_intervals_cover_and_the_grid_is_converged(make, coverage):
    sample = make()
    result, truth = scan(sample), sample["true_mass"]
    assert np.nanmedian(result["mass"] / truth) == pytest.approx(1, abs=0.035)
    assert coverage[0] < np.mean((result["mass_low"] < truth) & (truth < result["mass_high"])) < coverage[1]
    assert np.nanquantile(abs(result["mass"] / scan(sample, precision=6)["mass"] - 1), 0.95) < 0.01


def with_cuts(sample):
    return take(sample, np.minimum(sample["tau1_pt"], sample["tau2_pt"]) > 22)


@pytest.mark.parametrize("mass", [500, 1000, 3000])
def test_heavy_pairs_are_no_worse_than_with_the_flat_prior(mass):
    sample = with_cuts(toy_pairs(mass, np.random.default_rng(0).exponential(60, 5000), 5000, met_sigma=15.0))
    default, flat = (scan(sample, prior=prior)["mass"] / mass for prior in ("collider", "flat"))
    assert abs(np.median(default) - 1) < abs(np.median(flat) - 1)
    assert width(default) < 1.03 * width(flat)


@pytest.mark.parametrize(
    "boost", [lambda mass: 25 + 0 * mass, lambda mass: 300 + 0 * mass, lambda mass: 2 * mass], ids=["25", "300", "2M"]
)
def test_a_falling_spectrum_gains_no_bump_or_kink(boost):
    """The flat prior has no scale. So the ratio to its spectrum must be smooth where the selection fades."""
    masses = np.minimum(60 / np.random.default_rng(0).random(400_000), 2000)
    sample = with_cuts(toy_pairs(masses, boost(masses), len(masses), met_sigma=15.0))
    edges = np.geomspace(100, 700, 15)
    default, flat = (np.histogram(scan(sample, prior=prior)["mass"], edges)[0] for prior in ("collider", "flat"))
    log_ratio = np.log(default / flat)
    assert abs(log_ratio).max() < 0.12
    assert abs(log_ratio[1:-1] - (log_ratio[:-2] + log_ratio[2:]) / 2).max() < 0.03


@pytest.mark.parametrize("make", [lambda: higgs(1000), lambda: take(read(Z), slice(1000))])
def test_the_papers_interval_covers_68_percent(make):
    sample = make()
    result, truth = scan(sample, method="paper"), sample["true_mass"]
    covered = (result["mass_low"] < truth) & (truth < result["mass_high"])
    assert covered[np.isfinite(result["mass"])].mean() == pytest.approx(0.68, abs=0.06)


def test_hypotheses_agree_with_the_plain_reference():
    def at(event, mass):
        centres, shares = event["distribution"]
        density = shares @ np.exp(-0.5 * ((centres - np.log(mass)) / 0.05) ** 2) / (0.05 * np.sqrt(2 * np.pi))
        return event["log_likelihood"] + np.log(density)

    expected = np.array([at(event, 125) for event in plain(higgs(30), prior=False)])
    found = scan(higgs(30), prior="flat", hypotheses=H_AND_Z)["log_likelihood_at_h"]
    assert np.quantile(abs(found - expected), 0.8) < 0.1


@pytest.mark.parametrize("width", [0, 0.1])
def test_the_likelihoods_of_all_masses_add_up_to_the_events(width):
    log_masses, step = np.linspace(np.log(8), np.log(3000), 200, retstep=True)
    hypotheses = {f"m{i}": (mass, width * mass) for i, mass in enumerate(np.exp(log_masses))}
    result = scan(higgs(100), hypotheses=hypotheses, prior="flat", outputs="goodness")
    total = sum(np.exp(result[f"log_likelihood_at_{name}"] - result["log_likelihood"]) for name in hypotheses) * step
    np.testing.assert_allclose(total, 1, atol=0.02)


def test_a_natural_width_gives_breit_wigner_tails():
    result = scan(toy_pairs(100, 400, 200), hypotheses={"narrow": 800, "a": (800, 8), "b": (800, 16)})
    assert np.median(result["log_likelihood_at_a"] - result["log_likelihood_at_narrow"]) > 5
    assert np.median(result["log_likelihood_at_b"] - result["log_likelihood_at_a"]) == pytest.approx(np.log(2), abs=0.1)


def test_the_ratio_is_calibrated():
    # Among events with a ratio of e^x, there are e^x times as many H as Z, but for a constant from the cuts.
    values = [ratio(scan(sample, hypotheses=H_AND_Z)) for sample in (higgs(), read(Z))]
    edges = np.linspace(-1.5, 2, 8)
    counts_h, counts_z = (np.histogram(each, edges)[0] for each in values)
    weights = (1 / counts_h + 1 / counts_z) ** -0.5
    assert np.polyfit(edges[1:], np.log(counts_h / counts_z), 1, w=weights)[0] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (higgs, {}),
        (lambda: toy_pairs(20, 200, 2000), {}),
        (lambda: toy_pairs(125, 50, 2000, prompt=True), {"prompt_leg": 1}),
    ],
)
def test_a_mass_scan_peaks_at_the_true_mass(make, options):
    sample, steps = make(), np.linspace(0.7, 1.4, 50)
    masses = {f"m{i}": mass for i, mass in enumerate(steps * np.median(sample["true_mass"]))}
    result = scan(sample, hypotheses=masses, **options)
    assert steps[np.argmax([np.nansum(result[f"log_likelihood_at_{name}"]) for name in masses])] == pytest.approx(
        1, abs=0.035
    )


def test_hypotheses_follow_variations_and_reach_the_file(command, tmp_path):
    flags = ["--hypothesis", "z=91.19:2.5", "--hypothesis", "h=125", "--vary", "up:met_shift_x=4"]
    command("run", write(tmp_path / "in.root", higgs(20)), "-o", "out.root", *flags)
    options = {"hypotheses": {"z": (91.19, 2.5), "h": 125}}
    expected = scan(higgs(20), variations={"up": Variation(met_shift_x=4)}, **options)
    shifted = scan(higgs(20) | {"met_x": higgs(20)["met_x"] + 4}, **options)
    for name in ("log_likelihood_at_z", "log_likelihood_at_h"):
        np.testing.assert_array_equal(read(tmp_path / "out.root")[f"mmc_{name}"], expected[name])
        np.testing.assert_array_equal(read(tmp_path / "out.root")[f"mmc_{name}_up"], shifted[name])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hypotheses": [91]}, "maps up to"),
        ({"hypotheses": {"a b": 91}}, "letters, digits"),
        ({"hypotheses": {"z": -91}}, "the mass of the hypothesis z"),
        ({"hypotheses": {"z": 91, "z_up": 92}, "variations": {"up": Variation(scale1=1.1)}}, "both be named"),
        ({"hypotheses": {"z": 91}, "method": "paper"}, "applies to the method 'fast'"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        scan(higgs(1), **options)
