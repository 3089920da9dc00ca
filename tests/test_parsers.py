"""Any text gives the right result or one clear message."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import layout_text

import mmc_fast
from mmc_fast import InputError, Variation
from mmc_fast.cli.flags import parse_variations
from mmc_fast.layouts.cut_parser import parse_cut
from mmc_fast.layouts.cuts import COMPARISONS, Condition
from mmc_fast.layouts.schema import parse_layout


@given(
    st.text("ab :*?[]#'τ", min_size=1, max_size=8),
    st.sampled_from(["", ":Events", ":a/b;1"]),
    st.sampled_from(["", '"', "'"]),
)
def test_any_file_name_alone_and_in_a_list(stem, tree, quote):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"{stem}.root")).touch()
        (listing := Path(folder, "list.txt")).write_text(f"{quote}{path}{tree}{quote}\n", "utf-8")
        for given_name in (f"{path}{tree}", listing):
            (file,) = mmc_fast.run(given_name, Path(folder, "out")).files
            assert (file.input, f"cannot read {path}: it is empty" in file.error) == (f"{path}{tree}", True)


@given(st.text("aZ09%-_.~+*@/ ", max_size=12), st.sampled_from(["", "me@", "me:SECRET@"]), st.sampled_from(["", ":t"]))
def test_any_token_is_no_part_of_a_report(tmp_path, token, user, tree):
    report = mmc_fast.run(f"memory://{user}host/in.root{tree}?authz=SECRET{token}", tmp_path)
    assert report.files[0].input == f"memory://host/in.root{tree}"
    assert "SECRET" not in report.to_json()


@given(
    st.sampled_from([None, "tau", "muon"]),
    st.sampled_from(["pt", "Jet.PT", "Tau_id2"]),
    st.sampled_from(list(COMPARISONS)),
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(["", " "]),
)
def test_a_cut_is_read_back(collection, subject, comparison, threshold, gap):
    text = gap.join([f"{collection}.{subject}" if collection else subject, comparison, repr(threshold)])
    cut = parse_cut(text)  # a large whole number keeps all its digits
    assert replace(cut, threshold=float(cut.threshold)) == Condition(collection, subject, comparison, threshold)


@given(st.lists(st.sampled_from(["tau.", "pt", ">", "=", "1", ".", "e", "-", " ", "(", "&"]), max_size=6).map("".join))
def test_any_text_as_a_cut(text):
    with contextlib.suppress(InputError):
        cut = parse_cut(text)
        for condition in cut.conditions:
            again = parse_cut(str(replace(condition, subject="a")))
            assert again == replace(condition, collection=None, subject="a")


@given(
    st.dictionaries(
        st.sampled_from(["scale1", "met_scale", "met_shift_x"]), st.floats(0, 100) | st.just("column"), min_size=1
    )
)
def test_a_variation_is_read_back(shifts):
    text = "up:" + ", ".join(f"{key}={value}" for key, value in shifts.items()) + ",met.pt=other"
    assert parse_variations([text]) == {"up": Variation(**shifts, met={"pt": "other"})}


@given(
    st.lists(st.sampled_from(["up", ":", "scale1", "met", ".", "pt", "=", ",", "1.1", "nan", " "]), max_size=9).map(
        "".join
    )
)
def test_any_text_as_a_variation(text):
    with contextlib.suppress(InputError):
        assert parse_variations([text]) not in ({}, {text.partition(":")[0]: Variation()})


VALUES = [
    "1",
    "nan",
    "true",
    '""',
    '"x?"',
    "[]",
    "[1]",
    '["a"]',
    '[["a"]]',
    "[[1]]",
    "{}",
    "{a = 1}",
    "1979-05-27",
    "9" * 400,
    '{column = "a", codes = 1}',
    '{column = "a", codes = {x = 1}}',
]


@pytest.mark.parametrize("name", ["native", "nanoaod", "crown"])
@given(st.data())
def test_any_change_to_a_layout(name, data):
    lines = layout_text(name).splitlines()
    number = data.draw(st.integers(0, len(lines) - 1))
    key = lines[number].partition("=")[0]
    lines[number] = data.draw(st.sampled_from(["", *(f"{key}= {value}" for value in VALUES)]) | st.sampled_from(lines))
    try:
        assert parse_layout("\n".join(lines), "mine.toml").legs
    except InputError as error:
        assert "mine.toml" in str(error)
