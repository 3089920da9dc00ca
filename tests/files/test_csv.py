import csv
import gzip
import io
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CASES, NATIVE, TAUFW, higgs, read, scan, take, write

import mmc_fast
from mmc_fast import InputError, Status

SAMPLE = {name: higgs(12)[name] for name in ("event", *NATIVE)}


def header_changed(text, change):
    header, body = text.split("\n", 1)
    return f"{change(header)}\n{body}"


SAVED = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda text: re.sub(
        r"[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', text
    ).encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n  \n" + "," * (len(SAMPLE) - 1) + "\n")).encode(),
    "title": lambda text: ("Export, 2024" + "," * (len(SAMPLE) - 2) + "\n\n" + text).encode(),
    "Excel's separator line": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "capitals and spaces": lambda text: header_changed(text, str.upper).replace(",", " , ").encode(),
    "trailing delimiter": lambda text: text.replace("\n", ",\n").encode(),
    "Windows' code page in a column that is not read": lambda text: text.replace("\n", ",Zürich\n").encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "a row of group names": lambda text: ("Event,Legs" + "," * 11 + ",MET,,,,\n" + text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def text(tmp_path):
    return write(tmp_path / "clean.csv", SAMPLE).read_text()


@pytest.mark.parametrize("saved", SAVED)
def test_files_as_people_save_them(command, tmp_path, text, saved):
    path = tmp_path / ("in.csv.gz" if saved == "gzip" else "in.csv")
    path.write_bytes(SAVED[saved](text))
    command("run", path, "-o", "out.parquet")
    ids, masses, *_ = read(tmp_path / "out.parquet").values()
    assert ids.tolist() == list(range(12))
    np.testing.assert_array_equal(masses, scan(SAMPLE)["mass"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-150].encode(), "row 13 has"),
        (lambda text: text.split("\n", 1)[1].encode(), "no header"),
        (lambda text: text.replace("tau1_eta", "tau1_pt").encode(), "'tau1_pt' twice"),
        (lambda text: text.replace("\n3,", "\né,").encode("cp1252"), "save it as UTF-8"),
        (lambda text: re.sub(r"(\n\d+,[^,]+)", r"\1 GeV", text).encode(), "tau1_pt holds text, such as"),
        (lambda text: gzip.compress(text.encode())[:-200], "truncated"),
    ],
)
def test_what_cannot_be_read_is_named(command, tmp_path, text, spoil, message):
    (tmp_path / "in.csv").write_bytes(spoil(text))
    error = command("run", "in.csv", "-o", "out.parquet", code=2).err
    assert message in error
    assert "in.csv" in error


@pytest.mark.parametrize(("cell", "delimiter"), [("", ","), ("n/a", ","), ("1.234", ";")])
def test_one_bad_cell_flags_one_event(command, tmp_path, text, cell, delimiter):
    text = text.replace(",", ";").replace(".", ",") if delimiter == ";" else text
    (tmp_path / "in.csv").write_text(re.sub(f"\n3{delimiter}[^{delimiter}]+", f"\n3{delimiter}{cell}", text))
    command("run", "in.csv", "-o", "out.parquet")
    assert (
        read(tmp_path / "out.parquet")["mmc_status"].tolist()
        == [0] * 3 + [Status.NO_RESULT | Status.INVALID_LEG] + [0] * 8
    )


def test_a_row_of_totals_is_pointed_out(command, tmp_path, text):
    (tmp_path / "in.csv").write_text(text + "Total" + ",sum" * (len(SAMPLE) - 1) + "\n")
    assert "tau1_pt has 'sum' in row 13" in command("run", "in.csv", "-o", "out.parquet").err


def test_text_stays_text(command, tmp_path):
    notes = {
        "code": np.array(["007", "12", "3"]),
        "note": np.array(["=1+1", "-", "τ"]),
        "long": np.array(["1" * 25] * 3),
    }
    write(tmp_path / "in.csv", {name: column[:3] for name, column in SAMPLE.items()} | notes)
    for name in ("out.parquet", "out.root"):
        command("run", "in.csv", "-o", name, "--keep", "*")
        assert {column: read(tmp_path / name)[column].tolist() for column in notes} == {
            column: notes[column].tolist() for column in notes
        }
    assert "formula" in command("run", "in.csv", "-o", "out.csv.gz", "--keep", "code", "--keep", "note").err
    assert '"007","\'=1+1"' in gzip.decompress((tmp_path / "out.csv.gz").read_bytes()).decode()


@pytest.mark.parametrize(
    ("first", "last", "kind"),
    [("1", "0.5", float), ("1", str(2**63), int), ("1", "007", str), ("1.5", "n/a", str), ("", "word", str)],
)
def test_a_columns_type_fits_the_whole_file(command, tmp_path, first, last, kind):
    sample = {name: np.resize(column, 12_000) for name, column in SAMPLE.items()}  # several blocks of the reader
    cells = [first] * 11_999 + [last]
    write(tmp_path / "in.csv", sample | {"weight": np.array(cells)})
    error = command("run", "in.csv", "-o", "out.parquet", "--keep", "weight", "--chunk-size", 5000).err
    assert pq.read_table(tmp_path / "out.parquet")["weight"].to_pylist() == [kind(x) if x else None for x in cells]
    assert ("carried as text: weight" in error) == (kind is str)


def test_a_late_cell_that_is_no_number_flags_its_event(command, tmp_path):
    sample = {name: np.resize(column, 12_000) for name, column in SAMPLE.items()}
    cells = np.where(np.arange(12_000) == 11_000, "#N/A", sample["met_x"].astype(float).astype(str))
    command("run", write(tmp_path / "in.csv", sample | {"met_x": cells}), "-o", "out.root", "--chunk-size", 5000)
    expected = np.where(cells == "#N/A", np.nan, scan(sample)["mass"])
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], expected)


def test_the_bytes_of_an_output(tmp_path):
    odd = {"x": np.arange(5), "=y": pa.array(["a", "=b", "c", None, "-1"])}
    path = write(tmp_path / "in.parquet", {name: SAMPLE[name][:5] for name in NATIVE} | odd)
    mmc_fast.run(path, output := tmp_path / "out.csv.gz", keep=odd, chunk_size=2, outputs=())
    lines = [line.rsplit(b",", 2)[0] for line in gzip.decompress(output.read_bytes()).splitlines()]
    assert lines == [b'"x","\'=y"', b'0,"a"', b'1,"\'=b"', b'2,"c"', b"3,", b'4,"-1"']


@pytest.mark.parametrize("ending", ["ok\n", '"another\n', "ok\n" + "1,2,3,4,5,6,7,8,9,10,x\n" * 400_000], ids=len)
def test_a_quote_that_never_closes_is_named(command, tmp_path, ending):
    (tmp_path / "in.csv").write_text((CASES / "open_quote.csv").read_text().removesuffix("ok\n") + ending)
    assert "line 4 opens a quote" in command("run", "in.csv", "-o", "out.root", *TAUFW, code=2).err


@pytest.mark.parametrize("filler", ["x", "1"])
def test_long_cells_are_read_up_to_the_limit(command, tmp_path, filler):
    for size in (200_000, 9_000_000):
        write(tmp_path / f"{size}.csv", take(SAMPLE, slice(3)) | {"note": np.array([filler * size, "b", "c"])})
    command("run", "200000.csv", "-o", "out.parquet", "--keep", "note")
    assert list(map(len, read(tmp_path / "out.parquet")["note"])) == [200_000, 1, 1]
    assert "longer than 1 MiB" in command("run", "9000000.csv", "-o", "out.root", code=2).err


FINITE = st.floats(-1e6, 1e6, allow_nan=False)
EVENT = [float(SAMPLE[name][0]) for name in NATIVE]


def kept(folder, content):
    (folder / "in.csv").write_bytes(content)
    mmc_fast.run(folder / "in.csv", folder / "out.parquet", keep=["x", "note"], overwrite=True)
    return pq.read_table(folder / "out.parquet", columns=["x", "note"]).to_pydict()


@given(
    st.lists(st.tuples(FINITE, st.text('ab ,;\t"\nτ', max_size=6)), min_size=1, max_size=4),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(".,"),
)
def test_every_dialect_gives_the_rows(tmp_path, rows, delimiter, newline, encoding, quoting, point):
    text = io.StringIO()
    spelt = [[*(f"{each:.17e}".replace(".", point) for each in (*EVENT, x)), f"n{note}"] for x, note in rows]
    writer = csv.writer(text, delimiter=delimiter, lineterminator=newline, quoting=quoting)
    writer.writerows([[*NATIVE, "x", "note"], *spelt])
    found = kept(tmp_path, text.getvalue().encode(encoding))
    assert list(zip(*found.values(), strict=True)) == [(x, f"n{note}") for x, note in rows]


def test_a_line_break_and_many_commas_in_two_cells_are_no_open_quote(tmp_path):
    notes, text = ["two\nlines", "a," * 30], io.StringIO()
    csv.writer(text).writerows([[*NATIVE, "x", "note"], *([*EVENT, 1, note] for note in notes)])
    assert kept(tmp_path, text.getvalue().encode())["note"] == notes


@given(st.lists(st.sampled_from(["ok", '"open', 'in"side', '"fine"', '"a"b', '"a ""b"""']), min_size=1, max_size=4))
@pytest.mark.parametrize("place", [0, 5, len(NATIVE) + 1])
def test_stray_quotes_lose_no_row(tmp_path, place, notes):
    rows = [[*NATIVE, "x"], *([*map(str, EVENT), str(number)] for number in range(len(notes)))]
    text = "".join(
        ",".join([*row[:place], note, *row[place:]]) + "\n" for row, note in zip(rows, ["note", *notes], strict=True)
    )
    try:
        assert kept(tmp_path, text.encode())["x"] == list(range(len(notes)))
    except InputError as error:
        assert '"open' in notes
        assert re.search(r"(line|row) \d+ .*quote", str(error))


@given(st.text('ab1.,;"\n\r\t \0', max_size=40), st.booleans())
def test_any_text_gives_a_result_or_a_message(tmp_path, text, has_header):
    try:
        assert kept(tmp_path, (",".join([*NATIVE, "x", "note\n"]) * has_header + text).encode()) == {
            "x": [],
            "note": [],
        }
    except InputError as error:
        assert "in.csv" in str(error)
        assert not re.search("corrupt|fault in", str(error))
