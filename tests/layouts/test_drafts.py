"""A draft runs as it stands and is right, also for namings that no rule was written for."""

import awkward as ak
import numpy as np
import pytest
from support import higgs, mutau, nanoaod, polar_met, read, scan, write

from mmc_fast import Status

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
