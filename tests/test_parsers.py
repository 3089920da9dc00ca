"""Any text gives the right result or one clear message."""

import contextlib
import csv
import io
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmc_fast import InputError, Variation
from mmc_fast.cli.flags import parse_variations
from mmc_fast.files.finding import find_sources
from mmc_fast.files.formats import open_table
from mmc_fast.files.sources import Source
from mmc_fast.layouts.cut_parser import parse_cut
from mmc_fast.layouts.cuts import COMPARISONS, Condition
from mmc_fast.layouts.schema import builtin_layouts, parse_layout

FINITE = st.floats(-1e6, 1e6, allow_nan=False)
ROWS = st.lists(st.tuples(FINITE, FINITE, st.text('ab ,;\t"\nτ', max_size=6)), min_size=1, max_size=6)


def read_csv(content):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "in.csv")).write_bytes(content)
        with open_table(Source(str(path))) as table:
            (chunk,) = table.chunks(table.columns, 100)
            return {name: column.to_pylist() for name, column in chunk.items()}


@given(
    ROWS,
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.booleans(),
)
def test_every_csv_dialect_gives_the_rows(rows, delimiter, newline, encoding, quoting, decimal_comma):
    text = io.StringIO()
    spelt = [
        [*(f"{x:.17e}".replace(".", "," if decimal_comma else ".") for x in row[:2]), f"n{row[2]}"] for row in rows
    ]
    csv.writer(text, delimiter=delimiter, lineterminator=newline, quoting=quoting).writerows(
        [["x", "y", "note"], *spelt]
    )
    found = read_csv(text.getvalue().encode(encoding))
    assert list(zip(*found.values(), strict=True)) == [(x, y, f"n{note}") for x, y, note in rows]


@given(st.lists(st.sampled_from(["ok", '"open', 'in"side', '"fine"', '"a"b', '"a ""b"""']), min_size=1, max_size=6))
def test_stray_quotes_lose_no_row(notes):
    text = "x,y,note\n" + "".join(f"{number},1,{note}\n" for number, note in enumerate(notes))
    try:
        assert read_csv(text.encode())["x"] == list(range(len(notes)))
    except InputError as error:
        line = notes.index('"open') + 2
        assert f"line {line} opens a quote" in str(error)


@given(st.text('ab1.,;"\n\r\t \0', max_size=40))
def test_any_text_as_csv(text):
    with contextlib.suppress(InputError):
        assert len({len(column) for column in read_csv(text.encode()).values()}) == 1


@given(
    st.text("ab :*?[]#'τ", min_size=1, max_size=8),
    st.sampled_from(["", ":Events", ":a/b;1"]),
    st.sampled_from(["", '"', "'"]),
)
def test_any_file_name_alone_and_in_a_list(stem, tree, quote):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"{stem}.root")).touch()
        (listing := Path(folder, "list.txt")).write_text(f"{quote}{path}{tree}{quote}\n", "utf-8")
        assert find_sources([f"{path}{tree}"]) == find_sources([listing]) == [Source(str(path), tree[1:] or None)]


@given(st.text("aZ09%-_.~+*@/ ", max_size=12), st.sampled_from(["", "me@", "me:SECRET@"]), st.sampled_from(["", ":t"]))
def test_any_token_is_no_part_of_a_source(token, user, tree):
    (source,) = find_sources([f"memory://{user}host/in.root{tree}?authz=SECRET{token}"])
    assert str(source) == f"memory://host/in.root{tree}"
    assert "SECRET" not in repr(source)
    assert source.url == f"memory://{user}host/in.root?authz=SECRET{token}"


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
    lines = builtin_layouts()[name].text.splitlines()
    number = data.draw(st.integers(0, len(lines) - 1))
    key = lines[number].partition("=")[0]
    lines[number] = data.draw(st.sampled_from(["", *(f"{key}= {value}" for value in VALUES)]) | st.sampled_from(lines))
    try:
        assert parse_layout("\n".join(lines), "mine.toml").legs
    except InputError as error:
        assert "mine.toml" in str(error)
