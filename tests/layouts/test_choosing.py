"""Pairs that are chosen by a score, or by positions that a file stores."""

import itertools

import awkward as ak
import numpy as np
import pytest
from support import read, write

import mmc_fast

COUNT = 200
RANDOM = np.random.default_rng(5)


def particles(**more):
    sizes = RANDOM.integers(0, 5, COUNT)
    limits = {"pt": (20, 80), "eta": (-2, 2), "phi": (-3, 3), "mass": (0.5, 1)}
    fields = {name: RANDOM.uniform(*each, sizes.sum()).astype("f4") for name, each in limits.items()}
    fields |= {name: RANDOM.choice(each, sizes.sum()) for name, each in ({"charge": [-1, 1]} | more).items()}
    return ak.unflatten(ak.zip(fields), sizes)


MUONS, TAUS = particles(), particles(decayMode=[1], score=[1, 2, 3, np.nan])
TRIGGER = np.arange(COUNT) % 2 == 0


@pytest.fixture
def run(command, tmp_path):
    columns = {f"{name}_{key}": each[key] for name, each in (("Muon", MUONS), ("Tau", TAUS)) for key in each.fields}
    met = {"pt": 20, "phi": 0, "covXX": 200, "covXY": 0, "covYY": 200}
    columns |= {f"MET_{key}": np.full(COUNT, value) for key, value in met.items()} | {"HLT_A": TRIGGER}
    columns |= {"good": ak.local_index(TAUS)[:, ::-1], "zero": np.zeros(COUNT, int)}
    path = write(tmp_path / "in.root", columns)

    def positions(channel, *flags, code=0):
        printed = command("run", path, "-o", "out.root", "--overwrite", "--channel", channel, *flags, code=code)
        found = {} if code else read(tmp_path / "out.root")
        return printed.err if code else list(zip(found["mmc_index1"], found["mmc_index2"], strict=True))

    return positions


def best_pair(first, second, sign):
    ranked = [
        ((sign * (a.get("score", 0) + b["score"]), a["pt"] + b["pt"]), (i, j))
        for (i, a), (j, b) in itertools.product(enumerate(first), enumerate(second))
        if a["charge"] != b["charge"] and (first is not second or a["pt"] > b["pt"])
        if np.isfinite(a.get("score", 0) + b["score"])
    ]
    return max(ranked)[1] if ranked else (-1, -1)


@pytest.mark.parametrize("channel", ["mt", "tt"])
def test_a_score_goes_before_pt(run, channel):
    taus = TAUS.tolist()
    first = taus if channel == "tt" else MUONS.tolist()
    expected, by_lowest = ([best_pair(*each, sign) for each in zip(first, taus, strict=True)] for sign in (1, -1))
    assert run(channel, "--min-delta-r", 0, "--rank-by", "Tau_score") == expected != run(channel, "--min-delta-r", 0)
    assert run(channel, "--min-delta-r", 0, "--rank-by=-Tau_score") == by_lowest
    legs = mmc_fast.choose_pair(*([MUONS, TAUS] if channel == "mt" else [TAUS]), min_delta_r=0, rank_by="score")
    assert legs[1].pt.tolist() == [
        each[j]["pt"] if j >= 0 else None for each, (_, j) in zip(taus, expected, strict=True)
    ]


def test_positions_from_lists_and_beside_cuts(run):
    taus, muons = np.asarray(ak.num(TAUS)), np.asarray(ak.num(MUONS))

    def where(condition, first, second):
        return list(zip(np.where(condition, first, -1), np.where(condition, second, -1), strict=True))

    assert run("mt", "--index", "zero,good") == where(muons * taus > 0, 0, taus - 1)
    assert run("mt", "--index", "zero,good[1]", "--cut", "HLT_A") == where(
        TRIGGER & (muons > 0) & (taus > 1), 0, taus - 2
    )
    is_hard = np.asarray(ak.fill_none(ak.pad_none(TAUS.pt[:, ::-1], 2)[:, :2] > 40, False)).all(axis=1)
    assert run("tt", "--index", "good,good", "--cut", "pt>40") == where(is_hard, taus - 1, taus - 2)


def test_mistakes_are_named(run):
    assert "drop the brackets" in run("mt", "--index", "zero[0],good", code=2)
    assert "belongs to neither leg" in run("mt", "--rank-by", "good", code=2)
    assert "has one for each event" in run("mt", "--rank-by", "MET_pt", code=2)
    assert "drop those flags" in run("mt", "--rank-by", "Tau_score", "--index", "zero,zero", code=2)
    with pytest.raises(mmc_fast.InputError, match=r"second has no field 'scor' .did you mean score"):
        mmc_fast.choose_pair(MUONS, TAUS, rank_by="scor")
