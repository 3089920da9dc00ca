"""Cuts and variations as people write them, and the note for when nothing passes."""

import awkward as ak
import numpy as np
import pytest
from support import mutau, nanoaod, read, write

from mmc_fast import InputError
from mmc_fast.layouts.cuts import Cut

COUNT = 60
EVENTS = np.arange(COUNT)
HAS_TAU = EVENTS % 5 != 4
DZ, BITS, TRIGGER = np.linspace(-0.5, 0.5, COUNT, dtype="f4"), EVENTS.astype("u1"), EVENTS % 3 == 0
RUN = ["-o", "out.parquet", "--channel", "mt", "--min-delta-r", 0, "--overwrite"]


@pytest.fixture(scope="module", params=["root", "parquet"])
def nano(request, tmp_path_factory):
    columns = nanoaod(mutau(COUNT))
    of_taus = {"Tau_dz": DZ, "Tau_bits": BITS}
    columns |= {name: ak.broadcast_arrays(each, columns["Tau_pt"])[0] for name, each in of_taus.items()}
    columns |= {"HLT_Mu": TRIGGER, "MET_UpX": 10 * DZ, "MET_DownX": -10 * DZ, "minus_phi": -columns["MET_phi"]}
    return write(tmp_path_factory.mktemp("cuts") / f"nano.{request.param}", columns)


@pytest.mark.parametrize(
    ("cut", "passes"),
    [
        ("abs(Tau_dz)<0.2", abs(DZ) < 0.2),
        ("tau.fabs( Tau_dz ) >= .2", abs(DZ) >= 0.2),
        ("abs(muon.eta)<1", abs(mutau(COUNT)["tau1_eta"]) < 1),
        ("Tau_bits&16", BITS & 16 > 0),
        ("(Tau_bits & 0x11) == 17", BITS & 17 == 17),
        ("Tau_bits&3==0", BITS & 3 == 0),
        ("HLT_Mu", TRIGGER),
        ("HLT_Mu==1", TRIGGER),
        ("HLT_Mu == false", ~TRIGGER),
        ("MET_UpX>0", DZ > 0),
    ],
)
def test_a_cut_keeps_those_events(command, tmp_path, nano, cut, passes):
    command("run", nano, *RUN, "--cut", cut)
    assert (read(tmp_path / "out.parquet")["mmc_index1"] >= 0).tolist() == (passes & HAS_TAU).tolist()


@pytest.mark.parametrize(
    "text", ["pt", "pt&1", "pt>1 && eta<2", "abs(abs(pt))>1", "(a&1", "a&-1", "a&0x1ffffffffffffffff", "exit()", "a>b"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="cannot understand the cut"):
        Cut.parse(text)


def test_odd_values():
    assert Cut.parse("a&4").passes(np.array([np.nan, 4, 3])).tolist() == [False, True, False]
    assert Cut.parse("a&4==0").passes(np.array([np.nan, 4, 3])).tolist() == [False, False, True]
    assert Cut.parse("a&1").passes(np.array([2**64 - 1, 2**64 - 2], "u8")).tolist() == [True, False]
    assert Cut.parse("abs(a)>100").passes(np.array([-128, 5], "i1")).tolist() == [True, False]
    assert Cut.parse("a").passes(np.array([np.nan, -1, 0])).tolist() == [False, True, False]


def test_a_minus_before_a_column(command, tmp_path, nano):
    varied = ["minus:met_shift_x=-MET_UpX", "stored:met_shift_x=MET_DownX", "same:met.phi=-minus_phi"]
    command("run", nano, *RUN, *(word for each in varied for word in ("--vary", each)))
    found = read(tmp_path / "out.parquet")
    np.testing.assert_array_equal(found["mmc_mass_minus"], found["mmc_mass_stored"])
    np.testing.assert_array_equal(found["mmc_mass_same"], found["mmc_mass"])
    assert np.nanmax(abs(found["mmc_mass_minus"] - found["mmc_mass"])) > 1
    assert "no column 'MET_Up'" in command("run", nano, *RUN, "--vary", "a:met_shift_x=-MET_Up", code=2).err


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--min-delta-r", 9, "--cut", "HLT_Mu"], "--min-delta-r 9"),
        (["--charge", "same"], "--charge same"),
        (["--cut", "HLT_Mu", "--cut", "tau.pt>5000"], "the cut pt>5000 on the tau"),
    ],
)
def test_the_note_names_what_removed_most(command, nano, flags, named):
    told = command("run", nano, *RUN, *flags, "--chunk-size", 25).err
    assert f"Most events are lost to {named}, which alone removes {HAS_TAU.sum()}" in told
