"""Today's code keeps the names, arguments, flags, results and layouts of release 3, and opens its files."""

import json
import pickle
import runpy
from pathlib import Path

import pytest
from release_support import assert_same_columns, assert_same_interface, assert_written_again, pinned
from support import read

HERE = Path(__file__).parent
PINS = runpy.run_path(str(HERE / "calls.py"))


def test_names_arguments_and_flags():
    assert_same_interface(json.loads((HERE / "interface.json").read_text()), PINS["interface"]())


@pytest.mark.filterwarnings("ignore:the decay vertices are not used")
@pytest.mark.parametrize("call", PINS["CALLS"])
def test_results(call):
    assert_same_columns(PINS["CALLS"][call](), pinned(HERE, call))


def test_pickled_arguments():
    assert pickle.loads((HERE / "arguments.pickle").read_bytes()) == PINS["PICKLED"]


@pytest.mark.parametrize("suffix", ["root", "parquet", "csv"])
def test_layout_output_and_report(command, tmp_path, caplog, suffix):
    assert_written_again(command, HERE, tmp_path / f"output.{suffix}", PINS["RUN"], "0.4.0")
    assert "some legs are hard" in caplog.text


@pytest.mark.parametrize("layout", [HERE / "nanoaod.toml", "nanoaod-v15"], ids=["stored", "built in"])
def test_spins_and_shifts_from_lists(command, tmp_path, layout):
    command("run", HERE / "nanoaod.parquet", "-o", "out.parquet", *PINS["FROM_LISTS"], "--layout", layout)
    assert_same_columns(read(tmp_path / "out.parquet"), read(HERE / "from_lists.parquet"))
