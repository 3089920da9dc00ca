"""Today's code keeps the names, arguments, flags, results and C header of release 2, and opens its files."""

import json
import pickle
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from release_support import WHATEVER_THE_SELECTION, assert_same_interface, assert_written_again, pinned

HERE = Path(__file__).parent
PINS = runpy.run_path(str(HERE / "calls.py"))


def test_names_arguments_and_flags():
    assert_same_interface(json.loads((HERE / "interface.json").read_text()), PINS["interface"]())


def assert_pinned(call, found):
    expected = pinned(HERE, call)
    assert list(found) == list(expected)
    compared = {"higgs": WHATEVER_THE_SELECTION, "calculator": WHATEVER_THE_SELECTION}.get(call, "")
    for name, column in expected.items():
        assert found[name].dtype == column.dtype
        if not re.search(compared, name):
            continue
        if column.dtype.kind != "f":
            np.testing.assert_array_equal(found[name], column)
        else:  # processors round differently, and components pass through zero
            tolerance = 5e-3 if call in ("paper", "fit") else 1e-4
            floor = {"mass": 0, "shares": 1e-6}.get(name.partition("_")[0], 2e-3)
            np.testing.assert_allclose(found[name], column, tolerance, floor, err_msg=name)


@pytest.mark.parametrize("call", PINS["CALLS"])
def test_results(call):
    assert_pinned(call, PINS["CALLS"][call]())


def test_a_pickled_calculator():
    assert_pinned("calculator", PINS["one_at_a_time"](pickle.loads((HERE / "calculator.pickle").read_bytes())))


@pytest.mark.parametrize("suffix", ["root", "parquet", "csv"])
def test_layout_output_and_report(command, tmp_path, suffix):
    shutil.copy(HERE.parent / "release1" / "sample.parquet", tmp_path)
    assert_written_again(command, HERE, tmp_path / f"output.{suffix}", PINS["RUN"], "0.2.0", WHATEVER_THE_SELECTION)


def declarations(path):
    """Its lines of code, without the digest and what describes this very export."""
    code = re.sub(
        r"/\*.*?\*/|_[0-9a-f]{12}\b|(?<=_VERSION ).*?$|(?<=_SETTINGS ).*?$", "", path.read_text(), flags=re.S | re.M
    )
    return [line.strip() for line in code.splitlines() if line.strip()]


def test_the_c_header_has_all_its_declarations_in_their_order(command, tmp_path):
    command("export", "-o", ".", *PINS["EXPORT"])
    then, now = declarations(HERE / "mmc_fast.h"), declarations(tmp_path / "mmc_fast.h")
    assert now[-1] == then[-1] == "#endif"
    others = [line for line in now if line in then or not line.startswith("#")]
    assert others[: len(then) - 1] == then[:-1]  # further declarations come after them
