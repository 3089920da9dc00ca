"""A shift with a MET of its own gives what a file would whose shifted columns replace the nominal ones."""

import awkward as ak
import numpy as np
import pytest
from support import CASES, arguments, assert_same, mutau, nanoaod, polar_met, read, write

import mmc_fast
from mmc_fast import InputError, Variation
from mmc_fast.kernels.scanner import Scanner

COUNT = 90
SAMPLE, SOME = mutau(COUNT), np.arange(COUNT) % 3 == 0


def crown(**more):
    columns = {f"{name}_{leg}": SAMPLE[f"tau{leg}_{name}"] for leg in (1, 2) for name in ("pt", "eta", "phi", "mass")}
    columns |= dict(zip(("met", "metphi"), polar_met(SAMPLE), strict=True))
    columns |= {f"metcov{ij}": SAMPLE[f"met_cov_{axes}"] for ij, axes in (("00", "xx"), ("01", "xy"), ("11", "yy"))}
    return columns | {name: change(columns[name.split("__")[0]]) for name, change in more.items()}


def times(factor):
    return lambda column: column * np.where(SOME, factor, 1).astype("f4")


CROWN = crown(
    pt_2__tesUp=times(1.05),
    mass_2__tesUp=times(1.05),
    met__tesUp=times(1),
    met__jesUp=times(1.2),
    met__wide=lambda met: met.astype(float),
    pt_1__lost=lambda pt: np.where(SOME, np.float32(-10), pt),
    pt_1__idle=times(1),
) | {"jpt_1__jesUp": SAMPLE["tau1_pt"], "weight__puUp": SAMPLE["tau1_pt"]}
CROWN_SHIFTS = {
    "__idle": {"pt_1": "pt_1__idle"},
    "__jesUp": {"met": "met__jesUp"},
    "__lost": {"pt_1": "pt_1__lost"},
    "__tesUp": {"pt_2": "pt_2__tesUp", "mass_2": "mass_2__tesUp"},
    "__wide": {"met": "met__wide"},
}


def check(command, folder, columns, shifts, *flags, suffix="root", tree="Events"):
    """`shifts` has, for each suffix, the columns that replace others, or their names."""
    flags = ["--channel", "mt", "--overwrite", *flags]
    command(
        "run",
        write(folder / f"in.{suffix}", columns, tree),
        "-o",
        "all.parquet",
        "--shifts",
        "*",
        "--chunk-size",
        40,
        *flags,
    )
    found, expected = read(folder / "all.parquet"), {}
    for ending, changes in ({"": {}} | shifts).items():
        changed = columns | {name: columns[new] if isinstance(new, str) else new for name, new in changes.items()}
        command("run", write(folder / f"one.{suffix}", changed, tree), "-o", "single.parquet", *flags)
        expected |= {
            name + ending: each
            for name, each in read(folder / "single.parquet").items()
            if not ending or "mmc_" in name
        }
    assert_same(found, expected)
    return found


@pytest.mark.parametrize("suffix", ["root", "parquet", "csv"])
def test_crown(command, tmp_path, suffix):
    found = check(command, tmp_path, CROWN, CROWN_SHIFTS, suffix=suffix, tree="ntuple")
    assert ((found["mmc_mass__tesUp"] != found["mmc_mass"]) == SOME).all()
    assert (np.isnan(found["mmc_mass__lost"]) == SOME).all()


def test_nanoaod_with_events_that_migrate(command, tmp_path):
    columns = nanoaod(SAMPLE)
    decoy_wins = ak.where(ak.local_index(columns["Tau_pt"]) == 1, np.float32(500), columns["Tau_pt"])
    columns |= {"Tau_pt_tesDown": columns["Tau_pt"] * np.float32(0.8), "Tau_ptDecoyUp": decoy_wins}
    columns |= {
        "MET_ptJESUp": columns["MET_pt"] * np.float32(1.5),
        "MET_ptDecoyUp": columns["MET_pt"],
        "MET_pt_tesDown": columns["MET_pt"],
        "Tau_ptCorr": decoy_wins,
        "Tau_ptCorrUp": decoy_wins,
    }
    x, y = np.where(SOME, np.float32(6), np.float32(0)), np.where(SOME, np.float32(-4), np.float32(0))
    columns |= {"MET_MetUnclustEnUpDeltaX": x, "MET_MetUnclustEnUpDeltaY": y}
    shifts = {"_DecoyUp": {"Tau_pt": "Tau_ptDecoyUp"}, "_JESUp": {"MET_pt": "MET_ptJESUp"}}
    for name, sign in (("_UnclusteredDown", -1), ("_UnclusteredUp", 1)):
        met = columns["MET_pt"] * np.exp(1j * columns["MET_phi"].astype(float)) + sign * (x + 1j * y)
        shifts[name] = {"MET_pt": abs(met).astype("f4"), "MET_phi": np.angle(met).astype("f4")}
    shifts["_tesDown"] = {"Tau_pt": "Tau_pt_tesDown"}
    found = check(command, tmp_path, columns, shifts, "--cut", "tau.pt>25", "--cut", "MET_pt>20")
    pairs = {ending: np.count_nonzero(found[f"mmc_index2{ending}"] >= 0) for ending in ("", "_tesDown", "_JESUp")}
    assert pairs["_tesDown"] < pairs[""] < pairs["_JESUp"]
    assert set(found["mmc_index2_DecoyUp"]) == {-1, 1}


def test_a_shift_that_moves_candidates_between_events(command, tmp_path):
    """The lists' contents are equal, and only their lengths differ."""
    columns = nanoaod(SAMPLE)
    taus = [f"Tau_{name}" for name in ("pt", "eta", "phi", "mass", "decayMode", "charge")]
    counts = np.roll(ak.to_numpy(ak.num(columns["Tau_pt"])), 1)
    columns |= {f"{name}MovedUp": ak.unflatten(ak.flatten(columns[name]), counts) for name in taus}
    found = check(command, tmp_path, columns, {"_MovedUp": {n: f"{n}MovedUp" for n in taus}}, suffix="parquet")
    assert (found["mmc_index2_MovedUp"][::5] == -1).all() and (found["mmc_index2"][::5] >= 0).any()


def test_atlas(command, tmp_path):
    nano, columns = nanoaod(SAMPLE), {}
    for ours, theirs in (("Muon", "mu"), ("Tau", "tau")):
        columns |= {f"{theirs}_{name}": nano[f"{ours}_{name}"] for name in ("eta", "phi", "charge")}
        columns[f"{theirs}_pt_NOSYS"] = 1000 * nano[f"{ours}_pt"]
    columns["tau_e_NOSYS"] = np.hypot(columns["tau_pt_NOSYS"] * np.cosh(columns["tau_eta"]), 1000 * nano["Tau_mass"])
    columns |= {"met_met_NOSYS": 1000 * nano["MET_pt"], "met_phi_NOSYS": nano["MET_phi"]}
    columns |= {f"tau_{name}_TAUS_TES__1up": columns[f"tau_{name}_NOSYS"] * np.float32(1.03) for name in ("pt", "e")}
    columns["met_met_TAUS_TES__1up"] = columns["met_met_NOSYS"]
    columns |= dict.fromkeys(("tau_pt_cone_NOSYS", "tau_pt_cone_OTHER__1up", "tau_eta_truth"), columns["tau_eta"])
    shifts = {"_TAUS_TES__1up": {f"tau_{name}_NOSYS": f"tau_{name}_TAUS_TES__1up" for name in ("pt", "e")}}
    found = check(command, tmp_path, columns, shifts, "--met-sigma", 15, tree="reco")
    assert np.nanmedian(found["mmc_mass"]) == pytest.approx(125, rel=0.1)
    del columns["tau_e_TAUS_TES__1up"]
    run = ["run", write(tmp_path / "half.root", columns, "reco"), "-o", "o.root", "--channel", "mt", "--met-sigma", 15]
    assert "but not tau_e_NOSYS" in command(*run, "--shifts", "*", code=2).err


def test_patterns_inspect_and_variations(command, tmp_path):
    path = write(tmp_path / "in.root", CROWN, "ntuple")
    listed = command("inspect", path, "--channel", "mt").out
    assert "    tesUp: pt_2, mass_2, met\n" in listed
    assert "puUp" not in listed
    run = ["run", path, "-o", "out.root", "--channel", "mt", "--overwrite", "--outputs", ""]
    command(*run, "--shifts", "*Up", "--shifts", "lost", "--vary", "up:scale2=1.1")
    assert [name for name in read(tmp_path / "out.root") if "mass" in name] == [
        *("mmc_mass", "mmc_mass_up", "mmc_mass__jesUp", "mmc_mass__lost", "mmc_mass__tesUp")
    ]
    assert "did you mean tesUp" in command(*run, "--shifts", "*", "--shifts", "tesup", code=2).err
    assert "both a shift and a variation" in command(*run, "--shifts", "*", "--vary", "lost:scale2=1.1", code=2).err
    native = write(tmp_path / "native.root", SAMPLE)
    assert "add [shifts]" in command("run", native, "-o", "o.root", "--shifts", "*", code=2).err


def test_inputs_with_different_shifts(command, tmp_path):
    paths = [
        write(tmp_path / name, columns, "ntuple") for name, columns in (("data.root", crown()), ("mc.root", CROWN))
    ]
    run = ["run", *paths, "--channel", "mt", "--shifts", "*Up"]
    assert "lacks the shifts jesUp, tesUp, so they hold its nominal" in command(*run, "-o", "one.root").err
    assert "no shift that matches '*Up'" in command(*run, "-o", "apart/").err
    (data_path,), (mc_path,) = (tmp_path.glob(f"apart/{name}*.root") for name in ("data", "mc"))
    one, data, mc = map(read, (tmp_path / "one.root", data_path, mc_path))
    assert "mmc_mass__tesUp" not in data
    np.testing.assert_array_equal(one["mmc_mass__tesUp"], np.concatenate([data["mmc_mass"], mc["mmc_mass__tesUp"]]))
    assert "2 skipped" in command(*run, "-o", "one.root", "--resume").out
    assert "2 done" in command(*run, "--shifts", "lost", "-o", "one.root", "--resume").out


def test_on_a_cluster(cluster, tmp_path):
    path = write(tmp_path / "in.root", CROWN, "ntuple")
    for name, client in (("here", None), ("there", cluster)):
        report = mmc_fast.run(path, tmp_path / f"{name}.root", channel="mt", shifts="*", client=client, chunk_size=30)
        assert report.variation_flags["lost"]["INVALID_LEG"] == SOME.sum()
    assert_same(read(tmp_path / "here.root"), read(tmp_path / "there.root"))


def test_unchanged_events_are_not_scanned_again(tmp_path, monkeypatch):
    scanned, scan = [], Scanner.scan
    monkeypatch.setattr(Scanner, "scan", lambda *given: (scanned.append(len(given[3])), scan(*given)))
    mmc_fast.run(
        write(tmp_path / "in.root", CROWN, "ntuple"), tmp_path / "out.root", channel="mt", shifts=["*Up", "idle"]
    )
    assert sum(scanned) == COUNT + 2 * SOME.sum()
    scanned.clear()
    scale = np.where(SOME, 1.05, 1)
    found = mmc_fast.reconstruct(
        *arguments(SAMPLE), variations={"up": Variation(scale2=scale), "no": Variation(scale1=1)}
    )
    assert sum(scanned) == COUNT + SOME.sum()
    whole = mmc_fast.reconstruct(*arguments(SAMPLE), variations={"up": Variation(scale2=1.05)})
    np.testing.assert_allclose(found["mass_up"], np.where(SOME, whole["mass_up"], whole["mass"]), rtol=1e-5)


def test_a_cut_on_a_flat_ntuple_follows_the_shift(command, tmp_path):
    found = check(command, tmp_path, CROWN, CROWN_SHIFTS, "--cut", "met>30", tree="ntuple")
    assert "mmc_index1" not in found
    for ending, met in (("", CROWN["met"]), ("__jesUp", CROWN["met__jesUp"])):
        assert ((found[f"mmc_status{ending}"] & int(mmc_fast.Status.NO_PAIR) == 0) == (met > 30)).all()
    run = ["run", tmp_path / "in.root", "-o", "out.root", "--channel", "mt", "--cut"]
    assert "already chosen" in command(*run, "pt>20", code=2).err
    assert f"the cut met>5000, which alone removes {COUNT}" in command(*run, "met>5000").err


def test_unreadable_and_blank_inputs_among_them(command, tmp_path):
    (tmp_path / "broken.root").write_bytes(b"root, but no more")
    paths = [CASES / "no_branches.root", write(tmp_path / "mc.root", CROWN, "ntuple")]
    run = ["run", *paths, "--channel", "mt", "--shifts", "tesUp,jesUp"]
    command(*run, "-o", "one.root")
    assert len(read(tmp_path / "one.root")["mmc_mass__jesUp"]) == COUNT
    assert "2 done, 0 skipped, 1 failed" in command(*run[:1], "broken.root", *run[1:], "-o", "apart/", code=1).out
    assert "--channel" in command("run", paths[1], "--shifts", "*", "-o", "o.root", code=2).err


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("pt_2__tesUp", lambda pt: 1000 * pt, "the pT of tau2 in the shift 'tesUp' is too large"),
        ("met__jesUp", lambda met: met / 1000, "MET in the shift 'jesUp' is too small"),
        ("pt_2__tesUp", lambda pt: pt / 30, "must hold the new value itself"),
        ("pt_2__tesUp", lambda pt: np.roll(pt, 1) * 2.5, "has little to do with the nominal one"),
        ("met__jer", lambda met: met + np.resize([1, 2, -0.5], len(met)).astype("f4"), "has its pT but not its φ"),
    ],
)
def test_an_implausible_shift_is_refused(tmp_path, name, change, message):
    path = write(tmp_path / "in.root", crown(**{name: change}), "ntuple")
    assert not mmc_fast.run(path, tmp_path / "nominal.root", channel="mt").files[0].notices
    with pytest.raises(InputError, match=message):
        mmc_fast.run(path, tmp_path / "out.root", channel="mt", shifts="*")
    assert not (tmp_path / "out.root").exists()


def test_a_placeholder_in_a_shift_is_flagged(tmp_path):
    path = write(tmp_path / "in.root", crown(met__jer=lambda met: np.where(SOME, np.float32(9999), met)), "ntuple")
    mmc_fast.run(path, tmp_path / "out.root", channel="mt", shifts="*")
    assert (np.isnan(read(tmp_path / "out.root")["mmc_mass__jer"]) == SOME).all()


def test_a_shift_of_candidates_is_checked_even_if_no_pair_survives_it(tmp_path):
    columns = nanoaod(SAMPLE)
    path = write(tmp_path / "in.root", columns | {"Tau_ptDown": columns["Tau_pt"] / 1000})
    with pytest.raises(InputError, match="the pT of tau2 in the shift 'Down' is too small"):
        mmc_fast.run(path, tmp_path / "out.root", channel="mt", cuts="pt>20", shifts="*")
