import shlex

import awkward as ak
import numpy as np
import pytest
from support import (
    HIGGS,
    NATIVE,
    ROOT,
    Z,
    arguments,
    higgs,
    mutau,
    nanoaod,
    polar_met,
    read,
    scan,
    take,
    toy_pairs,
    write,
)

from mmc_fast import InputError, fit_resolution, reconstruct


def smeared(sigma_x, sigma_y=None, seed=1):
    """The sample's MET with a resolution of our choice."""
    sample, noise = higgs(), np.random.default_rng(seed).normal(size=(2, 5000))
    met = sample["true_met_x"] + 1j * sample["true_met_y"]
    for leg in (1, 2):
        met -= (sample[f"tau{leg}_pt"] - sample[f"true_vis{leg}_pt"]) * np.exp(1j * sample[f"tau{leg}_phi"])
    sigma_y = sigma_x if sigma_y is None else sigma_y
    return sample | {"met_x": met.real + sigma_x * noise[0], "met_y": met.imag + sigma_y * noise[1]}


@pytest.mark.parametrize("sigma", [5, 15, 30])
def test_finds_sigma(sigma):
    fit = fit_resolution(*arguments(smeared(sigma)))
    assert fit.values["met_sigma"] == pytest.approx(sigma, rel=0.07)
    assert fit.options == fit.values
    assert np.isfinite(scan(higgs(3), **fit.options)["mass"]).all()


def test_errors_match_the_scatter():
    fits = [fit_resolution(*arguments(take(smeared(15, seed=i), slice(200 * i, 200 * i + 200)))) for i in range(25)]
    scatter = np.std([fit.values["met_sigma"] for fit in fits])
    assert scatter == pytest.approx(np.mean([fit.errors["met_sigma"] for fit in fits]), rel=0.35)


def test_finds_the_scale_of_a_covariance_that_is_too_small():
    sample = higgs() | {name: higgs()[name] / 1.3**2 for name in higgs() if "cov" in name}
    fit = fit_resolution(*map(ak.zip, arguments(sample)), kind="scale")
    assert fit.options["resolution_scale"] == pytest.approx(1.3, rel=0.05)
    np.testing.assert_allclose(scan(sample, resolution_scale=1.3)["mass"], scan(higgs())["mass"], rtol=1e-3)


def test_a_few_percent_of_fakes_and_dirt_do_no_harm():
    sample, random = smeared(15), np.random.default_rng(2)
    clean = fit_resolution(*arguments(sample)).values["met_sigma"]
    sample["met_x"][:200], sample["met_y"][:200] = random.normal(0, 70, (2, 200))
    sample["tau1_pt"][200:220] = np.nan
    fit = fit_resolution(*arguments(sample))
    assert (fit.values["met_sigma"], fit.events) == (pytest.approx(clean, rel=0.03), 4980)


def test_finds_a_model_with_jets():
    random = np.random.default_rng(3)
    sum_et, jet_pt = random.uniform(50, 1500, 5000), random.uniform(0, 300, 5000)
    soft = 4 + 0.4 * np.sqrt(sum_et)
    tau1, tau2, met = arguments(smeared(np.sqrt(soft**2 + 1.2**2 * jet_pt * (jet_pt > 15)), soft))
    met, jets = met | {"sum_et": sum_et}, {"pt": jet_pt, "phi": 0}
    fit = fit_resolution(tau1, tau2, met, "model", jets=jets)
    model = fit.options["met_sigma"]
    for activity in (200, 1200):
        assert model.p0 + model.p1 * activity**0.5 == pytest.approx(4 + 0.4 * activity**0.5, rel=0.1)
    assert np.hypot(model.jet_stochastic * 200**0.5, model.jet_constant * 200) == pytest.approx(
        1.2 * 200**0.5, rel=0.15
    )
    assert fit.log_likelihood > fit_resolution(tau1, tau2, met).log_likelihood
    assert not reconstruct(tau1, tau2, met, jets=jets, **fit.options)["status"].any()


def with_covariance_times(factor):
    return arguments(higgs(500) | {name: factor * column for name, column in higgs(500).items() if "cov" in name})


def test_what_the_events_do_not_bound_is_refused():
    for factor in (0, 1e-6, 1e-12):
        with pytest.raises(InputError, match="never filled"):
            fit_resolution(*with_covariance_times(factor), "scale")
    with pytest.raises(InputError, match="covariance is zero"):
        fit_resolution(*arguments(higgs(500) | {"met_cov_xx": 0, "met_cov_xy": 0, "met_cov_yy": 0}), "scale")


def test_an_error_at_the_lower_limit_is_that_of_the_likelihood():
    sample = take(smeared(0), slice(500))
    with pytest.warns(UserWarning, match="at its limit"):
        error = fit_resolution(*arguments(sample)).errors["met_sigma"]
    totals = [scan(sample, met_sigma=sigma, outputs="goodness")["log_likelihood"].sum() for sigma in (0, error)]
    assert 0.15 < totals[0] - totals[1] < 0.6


@pytest.mark.parametrize(
    ("sum_et", "jets", "kept"),
    [(400.0, None, ["p0"]), (0.0, None, ["p0"]), (None, {"pt": 50.0, "phi": 1.0}, ["p0", "jet_stochastic"])],
)
def test_a_term_that_the_events_cannot_tell_from_another_is_left_out(sum_et, jets, kept):
    tau1, tau2, met = arguments(take(smeared(15), slice(1000)))
    with pytest.warns(UserWarning, match="hardly varies"):
        fit = fit_resolution(tau1, tau2, met | {"sum_et": sum_et}, "model", jets=jets)
    assert list(fit.values) == kept
    assert fit.values["p0"] == pytest.approx(15, rel=0.1)


def test_errors_span_a_flat_valley():
    tau1, tau2, met = arguments(take(smeared(15), slice(1000)))
    fit = fit_resolution(tau1, tau2, met | {"sum_et": np.linspace(350, 450, 1000)}, "model")
    assert fit.errors["p0"] > 2
    assert abs(fit.values["p0"] - 15) < 2 * fit.errors["p0"]


def test_mistakes_are_named():
    with pytest.raises(InputError, match="only 5 events"):
        fit_resolution(*arguments(higgs(5)))
    with pytest.raises(InputError, match="did you mean scale"):
        fit_resolution(*arguments(higgs(50)), kind="scal")


def test_the_command_compares_mets_and_its_flags_run(command, tmp_path):
    pytest.importorskip("mplhep")
    sample = mutau(1200)
    columns = nanoaod(sample, ("PFMET", "PuppiMET"))
    columns["PuppiMET_pt"], columns["PuppiMET_phi"] = polar_met(
        sample | {"met_x": sample["met_x"] + 30 * np.cos(sample["event"])}
    )
    columns |= {name: column / 4 for name, column in columns.items() if name.startswith("PFMET_cov")}
    shown = command("fit-resolution", write(tmp_path / "in.root", columns), "--channel", "mt", "--plot", "fit.svg").out
    assert [line.split()[0] for line in shown.splitlines()] == ["PuppiMET,"] * 2 + ["PFMET,"] * 2 + ["Use:"]
    flags = shlex.split(shown.splitlines()[-1])[1:]
    assert flags[:3] == ["--met", "PFMET", "--resolution-scale"]
    assert float(flags[3]) == pytest.approx(2, rel=0.1)
    command("run", "in.root", "-o", "out.root", "--channel", "mt", *flags)
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"][:4], scan(sample)["mass"][:4], rtol=0.03)
    assert "PFMET, scale" in (tmp_path / "fit.svg").read_text()


def test_the_command_fits_a_model_and_a_run_points_to_it(command, tmp_path):
    columns = {name: column for name, column in higgs(1000).items() if "cov" not in name}
    path = write(tmp_path / "in.root", columns | {"met_sum_et": np.linspace(100, 900, 1000)})
    assert "fit-resolution" in command("run", path, "-o", "out.root", code=2).err
    flags = shlex.split(command("fit-resolution", path, "--kind", "model").out.splitlines()[-1])[1:]
    assert flags[0] == "--met-model"
    command("run", path, "-o", "out.root", *flags)
    assert "this command finds the" in command("fit-resolution", HIGGS, "--met-sigma", 3, code=2).err


def w_and_jet(count):
    """W → μν at rest across the beam but for a recoiling jet, which passes for a τ. MET has a σ of 12 GeV."""
    random = np.random.default_rng(0)
    half = 40 * np.sin(np.arccos(random.uniform(-0.8, 0.8, count))) * np.exp(2j * np.pi * random.random(count))
    jet = (20 + random.exponential(15, count)) * np.exp(2j * np.pi * random.random(count))
    muon, met = half - jet / 2, -half - jet / 2 + 12 * ([1, 1j] @ random.normal(size=(2, count)))
    columns = {"tau1_pt": abs(muon), "tau1_phi": np.angle(muon), "tau2_pt": abs(jet), "tau2_phi": np.angle(jet)}
    return mutau(count) | columns | {"met_x": met.real, "met_y": met.imag}


@pytest.mark.parametrize("background", [lambda: read(ROOT / "data" / "tt.root"), lambda: w_and_jet(600)])
def test_w_and_top_decays_are_refused(background, command, tmp_path):
    signal, others = take(read(Z), slice(300)), take(background(), slice(600))
    mixed = {name: np.r_[signal[name], others[name]] for name in NATIVE}
    with pytest.raises(InputError, match=r"W or top decays.*transverse mass"):
        fit_resolution(*arguments(mixed))
    done = command("fit-resolution", write(tmp_path / "in.root", mixed), code=2)
    assert "W or top decays" in done.err
    assert "Use:" not in done.out


def test_hh_and_hard_tau_pairs_are_fitted_without_a_warning():
    hh = take(read(ROOT / "data" / "hh.root"), slice(500))
    assert fit_resolution(*arguments(hh), "scale").values["resolution_scale"] == pytest.approx(1, abs=0.25)
    heavy = toy_pairs(1000, 30, 500, met_sigma=15.0)  # most of them have a high transverse mass
    assert fit_resolution(*arguments(heavy)).values["met_sigma"] < 25
    assert fit_resolution(*arguments(take(smeared(30, 30), slice(500)))).values["met_sigma"] > 25
