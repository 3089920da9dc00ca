"""Cuts and variations as people write them, and the note for when nothing passes."""

import operator
from decimal import Decimal

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import csv
from support import higgs, mutau, nanoaod, read, write

import mmc_fast
from mmc_fast import InputError, Status
from mmc_fast.layouts.cut_parser import parse_cut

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
        ("(Tau_bits&3)==0", BITS & 3 == 0),
        ("HLT_Mu", TRIGGER),
        ("HLT_Mu==1", TRIGGER),
        ("HLT_Mu == false", ~TRIGGER),
        ("MET_UpX>0", DZ > 0),
        ("HLT_Mu || MET_UpX > 2E0", TRIGGER | (DZ > 0.2)),
        ("not (HLT_Mu or MET_UpX > 0)", ~TRIGGER & (DZ <= 0)),
        ("!HLT_Mu && (Tau_bits&16 || TMath::Abs(Tau_dz) < .2)", ~TRIGGER & ((BITS & 16 > 0) | (abs(DZ) < 0.2))),
        ("~HLT_Mu & (Tau_dz > 0) | (Tau_bits == 0x03)", ~TRIGGER & (DZ > 0) | (BITS == 3)),
        (
            "(-0.1 < Tau_dz <= 0.3) and abs(muon.eta) < 1",
            (DZ > -0.1) & (DZ <= 0.3) & (abs(mutau(COUNT)["tau1_eta"]) < 1),
        ),
    ],
)
def test_a_cut_keeps_those_events(command, tmp_path, nano, cut, passes):
    command("run", nano, *RUN, "--cut", cut)
    assert (read(tmp_path / "out.parquet")["mmc_index1"] >= 0).tolist() == (passes & HAS_TAU).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "pt",
        "pt&1",
        "a&b",
        "!a>1",
        "a=1",
        "a+1>2",
        "a ||",
        "1>0",
        "__import__('os')",
        "(" * 999 + "a",
        "abs(abs(pt))>1",
        "(a&1",
        "a&-1",
        "a&0x1ffffffffffffffff",
        "exit()",
        "a>b",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="cannot understand the cut"):
        parse_cut(text)


@pytest.mark.parametrize("text", ["a&4==4", "a & 4 != 0", "4 == a&4", "a&4>0 && b", "(a&4) & (a&8)", "~(a&4)"])
def test_bits_that_root_would_read_otherwise_need_brackets(text):
    with pytest.raises(InputError, match="ROOT would read the bits"):
        parse_cut(text)


@pytest.mark.parametrize("cut", ["pt>40 or Tau_dz>0", "abs(eta)<1 || tau.pt>30", "!(pt<40 && Tau_dz<0)"])
def test_an_or_that_would_free_one_leg_is_refused(command, nano, cut):
    assert "would not apply to the muon" in command("run", nano, *RUN, "--cut", cut, code=2).err


TRUTHS = st.recursive(
    st.sampled_from(["a>0", "b==1", "c", "2<a", "0<=b<2"]),
    lambda inner: (
        st.builds("not ({})".format, inner)
        | st.builds("({}) {} {}".format, inner, st.sampled_from(["and", "or"]), inner)
    ),
    max_leaves=6,
)


@given(TRUTHS)
def test_a_combination_means_what_it_means_in_python(text):
    rows = np.array(np.meshgrid([-1, 1, 3], [0, 1, 2], [0, 5])).reshape(3, -1)
    expected = [bool(eval(text, dict(zip("abc", row, strict=True)))) for row in rows.T]
    for each in (text, text.replace("not ", "!").replace("and", "&&").replace("or", "||")):
        assert parse_cut(each).holds(lambda cut: cut.passes(rows["abc".index(cut.subject)])).tolist() == expected


def test_a_missing_value_passes_neither_a_cut_nor_its_opposite():
    values = np.array([np.nan, 0, 2])
    for text, expected in (("!a", [1]), ("not a > 1", [1]), ("!(a < 1 && a > -1)", [2]), ("pass.1 > 007 || a", [2])):
        assert np.flatnonzero(parse_cut(text).holds(lambda cut: cut.passes(values))).tolist() == expected


def test_an_or_between_two_kinds_of_particle_is_refused(command, nano):
    assert "between two kinds" in command("run", nano, *RUN, "--cut", "muon.pt>50 || Tau_dz>0", code=2).err


def test_odd_values():
    assert parse_cut("a&4").passes(np.array([np.nan, 4, 3])).tolist() == [False, True, False]
    assert parse_cut("(a&4)==0").passes(np.array([np.nan, 4, 3])).tolist() == [False, False, True]
    assert parse_cut("a&1").passes(np.array([2**64 - 1, 2**64 - 2], "u8")).tolist() == [True, False]
    assert parse_cut("abs(a)>100").passes(np.array([-128, 5], "i1")).tolist() == [True, False]
    assert parse_cut("a").passes(np.array([np.nan, -1, 0])).tolist() == [False, True, False]


OPERATORS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">=": "ge", ">": "gt"}


@pytest.mark.parametrize(
    ("sign", "kept"), [("<", [1]), ("<=", [1, 2]), ("==", [2]), ("!=", [1, 3]), (">=", [2, 3]), (">", [3])]
)
@pytest.mark.parametrize("kind", ["f4", "f8", "i1", "u8"])
def test_each_comparison_at_its_threshold(kind, sign, kept):
    values = np.ma.array([1, 2, 3, 1, 2, 3], kind, mask=[False] * 3 + [True] * 3)
    for column in (values, values.filled(np.nan)) if kind[0] == "f" else (values,):
        assert values.data[parse_cut(f"a{sign}2").passes(column)].tolist() == kept


@given(st.data(), st.sampled_from(["i1", "u1", "i4", "i8", "u8"]), st.sampled_from(list(OPERATORS)))
def test_integers_are_compared_as_python_compares_them(data, kind, sign):
    low, high = np.iinfo(kind).min, np.iinfo(kind).max
    middle = data.draw(st.sampled_from([low + 1, high - 1]) | st.integers(low + 1, high - 1))
    values, compare = [middle - 1, middle, middle + 1], getattr(operator, OPERATORS[sign])
    for quantity, of in {"a": int, "abs(a)": abs, f"(a&{2**63 - 1})": lambda value: value & 2**63 - 1}.items():
        for threshold in (of(middle), -1, 2**64, 0.5, 1e30):
            passes = parse_cut(f"{quantity}{sign}{threshold}").passes(np.array(values, kind))
            assert passes.tolist() == [compare(of(value), threshold) for value in values]


BIG = 2**60
WITH_A_GAP = [BIG, BIG + 1, None, BIG + 2]
CUTS_ON_THEM = {f"x=={BIG + 1}": [1], f"x!={BIG + 1}": [0, 3], f"abs(x)>{BIG}": [1, 3], "x&1": [1], "(x&1)==0": [0, 3]}


@pytest.mark.parametrize(
    ("suffix", "column"),
    [
        ("parquet", pa.array(WITH_A_GAP, pa.int64())),
        ("parquet", pa.array(WITH_A_GAP, pa.uint64())),
        ("parquet", pa.array([each and Decimal(each) for each in WITH_A_GAP], pa.decimal128(22, 2))),
        ("csv", pa.array(WITH_A_GAP)),
        ("csv", pa.array([str(each or "NA") for each in WITH_A_GAP])),
    ],
)
def test_large_integers_beside_a_gap(tmp_path, suffix, column):
    (pq.write_table if suffix == "parquet" else csv.write_csv)(
        pa.table(higgs(4) | {"x": column}), path := tmp_path / f"in.{suffix}"
    )
    for cut, rows in CUTS_ON_THEM.items():
        mmc_fast.run(path, tmp_path / "out.parquet", cuts=cut, overwrite=True)
        assert np.flatnonzero(read(tmp_path / "out.parquet")["mmc_status"] & Status.NO_PAIR == 0).tolist() == rows, cut


@pytest.mark.parametrize(
    ("column", "cut"), [(pa.array([2**63, 2**63 + 1, None], "uint64"), "x&1"), (pa.array([1e16, 3e16, None]), "x>2e16")]
)
def test_numbers_beyond_those(tmp_path, column, cut):
    mmc_fast.run(write(tmp_path / "in.parquet", higgs(3) | {"x": column}), tmp_path / "out.parquet", cuts=cut)
    assert np.isfinite(read(tmp_path / "out.parquet")["mmc_mass"]).tolist() == [False, True, False]


def test_large_integers_in_lists_and_their_shifts(tmp_path):
    columns = nanoaod(mutau(4))
    columns["Tau_x"] = ak.Array([[each, None] for each in WITH_A_GAP])
    columns["Tau_xOtherUp"] = columns["Tau_x"][::-1]
    columns["MET_ptJESUp"] = columns["MET_pt"] * np.float32(2)
    path = write(tmp_path / "in.parquet", columns)
    for cut, rows in CUTS_ON_THEM.items():
        options = {"channel": "mt", "min_delta_r": 0, "shifts": "*", "overwrite": True}
        mmc_fast.run(path, tmp_path / "out.parquet", cuts=cut.replace("x", "Tau_x"), **options)
        found = read(tmp_path / "out.parquet")
        for name, order in (("mmc_index2", 1), ("mmc_index2_JESUp", 1), ("mmc_index2_OtherUp", -1)):
            assert np.flatnonzero(found[name][::order] >= 0).tolist() == rows, (cut, name)


@pytest.mark.parametrize("chunk_size", [1, 4])
@pytest.mark.parametrize("name", ["flat", "Tau_listed"])
def test_a_gap_does_not_change_how_other_rows_compare(tmp_path, name, chunk_size):
    values = ak.values_astype([0.1, None, 0.2, 0.1], np.float32)
    columns = nanoaod(mutau(4))
    columns |= {"flat": values, "Tau_listed": ak.Array([[each, each] for each in values.tolist()])}
    columns["Tau_listed"] = ak.values_astype(columns["Tau_listed"], np.float32)
    options = {"channel": "mt", "min_delta_r": 0, "chunk_size": chunk_size}
    mmc_fast.run(write(tmp_path / "in.parquet", columns), tmp_path / "out.parquet", cuts=f"{name}<=0.1", **options)
    assert read(tmp_path / "out.parquet")["mmc_index2"].tolist() == [0, -1, -1, 0]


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
        (["--cut", f"event=={2**60 + 1}"], f"the cut event=={2**60 + 1} on the muon"),
        (["--charge", "same"], "--charge same"),
        (["--cut", "HLT_Mu", "--cut", "tau.pt>5000"], "the cut pt>5000 on the tau"),
    ],
)
def test_the_note_names_what_removed_most(command, nano, flags, named):
    told = command("run", nano, *RUN, *flags, "--chunk-size", 25).err
    assert f"Most events are lost to {named}, which alone removes {HAS_TAU.sum()}" in told
