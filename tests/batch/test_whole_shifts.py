"""A stored shift without a MET of its own gives MET its recoil. One that cannot be made whole is refused."""

import awkward as ak
import numpy as np
import pytest
from support import mutau, nanoaod, polar_met, read, scan, write
from system_support import fit, hh

import mmc_fast

SAMPLE = mutau(60)
PAIRED = np.arange(60) % 5 != 4
FACTOR = np.float32(1.08)


def scaled(sample, *names):
    """The events with these particles scaled, and with MET moved against each."""
    sample, met = dict(sample), sample["met_x"] + 1j * sample["met_y"]
    for name in names:
        met = met - (FACTOR - 1) * sample[f"{name}_pt"] * np.exp(1j * sample[f"{name}_phi"])
        sample |= {f"{name}_{field}": FACTOR * sample[f"{name}_{field}"] for field in ("pt", "mass")}
    return sample | {"met_x": met.real, "met_y": met.imag}


def crown(sample, unit=1):
    columns = {f"{name}_{leg}": sample[f"tau{leg}_{name}"] for leg in (1, 2) for name in ("pt", "eta", "phi", "mass")}
    columns |= dict(zip(("met", "metphi"), polar_met(sample), strict=True))
    columns |= {name: unit * columns[name] for name in ("pt_1", "pt_2", "mass_1", "mass_2", "met")}
    axes = {"00": "xx", "01": "xy", "11": "yy"}
    return columns | {f"metcov{ij}": unit**2 * sample[f"met_cov_{name}"] for ij, name in axes.items()}


@pytest.fixture
def run(command, tmp_path):
    def call(columns, *flags, code=0):
        path = write(tmp_path / "in.parquet", columns)
        done = command("run", path, "-o", "out.parquet", "--channel", "mt", "--shifts", "*", *flags, code=code)
        assert (tmp_path / "out.parquet").exists() == (code == 0)
        return done.err if code else read(tmp_path / "out.parquet")

    return call


@pytest.mark.parametrize("stored", [["pt_2"], ["pt_2", "mass_2"], ["pt_1", "pt_2"]])
@pytest.mark.parametrize(("unit", "name"), [(1, "GeV"), (1000, "MeV")])
def test_a_leg_of_a_flat_file(run, stored, unit, name):
    columns = crown(SAMPLE, unit)
    found = run(columns | {f"{each}__up": FACTOR * columns[each] for each in stored}, "--units", name)
    legs = {f"tau{each[-1]}" for each in stored}
    np.testing.assert_allclose(found["mmc_mass__up"], scan(scaled(SAMPLE, *legs)).mass, rtol=2e-4)


def test_of_a_list_of_taus_only_the_leg_recoils(run):
    columns = nanoaod(SAMPLE)
    found = run(columns | {"Tau_ptUp": FACTOR * columns["Tau_pt"]}, "--min-delta-r", 0, "--vary", "tes:scale2=1.08")
    np.testing.assert_allclose(found["mmc_mass_Up"][PAIRED], scan(scaled(SAMPLE, "tau2")).mass[PAIRED], rtol=2e-4)
    np.testing.assert_allclose(found["mmc_mass_Up"], found["mmc_mass_tes"], rtol=2e-4)


@pytest.mark.parametrize("name", ["Tau_pt", "Tau_decayMode"])
@pytest.mark.parametrize("broken", [lambda column: column[:, 1:], lambda column: ak.sum(column, axis=1)])
def test_a_shifted_column_of_another_shape_is_named(run, name, broken):
    columns = nanoaod(SAMPLE)
    error = run(columns | {f"{name}_tesUp": broken(columns[name])}, code=2)
    assert f"the shift tesUp reads {name}_tesUp for {name}" in error


def with_jets(sample):
    """NanoAOD with the two b jets, a third jet, and the τ once more as a jet."""
    columns, count = nanoaod(sample), len(sample["met_x"])
    for field in ("pt", "eta", "phi", "mass"):
        values = np.stack([sample[f"{name}_{field}"] for name in ("b1", "b2", "other", "tau2")], axis=1)
        columns[f"Jet_{field}"] = ak.unflatten(values.ravel(), np.full(count, 4))
    return columns | {"Jet_tag": ak.Array([[0.9, 0.8, 0.1, 0.0]] * count)}


def bbtautau():
    sample = hh()
    rows = (sample["tau1_pdg_id"] == 13) & (sample["tau2_pdg_id"] == 15)
    sample = {name: column[rows][:60] for name, column in sample.items()}
    other = {"pt": 50, "eta": 4.5, "phi": 1, "mass": 5}
    return sample | {f"other_{field}": np.full(60, value, "f4") for field, value in other.items()}


SYSTEM = ["--system", "x=125,125", "--b-tag", "Jet_tag"]


def test_all_jets_recoil_but_those_that_are_legs(run):
    sample = bbtautau()
    columns = with_jets(sample)
    found = run(columns | {"Jet_ptJESUp": FACTOR * columns["Jet_pt"]}, *SYSTEM)
    rows = (found["mmc_index2"] == 0) & (found["mmc_index_b1"] == 0) & (found["mmc_index_b2"] == 1)
    assert rows.sum() > 30
    expected = fit(scaled(sample, "b1", "b2", "other"))
    np.testing.assert_allclose(found["mmc_mass_JESUp"][rows], expected.mass[rows], rtol=2e-4)
    np.testing.assert_allclose(found["mmc_x_mass_JESUp"][rows], expected.x_mass[rows], rtol=5e-3)


def test_the_jets_of_a_met_model_recoil(tmp_path):
    sample = bbtautau()
    columns = with_jets(sample)
    stored = columns | {"Jet_ptJESUp": FACTOR * columns["Jet_pt"]}
    by_hand = with_jets(scaled(sample, "b1", "b2", "other"))
    options = {"channel": "mt", "met_sigma": mmc_fast.MetModel(5, 0.5, jet_stochastic=1)}
    mmc_fast.run(write(tmp_path / "stored.parquet", stored), tmp_path / "a.parquet", shifts="*", **options)
    mmc_fast.run(write(tmp_path / "by_hand.parquet", by_hand), tmp_path / "b.parquet", **options)
    found, expected = read(tmp_path / "a.parquet"), read(tmp_path / "b.parquet")
    rows = found["mmc_index2"] == 0
    assert np.isfinite(expected["mmc_mass"][rows]).sum() > 30
    np.testing.assert_allclose(found["mmc_mass_JESUp"][rows], expected["mmc_mass"][rows], rtol=2e-4)


def test_a_system_under_a_jet_energy_shift_of_met_alone(run):
    columns = with_jets(bbtautau())
    met = {"pt": FACTOR * columns["MET_pt"], "phi": columns["MET_phi"]}
    jes, unclustered = ({f"MET_{key}{name}": each for key, each in met.items()} for name in ("JESUp", "UnclusteredUp"))
    assert "JESUp for MET alone" in run(columns | jes, *SYSTEM, code=2)
    assert "mmc_x_mass_UnclusteredUp" in run(columns | unclustered, *SYSTEM)
    assert "mmc_mass_JESUp" in run(columns | jes, "--overwrite")


def test_half_of_a_covariance(run):
    columns = crown(SAMPLE)
    assert "but not metcov11" in run(columns | {"metcov00__up": FACTOR * columns["metcov00"]}, code=2)
