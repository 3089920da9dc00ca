import datetime
import fnmatch
import importlib.util

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from support import ROOT, higgs, mutau, nanoaod, python, read, write


@pytest.fixture
def nano(tmp_path):
    columns = nanoaod(mutau(30))
    path = write(
        tmp_path / "nano.root", columns | {"fixed": ak.from_numpy(np.ones((30, 2), "f4")), "trigger": np.ones(30, bool)}
    )
    with uproot.update(path) as file:
        file.mktree("Runs", {"run": np.array([1], "u4"), "sums": ak.Array([[0.5, 2.0]])})
        file["plots/cutflow"] = np.histogram([1, 2, 2], 3)
    return path


def assert_carried(original, written, pattern="*"):
    with uproot.open(original) as before, uproot.open(written) as after:
        old, new = before["Events"], after["Events"]
        wanted = fnmatch.filter(old.keys(), pattern)
        assert set(new.keys()) - set(new.keys(filter_name="mmc_*")) == set(wanted)
        for branch, copy in ((old[name], new[name]) for name in wanted):
            assert copy.typename == branch.typename
            assert getattr(copy.count_branch, "name", None) == getattr(branch.count_branch, "name", None)
            assert [row.tobytes() for row in copy.array(library="np")] == [
                row.tobytes() for row in branch.array(library="np")
            ]


def test_whole_ntuple_and_its_other_objects(command, tmp_path, nano):
    flags = ["--channel", "mt", "--keep", "*", "--chunk-size", 7]
    assert "left in the input: Runs, plots/cutflow" in command("run", nano, "-o", "bare.root", *flags).err
    command("run", nano, "-o", "out.root", *flags, "--keep-objects")
    assert_carried(nano, tmp_path / "out.root")
    with uproot.open(tmp_path / "out.root") as file:
        assert file["Runs"]["sums"].array().tolist() == [[0.5, 2.0]]
        assert file["plots/cutflow"].values().tolist() == [1, 0, 2]


@pytest.mark.parametrize("suffix", ["root", "parquet"])
@pytest.mark.parametrize("rows", [0, 30])
def test_lists_share_the_counter_that_a_ttree_gave_them(command, tmp_path, suffix, rows):
    columns = nanoaod(mutau(30))
    write(tmp_path / f"in.{suffix}", {name: column[:rows] for name, column in columns.items()})
    command("run", f"in.{suffix}", "-o", "out.root", "--channel", "mt", "--keep", "Tau_pt", "--keep", "Tau_eta")
    with uproot.open(tmp_path / "out.root") as file:
        tree = file["Events"]
        counters = {tree[name].count_branch.name for name in tree.keys(filter_name="Tau_*")}
        assert counters == ({"nTau"} if suffix == "root" else {"nTau_pt", "nTau_eta"})
        assert tree["Tau_pt"].array().tolist() == columns["Tau_pt"][:rows].tolist()


@pytest.mark.skipif(importlib.util.find_spec("ROOT") is None, reason="needs ROOT: pip install --pre root")
def test_a_counter_keeps_its_type(command, tmp_path):
    write(tmp_path / "in.root", higgs(3))
    code = """
import ROOT, numpy as np
file = ROOT.TFile("in.root", "update")
tree, count, values = file.Get("Events"), np.zeros(1, "u4"), np.arange(3.0)
branches = tree.Branch("nJet", count, "nJet/i"), tree.Branch("Jet_pt", values, "Jet_pt[nJet]/D")
for count[0] in range(3):
    [branch.Fill() for branch in branches]
tree.Write("", ROOT.TObject.kOverwrite)
file.Close()
"""
    python(code, cwd=tmp_path)
    command("run", "in.root", "-o", "out.root", "--keep", "*")
    assert_carried(tmp_path / "in.root", tmp_path / "out.root")
    assert read(tmp_path / "out.root")["nJet"].dtype == "u4"


def test_two_runs_stand_side_by_side(command, tmp_path):
    command("run", write(tmp_path / "in.root", higgs(5)), "-o", "one.root", "--keep", "*")
    assert "--prefix" in command("run", "one.root", "-o", "two.root", "--keep", "*", code=2).err
    command("run", "one.root", "-o", "two.root", "--keep", "*", "--prefix", "paper_", "--method", "paper")
    assert {"mmc_mass", "paper_mass"} <= set(read(tmp_path / "two.root"))


def test_what_a_format_cannot_hold_is_named(command, tmp_path):
    odd = {
        "nested": [[[1], []], [[2]]],
        "when": [datetime.datetime(2020, 1, 1)] * 2,
        "label": ["a", "b"],
        "gappy": [1, None],
    }
    table = pa.table(higgs(2) | odd)
    pq.write_table(table, tmp_path / "in.parquet")
    command("run", "in.parquet", "-o", "out.parquet", "--keep", "*")
    assert pq.read_table(tmp_path / "out.parquet").select(table.column_names).equals(table)
    keep = [flag for name in ("nested", "when", "label") for flag in ("--keep", name)]
    assert "--keep names nested, when, which" in command("run", "in.parquet", "-o", "out.root", *keep, code=2).err
    pq.write_table(table.drop_columns("gappy"), tmp_path / "all.parquet")
    assert "cannot hold: nested, when" in command("run", "all.parquet", "-o", "out.root", "--keep", "*").err
    assert read(tmp_path / "out.root")["label"].tolist() == ["a", "b"]
    assert (
        "missing values of the column gappy"
        in command("run", "in.parquet", "-o", "no.root", "--keep", "gappy", code=2).err
    )


# coffea gives both warnings for the original too.
@pytest.mark.filterwarnings("ignore:Missing cross-reference", "ignore:Branch .* already exists")
def test_real_nanoaod_stays_nanoaod(command, tmp_path, reference_data):
    nanoevents = pytest.importorskip("coffea.nanoevents")
    original = reference_data / "real" / "nano_dy.root"
    no_triggers = "[!HL]*"  # a thousand plain booleans, which would take uproot a minute to lay out
    command("run", original, "-o", "out.root", "--channel", "mt", "--keep", no_triggers, "--keep-objects")
    assert_carried(original, tmp_path / "out.root", no_triggers)
    events = nanoevents.NanoEventsFactory.from_root({str(tmp_path / "out.root"): "Events"}).events()
    assert ak.sum(events.mmc.mass > 0) == ak.sum(events.mmc.index1 >= 0) > 0
    assert ak.all(events.Muon.matched_jet.pt > 0)


@pytest.mark.skipif(importlib.util.find_spec("ROOT") is None, reason="needs ROOT: pip install --pre root")
def test_root_attaches_the_output_as_a_friend(command, tmp_path, nano):
    command("run", nano, "-o", "out.root", "--channel", "mt", "--keep", "Tau_*", "--chunk-size", 7)
    code = """
import ROOT
file = ROOT.TFile.Open("nano.root")
tree = file.Get("Events")
tree.AddFriend("mmc=Events", "out.root")
print(tree.GetEntries("mmc_mass > 0 && mmc.event == event && mmc.Tau_pt[0] == Tau_pt[0]"))
"""
    assert python(code, cwd=tmp_path) == "24"


@pytest.mark.skipif(importlib.util.find_spec("ROOT") is None, reason="needs ROOT: pip install --pre root")
def test_a_friend_of_a_threaded_snapshot(tmp_path, nano):
    code = """
import ROOT, mmc_fast
ROOT.EnableImplicitMT(2)
ROOT.RDataFrame("Events", "nano.root").Snapshot("Events", "skim.root")
ROOT.DisableImplicitMT()
mmc_fast.run("skim.root", "out.root", channel="mt")
file = ROOT.TFile.Open("skim.root")
tree = file.Get("Events")
tree.ResetBit(ROOT.TTree.kEntriesReshuffled)
tree.AddFriend("mmc=Events", "out.root")
print(tree.GetEntries("mmc_mass > 0 && mmc.event == event"))
"""
    assert python(code, cwd=tmp_path) == "24"


@pytest.mark.parametrize("output", ["out.root", "out.csv"])
def test_delphes_event_number_is_a_plain_id(command, tmp_path, output):
    columns = {"Event.Number": ak.Array([[7], [8]]), "Jet.fBits": ak.Array([[1], []])}
    write(tmp_path / "in.root", higgs(2) | columns)
    layout = (ROOT / "tests" / "releases" / "1" / "layout.toml").read_text()
    (tmp_path / "my.toml").write_text('ids = ["Event.Number"]\n' + layout)
    run = ["run", "in.root", "-o", output, "--layout", "my.toml", "--keep"]
    assert "--keep names Jet.fBits" in command(*run, "*.*", code=2).err
    assert "hold: Jet.fBits" in command(*run, "*").err
    assert read(tmp_path / output)["Event.Number"].tolist() == [7, 8]
