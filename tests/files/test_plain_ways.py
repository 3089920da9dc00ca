"""If Arrow or uproot change under our way of compressing apart, a run writes the plain way, and says so."""

import awkward as ak
import pyarrow.parquet as pq
import pytest
import uproot
from support import mutau, nanoaod, record, write

import mmc_fast
from mmc_fast.files.parquet import writer as parquet_writer
from mmc_fast.files.root import writer as root_writer


def forget_the_checks():
    parquet_writer._can_splice.cache_clear()
    root_writer._can_replay.cache_clear()


def arrow_adds_offsets(monkeypatch):
    """Arrow itself would read the spliced file, but not a reader that uses the page index."""
    start = pq.ParquetWriter.__init__
    monkeypatch.setattr(
        pq.ParquetWriter, "__init__", lambda *given, **options: start(*given, **options | {"write_page_index": True})
    )


def arrow_has_another_footer(monkeypatch):
    monkeypatch.setattr("mmc_fast.files.parquet.footer.FIXED_SIZES", {})
    monkeypatch.setattr("mmc_fast.files.parquet.footer.BINARY", 13)


def uproot_compresses_by_itself(monkeypatch):
    compress = uproot.compression.compress
    monkeypatch.setattr(uproot.compression, "compress", lambda data, how: compress(data, how and type(how)(how.level)))


def uproot_passes_over_zeros(monkeypatch):
    compress = uproot.compression.compress
    monkeypatch.setattr(uproot.compression, "compress", lambda data, how: compress(data, how) if any(data) else data)


def uproot_has_one_compression_for_a_tree(monkeypatch):
    monkeypatch.setattr(uproot.WritableTree, "compression", property(lambda tree: None))


def contents(path):
    if path.suffix == ".parquet":
        return pq.read_schema(path), repr(pq.read_table(path, page_checksum_verification=True).to_pydict())
    with uproot.open(path) as file:
        assert not file["Events"].num_entries or file["Events/run"].compression_ratio > 2
        return record(path), file["Events"].typenames(), repr(ak.to_list(file["Events"].arrays()))


@pytest.mark.parametrize("rows", [[300], [300, 0, 100], [0]])
@pytest.mark.parametrize(
    ("suffix", "change"),
    [
        ("parquet", arrow_adds_offsets),
        ("parquet", arrow_has_another_footer),
        ("root", uproot_compresses_by_itself),
        ("root", uproot_passes_over_zeros),
        ("root", uproot_has_one_compression_for_a_tree),
    ],
)
def test_the_output_holds_the_same(tmp_path, monkeypatch, caplog, request, suffix, change, rows):
    columns = nanoaod(mutau(300))
    paths = [write(tmp_path / f"{n}.parquet", {name: each[:n] for name, each in columns.items()}) for n in rows]
    options = {"channel": "mt", "keep": "*", "chunk_size": 200}
    mmc_fast.run(paths, usual := tmp_path / f"usual.{suffix}", **options)
    assert "the plain way" not in caplog.text
    request.addfinalizer(forget_the_checks)
    with monkeypatch.context() as patch:
        change(patch)
        forget_the_checks()
        mmc_fast.run(paths, plain := tmp_path / f"plain.{suffix}", **options)
    assert caplog.text.count("the plain way") == 1
    assert contents(plain) == contents(usual)
