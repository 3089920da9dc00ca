"""Today's code keeps the names, arguments, flags, results and layouts of release 3, and opens its files."""

import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from release_support import (
    WHATEVER_THE_SELECTION,
    assert_same_columns,
    assert_same_interface,
    assert_written_again,
    pinned,
)
from support import read

HERE = Path(__file__).parent
PINS = runpy.run_path(str(HERE / "calls.py"))
WITHOUT_RECOIL = "^(?!.*_[uU]p$)"  # those shifts of a leg have no MET of their own, and move it now


def test_names_arguments_and_flags():
    assert_same_interface(json.loads((HERE / "interface.json").read_text()), PINS["interface"]())


@pytest.mark.filterwarnings("ignore:the decay vertices are not used")
@pytest.mark.parametrize("call", [each for each in PINS["CALLS"] if each != "parents"])
def test_results(call):
    assert_same_columns(PINS["CALLS"][call](), pinned(HERE, call), WHATEVER_THE_SELECTION if call == "free" else "")


def test_hypotheses_with_parents_stay_within_the_error_of_their_grid():
    """Their grid is another one. Two grids of equal error differ by √2 times that error, and these are 48 events."""
    then, now = pinned(HERE, "parents"), PINS["CALLS"]["parents"]()
    fine = PINS["with_a_vertex"](outputs=(), parent_mass=None, hypotheses=PINS["PARENTS"], precision=6)()
    names = [f"log_likelihood_at_{name}" for name in PINS["PARENTS"]]
    old, new, exact = (np.array([each.pop(name) for name in names]) for each in (then, now, fine))
    assert_same_columns(now, then)
    assert abs(new - old).mean() < 2 * abs(old - exact).mean()


def test_pickled_arguments():
    assert pickle.loads((HERE / "arguments.pickle").read_bytes()) == PINS["PICKLED"]


@pytest.mark.parametrize("suffix", ["root", "parquet", "csv"])
def test_layout_output_and_report(command, tmp_path, caplog, suffix):
    assert_written_again(command, HERE, tmp_path / f"output.{suffix}", PINS["RUN"], "0.4.0", WITHOUT_RECOIL)
    assert "some legs are hard" in caplog.text


@pytest.mark.parametrize("layout", [HERE / "nanoaod.toml", "nanoaod-v15"], ids=["stored", "built in"])
def test_spins_and_shifts_from_lists(command, tmp_path, layout):
    command("run", HERE / "nanoaod.parquet", "-o", "out.parquet", *PINS["FROM_LISTS"], "--layout", layout)
    assert_same_columns(read(tmp_path / "out.parquet"), read(HERE / "from_lists.parquet"), WITHOUT_RECOIL)
