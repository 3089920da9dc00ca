"""Systems from files, from lists of jets and from coffea, with variations and shifts."""

import awkward as ak
import numpy as np
import pytest
from support import nanoaod, polar_met, python, read, record, take, write
from system_support import HH, MOMENTUM, PARTS, as_columns, fit, hh, momentum, part

import mmc_fast
from mmc_fast import InputError, Status, Variation

COUNT = 60
ALL = hh()
IS_MUTAU = (ALL["tau1_pdg_id"] == 13) & (momentum(ALL, "tau1").deltaR(momentum(ALL, "tau2")) > 0.51)
SAMPLE = take(ALL, np.flatnonzero(IS_MUTAU)[:COUNT])
SYSTEM, CHANNEL = ["--system", "x=125,125"], ["--channel", "mt"]
MET, MET_PHI = polar_met(SAMPLE)
PAIRED, HAS_BOTH = np.arange(COUNT) % 5 != 4, np.arange(COUNT) % 7 != 3


def results(path):
    return {name.removeprefix("mmc_"): column for name, column in read(path).items()}


def test_the_command_gives_what_arrays_give(command, tmp_path):
    flags = ["--system", "hh=125,125", "--system", "y = free, 91.5", "--outputs", "kinematics", "--corrected-jets"]
    command("run", HH, "-o", "out.parquet", *flags, "--chunk-size", 700)
    found, systems = results(tmp_path / "out.parquet"), {"hh": (125, 125), "y": (None, 91.5)}
    for name, column in as_columns(fit(ALL, systems=systems, outputs="kinematics", corrected_jets=True)).items():
        np.testing.assert_array_equal(found[name], column, err_msg=name)
    assert record(tmp_path / "out.parquet")["settings"]["systems"] == [["hh", 125, 125], ["y", None, 91.5]]
    assert "inputs: 0 done, 1 skipped" in command("run", HH, "-o", "out.parquet", *flags, "--resume").out


def renamed(pattern, objects, **fields):
    """The objects' columns under another framework's names. Its fields are ours unless they are given."""
    columns = {}
    for number, name in enumerate(objects, 1):
        own = part(SAMPLE, name) | {"energy": momentum(SAMPLE, name).energy}
        own |= {"in_gev": own["energy"] * own.get("resolution", 0), "type": np.where(number == 1, own["pt"] * 0 + 1, 3)}
        own |= {"leg_type": np.maximum(own["type"], 2)}
        for theirs, ours in ({field: field for field in MOMENTUM[:3]} | fields).items():
            columns[pattern.format(number=number, field=theirs)] = own[ours]
    return columns


def met(*names):
    return dict(zip(names, (MET, MET_PHI, *(SAMPLE[f"met_cov_{axes}"] for axes in ("xx", "xy", "yy"))), strict=True))


def flat_file(name):
    legs, jets = PARTS[:2], PARTS[2:]
    if name == "klub":
        columns = renamed("dau{number}_{field}", legs, e="energy", flav="type")
        columns |= renamed("bjet{number}_{field}", jets, e="energy", JER="in_gev")
        return columns | met("met_et", "met_phi", "met_cov00", "met_cov01", "met_cov11")
    if name == "flaf":
        columns = renamed("tau{number}_{field}", legs, mass="mass", legType="leg_type")
        columns |= renamed("b{number}_{field}", jets, mass="mass", ptRes="resolution")
        return columns | met("met_pt", "met_phi", "met_covXX", "met_covXY", "met_covYY")
    columns = renamed("{field}_{number}", legs, mass="mass")
    columns |= renamed("bpair_{field}_{number}", jets, mass="mass", reg_res="resolution")
    return columns | met("met", "metphi", "metcov00", "metcov01", "metcov11")


@pytest.mark.parametrize(
    ("name", "jet", "absent", "flags"),
    [("klub", "bjet2", -1, []), ("flaf", "b2", 0, []), ("crown", "bpair", -10, CHANNEL)],
)
def test_flat_layouts(command, tmp_path, monkeypatch, name, jet, absent, flags):
    for each in ("b1_resolution", "b2_resolution"):  # not the default, so that it must be read
        monkeypatch.setitem(SAMPLE, each, 0.5 * SAMPLE[each])
    columns = {key: np.where(HAS_BOTH | (jet not in key), each, absent) for key, each in flat_file(name).items()}
    printed = command("run", write(tmp_path / "in.root", columns), "-o", "out.root", *SYSTEM, *flags)
    assert f"layout {name} (detected)" in printed.err
    assert "note" not in printed.err
    found, expected = results(tmp_path / "out.root"), fit(SAMPLE)
    np.testing.assert_allclose(found["x_mass"], np.where(HAS_BOTH, expected.x_mass, np.nan), rtol=1e-4)
    np.testing.assert_allclose(found["mass"], expected.mass, rtol=1e-4)
    np.testing.assert_array_equal(found["status"], np.where(HAS_BOTH, expected.status, Status.INVALID_JET))


def test_variations_and_the_stored_shifts_of_jets(command, tmp_path):
    harder = {name: np.float32(1.1) * SAMPLE[name] for name in ("b1_pt", "b1_mass")}
    columns = flat_file("crown") | {"bpair_pt_1__jes": harder["b1_pt"], "bpair_mass_1__jes": harder["b1_mass"]}
    flags = [
        "--shifts",
        "*",
        "--vary",
        "new:b1.pt=bpair_pt_1__jes,b1.mass=bpair_mass_1__jes",
        "--vary",
        "up:scale_b1=1.1",
    ]
    command("run", write(tmp_path / "in.root", columns), "-o", "out.root", *SYSTEM, *CHANNEL, *flags)
    found, gain = results(tmp_path / "out.root"), 0.1 * momentum(SAMPLE, "b1")
    np.testing.assert_allclose(found["x_mass_new"], fit(SAMPLE | harder).x_mass, rtol=1e-4)
    expected = fit(SAMPLE | harder | {"met_x": SAMPLE["met_x"] - gain.px, "met_y": SAMPLE["met_y"] - gain.py})
    for name in ("x_mass__jes", "x_mass_up"):
        np.testing.assert_allclose(found[name], expected.x_mass, rtol=1e-4)
    jet = {field: SAMPLE[f"b1_{field}"] for field in MOMENTUM}
    for given in (jet, jet | {"energy_resolution": SAMPLE["b1_resolution"] * momentum(SAMPLE, "b1").energy}):
        varied = fit(SAMPLE, b1=given, variations={"up": Variation(scale_b1=1.1)})
        np.testing.assert_allclose(varied.x_mass_up, expected.x_mass, rtol=1e-4 if len(given) > 4 else 5e-3)
        np.testing.assert_array_equal(varied.status_up, expected.status)


def jet_lists():
    """The τ again, a soft jet with the best score, b2, b1, and a light jet. Some events have neither b2 nor that."""
    forward = {"pt": 15, "eta": 3.3, "phi": 0, "mass": 3}
    jets = [part(SAMPLE, "tau2"), forward, part(SAMPLE, "b2"), part(SAMPLE, "b1"), forward | {"pt": 300, "eta": -3.3}]
    exists = HAS_BOTH[:, None] | np.isin(np.arange(5), [0, 1, 3])
    tables = {field: np.stack([np.broadcast_to(jet[field], COUNT) for jet in jets], axis=1) for field in MOMENTUM}
    tables["btag"] = np.tile([0.99, 0.95, 0.6, 0.8, 0.1], (COUNT, 1))
    return {field: ak.unflatten(each[exists].astype("f4"), exists.sum(axis=1)) for field, each in tables.items()}


def with_jets(met=("MET",)):
    return nanoaod(SAMPLE, met) | {f"Jet_{field}": column for field, column in jet_lists().items()}


EXPECTED = np.where(PAIRED & HAS_BOTH, fit(SAMPLE).x_mass, np.nan)
CHOICE = [*SYSTEM, *CHANNEL, "--b-tag", "Jet_btag"]


@pytest.mark.parametrize(("mets", "cut"), [(("MET",), "bjet.pt>20"), (("PFMET", "PuppiMET"), "Jet_pt>20")])
def test_jets_from_nanoaod(command, tmp_path, mets, cut):
    columns = with_jets(mets)
    columns["Jet_pt_jesUp"] = 1.5 * columns["Jet_pt"]
    path = write(tmp_path / "nano.root", columns)
    command("run", path, "-o", "out.root", *CHOICE, "--cut", cut, "--cut", "pt>19", "--shifts", "*")
    found = results(tmp_path / "out.root")
    np.testing.assert_allclose(found["x_mass"], EXPECTED, rtol=1e-4)
    assert (found["status"] & Status.INVALID_JET > 0).tolist() == (PAIRED & ~HAS_BOTH).tolist()
    assert np.isfinite(found["mass"]).tolist() == PAIRED.tolist()
    for name, usual, other in (("b1", 3, 2), ("b2", 2, -1), ("b1_jesUp", 1, 1), ("b2_jesUp", 3, 2)):
        np.testing.assert_array_equal(found[f"index_{name}"], np.where(PAIRED, np.where(HAS_BOTH, usual, other), -1))


def test_jets_from_delphes_share_their_list_with_the_tau(command, tmp_path):
    jets, one = jet_lists(), np.ones(COUNT, int)
    columns = {f"Jet.{name}": jets[name.lower()] for name in ("PT", "Eta", "Phi", "Mass")}
    is_tau = ak.local_index(jets["pt"]) == 0
    columns |= {"Jet.TauTag": 1 * is_tau, "Jet.Charge": 1 * is_tau, "Jet.BTag": 1 * (jets["btag"] > 0.5)}
    single = {f"Muon.{name}": SAMPLE[f"tau1_{name.lower()}"] for name in ("PT", "Eta", "Phi")}
    single |= {"Muon.Charge": -one, "MissingET.MET": MET, "MissingET.Phi": MET_PHI}
    path = write(tmp_path / "in.root", columns | {key: ak.unflatten(each, one) for key, each in single.items()})
    flags = ["--b-tag", "Jet.BTag", "--cut", "bjet.pt>20", "--cut", "bjet.Jet.BTag>0", "--met-sigma", 20]
    command("run", path, "-o", "out.root", *SYSTEM, *CHANNEL, *flags)
    expected = np.where(HAS_BOTH, fit(SAMPLE | {"tau2_mass": None}, met_sigma=20).x_mass, np.nan)
    np.testing.assert_allclose(results(tmp_path / "out.root")["x_mass"], expected, rtol=1e-4)


def test_jets_are_chosen_beside_a_given_pair(command, tmp_path):
    jets, zero = {f"jet_{field}": column for field, column in jet_lists().items()}, np.zeros(COUNT, "i4")
    stale = {"b1_pt": SAMPLE["b2_pt"]}  # --b-tag goes before the jets that the file has chosen
    path = write(tmp_path / "flat.root", SAMPLE | stale | jets)
    command("run", path, "-o", "a.root", *SYSTEM, "--b-tag", "jet_btag", "--cut", "bjet.pt>20")
    np.testing.assert_allclose(results(tmp_path / "a.root")["x_mass"][PAIRED], EXPECTED[PAIRED], rtol=1e-4)
    path = write(tmp_path / "nano.root", with_jets() | {"first": zero, "second": zero})
    command("run", path, "-o", "b.root", *CHOICE, "--index", "first,second", "--cut", "bjet.pt>20")
    np.testing.assert_allclose(results(tmp_path / "b.root")["x_mass"], EXPECTED, rtol=1e-4)


def test_a_column_that_is_named_like_the_collection_can_still_be_cut(command, tmp_path):
    path = write(tmp_path / "in.parquet", SAMPLE | {"bjet": ak.zip({"pt": SAMPLE["b1_pt"]})})
    command("run", path, "-o", "out.root", "--cut", "bjet.pt>100")
    assert np.isfinite(results(tmp_path / "out.root")["mass"]).tolist() == (SAMPLE["b1_pt"] > 100).tolist()


@pytest.mark.parametrize(
    ("source", "words", "message"),
    [
        ("lists", "--system x=125,125", "add --b-tag COLUMN"),
        ("lists", "--b-tag Jet_btag", "--b-tag has no effect without a system"),
        ("lists", "--system x=125,125 --b-tag Jet_btga", "did you mean Jet_btag"),
        ("lists", "--system x=125,125 --b-tag MET_pt", "needs a number for each jet"),
        ("lists", "--system x=125,125 --b-tag Muon_pt", "differ in length"),
        ("lists", "--cut bjet.pt>20", "applies to neither leg"),
        ("crown", "--system x=125,125 --b-tag pt_1", "the jets are already chosen"),
        ("no jets", "--system x=125,125", "there is no column 'b1_pt'"),
        ("native lists", "--system x=125,125", "add --b-tag COLUMN"),
        ("crown", "--system 125,125", "write NAME=PAIR_MASS,DIJET_MASS"),
        ("crown", "--system x=125", "write NAME=PAIR_MASS,DIJET_MASS"),
        ("crown", "--system x=125,nan", "the dijet's mass in the system x must be a number"),
        ("crown", "--system x=125,125 --system x=91,125", "two systems are named x"),
    ],
)
def test_mistakes_are_named(command, tmp_path, source, words, message):
    without = {name: column for name, column in SAMPLE.items() if name[0] != "b"}
    files = {"lists": with_jets(), "crown": flat_file("crown"), "no jets": without}
    files["native lists"] = without | {f"jet_{field}": column for field, column in jet_lists().items()}
    path = write(tmp_path / "in.root", files[source])
    assert message in command("run", path, "-o", "out.root", *CHANNEL, *words.split(), code=2).err


@pytest.mark.filterwarnings("ignore:Missing cross-reference")
@pytest.mark.parametrize("mode", ["virtual", "dask"])
def test_coffea(tmp_path, mode):
    nanoevents, _ = pytest.importorskip("coffea.nanoevents"), pytest.importorskip("dask_awkward")
    path = write(tmp_path / "nano.root", with_jets())
    events = nanoevents.NanoEventsFactory.from_root({str(path): "Events"}, mode=mode).events()
    legs = mmc_fast.choose_pair(events.Muon, events.Tau)
    b1, b2 = mmc_fast.choose_b_jets(events.Jet[events.Jet.pt > 20], *legs, b_tag="btag")
    result = mmc_fast.reconstruct(*legs, events.MET, b1=b1, b2=b2, systems={"x": (125, 125)}, outputs="kinematics")
    found = ak.zip({"mass": result.mass, "whole": result.x_system.mass, "score": b2.btag})
    found = found.compute(scheduler="sync") if mode == "dask" else found
    np.testing.assert_allclose(ak.fill_none(found.whole, np.nan), EXPECTED, rtol=1e-4)
    assert set(ak.drop_none(found.score).tolist()) == {float(np.float32(0.6))}
    assert (
        np.isfinite(ak.fill_none(result.mass.compute() if mode == "dask" else result.mass, np.nan)).tolist()
        == PAIRED.tolist()
    )


def test_choose_b_jets():
    jets, legs = ak.zip(jet_lists()), [ak.zip(part(SAMPLE, name)) for name in PARTS[:2]]
    b1, b2 = mmc_fast.choose_b_jets(jets, *legs, b_tag=-jets.btag)
    assert b1.pt.tolist() == np.where(HAS_BOTH, 300, SAMPLE["b1_pt"]).tolist()
    assert b2.pt.tolist() == np.where(HAS_BOTH, SAMPLE["b2_pt"], 15).tolist()
    assert mmc_fast.choose_b_jets(jets[:, :1], *legs, b_tag="btag")[0].tolist() == [None] * COUNT
    for given, b_tag, message in (
        ((jets, *legs), "btg", "has no field 'btg' .did you mean btag"),
        ((jets, *legs), jets.btag[:, 1:], "one score for each jet"),
        ((jets, *legs), 0.5, "b_tag must name a field"),
        ((jets, jets, legs[1]), "btag", "tau1 must be an awkward array with one particle"),
        ((jets[1:], *legs), "btag", "59 and 60 events"),
    ):
        with pytest.raises(InputError, match=message):
            mmc_fast.choose_b_jets(*given, b_tag=b_tag)


def test_choose_b_jets_on_dirty_arrays():
    jets = ak.Array([[{"pt": 50.0, "eta": 0.0, "phi": phi, "tag": 0.9} for phi in (np.inf, 0.0)]] * 2)
    leg = ak.Array([{"eta": 1, "phi": 2}, None])
    assert mmc_fast.choose_b_jets(jets, leg, leg, b_tag="tag")[0].phi.tolist() == [0, None]


def test_one_pair_goes_with_each_pairing_of_jets():
    sample, owners = hh(3), np.array([0, 0, 0, 2])
    jets = {name: part(hh(4), name) for name in ("b1", "b2")}
    found = fit(sample, **{name: ak.unflatten(ak.zip(each), [3, 0, 1]) for name, each in jets.items()})
    assert ak.num(found.x_mass).tolist() == [3, 0, 1]
    expected = fit(take(sample, owners), **jets)
    for name in ("mass", "x_mass", "status"):
        np.testing.assert_array_equal(ak.flatten(found[name]), expected[name])


def test_a_name_that_no_struct_can_have(command):
    assert "2hdm_mass" in fit(hh(1), systems={"2hdm": (125, 125)})
    for name in ("2hdm", "_x"):
        with pytest.raises(InputError, match="start its name with a letter"):
            mmc_fast.Calculator(systems={name: (125, 125)})
        assert "start its name" in command("export", "-o", ".", "--system", f"{name}=125,125", code=2).err


def test_the_mass_alone_reads_and_imports_nothing_of_it(command, tmp_path):
    assert "b1_" not in command("inspect", HH).out.partition("ready to run")[2]
    code = "import sys, mmc_fast; mmc_fast.run(*sys.argv[1:]); print(*(m for m in sys.modules if 's.system.' in m))"
    assert python(code, HH, tmp_path / "out.root") == "mmc_fast.kernels.system.rows"


def test_plot_draws_the_system(command, tmp_path):
    pytest.importorskip("mplhep")
    command("run", HH, "-o", "out.root", "--system", "yh=125,free", "--prefix", "my_")
    for flags, label in (([], "bbττ mass of yh [GeV]"), (["--column", "my_yh_dijet_mass"], "bb mass of yh [GeV]")):
        command("plot", "out.root", "-o", "peak.svg", "--overwrite", *flags)
        assert f"<!-- {label} -->" in (tmp_path / "peak.svg").read_text("utf-8")


def test_bench_chooses_the_jets(command, tmp_path):
    flags = [*CHOICE[2:], "--cut", "bjet.pt>20", "--seconds", 0.1]
    assert "system  lep-had" in command("bench", write(tmp_path / "nano.root", with_jets()), *flags).out
