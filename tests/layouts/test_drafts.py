"""A draft runs as it stands and is right, also for namings that no rule was written for."""

import re

import awkward as ak
import numpy as np
import pytest
from spin_support import decays, nanoaod_v15, spins
from support import ROOT, higgs, mutau, nanoaod, polar_met, read, scan, take, write

from mmc_fast import Status, Variation

KINEMATICS = ("pt", "eta", "phi", "mass")
MIXED, MUTAU = higgs(200), mutau(50)


def drafted(command, folder, path, *flags):
    """The masses from a run with the draft."""
    command("inspect", path, "--write-layout", "draft.toml")
    command("run", path, "-o", "out.parquet", "--layout", "draft.toml", *flags)
    return read(folder / "out.parquet")["mmc_mass"]


def met_columns(sample, pt, phi, unit=1):
    size, angle = polar_met(sample)
    return {pt: unit * size, phi: angle}


@pytest.mark.parametrize(
    ("leg", "kind", "codes"),
    [
        ("tau{n}_{q}", "legType", (1, 2, 3)),
        ("Ana_dau{n}_{q}", "objType", (7, 5, 0)),
        ("{q}{n}", "particleKind", (20, 10, 30)),
    ],
)
def test_a_column_of_types_is_read_from_the_masses(command, tmp_path, leg, kind, codes):
    columns = met_columns(MIXED, "met_pt", "met_phi")
    for n in (1, 2):
        columns |= {leg.format(n=n, q=q): MIXED[f"tau{n}_{q}"] for q in KINEMATICS}
        columns[leg.format(n=n, q=kind)] = np.array(codes, "i4")[(MIXED[f"tau{n}_pdg_id"] - 11) // 2]
    masses = drafted(command, tmp_path, write(tmp_path / "in.root", columns), "--met-sigma", 15)
    np.testing.assert_allclose(masses, scan(MIXED, met_sigma=15)["mass"], rtol=1e-4)


def test_codes_that_the_masses_do_not_explain_are_left_to_choose(command, tmp_path):
    columns = met_columns(MIXED, "met_pt", "met_phi")
    for n in (1, 2):
        columns |= {f"tau{n}_{q}": MIXED[f"tau{n}_{q}"] for q in KINEMATICS} | {f"tau{n}_legType": np.arange(200) % 3}
    assert "CHOOSE" in command("inspect", write(tmp_path / "in.root", columns), "--write-layout", "draft.toml").out


@pytest.mark.parametrize("name", ["hcand", "Daughters"])
def test_both_legs_in_one_list_with_types_from_the_decay_mode(command, tmp_path, name):
    legs = {q: np.stack([MIXED[f"tau{n}_{q}"] for n in (1, 2)], axis=1) for q in (*KINEMATICS, "decay_mode", "pdg_id")}
    legs["decayMode"] = np.where(legs.pop("pdg_id") == 13, -2, legs.pop("decay_mode"))
    met = met_columns(MIXED, "pt", "phi") | {
        f"cov{axes.upper()}": MIXED[f"met_cov_{axes}"] for axes in ("xx", "xy", "yy")
    }
    pair = ak.zip({key: ak.from_regular(column) for key, column in legs.items()})
    ak.to_parquet(
        ak.zip({name: pair, "Jet": pair[list(KINEMATICS)], "PuppiMET": ak.zip(met)}, depth_limit=1),
        tmp_path / "in.parquet",
    )
    np.testing.assert_allclose(drafted(command, tmp_path, "in.parquet"), scan(MIXED)["mass"], rtol=1e-4)


def test_a_list_that_is_too_short_flags_its_event(command, tmp_path):
    columns = {
        q: ak.Array([[MUTAU[f"tau{n}_{q}"][row] for n in (1, 2)][: 2 - row] for row in range(3)]) for q in KINEMATICS
    }
    legs = (f"[tau{n}]\nelement = {n - 1}\n" + "".join(f'{q} = "{q}"\n' for q in KINEMATICS) for n in (1, 2))
    (tmp_path / "mine.toml").write_text(f'version = 1\n{"".join(legs)}[met]\nx = "x"\ny = "y"\n')
    path = write(tmp_path / "in.parquet", columns | {axis: MUTAU[f"met_{axis}"][:3] for axis in "xy"})
    command("run", path, "-o", "out.parquet", "--layout", "mine.toml", "--channel", "mt", "--met-sigma", 15)
    found = read(tmp_path / "out.parquet")
    assert found["mmc_mass"][0] == pytest.approx(scan(MUTAU, met_sigma=15)["mass"][0], rel=1e-4)
    assert (found["mmc_status"] & int(Status.INVALID_LEG) > 0).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("muon", "tau", "varying", "met"),
    [
        ("mu_{}", "tau_{}", "_NOSYS", ("met_met_NOSYS", "met_phi_NOSYS")),
        ("SelMuons_{}", "SelTaus_{}", "_nominal", ("etmiss", "etmiss_phi")),
        ("{}_muon", "{}_tauh", "", ("ptmiss_x", "ptmiss_y")),
    ],
)
def test_lists_in_mev(command, tmp_path, muon, tau, varying, met):
    nano = nanoaod(MUTAU)
    columns = met_columns(MUTAU, *met, 1000)
    if met[0].endswith("_x"):
        columns = {name: 1000 * MUTAU[f"met_{name[-1]}"] for name in met}
    for form, source in ((muon, "Muon"), (tau, "Tau")):
        columns |= {form.format(q): nano[f"{source}_{q}"] for q in ("eta", "phi", "charge")}
        columns |= {form.format(q) + varying: 1000 * nano[f"{source}_{q}"] for q in ("pt", "mass")}
    if varying == "_NOSYS":
        del columns["mu_mass_NOSYS"]  # ATLAS stores none for leptons
    flags = ["--channel", "mt", "--met-sigma", 15, "--min-delta-r", 0]
    masses, paired = drafted(command, tmp_path, write(tmp_path / "in.parquet", columns), *flags), np.arange(50) % 5 != 4
    np.testing.assert_allclose(masses[paired], scan(MUTAU, met_sigma=15)["mass"][paired], rtol=1e-4)


def test_a_prefix_that_all_objects_share(command, tmp_path):
    columns = met_columns(MUTAU, "EVT_met", "EVT_met_phi")
    for name, leg in (("lep", 1), ("had", 2), ("jet_leading", 1)):
        columns |= {f"EVT_{name}_{q}": MUTAU[f"tau{leg}_{q}"] for q in KINEMATICS}
    masses = drafted(command, tmp_path, write(tmp_path / "in.parquet", columns), "--met-sigma", 15)
    np.testing.assert_allclose(masses, scan(MUTAU, met_sigma=15)["mass"], rtol=1e-4)


def test_boosted_taus(command, tmp_path):
    columns = nanoaod(MUTAU)
    columns |= {f"boosted{name}": column for name, column in columns.items() if name.startswith("Tau_")}
    path = write(tmp_path / "nano.root", columns | {"Tau_pt": 2 * columns["Tau_pt"]})
    flags = ["--channel", "mt", "--taus", "boostedTau", "--min-delta-r", 0.05, "--cut", "boostedTau_id==6"]
    command("run", path, "-o", "out.root", *flags)
    paired = np.arange(50) % 5 != 4
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"][paired], scan(MUTAU)["mass"][paired], rtol=1e-4)
    assert (
        "has no [tau]"
        in command("run", write(tmp_path / "flat.root", MUTAU), "-o", "o.root", "--taus", "b", code=2).err
    )


def drafted_text(command, folder, columns):
    command("inspect", write(folder / "in.parquet", columns), "--write-layout", "draft.toml")
    return (folder / "draft.toml").read_text().partition("# The file's columns")[0]


@pytest.mark.parametrize("heavy", ["Mass", "Energy"])
def test_composites_are_no_legs_and_a_mixed_list_is_offered(command, tmp_path, heavy):
    names = {"Pt": "pt", "Eta": "eta", "Phi": "phi", "Mass": "mass", "PdgId": "pdg_id"}
    both = {name: np.stack([MUTAU[f"tau{n}_{q}"] for n in (2, 1, 1)], 1) for name, q in names.items()}
    both["PdgId"][:, 2] = 11
    columns = {f"Lep{name}": ak.from_regular(each) for name, each in both.items()} | met_columns(MUTAU, "MET", "METPhi")
    for whole in ("cand1", "cand2"):
        columns |= {whole + q: np.full(50, value) for q, value in {"Pt": 30.0, "Eta": 1, "Phi": 0, heavy: 250}.items()}
    columns |= {f"DiTau{q}": ak.singletons(columns[f"cand1{q}"]) for q in ("Pt", "Eta", "Phi", heavy)}
    text = drafted_text(command, tmp_path, columns)
    assert "cand" not in text
    assert "DiTau" not in text
    assert "CHOOSE" in text
    flags = ["--layout", "draft.toml", "--channel", "mt", "--charge", "any", "--min-delta-r", 0, "--met-sigma", 15]
    command("run", "in.parquet", "-o", "out.root", *flags)
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"], scan(MUTAU, met_sigma=15)["mass"], rtol=1e-4)


def test_legs_that_only_remain_are_marked(command, tmp_path):
    columns = {f"{name}_{q}": MUTAU[f"tau{n}_{q}"] for n, name in ((1, "alpha"), (2, "beta")) for q in KINEMATICS}
    assert "CHOOSE: whether these two" in drafted_text(command, tmp_path, columns | met_columns(MUTAU, "met", "metphi"))


@pytest.mark.parametrize("sign", ["mass", "decay_mode"])
def test_the_lepton_comes_first(command, tmp_path, sign):
    sample = MUTAU if sign == "mass" else MUTAU | {"tau2_mass": np.zeros(50)}
    columns = {f"tau_{2 - n}_{q}": sample[f"tau{n}_{q}"] for n in (2, 1) for q in KINEMATICS}
    columns |= met_columns(sample, "met_et", "met_phi") | {f"tau_0_{sign}": sample[f"tau2_{sign}"]}
    masses = drafted(command, tmp_path, write(tmp_path / "in.parquet", columns), "--channel", "mt", "--met-sigma", 15)
    expected = scan(sample | ({"tau2_decay_mode": -1} if sign == "mass" else {}), met_sigma=15)["mass"]
    np.testing.assert_allclose(masses, expected, rtol=1e-4)


@pytest.mark.parametrize("form", ["flat", "lists"])
def test_spin_inputs_are_offered(command, tmp_path, form):
    sample = decays(50, pdg_id=13)
    if form == "flat":
        names = {name: re.sub(r"tau(\d)_(.*)", r"\2_\1", name) for name in sample if "true" not in name}
        columns = {new: ak.from_regular(sample[old]) if "product" in old else sample[old] for old, new in names.items()}
        flags, rows = [], slice(None)
    else:
        columns = {f"Sel{name}": each for name, each in nanoaod_v15(sample).items() if name.startswith(("Tau", "Mu"))}
        columns |= {name: each for name, each in sample.items() if name.startswith(("met_", "pv_"))}
        flags, rows = ["--channel", "mt"], np.arange(50) % 5 != 4
    assert 'length_units = "cm"  # CHOOSE' in drafted_text(command, tmp_path, columns)
    command("run", "in.parquet", "-o", "out.root", "--layout", "draft.toml", "--outputs", "spin", *flags)
    found, expected = read(tmp_path / "out.root")["mmc_cp_weight"], spins(sample, parent_mass=None)["cp_weight"]
    np.testing.assert_allclose(found[rows], expected[rows], atol=2e-3)


@pytest.mark.parametrize(
    ("nominal", "shifted", "output"),
    [
        ("tau2_pt", "tau2_pt__tes", "mmc_mass__tes"),
        ("tau2_pt", "tau2_pt_tesUp", "mmc_mass_tesUp"),
        ("tau2_pt", "tau2_tes_down_pt", "mmc_mass_tes_down"),
        ("tau2_pt_NOSYS", "tau2_pt_TES__1up", "mmc_mass_TES__1up"),
    ],
)
def test_shifts_are_offered(command, tmp_path, nominal, shifted, output):
    columns = {f"tau{n}_{q}": MUTAU[f"tau{n}_{q}"] for n in (1, 2) for q in (*KINEMATICS, "pdg_id")}
    pt = columns.pop("tau2_pt")
    columns |= {nominal: pt, shifted: 1.05 * pt} | met_columns(MUTAU, "met", "metphi")
    drafted(command, tmp_path, write(tmp_path / "in.parquet", columns), "--met-sigma", 15, "--shifts", "*")
    expected = scan(MUTAU, met_sigma=15, variations={"up": Variation(scale2=1.05)})["mass_up"]
    np.testing.assert_allclose(read(tmp_path / "out.parquet")[output], expected, rtol=1e-4)


@pytest.mark.parametrize("form", ["flat", "lists"])
def test_b_jets_are_offered(command, tmp_path, form):
    sample = take(read(ROOT / "data" / "hh.root"), slice(40))
    columns = {f"dau{n}_{q}": sample[f"tau{n}_{q}"] for n in (1, 2) for q in (*KINEMATICS, "pdg_id")}
    columns |= met_columns(sample, "met", "metphi")
    jets = {q: np.stack([sample[f"b{n}_{q}"] for n in (1, 2)], 1) for q in KINEMATICS}
    if form == "flat":
        columns |= {f"bjet{n + 1}_{q}": each[:, n] for q, each in jets.items() for n in (0, 1)}
        columns |= {f"VBFjet1_{q}": each[:, 0] for q, each in jets.items()}
    else:
        columns |= {f"Jet_{q}": ak.from_regular(each) for q, each in (jets | {"btagPNetB": jets["pt"]}).items()}
    flags = ["--met-sigma", 15, "--system", "hh=125,125", *(["--b-tag", "Jet_btagPNetB"] if form == "lists" else [])]
    drafted(command, tmp_path, write(tmp_path / "in.parquet", columns), *flags)
    b1, b2 = ({q: each[:, n] for q, each in jets.items()} for n in (0, 1))
    expected = scan(
        sample | {"tau1_decay_mode": -1, "tau2_decay_mode": -1}, met_sigma=15, b1=b1, b2=b2, systems={"hh": (125, 125)}
    )
    found = read(tmp_path / "out.parquet")["mmc_hh_mass"]
    assert np.isclose(found, expected["hh_mass"], rtol=1e-3).mean() > (0.8 if form == "lists" else 0.99)


@pytest.mark.parametrize(("leg", "mode"), [("{q}_{n}", "tau_decaymode_2"), ("{kind}_{q}", "Tau_decayMode")])
def test_a_decay_mode_and_a_met_whose_name_comes_last(command, tmp_path, leg, mode):
    columns = {mode: MUTAU["tau2_decay_mode"]} | met_columns(MUTAU, "pt_met", "phi_met")
    for n, kind in ((1, "Muon"), (2, "Tau")):
        columns |= {leg.format(q=q, n=n, kind=kind): MUTAU[f"tau{n}_{q}"] for q in KINEMATICS}
    lines = drafted_text(command, tmp_path, columns).splitlines()
    assert {f'decay_mode = "{mode}"', 'pt = "pt_met"', 'phi = "phi_met"'} < set(lines)
