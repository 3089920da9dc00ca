"""Each built-in layout must give the native layout's masses for the same events."""

import awkward as ak
import numpy as np
import pytest
from support import CASES, mutau, nanoaod, polar_met, read, scan, write

from mmc_fast.layouts.schema import builtin_layouts

SAMPLE = mutau(40)
MET, MET_PHI = polar_met(SAMPLE)
SIGMA, CHANNEL = ["--met-sigma", 15], ["--channel", "mt"]


def flat(mass, mode):
    names = {"pt": "pt", "eta": "eta", "phi": "phi", "mass": mass, "decay_mode": mode}
    return {f"{name}_{leg}": SAMPLE[f"tau{leg}_{field}"] for leg in (1, 2) for field, name in names.items()}


def covariance(*names):
    return {name: SAMPLE[f"met_cov_{axes}"] for name, axes in zip(names, ("xx", "xy", "yy"), strict=True)}


def lists(columns):
    return {name: ak.unflatten(np.full(40, values), np.ones(40, int)) for name, values in columns.items()}


def atlas(energy, met, unit):
    columns = {
        "lep_type": 13,
        "lep_charge": 1,
        "tau_charge": -1,
        "tau_nTracks": np.where(SAMPLE["tau2_decay_mode"] < 5, 1, 3),
    }
    for name, leg in (("lep", "tau1"), ("tau", "tau2")):
        pt, eta, phi, mass = (SAMPLE[f"{leg}_{field}"].astype(float) for field in ("pt", "eta", "phi", "mass"))
        columns |= {
            f"{name}_pt": pt * unit,
            f"{name}_eta": eta,
            f"{name}_phi": phi,
            f"{name}_{energy}": np.hypot(pt * np.cosh(eta), mass) * unit,
        }
    return lists(columns) | {met: MET * unit, "met_phi": MET_PHI, "eventNumber": SAMPLE["event"]}


def top_cp_toolkit():
    columns = {
        name.replace("lep_", "mu_").replace("nTracks", "nProng"): each
        for name, each in atlas("e", "met_met", 1000).items()
    }
    return {name + "_NOSYS" * (name.endswith(("_pt", "_e")) or "met" in name): each for name, each in columns.items()}


def delphes():
    columns = {"Muon.Charge": 1, "Jet.Charge": -1, "Jet.TauTag": 1, "Jet.Mass": 7.0, "Event.Number": SAMPLE["event"]}
    for name, leg in (("Muon", "tau1"), ("Jet", "tau2")):
        columns |= {f"{name}.{branch}": SAMPLE[f"{leg}_{branch.lower()}"] for branch in ("PT", "Eta", "Phi")}
    return lists(columns | {"MissingET.MET": MET, "MissingET.Phi": MET_PHI})


def higgsml():
    legs = {
        f"PRI_{name}_{f}": SAMPLE[f"{leg}_{f}"]
        for name, leg in (("lep", "tau1"), ("tau", "tau2"))
        for f in ("pt", "eta", "phi")
    }
    return legs | {"PRI_met": MET, "PRI_met_phi": MET_PHI, "EventId": SAMPLE["event"]}


def klub():
    columns = {"met_et": MET, "met_phi": MET_PHI, "dau2_decayMode": SAMPLE["tau2_decay_mode"]}
    for leg, flavour in ((1, -1), (2, 3)):
        pt, eta, phi, mass = (SAMPLE[f"tau{leg}_{field}"].astype(float) for field in ("pt", "eta", "phi", "mass"))
        fields = {
            "pt": pt,
            "eta": eta,
            "phi": phi,
            "e": np.hypot(pt * np.cosh(eta), mass),
            "flav": np.full(40, flavour),
        }
        columns |= {f"dau{leg}_{field}": values for field, values in fields.items()}
    return columns | covariance("met_cov00", "met_cov01", "met_cov11")


def flaf():
    columns = {
        f"tau{leg}_{field}": SAMPLE[f"tau{leg}_{field}"] for leg in (1, 2) for field in ("pt", "eta", "phi", "mass")
    }
    columns |= {"tau1_legType": np.full(40, 2), "tau2_legType": np.full(40, 3), "tau1_decayMode": np.full(40, -1.0)}
    columns |= {"tau2_decayMode": SAMPLE["tau2_decay_mode"].astype("f4"), "met_pt": MET, "met_phi": MET_PHI}
    return columns | covariance("met_covXX", "met_covXY", "met_covYY")


METCOV = {"met": MET, "metphi": MET_PHI} | covariance("metcov00", "metcov01", "metcov11")
FILES = {
    "native": ("Events", SAMPLE, []),
    "nanoaod": ("Events", nanoaod(SAMPLE), CHANNEL),
    "nanoaod-v15": ("Events", nanoaod(SAMPLE, ("PFMET", "PuppiMET")), CHANNEL),
    "cms-2012": ("Events", {name.replace("_cov", "_Cov"): column for name, column in nanoaod(SAMPLE).items()}, CHANNEL),
    "cms-2012-skim": ("Events", flat("m", "dm") | {"pt_met": MET, "phi_met": MET_PHI}, SIGMA),
    "taufw": ("tree", flat("m", "dm") | METCOV, CHANNEL),
    "crown": ("ntuple", flat("mass", "tau_decaymode") | METCOV, CHANNEL),
    "higgsdna": (
        ".parquet",
        flat("mass", "decayMode")
        | {"met_pt": MET, "met_phi": MET_PHI}
        | covariance("met_covXX", "met_covXY", "met_covYY"),
        CHANNEL,
    ),
    "atlas-2020": ("mini", atlas("E", "met_et", 1000), CHANNEL + SIGMA),
    "atlas-2025": ("analysis", atlas("e", "met", 1), CHANNEL + SIGMA),
    "atlas-topcp": ("reco", top_cp_toolkit(), CHANNEL + SIGMA),
    "delphes": ("Delphes", delphes(), CHANNEL + SIGMA),
    "klub": ("HTauTauTree", klub(), []),
    "flaf": ("Events", flaf(), []),
    "higgsml": (".csv", higgsml(), SIGMA),
}


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize("name", [name for name, layout in builtin_layouts().items() if layout.detect])
def test_is_detected_and_gives_the_native_masses(command, tmp_path, name, method):
    tree, columns, flags = FILES[name]
    path = write(tmp_path / f"in{tree}", columns) if tree[0] == "." else write(tmp_path / "in.root", columns, tree)
    assert f"layout {name} (detected)" in command("run", path, "-o", "out.root", "--method", method, *flags).err
    unmeasured = {"tau2_mass": None, "tau2_decay_mode": -1} if name in ("delphes", "higgsml") else {}
    expected = scan(SAMPLE | unmeasured, method=method, met_sigma=15 if "--met-sigma" in flags else None)["mass"]
    if "Tau_pt" in columns:
        expected[4::5] = np.nan
    np.testing.assert_allclose(
        read(tmp_path / "out.root")["mmc_mass"], expected, rtol=1e-4 if method == "fast" else 5e-3
    )


def test_all_missing_flags_are_named_at_once(command, tmp_path):
    path = write(tmp_path / "in.root", flat("m", "dm") | {"met": MET, "metphi": MET_PHI})
    message = command("run", path, "-o", "out.root", code=2).err
    assert "--channel" in message
    assert "--met-sigma" in message


def test_ambiguity_is_not_guessed(command, tmp_path):
    path = write(tmp_path / "in.root", flat("m", "dm") | flat("mass", "dm") | METCOV)
    assert "crown and taufw; choose one, as in --layout" in command("run", path, "-o", "out.root", *CHANNEL, code=2).err


def test_a_contradicting_channel_is_refused(command, tmp_path):
    path = write(tmp_path / "in.root", FILES["cms-2012-skim"][1])
    assert "contradicts --channel tt" in command("run", path, "-o", "out.root", *SIGMA, "--channel", "tt", code=2).err


def test_wrong_units_are_caught(command, tmp_path):
    mev = write(tmp_path / "mev.root", atlas("e", "met", 1000))
    assert "add --units MeV" in command("run", mev, "-o", "out.root", *CHANNEL, *SIGMA, code=2).err
    command("run", mev, "-o", "out.root", *CHANNEL, *SIGMA, "--units", "MeV")
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"], scan(SAMPLE, met_sigma=15)["mass"], rtol=1e-4)
    gev = write(tmp_path / "gev.root", atlas("E", "met_et", 1))
    assert "add --units GeV" in command("run", gev, "-o", "other.root", *CHANNEL, *SIGMA, code=2).err


def test_met_and_its_covariance_are_chosen_apart(command, tmp_path):
    columns = nanoaod(SAMPLE) | {"PuppiMET_pt": 2 * MET, "PuppiMET_phi": MET_PHI}
    flags = [write(tmp_path / "in.root", columns), "-o", "out.root", *CHANNEL, "--met", "PuppiMET"]
    assert "--met-cov MET" in command("run", *flags, code=2).err
    command("run", *flags, "--met-cov", "MET")
    expected = scan(SAMPLE | {"met_x": 2 * SAMPLE["met_x"], "met_y": 2 * SAMPLE["met_y"]})["mass"]
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"][:4], expected[:4], rtol=1e-4)


@pytest.mark.parametrize("jagged", [False, True])
def test_jets_add_their_resolution_but_the_legs_own_jets_do_not(command, tmp_path, jagged):
    # The first jet is the τ itself. The second lies along x, far forward.
    jets = {"pt": [SAMPLE["tau2_pt"], 100], "eta": [SAMPLE["tau2_eta"], 3.4], "phi": [SAMPLE["tau2_phi"], 0]}
    jets = {field: np.stack(np.broadcast_arrays(*values), 1).astype("f4") for field, values in jets.items()}
    if jagged:
        columns = nanoaod(SAMPLE) | {f"Jet_{field}": ak.from_regular(values) for field, values in jets.items()}
    else:
        columns = higgsml() | {"PRI_met_sumet": np.full(40, 400.0)}
        columns |= {
            f"PRI_jet_{n}_{field}": jets[field][:, i] for field in jets for i, n in enumerate(("leading", "subleading"))
        }
    command(
        "run",
        write(tmp_path / "in.root", columns),
        "-o",
        "out.root",
        *CHANNEL,
        "--met-model",
        "p0=2,p1=0.5,jet_stochastic=2",
    )
    expected = (
        SAMPLE | {"met_cov_xx": 144 + 400, "met_cov_xy": 0, "met_cov_yy": 144} | ({} if jagged else {"tau2_mass": None})
    )
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"][:4], scan(expected)["mass"][:4], rtol=1e-4)


@pytest.mark.parametrize(("jet_phi", "counts"), [(-3.1, False), (-2.8, False), (-2.7, True), (2.8, False), (2.6, True)])
def test_a_jet_is_a_leg_across_the_seam_of_phi(command, tmp_path, jet_phi, counts):
    sample = SAMPLE | {"tau2_phi": np.full(40, 3.1), "tau1_phi": np.zeros(40)}
    jet = {"jet_pt": np.full(40, 100.0), "jet_eta": sample["tau2_eta"], "jet_phi": np.full(40, jet_phi)}
    command("run", write(tmp_path / "in.root", sample | jet), "-o", "out.root", "--met-model", "p0=10,jet_noise=20")
    along = np.array([np.cos(jet_phi), np.sin(jet_phi)])
    (xx, xy), (_, yy) = 100 * np.eye(2) + 400 * counts * np.outer(along, along)
    expected = scan(sample | {"met_cov_xx": xx, "met_cov_xy": xy, "met_cov_yy": yy})["mass"]
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"], expected, rtol=1e-4)


@pytest.mark.parametrize("flags", [[], ["--layout", "crown"]])
def test_crowns_current_names_and_an_ordinary_minus_ten(command, tmp_path, flags):
    assert "MET puppimet" in command("run", CASES / "crown_2026.root", "-o", "out.root", *CHANNEL, *flags).err
    written = read(tmp_path / "out.root")
    assert not written["mmc_status"].any()
    assert written["mmc_mass"][1] == pytest.approx(written["mmc_mass"][[0, 2]].mean(), rel=1e-5)
    assert written["mmc_mass"][1] == pytest.approx(117.4, rel=0.01)


@pytest.mark.parametrize(
    ("name", "more", "flags"),
    [
        (
            "nanoaod-v15",
            {"DeepMETResolutionTune_pt": MET, "DeepMETResolutionTune_phi": MET_PHI, "PuppiMET_pt": 0 * MET},
            ["--met", "DeepMETResolutionTune", *SIGMA],
        ),
        ("crown", {"metSumEt": np.full(40, 400.0)}, ["--met-model", "p0=5,p1=0.5"]),
        (
            "higgsdna",
            {f"j{f}_{n}": np.full(40, -9999.0) for f in ("pt", "eta", "phi") for n in (1, 2)},
            ["--met-model", "p0=15,jet_noise=9"],
        ),
    ],
)
def test_further_mets_activity_and_jets(command, tmp_path, name, more, flags):
    command("run", write(tmp_path / "in.root", FILES[name][1] | more), "-o", "out.root", *CHANNEL, *flags)
    np.testing.assert_allclose(
        read(tmp_path / "out.root")["mmc_mass"][:4], scan(SAMPLE, met_sigma=15)["mass"][:4], rtol=1e-4
    )


def test_float32_rounding_of_a_massless_tau_is_no_mass(command, tmp_path):
    hard = SAMPLE | {"tau2_pt": np.linspace(260, 2000, 40, dtype="f4")}
    columns = atlas("e", "met", 1) | lists({"tau_pt": hard["tau2_pt"], "tau_eta": hard["tau2_eta"]})
    columns |= lists({"tau_e": hard["tau2_pt"] * np.cosh(hard["tau2_eta"])})
    command("run", write(tmp_path / "in.root", columns), "-o", "out.root", *CHANNEL, *SIGMA)
    expected = scan(hard | {"tau2_mass": 0}, met_sigma=15)
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_status"], expected["status"])
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"], expected["mass"], rtol=1e-4)
