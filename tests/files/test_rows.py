"""No row or value is lost, doubled, mixed or changed."""

import decimal
import json
import os

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from support import CASES, HIGGS, TAUFW, assert_same, higgs, mutau, nanoaod, read, scan, write

import mmc_fast


@pytest.mark.parametrize(
    "again", ["a.root:Events", "a.root:Events;1", "a.root:/Events", "hard.root", "x/../a.root", "a.root:E*"]
)
def test_an_input_under_another_name_is_still_twice(command, tmp_path, again):
    os.link(write(tmp_path / "a.root", higgs(3)), tmp_path / "hard.root")
    assert "twice" in command("run", "a.root", again, "-o", "out.root", code=2).err


def test_another_tree_of_the_same_file_is_not_twice(command, tmp_path):
    with uproot.update(write(tmp_path / "a.root", higgs(3))) as file:
        file.mktree("More", higgs(2))
    command("run", "a.root:Events", "a.root:More", "-o", "out.root")
    assert read(tmp_path / "out.root", "Events")["event"].tolist() == [0, 1, 2, 0, 1]


@pytest.mark.parametrize("keep", ["*", "jets_pt", "*jets*"])
def test_a_column_that_counts_nothing_keeps_its_values(command, tmp_path, keep):
    command("run", CASES / "not_a_counter.root", "-o", "out.root", *TAUFW, "--keep", keep)
    written = read(tmp_path / "out.root")
    assert list(map(len, written["jets_pt"])) == [2, 1, 1]
    assert list(written.get("njets", [])) == ([] if keep == "jets_pt" else [1, 0, 1])


@pytest.mark.parametrize("keep", ["*", "jets_pt"])
def test_a_counter_that_holds_in_one_input_only(tmp_path, keep):
    lists = {"jets_pt": ak.Array([[1.0], [2.0, 3.0]])}
    inputs = [write(tmp_path / f"{n}.parquet", higgs(2) | lists | {"njets": np.array([1, n])}) for n in (2, 7)]
    mmc_fast.run(inputs, tmp_path / "all.root", keep=keep)
    written = read(tmp_path / "all.root")
    assert list(map(len, written["jets_pt"])) == [1, 2, 1, 2]
    assert list(written.get("njets", [])) == ([1, 2, 1, 7] if keep == "*" else [])


@pytest.mark.parametrize(("keep", "output"), [("*", "out.root"), ("jet?_p4", "out.parquet")])
def test_split_objects_are_all_carried(command, tmp_path, keep, output):
    command("run", CASES / "carried_vectors.root", "-o", output, *TAUFW, "--keep", keep)
    written = read(tmp_path / output)
    assert [written[f"jet{n}_p4.fCoordinates.fPt"][0] for n in (1, 2)] == [111, 222]


@pytest.mark.parametrize("kind", ["root", "parquet"])
def test_a_flipped_bit_in_an_output_is_noticed(command, tmp_path, kind):
    command("run", HIGGS, "-o", path := tmp_path / f"out.{kind}")
    if kind == "root":
        with uproot.open(path) as file:
            start = int(file["Events"]["mmc_mass"].member("fBasketSeek")[0])
    else:
        start = pq.read_metadata(path).row_group(0).column(1).data_page_offset
    content = path.read_bytes()
    for place in range(start + 500, start + 15_000, 1000):
        path.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        with pytest.raises(Exception, match=r"decompress|checksum"):
            read(path) if kind == "root" else pq.read_table(path, page_checksum_verification=True)


@pytest.mark.parametrize("name", ["zlib", "zstd", "lz4", "lzma", "none"])
def test_compression(command, tmp_path, name):
    inputs = [write(tmp_path / f"{i}.root", higgs(500)) for i in range(2)]
    command("run", *inputs, "-o", "out.root", "--compression", name)
    with uproot.open(tmp_path / "out.root") as file:
        branch = file["Events"]["mmc_status"]
        assert (file.file.compression.name.lower() if file.file.compression else "none") == name
        assert (branch.compression_ratio > 2) == (name != "none")
    assert "no --compression" in command("run", *inputs, "-o", "out.csv", "--compression", name, code=2).err


@pytest.mark.parametrize("output", ["out.root", "out.parquet", "out.csv"])
def test_awkwards_extension_types(command, tmp_path, output):
    command("run", CASES / "extension_types.parquet", "-o", output, *TAUFW, "--keep", "*")
    written = read(tmp_path / output)
    assert (written["pt_1"][0], written["mmc_mass"][0]) == (32, pytest.approx(117.4, abs=0.05))


def test_extension_types_in_lists(command, tmp_path):
    columns = nanoaod(mutau(10))
    ak.to_parquet(ak.Array(columns), tmp_path / "in.parquet", extensionarray=True)
    for source in ("in.parquet", write(tmp_path / "in.root", columns).name):
        command("run", source, "-o", f"{source}.root", "--channel", "mt", "--keep", "Tau_pt")
    first, second = (uproot.open(tmp_path / f"in.{kind}.root")["Events"].arrays() for kind in ("parquet", "root"))
    assert all(ak.array_equal(first[name], second[name], equal_nan=True) for name in second.fields if name != "nTau")


def test_decimal_columns(command, tmp_path):
    pt = [decimal.Decimal("32.25"), None]
    table = pa.table(higgs(2) | {"tau1_pt": pt, "prices": [pt[:1], []]})
    pq.write_table(table, tmp_path / "in.parquet")
    command("run", "in.parquet", "-o", "out.parquet", "--keep", "*")
    assert pq.read_table(tmp_path / "out.parquet")["tau1_pt"].to_pylist() == pt
    expected = scan(higgs(2) | {"tau1_pt": np.array([32.25, np.nan])})["mass"]
    np.testing.assert_array_equal(pq.read_table(tmp_path / "out.parquet")["mmc_mass"], expected)
    assert "cannot hold: prices, tau1_pt" in command("run", "in.parquet", "-o", "out.root", "--keep", "*").err


def test_a_parquet_data_set_is_one_input(command, tmp_path):
    for part, year in ((1, 2017), (2, 2018), (10, 2018)):
        write(tmp_path / "set" / f"year={year}" / f"part-{part}.parquet", higgs(slice(10 * part, 10 * part + 4)))
    (tmp_path / "set" / "_SUCCESS").touch()
    command("run", "set", "-o", "out.parquet", "--keep", "year", "--chunk-size", 3)
    written, rows = read(tmp_path / "out.parquet"), np.r_[10:14, 20:24, 100:104]
    assert (written["event"].tolist(), written["year"].tolist()) == (rows.tolist(), [2017] * 4 + [2018] * 8)
    np.testing.assert_array_equal(written["mmc_mass"], scan(higgs(rows))["mass"])
    assert "1 skipped" in command("run", "set/", "-o", "out.parquet", "--keep", "year", "--resume").out
    assert "twice" in command("run", "set", "set/*/part-2.parquet", "-o", "o.root", code=2).err
    assert "part of the input" in command("run", "set", "-o", "set/masses.parquet", code=2).err
    write(tmp_path / "set" / "year=2018" / "odd.parquet", {"x": np.ones(2)})
    assert "different columns" in command("run", "set", "-o", "o.root", code=2).err


def test_a_table_in_a_txt_file_is_no_list(command, tmp_path):
    text = write(tmp_path / "in.csv", higgs(4)).read_text()
    (tmp_path / "tabs.txt").write_text(text.replace(",", "\t"))
    (tmp_path / "list.txt").write_text(f'"{write(tmp_path / "my files" / "in 1.csv", higgs(4))}"\n')
    for name in ("tabs", "list"):
        command("run", f"{name}.txt", "-o", f"{name}.parquet")
    assert_same(read(tmp_path / "tabs.parquet"), read(tmp_path / "list.parquet"))
    (tmp_path / "spaces.txt").write_text(text.replace(",", "  "))
    assert "commas, semicolons or tabs" in command("run", "spaces.txt", "-o", "out.root", code=2).err


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("x.toml", "a = " + "[" * 5000 + "]" * 5000, "nested more than 32"),
        ("x.toml", "a." * 50_000 + "b = 1", "nested more than 32"),
        ("x.toml", "# " * 600_000, "larger than 1 MiB"),
        ("x.json", '{"a":' * 5000 + "1" + "}" * 5000, "nested more than 32"),
    ],
    ids=["brackets", "dots", "size", "json"],
)
def test_documents_have_limits(command, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    flags = ["--layout", name] if name == "x.toml" else ["--method", "paper", "--calibration", name]
    assert message in command("run", HIGGS, "-o", "out.root", *flags, code=2).err


def test_a_fault_of_ours_keeps_its_traceback(command, tmp_path, monkeypatch):
    def faulty(*_):
        return 1 / 0

    monkeypatch.setattr(uproot.WritableTree, "extend", faulty)
    error = command("run", HIGGS, "-o", "out.root", "--report", "report.json", code=2).err
    assert ("fault in mmc_fast" in error, "in faulty" in error, "corrupt" in error) == (True, True, False)
    assert "in faulty" in json.loads((tmp_path / "report.json").read_text())["files"][0]["traceback"]
