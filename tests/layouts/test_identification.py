"""Particles from lists must pass their layout's loose identification, unless the user says otherwise."""

import awkward as ak
import numpy as np
import pytest
from support import mutau, nanoaod, read, record, write

from mmc_fast import InputWarning, choose_b_jets, choose_pair
from mmc_fast.layouts.schema import builtin_layouts

COUNT = 70
EVENTS = np.arange(COUNT)
HAS_TAU = EVENTS % 5 != 4
# In each event, at most one requirement fails.
FAILS = {name: number == EVENTS % 7 for number, name in enumerate(["jet", "e", "mu", "raw", "muon"])}
SCORES = {
    "Tau_idDeepTau2018v2p5VSjet": np.where(FAILS["jet"], 2, 3),
    "Tau_idDeepTau2018v2p5VSe": np.where(FAILS["e"], 1, 2),
    "Tau_idDeepTau2018v2p5VSmu": np.where(FAILS["mu"], 0, 1),
    "Tau_idDecayModeNewDMs": ~FAILS["raw"],
    "Tau_rawDeepTau2018v2p5VSjet": np.full(COUNT, 0.5),
    "Muon_looseId": ~FAILS["muon"],
}


def with_scores(scores):
    columns = nanoaod(mutau(COUNT)) | {"first": np.zeros(COUNT, "i4")}
    lists = {name: columns[name.split("_")[0] + "_pt"] for name in scores}
    return columns | {name: ak.broadcast_arrays(each, lists[name])[0] for name, each in scores.items()}


def passing(*ignored):
    return HAS_TAU & ~np.any([fails for name, fails in FAILS.items() if name not in ignored], axis=0)


@pytest.fixture
def run(command, tmp_path):
    def call(*flags, scores=SCORES):
        path = write(tmp_path / "in.root", with_scores(scores))
        told = command("run", path, "-o", "out.root", "--channel", "mt", "--overwrite", *flags).err
        return read(tmp_path / "out.root")["mmc_index2"] >= 0, told

    return call


def test_it_applies_by_default_and_is_told_and_recorded(run, command, tmp_path):
    paired, told = run()
    np.testing.assert_array_equal(paired, passing())
    applied = record(tmp_path / "out.root")["identification"]
    assert len(applied) == 5
    shown = command("inspect", "in.root", "--channel", "mt").out
    assert all(cut in told and cut in shown for cut in applied)
    assert "note" not in told


def test_one_flag_switches_it_off(run, tmp_path):
    paired, told = run("--no-identification")
    np.testing.assert_array_equal(paired, HAS_TAU)
    assert "identification: none" in told
    assert record(tmp_path / "out.root")["identification"] == []


@pytest.mark.parametrize(
    ("cut", "expected"),
    [
        ("Tau_idDeepTau2018v2p5VSjet<3", HAS_TAU & FAILS["jet"]),
        ("Tau_rawDeepTau2018v2p5VSjet<0.9", passing("jet")),
        ("tau.Tau_idDeepTau2018v2p5VSe>=0 && pt>1", passing("e")),
        ("!Muon_looseId", HAS_TAU & FAILS["muon"]),
        ("Muon_pfRelIso04_all<1", passing()),
    ],
)
def test_an_own_cut_replaces_the_requirement_on_its_quantity_alone(run, cut, expected):
    np.testing.assert_array_equal(run("--cut", cut)[0], expected)


def test_only_what_the_file_has_applies_and_an_older_tagger_stands_in(run):
    paired, _ = run(scores={"Tau_idDeepTau2017v2p1VSjet": np.where(FAILS["jet"], 3, 7)})
    np.testing.assert_array_equal(paired, HAS_TAU & ~FAILS["jet"])
    paired, _ = run(scores=SCORES | {"Tau_idDeepTau2017v2p1VSjet": np.zeros(COUNT, int)})
    np.testing.assert_array_equal(paired, passing())


def test_other_taus_have_an_identification_of_their_own(command, tmp_path):
    columns = with_scores({"Tau_idAntiMu": np.zeros(COUNT, int)})
    boosted = with_scores({"Tau_idAntiMu": np.where(FAILS["mu"], 0, 1)})
    columns |= {f"boosted{name}": each for name, each in boosted.items() if name.startswith("Tau_")}
    command("run", write(tmp_path / "in.root", columns), "-o", "out.root", "--channel", "mt", "--taus", "boostedTau")
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_index2"] >= 0, HAS_TAU & ~FAILS["mu"])


def test_it_is_named_when_it_removes_every_pair(run):
    _, told = run(scores={"Muon_looseId": np.zeros(COUNT, bool)})
    assert "the identification Muon_looseId" in told


def test_legs_that_the_user_has_chosen_are_taken_as_they_are(run):
    paired, _ = run("--index", "first,first", scores=SCORES | {"Muon_looseId": np.zeros(COUNT, bool)})
    np.testing.assert_array_equal(paired, HAS_TAU)


def test_every_layout_with_lists_declares_one_for_its_taus():
    for name, layout in builtin_layouts().items():
        assert not layout.jagged or layout.sections["tau"].identification, name


@pytest.mark.parametrize(("identification", "expected"), [(True, 0.8), (False, 0.9)])
def test_b_jets_need_their_id(identification, expected):
    jets = ak.zip({"pt": 50.0, "eta": [[3.0, -3.0]], "phi": 0.0, "mass": 5.0, "tag": [[0.9, 0.8]], "jetId": [[0, 6]]})
    leg = ak.Array([{"eta": 0.0, "phi": 0.0}])
    b1, _ = choose_b_jets(jets, leg, leg, b_tag="tag", identification=identification)
    assert b1.tag.tolist() == [expected]


def collections(scores):
    columns = with_scores(scores)
    return [
        ak.zip({name.removeprefix(start): each for name, each in columns.items() if name.startswith(start)})
        for start in ("Muon_", "Tau_")
    ]


def test_choose_pair_agrees_with_the_command():
    np.testing.assert_array_equal(~ak.is_none(choose_pair(*collections(SCORES))[1]), passing())
    with pytest.warns(InputWarning, match="plain jets"):
        _, tau = choose_pair(*collections(SCORES), identification=False)
    np.testing.assert_array_equal(~ak.is_none(tau), HAS_TAU)
    with pytest.warns(InputWarning, match="in a control region, pass identification=False"):
        choose_pair(*collections({"Tau_idDeepTau2018v2p5VSjet": np.ones(COUNT, int)}))
