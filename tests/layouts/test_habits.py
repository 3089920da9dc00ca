"""Ntuples as people have them: four-vectors, their own codes, a tree for each systematic, their own names."""

import numpy as np
import pytest
import uproot
from support import CASES, higgs, mutau, polar_met, read, scan, write

from mmc_fast import Status

MASS = pytest.approx(117.4, abs=0.05)
OWN_CODES = """[tau{n}]
pt = "pt{n}"
eta = "eta{n}"
phi = "phi{n}"
mass = "mass{n}"
pdg_id = {{ column = "kind{n}", codes = {{ {codes} }} }}
"""


@pytest.fixture
def run_with(command, tmp_path):
    def run(source, layout, *flags):
        (tmp_path / "my.toml").write_text(f"version = 1\n{layout}")
        done = command(
            "run", source, "-o", "out.parquet", "--overwrite", "--layout", "my.toml", "--met-sigma", 15, *flags
        )
        return read(tmp_path / "out.parquet") | {"said": done.err}

    return run


def vectors(**parts):
    return "".join(f'[{label}]\np4 = "{name}"\n' for label, name in parts.items())


@pytest.mark.parametrize("name", ["lorentz_vectors", "math_vectors"])
def test_four_vector_branches(run_with, name):
    layout = vectors(tau1="tau_0_p4", tau2="tau_1_p4", met="met_p4")
    written = run_with(CASES / f"{name}.root", layout, "--channel", "mt", "--vary", "same:tau2.p4=tau_1_p4")
    assert written["mmc_mass"][0] == written["mmc_mass_same"][0] == MASS


def test_members_by_their_dotted_paths(run_with):
    met = '[met]\nx = "met_p4.fP.fX"\ny = "met_p4.fP.fY"\n'
    layout = vectors(tau1="tau_0_p4", tau2="tau_1_p4") + met
    assert run_with(CASES / "lorentz_vectors.root", layout, "--channel", "mt")["mmc_mass"][0] == MASS


@pytest.mark.parametrize("form", ["split", "whole"])
@pytest.mark.parametrize(
    ("tau", "met"), [("old", "old"), ("ptm", "ptm"), ("pte", "xy"), ("xyzt", "polar"), ("xyzm", "rho")]
)
def test_every_class_of_vector(run_with, tau, met, form):
    layout = vectors(tau1="muon", tau2=f"tau_{tau}_{form}", met=f"met_{met}_{form}")
    assert run_with(CASES / "vectors.root", layout, "--channel", "mt")["mmc_mass"].tolist() == [MASS] * 2


@pytest.mark.parametrize("form", ["split", "whole"])
@pytest.mark.parametrize("taus", ["old", "ptm", "xyzt", "rvec"])
def test_lists_of_vectors(run_with, taus, form):
    layout = vectors(muon="muons", tau=f"taus_{taus}_{form}", met="met_ptm_split")
    written = run_with(CASES / "vectors.root", layout, "--channel", "mt", "--charge", "any")
    assert (written["mmc_mass"].tolist(), written["mmc_index2"].tolist()) == ([MASS] * 2, [1, 1])


def test_two_taus_from_one_list_of_vectors(run_with):
    layout = vectors(tau="Taus") + '[met]\npt = "MET"\nphi = "METPhi"\n'
    written = run_with(CASES / "vector_lists.root", layout, "--channel", "tt", "--charge", "any")
    assert written["mmc_mass"][0] == pytest.approx(three_channels()[2], rel=2e-3)


def three_channels():
    sample = {"tau1_pt": 32, "tau1_eta": 0.4, "tau1_phi": 0.1, "tau1_pdg_id": [13, 11, 15]}
    sample |= {"tau1_mass": [0.106, 0, 0.8], "tau1_decay_mode": -1}
    sample |= {"tau2_pt": 45, "tau2_eta": -0.3, "tau2_phi": 2.6, "tau2_mass": 0.8, "tau2_pdg_id": 15}
    return scan(higgs(1) | sample | {"met_x": 18, "met_y": 15}, met_sigma=15)["mass"]


def own_codes(codes):
    return "".join(OWN_CODES.format(n=n, codes=codes) for n in (1, 2)) + '[met]\nx = "METx"\ny = "METy"\n'


def test_own_codes(run_with):
    written = run_with(CASES / "own_codes.csv", own_codes("1 = 13, 2 = 11, 3 = 15"))
    np.testing.assert_array_equal(written["mmc_mass"], three_channels())
    assert written["EventNumber"].tolist() == [1, 2, 3]


def test_a_listed_negative_code_and_an_unlisted_one(run_with):
    written = run_with(CASES / "own_codes.csv", own_codes("1 = 13, -1 = 15, 3 = 15"))
    assert written["mmc_mass"][0] == pytest.approx(three_channels()[2], rel=1e-3)
    assert written["mmc_status"][1] == Status.NO_RESULT | Status.UNKNOWN_PDG_ID


def test_codes_for_the_decay_mode(run_with, tmp_path):
    sample = higgs(3) | {"tau2_pdg_id": np.full(3, 15), "tau2_decay_mode": np.array([3, -1, 8])}
    layout = (CASES.parent / "releases" / "1" / "layout.toml").read_text().replace("version = 1", "")
    layout = layout.replace('"tau2_decay_mode?"', '{ column = "tau2_decay_mode", codes = { 1 = 0, 3 = 10 } }')
    written = run_with(write(tmp_path / "in.root", sample), layout, "--method", "paper")
    expected = scan(sample | {"tau2_decay_mode": [10, 0, -1]}, method="paper", met_sigma=15)
    np.testing.assert_array_equal(written["mmc_mass"], expected["mass"])
    assert written["mmc_status"].tolist() == [0, 0, Status.DECAY_MODE_REPAIRED]


def test_a_run_without_any_mass_says_why(run_with):
    layout = own_codes("1 = 13").replace('{ column = "kind1", codes = { 1 = 13 } }', '"kind1"')
    said = run_with(CASES / "own_codes.csv", layout)["said"]
    assert "no event got a mass; 3 have UNKNOWN_PDG_ID" in said
    assert "codes = {" in said


@pytest.mark.parametrize(
    ("source", "trees"),
    [
        ("systematic_trees.root:*", ["NOMINAL", "TES_up", "TES_down"]),
        ("folders.root:mt_*/ntuple", ["mt_nominal/ntuple", "mt_tesUp/ntuple"]),
    ],
)
@pytest.mark.parametrize("output", ["out.root", "out/"])
def test_a_tree_for_each_systematic(command, tmp_path, source, trees, output):
    flags = [CASES / source, "-o", output, "--channel", "mt", "--keep", "pt_2"]
    command("run", *flags)
    (path,) = tmp_path.rglob("*.root")
    assert uproot.open(path).keys(filter_classname="TTree", cycle=False) == trees
    for tree in trees:
        command("run", f"{CASES / source.split(':')[0]}:{tree}", "-o", "one.csv", "--channel", "mt", "--overwrite")
        np.testing.assert_allclose(read(path, tree)["mmc_mass"], read(tmp_path / "one.csv")["mmc_mass"], rtol=1e-6)
    assert f"{len(trees)} skipped" in command("run", *flags, "--resume").out


def test_trees_of_several_files_merge_by_name_and_never_mix(command, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.root").write_bytes((CASES / "systematic_trees.root").read_bytes())
    command("run", "?.root:TES_*", "-o", "all.root", "--channel", "mt")
    rows = uproot.open(tmp_path / "a.root")["TES_up"].num_entries
    assert [len(read(tmp_path / "all.root", tree)["mmc_mass"]) for tree in ("TES_up", "TES_down")] == [2 * rows] * 2
    assert "would mix the trees" in command("run", "a.root:*", "-o", "all.csv", "--channel", "mt", code=2).err
    command("run", "a.root:TES_*", "-o", "kept.root", "--channel", "mt", "--keep-objects")
    with uproot.open(tmp_path / "kept.root") as file:
        assert sorted(file.keys(filter_classname="TTree")) == ["NOMINAL;1", "TES_down;1", "TES_up;1"]
        assert "pt_1" in file["NOMINAL"]


@pytest.mark.parametrize(
    ("leg", "met", "unit"),
    [
        ("{field}{n}", ("METx", "METy", "covXX", "covXY", "covYY"), 1),
        ("lep{n}_{Field}", ("met", "met_phi", "metcov00", "metcov01", "metcov11"), 1),
        ("tau_{n}_{field}", ("MET_px", "MET_py", "MET_covXX", "MET_covXY", "MET_covYY"), 1000),
    ],
)
def test_a_draft_runs_as_written(command, tmp_path, leg, met, unit):
    sample = higgs(20)
    columns = {
        leg.format(n=n, field=field, Field=field[0].upper() + field[1:]): sample[f"tau{n}_{key}"]
        * (unit if key in ("pt", "mass") else 1)
        for n in (1, 2)
        for field, key in {"pt": "pt", "eta": "eta", "phi": "phi", "m": "mass", "pdgId": "pdg_id"}.items()
    }
    vector = polar_met(sample) if "phi" in met[1] else (unit * sample["met_x"], unit * sample["met_y"])
    columns |= zip(met, (*vector, *(unit**2 * sample[f"met_cov_{axes}"] for axes in ("xx", "xy", "yy"))), strict=True)
    columns |= {f"{name}_{field}": np.ones(20) for name in ("jet1", "gen_tau1") for field in ("pt", "eta", "phi")}
    assert "Check it" in command("inspect", write(tmp_path / "in.root", columns), "--write-layout", "my.toml").out
    command("run", "in.root", "-o", "out.root", "--layout", "my.toml")
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"], scan(sample)["mass"], rtol=1e-4)
    assert "--overwrite" in command("inspect", "in.root", "--write-layout", "my.toml", code=2).err


def test_a_draft_leaves_the_meaning_of_codes_to_the_user(command, tmp_path):
    arguments = ["run", CASES / "own_codes.csv", "-o", "out.root", "--layout", "my.toml"]
    assert "CHOOSE" in command("inspect", CASES / "own_codes.csv", "--write-layout", "my.toml").out
    assert "marked CHOOSE" in command(*arguments, code=2).err
    draft = tmp_path / "my.toml"
    draft.write_text(draft.read_text().replace("codes = {}", "codes = { 1 = 13, 2 = 11, 3 = 15 }"))
    command(*arguments)
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], three_channels())


def test_a_draft_names_four_vectors(command, tmp_path):
    command("inspect", CASES / "math_vectors.root", "--write-layout", "my.toml")
    command(
        "run",
        CASES / "math_vectors.root",
        "-o",
        "out.root",
        "--layout",
        "my.toml",
        "--channel",
        "mt",
        "--met-sigma",
        15,
    )
    assert read(tmp_path / "out.root")["mmc_mass"][0] == MASS


def test_a_draft_does_not_guess_among_three_legs(command, tmp_path):
    columns = {f"{name}_{f}": mutau(3)[f"tau1_{f}"] for name in ("el", "mu", "tau") for f in ("pt", "eta", "phi")}
    command(
        "inspect",
        write(tmp_path / "in.root", columns | {"met": np.ones(3), "metphi": np.ones(3)}),
        "--write-layout",
        "my.toml",
    )
    assert "marked CHOOSE" in command("run", "in.root", "-o", "out.root", "--layout", "my.toml", code=2).err


def test_fair_universe(command, tmp_path):
    sample = mutau(20)
    for name in ("tau", "had"):
        legs = {"PRI_lep": "tau1", f"PRI_{name}": "tau2"}
        columns = {f"{stem}_{f}": sample[f"{leg}_{f}"] for stem, leg in legs.items() for f in ("pt", "eta", "phi")}
        columns |= dict(zip(("PRI_met", "PRI_met_phi"), polar_met(sample), strict=True))
        command("run", write(tmp_path / "in.parquet", columns), "-o", f"{name}.parquet", "--met-sigma", 15)
    masses = [read(tmp_path / f"{name}.parquet")["mmc_mass"] for name in ("tau", "had")]
    assert np.isfinite(masses[0]).all()
    np.testing.assert_array_equal(*masses)
