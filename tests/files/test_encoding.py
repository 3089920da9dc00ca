"""A chunk is encoded apart from its file. Other libraries must find in the file what they would have written."""

import gzip
import pickle

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import csv
from support import higgs, read, scan

import mmc_fast
from mmc_fast.files.guard import Guard
from mmc_fast.files.numbers import to_numbers
from mmc_fast.files.outputs import claim_table, create_table, encoder_for
from mmc_fast.files.table import Schema, sliced
from mmc_fast.inputs.containers import as_column


def written(path, columns, size, **options):
    schema = Schema({name: column[:0] for name, column in columns.items()}, "{}", **options)
    with create_table(claim_table(Guard(overwrite=True), path), schema) as writer:
        encode = encoder_for(path.name, schema)
        for chunk in sliced(columns, size, range(len(next(iter(columns.values()))))):
            writer.append(pickle.loads(pickle.dumps(encode(chunk))))
    return path


def mixed(count):
    random = np.random.default_rng(0)
    return pa.table(
        {
            "number": np.arange(count) - 5,
            "noise": random.random(count, np.float32),
            "text": [None if row % 7 == 0 else "τ" * (row % 200) for row in range(count)],
            "lists": [[{"x": 1.5, "y": row}] * (row % 3) for row in range(count)],
            "kind": pa.array(random.choice(["e", "mu"], count)).dictionary_encode(),
            "flag": random.random(count) < 0.5,
        }
        | {f"more{number}": np.full(count, number, "u2") for number in range(12)}
    )


def pages(path):
    """What the footer says of each column in each row group, and the bytes that it points at."""
    content = path.read_bytes()
    for group in pq.read_metadata(path).to_dict()["row_groups"]:
        for column in group["columns"]:
            data = column.pop("data_page_offset")
            start = column.pop("dictionary_page_offset") or data
            stored = content[start:][: column["total_compressed_size"]]
            yield group["num_rows"], column | {"file_offset": 0}, data - start, stored


@pytest.mark.parametrize("size", [1000, 334, 72, 67, 7])  # a list of 15 row groups or more has another header
def test_moved_row_groups_are_described_as_arrow_does(tmp_path, size):
    table = mixed(1000)
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    ours = written(tmp_path / "ours.parquet", columns, size, nullable=frozenset(columns))
    options = {"compression": "zstd", "use_dictionary": ["text", "kind"], "data_page_version": "1.0"}
    options |= {"write_page_checksum": True, "write_page_index": False}
    with pq.ParquetWriter(tmp_path / "arrow.parquet", table.schema, **options) as file:
        for start in range(0, 1000, size):
            file.write_table(table.slice(start, size))
    assert pq.read_table(ours, page_checksum_verification=True).to_pylist() == table.to_pylist()
    assert pq.read_metadata(ours).num_rows == 1000
    assert list(pages(ours)) == list(pages(tmp_path / "arrow.parquet"))


def test_another_parquet_reader_agrees(tmp_path):
    polars = pytest.importorskip("polars")
    table = mixed(1000)
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    path = written(tmp_path / "ours.parquet", columns, 50, nullable=frozenset(columns))
    assert polars.read_parquet(path).to_dicts() == table.to_pylist()
    assert polars.scan_parquet(path).filter(polars.col("number") == 700).collect().height == 1


@pytest.mark.parametrize("compression", ["zlib", "zstd", "lz4", "lzma", "none"])
def test_baskets_hold_their_values_whether_or_not_they_shrink(tmp_path, compression):
    random = np.random.default_rng(0)
    counts = random.integers(3, size=1001, dtype="i4")
    columns = {
        "noise": random.integers(2**63, size=1001),
        "nlists": counts,
        "lists": ak.unflatten(np.arange(counts.sum()), counts),
        "ones": ak.Array(np.ones(1001, "f4")),
        "flag": counts > 0,
        "fixed": random.random((1001, 3)),
    }
    path = written(tmp_path / "out.root", columns, 500, compression=compression, counters={"lists": "nlists"})
    with uproot.open(path) as file:
        assert file["Events"].arrays().tolist() == ak.Array(columns).tolist()
        assert (file["Events/ones"].compression_ratio > 2) == (compression != "none")


def test_a_basket_of_several_blocks(tmp_path):
    values = np.arange(2_200_000)  # a block holds 16 MiB
    with uproot.open(written(tmp_path / "out.root", {"x": values}, len(values))) as file:
        np.testing.assert_array_equal(file["Events/x"].array(library="np"), values)


def test_no_file_appears_if_uproot_begins_to_compress_by_itself(tmp_path, monkeypatch):
    written(tmp_path / "out.root", {"x": np.ones(1000)}, 1000).unlink()  # so uproot has passed its check
    extend = uproot.WritableTree.extend
    monkeypatch.setattr(
        uproot.WritableTree, "extend", lambda tree, columns: setattr(tree, "compression", None) or extend(tree, columns)
    )
    with pytest.raises(RuntimeError, match="zeros"):
        written(tmp_path / "out.root", {"x": np.ones(1000)}, 1000)
    assert not list(tmp_path.iterdir())


def test_gzip_reads_joined_chunks_as_one_text(tmp_path):
    path = written(tmp_path / "out.csv.gz", {"x": np.arange(5), "=y": pa.array(["a", "=b", "c", None, "-1"])}, 2)
    assert gzip.decompress(path.read_bytes()) == b""""x","'=y"\n0,"a"\n1,"'=b"\n2,"c"\n3,\n4,"-1"\n"""


NUMBERS = st.none() | st.integers(0, 9)


@given(st.lists(NUMBERS) | st.lists(st.none() | st.lists(NUMBERS), min_size=1).filter(any), st.integers(0, 3))
def test_a_slice_of_an_arrow_column_gives_its_own_numbers(rows, start):
    has_lists = any(isinstance(row, list) for row in rows)
    column = pa.array(rows, pa.list_(pa.float32()) if has_lists else pa.int16())[start:]
    expected = [row or [] for row in rows[start:]] if has_lists else rows[start:]
    assert ak.nan_to_none(ak.Array(to_numbers(column))).tolist() == expected


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_gaps_stay_in_their_rows_in_every_chunk(tmp_path, suffix):
    sample, missing = higgs(40), np.arange(40) % 7 == 3
    table = pa.table(sample | {"met_x": pa.array(sample["met_x"], mask=missing)})
    (pq.write_table if suffix == "parquet" else csv.write_csv)(table, tmp_path / f"in.{suffix}")
    mmc_fast.run(tmp_path / f"in.{suffix}", tmp_path / "out.root", chunk_size=9)
    np.testing.assert_array_equal(
        read(tmp_path / "out.root")["mmc_mass"], np.where(missing, np.nan, scan(sample)["mass"])
    )


def test_gaps_stay_in_their_rows_in_a_slice_of_a_polars_column():
    polars = pytest.importorskip("polars")
    rows = [[30.0], None, [None, 40.0], [50.0]]
    assert as_column("pt", polars.Series(rows)[1:]).tolist() == rows[1:]
