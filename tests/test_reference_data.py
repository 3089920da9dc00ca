"""Against the peers' masses and the experiments' public files."""

import os
import subprocess
import sys
import sysconfig

import numpy as np
import pytest
import uproot
from support import read, take, width

from mmc_fast import Status, reconstruct


@pytest.mark.parametrize(
    "check",
    ["score.py fast", "score.py paper", "score.py intervals", "defaults.py", "separation.py", "spin.py", "system.py"],
)
def test_scores(reference_data, check):
    # A check may call mmc-fast, and the environment need not be activated.
    environment = os.environ | {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])}
    words = [sys.executable, "-B", *check.split()]
    done = subprocess.run(words, cwd=reference_data, env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1:] == ["all hold"], done.stdout + done.stderr


@pytest.mark.parametrize("prior", ["flat", "collider"])
def test_default_grid_is_converged_on_every_sample(reference_data, prior):
    from support import scan

    paths = sorted((reference_data / "samples").glob("*.parquet"))
    assert paths
    for sample in map(read, paths):
        assert (
            np.quantile(
                abs(scan(sample, prior=prior)["mass"] / scan(sample, prior=prior, precision=8)["mass"] - 1), 0.95
            )
            < 0.01
        )


@pytest.mark.parametrize(
    ("name", "mass"), [("Run2012B_TauPlusX", 91.2), ("DYJetsToLL", 91.2), ("GluGluToHToTauTau", 125)]
)
def test_peaks_in_cms_open_data(command, tmp_path, reference_data, name, mass):
    command(
        "run",
        reference_data / "real" / f"{name}Skim.root",
        "-o",
        "out.parquet",
        "--channel",
        "mt",
        "--met-sigma",
        15,
        "--keep",
        "*",
    )
    events = read(tmp_path / "out.parquet")
    chosen = (events["q_1"] != events["q_2"]) & (events["mt_1"] < 30) & (events["iso_1"] < 0.1)
    chosen &= events["gen_match"] if name == "DYJetsToLL" else True
    assert np.median(events["mmc_mass"][chosen]) == pytest.approx(mass, rel=0.06)


def test_agrees_with_atlas(command, tmp_path, reference_data):
    command(
        "run", reference_data / "real" / "higgsml_signal.csv", "-o", "out.parquet", "--met-sigma", 15, "--keep", "DER_*"
    )
    events = read(tmp_path / "out.parquet")
    assert np.isfinite(events["mmc_mass"]).mean() > 0.995
    events = take(events, events["DER_mass_MMC"] > 0)
    ratio = events["mmc_mass"] / events["DER_mass_MMC"]
    assert np.median(ratio) == pytest.approx(1, abs=0.05)
    assert width(ratio) * np.median(ratio) < 0.07
    assert width(events["mmc_mass"]) <= width(events["DER_mass_MMC"])


def test_every_nanoaod_file_runs_with_a_channel_alone(command, tmp_path, reference_data):
    masses = {}
    for path in (reference_data / "real").glob("nano_*"):
        command("run", path, "-o", "out.root", "--channel", "mt", "--overwrite")
        masses[path.name] = read(tmp_path / "out.root")["mmc_mass"]
    for name in ("nano_dy.parquet", "nano_dy_rntuple.root"):
        np.testing.assert_array_equal(masses[name], masses["nano_dy.root"])
    assert len(masses["nano_dy_empty.root"]) == 0
    assert np.isfinite(masses["nano_tt_v15.root"]).sum() > 2
    command(
        "run", reference_data / "real" / "nano_tt_v15.root", "-o", "all.root", "--channel", "mt", "--no-identification"
    )
    assert np.isfinite(read(tmp_path / "all.root")["mmc_mass"]).sum() > 20


def test_physlite_is_explained(command, reference_data):
    assert (
        "MET has to be rebuilt"
        in command("run", reference_data / "real" / "PHYSLITE_example.root", "-o", "o.root", code=2).err
    )


def test_spins_in_a_real_nanoaod_file(command, tmp_path, reference_data):
    path = reference_data / "real" / "nano_tt_v15.root"
    for channel in ("mt", "tt"):
        flags = ["--channel", channel, "--outputs", "spin", "--no-identification", "--overwrite"]
        done = command("run", path, "-o", "out.root", *flags)
        found = read(tmp_path / "out.root")
        assert (np.isfinite(found["mmc_cp_weight"]) == np.isfinite(found["mmc_mass"])).all()
        assert np.nanmax(found["mmc_cp_weight"]) > 0.02
        assert "look wrong" not in done.err


def real_particles(reference_data, name):
    """All of one collection in the real NanoAOD v15 file, whatever their event."""
    with uproot.open(reference_data / "real" / "nano_tt_v15.root") as file:
        columns = file["Events"].arrays(filter_name=f"{name}_*", library="np")
    return {key.removeprefix(f"{name}_"): np.concatenate(list(each)) for key, each in columns.items()}


def test_a_tenth_of_real_decay_vertices_have_their_errors_replaced(reference_data):
    taus = real_particles(reference_data, "Tau")
    taus = take(taus, taus["hasRefitSV"])
    # Each vertex is put 3 mm from the origin along its τ, and keeps its stored covariance.
    flight = np.array([np.cos(taus["phi"]), np.sin(taus["phi"]), np.sinh(taus["eta"])]) * 0.3 / np.cosh(taus["eta"])
    tau = {key: taus[key] for key in taus if key in ("pt", "eta", "phi", "mass", "charge") or "SVcov" in key}
    tau |= {"pdg_id": 15} | {f"sv_{axis}": each for axis, each in zip("xyz", flight, strict=True)}
    muon = {"pt": 40.0, "eta": 0.0, "phi": 0.0, "pdg_id": 13, "charge": -taus["charge"]}
    origin = dict.fromkeys("xyz", 0.0)
    status = reconstruct(muon, tau, {"x": 9.0, "y": 9.0}, met_sigma=20, outputs="spin", primary_vertex=origin).status
    assert np.mean(status & Status.FLIGHT_ERROR_REPLACED > 0) == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("name", ["Muon", "Electron"])
def test_dxy_and_dz_of_a_real_nanoaod_file_give_the_planes_of_its_vectors(reference_data, name):
    leptons = real_particles(reference_data, name)
    leptons = take(leptons, (leptons["pt"] > 15) & (np.hypot(leptons["dxy"], leptons["dz"]) < 0.02))
    pion = {"pt": 40.0, "eta": 0.0, "phi": 0.0, "mass": 0.14, "decay_mode": 0, "charge": -leptons["charge"]}
    pion |= {"ip_x": 0.0, "ip_y": 0.004, "ip_z": 0.003}
    leptons["d0"] = leptons["dxy"]  # this version stores its true sign
    angles = []
    for fields in (("IPx", "IPy", "IPz"), ("d0", "dz")):
        lepton = {key: leptons[key] for key in ("pt", "eta", "phi", "charge", "pdgId", *fields)}
        angles.append(reconstruct(lepton, pion, {"x": 9.0, "y": 9.0}, met_sigma=20, outputs="spin").phi_cp_planes)
    agreement = np.cos(angles[0] - angles[1])
    assert np.isfinite(agreement).sum() > 10
    assert np.nanmedian(agreement) > 0.95


def test_both_layouts_for_delphes_tell_h_from_z(command, tmp_path, reference_data):
    flags, kept = ["--channel", "tt", "--cut", "pt>20", "--met-sigma", 6.4, "--prior", "collider", "--overwrite"], {}
    for layout in ("delphes", "delphes-eflow"):
        masses = {}
        for name in "hz":
            command("run", reference_data / "delphes" / f"{name}.root", "-o", "out.root", "--layout", layout, *flags)
            masses[name] = (found := read(tmp_path / "out.root")["mmc_mass"])[np.isfinite(found)]
        assert np.median(masses["h"]) == pytest.approx(125, rel=0.08)
        kept[layout] = np.mean(masses["z"] > np.median(masses["h"]))
    assert kept["delphes-eflow"] < kept["delphes"] / 2 < 0.05
