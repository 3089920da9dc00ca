"""A missing value stays in its own row, wherever a chunk starts."""

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv
from support import arguments, higgs, mutau, nanoaod, read, scan, write

import mmc_fast


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_in_a_column_of_numbers(tmp_path, suffix):
    sample, missing = higgs(40), np.arange(40) % 7 == 3
    table = pa.table(sample | {"met_x": pa.array(sample["met_x"], mask=missing)})
    (pq.write_table if suffix == "parquet" else csv.write_csv)(table, tmp_path / f"in.{suffix}")
    mmc_fast.run(tmp_path / f"in.{suffix}", tmp_path / "out.root", chunk_size=9)
    expected = np.where(missing, np.nan, scan(sample)["mass"])
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], expected)


def test_in_one_of_several_merged_inputs(tmp_path):
    weights = np.array([1.0, 2.0]), pa.array([None, 4.0])
    inputs = [
        write(tmp_path / name, higgs(2) | {"w": w}) for name, w in zip(("a.root", "b.parquet"), weights, strict=True)
    ]
    mmc_fast.run(inputs, tmp_path / "all.parquet", keep="w")
    assert pq.read_table(tmp_path / "all.parquet")["w"].to_pylist() == [1, 2, None, 4]


def test_in_lists(tmp_path):
    sample, rows = mutau(40), np.arange(40)
    columns = {name: ak.to_arrow(column, extensionarray=False) for name, column in nanoaod(sample).items()}
    for name in (name for name in columns if name.startswith("Muon_")):
        lists = [None if row % 7 == 3 else each for row, each in enumerate(columns[name].to_pylist())]
        columns[name] = pa.array(lists, pa.list_(columns[name].type.value_type))
    pts = [[None] if row % 11 == 1 else each for row, each in enumerate(columns["Muon_pt"].to_pylist())]
    pq.write_table(pa.table(columns | {"Muon_pt": pa.array(pts, columns["Muon_pt"].type)}), tmp_path / "in.parquet")
    mmc_fast.run(tmp_path / "in.parquet", tmp_path / "out.root", channel="mt", chunk_size=9, min_delta_r=0)
    expected = np.where((rows % 7 == 3) | (rows % 11 == 1) | (rows % 5 == 4), np.nan, scan(sample)["mass"])
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"], expected, rtol=1e-3)


def test_in_a_slice_of_a_polars_column():
    polars = pytest.importorskip("polars")
    tau1, tau2, met = arguments(sample := higgs(3))
    pts = polars.Series([1.0, None, *tau1["pt"][1:].tolist()])[1:]
    masses = ak.to_list(mmc_fast.reconstruct(tau1 | {"pt": pts}, tau2, met)["mass"])
    assert masses[1:] == scan(sample)["mass"][1:].tolist()
    assert masses[0] is None or np.isnan(masses[0])


def test_in_the_lists_of_one_of_several_merged_inputs(tmp_path):
    first = write(tmp_path / "a.root", higgs(2) | {"w": ak.Array([[1.0], []])})
    pq.write_table(pa.table(higgs(2) | {"w": [[None, 4.0], None]}), second := tmp_path / "b.parquet")
    mmc_fast.run([first, second], tmp_path / "all.parquet", keep="w")
    assert pq.read_table(tmp_path / "all.parquet")["w"].to_pylist() == [[1], [], [None, 4], None]


def test_lists_of_a_fixed_size(tmp_path):
    columns = nanoaod(sample := mutau(4))
    columns = {name: ak.to_regular(each) if each.ndim > 1 else each for name, each in columns.items()}
    mmc_fast.run(write(tmp_path / "in.parquet", columns), tmp_path / "out.root", channel="mt", min_delta_r=0)
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"], scan(sample)["mass"], rtol=1e-3)
