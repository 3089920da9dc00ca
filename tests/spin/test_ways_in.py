"""Files, coffea and Dask give what arrays give."""

import awkward as ak
import numpy as np
import pytest
from spin_support import COVARIANCE, HIGGS_CP, PARENTS, SPIN, decays, lists, nanoaod_v15, phasor, spins, without
from support import HIGGS, ROOT, layout_text, mutau, nanoaod, polar_met, read, record, take, write

import mmc_fast
from mmc_fast import InputError, Status
from mmc_fast.kernels.spin.products import summarise
from mmc_fast.model.decays import PRODUCT_FIELDS

FLAGS = ["--outputs", "spin", "--parent-mass", 125]
PAIRED = np.arange(200) % 5 != 4


@pytest.fixture(scope="module")
def sample():
    return decays(200, pdg_id=13)


@pytest.fixture(scope="module")
def nano(sample, tmp_path_factory):
    return write(tmp_path_factory.mktemp("spin") / "nano.root", nanoaod_v15(sample))


def results(path, rows=slice(None)):
    return {name.removeprefix("mmc_"): column[rows] for name, column in read(path).items()}


def assert_close(found, expected):
    """MET is stored in other coordinates, and so is rounded."""
    np.testing.assert_array_equal(found["status"], expected["status"])
    np.testing.assert_allclose(phasor(found), phasor(expected), atol=2e-3)


@pytest.mark.parametrize("suffix", ["root", "parquet"])
def test_nanoaod_v15(command, tmp_path, sample, suffix):
    path = write(tmp_path / f"nano.{suffix}", nanoaod_v15(sample))
    hypotheses = ["--hypothesis", "h=125:0:scalar", "--hypothesis", "z=91.19:2.5:vector"]
    done = command("run", path, "-o", "out.root", "--channel", "mt", *FLAGS, *hypotheses, "--chunk-size", 64)
    found, expected = results(tmp_path / "out.root", PAIRED), take(spins(sample, hypotheses=PARENTS), PAIRED)
    assert found.keys() - expected.keys() == {"run", "luminosityBlock", "event", "index1", "index2"}
    assert_close(found, expected)
    np.testing.assert_allclose(found["log_likelihood_at_z"], expected["log_likelihood_at_z"], atol=1e-3)
    assert set(results(tmp_path / "out.root", ~PAIRED)["status"]) == {Status.NO_PAIR | Status.NO_RESULT}
    assert "note" not in done.err
    assert record(tmp_path / "out.root")["settings"]["hypotheses"][1] == ["z", 91.19, 2.5, "vector"]


def test_skims_use_what_is_left(command, tmp_path, sample):
    moved = {f"pv_{axis}": sample[f"pv_{axis}"] + np.float32(0.003) for axis in "xyz"}
    for dropped, like in (
        (["PVBS"], sample | moved),
        (["TauProd", "RefitSV", "refitSV"], without(sample, "product", "_sv_")),
    ):
        path = write(tmp_path / "skim.root", without(nanoaod_v15(sample), *dropped))
        command("run", path, "-o", "out.root", "--channel", "mt", *FLAGS, "--overwrite")
        assert_close(results(tmp_path / "out.root", PAIRED), take(spins(like), PAIRED))


def test_files_that_lack_the_inputs(command, tmp_path, sample):
    old = write(tmp_path / "old.root", nanoaod(mutau(20)))
    bare = write(tmp_path / "bare.root", without(nanoaod_v15(sample), "TauProd", "_IP", "refitSV"))
    ownerless = write(tmp_path / "ownerless.root", without(nanoaod_v15(sample), "tauIdx"))
    for path, names in (
        (old, "product_pt, track1_pt, ip_x, d0, sv_x"),
        (bare, "Muon_IPx, TauProd_pt"),
        (ownerless, "TauProd_tauIdx"),
    ):
        assert names in command("run", path, "-o", "out.root", "--channel", "mt", *FLAGS, code=2).err
    assert "tau1_product_pt" in command("run", HIGGS, "-o", "out.root", "--hypothesis", "h=125:0:scalar", code=2).err


def test_the_mass_alone_reads_none_of_them(command, nano):
    listed = command("inspect", nano, "--channel", "mt").out.partition("ready to run, reading")[2]
    assert "Tau_pt" in listed
    assert not any(part in listed for part in ("TauProd", "IP", "SV", "PV", "PNet"))


def test_a_layout_in_mm_and_mev(command, tmp_path, sample):
    columns = without(sample, "product") | {f"tau2_product_{name}": each for name, each in lists(sample).items()}
    for name in columns:
        is_length = any(part in name for part in ("_ip_", "_sv_", "pv_")) and "signif" not in name
        is_energy = name.endswith(("_pt", "_mass")) or name.startswith("met_")
        columns[name] = columns[name] * (10 if is_length else 1000 if is_energy else 1) ** (2 if "cov" in name else 1)
    run = ["run", write(tmp_path / "in.parquet", columns), "-o", "out.parquet", *FLAGS, "--units", "MeV", "--overwrite"]
    assert 'length_units = "mm"' in command(*run, code=2).err
    (tmp_path / "mm.toml").write_text('length_units = "mm"\n' + layout_text("native"))
    assert "look wrong" not in command(*run, "--layout", "mm.toml").err
    np.testing.assert_allclose(phasor(results(tmp_path / "out.parquet")), phasor(spins(sample)), atol=0.02)


def test_wrong_lengths_in_a_few_pairs_from_lists(command, tmp_path):
    columns = nanoaod_v15(decays(60, pdg_id=13))
    path = write(tmp_path / "nano.root", {name: each * 10 if "_IP" in name else each for name, each in columns.items()})
    assert (
        "the impact parameter of tau1 is too large"
        in command("run", path, "-o", "o.root", "--channel", "mt", *FLAGS, code=2).err
    )


def test_higgsdna(command, tmp_path):
    sample = decays(4000, pdg_id=13)
    sample = take(
        sample,
        np.flatnonzero(
            np.isin(sample["tau2_fine_decay_mode"], (0, 10)) | ((sample["tau2_product_pdg_id"] == 22).sum(axis=1) == 1)
        ),
    )
    products = lists(sample)
    offsets = np.append(0, np.cumsum(ak.num(products["pt"])))
    parts = summarise(offsets, [ak.to_numpy(ak.flatten(each)) for each in products.values()])
    parts = dict(zip(PRODUCT_FIELDS, parts, strict=True))
    columns = dict(zip(("met_pt", "met_phi"), polar_met(sample), strict=True))
    columns |= {f"met_cov{axes.upper()}": sample[f"met_cov_{axes}"] for axes in ("xx", "xy", "yy")}
    columns |= {f"PVBS_{axis}": sample[f"pv_{axis}"] for axis in "xyz"}
    names = {
        name: name for name in ("pt", "eta", "phi", "mass", "charge", "ip_x", "ip_y", "ip_z", "sv_x", "sv_y", "sv_z")
    }
    names |= {"decayMode": "decay_mode", "decayModePNet": "fine_decay_mode", "ip_LengthSig": "ip_significance"}
    names |= {f"sv_cov{digits}": f"sv_cov_{axes}" for axes, digits in COVARIANCE.items()}
    columns |= {f"{name}_{leg}": sample[f"tau{leg}_{field}"] for name, field in names.items() for leg in (1, 2)}
    for name, part in {"pi": "track1", "pi2": "track2", "pi3": "track3", "pi0": "neutral1"}.items():
        columns |= {
            f"{name}_{f}_2": parts[f"{part}_{f}"] for f in ("pt", "eta", "phi", "charge") if f"{part}_{f}" in parts
        }
    path = write(tmp_path / "in.parquet", {name: np.nan_to_num(each, nan=-9999) for name, each in columns.items()})
    assert "hardest photon" in command("run", path, "-o", "out.parquet", "--channel", "mt", *FLAGS).err
    assert_close(results(tmp_path / "out.parquet"), spins(sample))
    assert "hardest photon" not in command("run", path, "-o", "mass.parquet", "--channel", "mt").err

    command("inspect", path, "--write-layout", "mine.toml")
    (layout := tmp_path / "mine.toml").write_text(layout.read_text("utf-8").replace("# neutrals", "neutrals"), "utf-8")
    command("run", path, "-o", "told.parquet", "--channel", "mt", "--layout", layout, *FLAGS)
    assert_close(results(tmp_path / "told.parquet"), spins(sample | {"tau2_neutrals_along_photon": 1}))


def test_variations_of_a_list_and_of_the_vertex(command, tmp_path, sample):
    columns = nanoaod_v15(sample)
    softer = columns["TauProd_pt"] * ak.where(columns["TauProd_pdgId"] == 22, np.float32(0.9), np.float32(1))
    varied = ["--vary", "down:tau2.product_pt=TauProd_ptDown,primary_vertex.x=PV_x"]
    path = write(tmp_path / "in.root", columns | {"TauProd_ptDown": softer})
    command("run", path, "-o", "varied.root", "--channel", "mt", *FLAGS, *varied)
    path = write(tmp_path / "changed.root", without(columns, "PVBS_x") | {"TauProd_pt": softer})
    command("run", path, "-o", "out.root", "--channel", "mt", *FLAGS)
    found, expected = results(tmp_path / "varied.root"), results(tmp_path / "out.root")
    np.testing.assert_array_equal(found["phi_cp_down"], expected["phi_cp"])
    assert np.nanmax(abs(found["cp_weight_down"] - found["cp_weight"])) > 0.05


def test_on_a_cluster(cluster, tmp_path):
    for name, client in (("here", None), ("there", cluster)):
        mmc_fast.run(HIGGS_CP, tmp_path / f"{name}.parquet", client=client, chunk_size=1000, **SPIN)
    here, there = read(tmp_path / "here.parquet"), read(tmp_path / "there.parquet")
    for name in here:
        np.testing.assert_array_equal(here[name], there[name])


@pytest.mark.filterwarnings("ignore:Missing cross-reference", "ignore:Branch .* already exists")
@pytest.mark.parametrize("mode", ["eager", "virtual", "dask"])
def test_coffea(nano, sample, mode):
    nanoevents, dask_awkward = pytest.importorskip("coffea.nanoevents"), pytest.importorskip("dask_awkward")
    events = nanoevents.NanoEventsFactory.from_root({str(nano): "Events"}, mode=mode).events()
    taus = mmc_fast.taus_with_products(events)
    legs = mmc_fast.choose_pair(events.Muon, taus[taus.pt > 10])
    variations = {"up": mmc_fast.Variation(scale2=1.03)}
    result = mmc_fast.reconstruct(*legs, events.PuppiMET, primary_vertex=events.PVBS, variations=variations, **SPIN)
    if mode == "dask":
        plain = mmc_fast.reconstruct(*legs, events.PuppiMET, primary_vertex=events.PVBS)
        (for_mass,), (for_spins,) = (dask_awkward.necessary_columns(each).values() for each in (plain, result))
        assert {"TauProd_pt", "Tau_IPx", "PVBS_x"} <= for_spins - for_mass
        result = result.compute(scheduler="sync")
    assert ak.is_none(result).tolist() == (~PAIRED).tolist()
    found = ak.drop_none(result)
    assert_close(
        {name: np.asarray(found[name]) for name in ("status", "phi_cp", "cp_weight")}, take(spins(sample), PAIRED)
    )
    assert ak.mean(found.spin_tau2_up.pt) > ak.mean(found.spin_tau2.pt)


def test_every_pair_of_a_cartesian_product(nano, sample):
    import uproot

    events = uproot.open(nano)["Events"].arrays(how="zip")
    muons, taus = ak.unzip(ak.cartesian([events.Muon, mmc_fast.taus_with_products(events)]))
    met = {name: events[f"PFMET_{name}"] for name in ("pt", "phi", "covXX", "covXY", "covYY")}
    result = mmc_fast.reconstruct(muons, taus, met, primary_vertex=events.PVBS, **SPIN)[PAIRED][:, 1]
    assert_close(
        {name: np.asarray(result[name]) for name in ("status", "phi_cp", "cp_weight")}, take(spins(sample), PAIRED)
    )
    with pytest.raises(InputError, match="no collection TauProd"):
        mmc_fast.taus_with_products(events[["Tau"]])


def test_plot_fits_the_angle(command, tmp_path):
    pytest.importorskip("mplhep")
    command("run", HIGGS_CP, "-o", "out.root", *FLAGS, "--prefix", "a_")
    command("plot", "out.root", "--phi-cp", "-o", "angle.svg")
    found = read(tmp_path / "out.root")
    angle = np.angle(-np.sum(found["a_cp_weight"] * np.exp(1j * found["a_phi_cp"].astype(float))), deg=True) / 2
    assert angle == pytest.approx(30, abs=8)
    assert f"α = {angle:.1f}°" in (tmp_path / "angle.svg").read_text("utf-8")
    assert "--outputs spin" in command("plot", HIGGS, "--phi-cp", code=2).err


@pytest.mark.filterwarnings("ignore:Missing cross-reference", "ignore:Branch .* already exists")
def test_the_manuals_recipe_for_coffea(tmp_path, sample):
    columns = nanoaod_v15(sample)
    path = write(tmp_path / "nano.root", columns | {"Tau_idDecayModeNewDMs": columns["Tau_pt"] > 10})
    events = pytest.importorskip("coffea.nanoevents").NanoEventsFactory.from_root({str(path): "Events"}).events()
    names = {"mmc_fast": mmc_fast, "events": events}
    exec((ROOT / "docs" / "spins.md").read_text("utf-8").split("```py\n")[1].split("```")[0], names)
    np.testing.assert_allclose(ak.drop_none(names["result"].cp_weight), spins(sample)["cp_weight"][PAIRED], atol=2e-3)


def test_a_shift_of_the_products(command, tmp_path, sample):
    columns = nanoaod_v15(sample)
    softer = columns["TauProd_pt"] * ak.where(columns["TauProd_pdgId"] == 22, np.float32(0.9), np.float32(1))
    for name, more, flags in (
        ("shifted", {"TauProd_ptPhotonDown": softer}, ["--shifts", "*"]),
        ("one", {"TauProd_pt": softer}, []),
    ):
        command(
            "run", write(tmp_path / "in.root", columns | more), "-o", f"{name}.root", "--channel", "mt", *FLAGS, *flags
        )
    found, expected = results(tmp_path / "shifted.root"), results(tmp_path / "one.root")
    np.testing.assert_array_equal(found["phi_cp_PhotonDown"], expected["phi_cp"])
    assert np.nanmax(abs(found["cp_weight_PhotonDown"] - found["cp_weight"])) > 0.05
