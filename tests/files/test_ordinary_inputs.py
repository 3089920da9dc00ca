"""Files as frameworks and people leave them."""

import os
import shutil
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from support import CASES, NATIVE, higgs, mutau, nanoaod, python, read, scan, write

SAMPLE = {name: higgs(4)[name] for name in ("event", *NATIVE)}
CROWN = read(CASES / "crown_2026.root") | {"event": np.arange(3)}
BLANK = CASES / "no_branches.root"


@pytest.mark.parametrize(
    ("stored", "folders", "expected"),
    [
        (np.int64, ["2022", "2023"], [2022, 2023]),
        (str, ["2022", "2023"], ["2022", "2023"]),
        (None, ["2022", "__HIVE_DEFAULT_PARTITION__"], [2022, None]),
        (None, ["2022", "2023%2Fb"], ["2022", "2023/b"]),
    ],
)
def test_a_partition_that_is_stored_too_or_missing(command, tmp_path, stored, folders, expected):
    for name in folders:
        column = {"year": np.full(4, name).astype(stored)} if stored else {}
        write(tmp_path / "set" / f"year={name}" / "0.parquet", SAMPLE | column)
    pq.write_table(pa.table({}), tmp_path / "set" / "empty.parquet")
    command("run", "set", "-o", "out.parquet", "--keep", "year")
    assert pq.read_table(tmp_path / "out.parquet")["year"].to_pylist() == [each for each in expected for _ in range(4)]


@pytest.mark.parametrize("rows", [3, 0])
def test_crowns_empty_twin_tree(command, tmp_path, rows):
    with uproot.recreate(tmp_path / "in.root") as file:
        file.mktree("quantities", dict.fromkeys(CROWN, bool))
        file.mktree("ntuple", {name: column[:rows] for name, column in CROWN.items()})
    command("run", "in.root", "-o", "out.root", "--channel", "mt")
    assert len(read(tmp_path / "out.root", "ntuple")["mmc_mass"]) == rows


def test_a_twin_with_rows_needs_a_choice(command, tmp_path):
    with uproot.update(write(tmp_path / "in.root", CROWN, "ntuple")) as file:
        file.mktree("shifted", CROWN)
    assert "name one" in command("run", "in.root", "-o", "out.root", "--channel", "mt", code=2).err


@pytest.mark.parametrize("output", ["out.root", "out.parquet", "out.csv", "out/"])
def test_jobs_that_selected_nothing(command, tmp_path, output):
    blanks = [shutil.copy(BLANK, tmp_path / f"a{number}.root") for number in range(6)]
    pq.write_table(pa.table({}), tmp_path / "a.parquet")
    flags = [*blanks, write(tmp_path / "b.root", CROWN, "ntuple"), "a.parquet", "-o", output, "--channel", "mt"]
    flags += ["--format", "parquet"] if output == "out/" else []
    assert "no columns and no events" in command("run", *flags).err
    written = pq.read_table(tmp_path / output) if output == "out/" else read(tmp_path / output, "ntuple")
    assert np.asarray(written["event"]).tolist() == [0, 1, 2]
    assert "8 skipped" in command("run", *flags, "--resume").out


@pytest.mark.parametrize("copies", [1, 2])
def test_nothing_but_such_jobs(command, tmp_path, copies):
    blanks = [shutil.copy(BLANK, tmp_path / f"{number}.root") for number in range(copies)]
    command("run", *blanks, "-o", "out.root", "--channel", "mt", "--outputs", "", "--vary", "up:scale2=1.1")
    written = {name: len(column) for name, column in read(tmp_path / "out.root", "ntuple").items()}
    assert written == dict.fromkeys(["mmc_mass", "mmc_status", "mmc_mass_up", "mmc_status_up"], 0)
    assert "no events" in command("inspect", BLANK).out


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "# run 1, 2, 3, 4\n" + text,
        lambda text: "runs 1, 2, 3, 4\n" + text,
        lambda text: "# runs 1; 2; 3\n# 4, 5\n" + text.replace(",", ";"),
        lambda text: "# " + ",".join("1" * len(SAMPLE)) + "\n# " + text,
        lambda text: "# " + ", ".join(f"word {letter}" for letter in "abcdefghijklmnopqrstuvwxyz") + "\n" + text,
        lambda text: "# " + ",".join(f"unit{number}x" for number in range(len(SAMPLE))) + "\n" + text,
        lambda text: text.replace("\n", "\n# run 1, 2, 3\n", 2) + "# end\n",
    ],
)
def test_comments_and_titles_with_numbers(command, tmp_path, change):
    (path := tmp_path / "in.csv").write_text(change(write(path, SAMPLE).read_text()))
    command("run", path, "-o", "out.parquet")
    np.testing.assert_array_equal(read(tmp_path / "out.parquet")["mmc_mass"], scan(SAMPLE)["mass"])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
@pytest.mark.parametrize("kind", ["root", "parquet", "csv"])
def test_names_in_latin_1(command, tmp_path, kind):
    name = os.fsdecode("données".encode("latin-1"))
    (tmp_path / name).mkdir()
    write(tmp_path / f"in.{kind}", SAMPLE).rename(tmp_path / name / f"{name}.{kind}")
    (tmp_path / "list.txt").write_bytes(os.fsencode(f"{name}/{name}.{kind}\n"))
    assert "ready to run" in command("inspect", f"{name}/{name}.{kind}").out
    for source in (f"{name}/{name}.{kind}", "list.txt", name if kind == "parquet" else f"{name}/*"):
        command("run", source, "-o", f"{name}.{kind}", "--overwrite")
        written = read((tmp_path / f"{name}.{kind}").rename(tmp_path / f"out.{kind}"))
        np.testing.assert_array_equal(written["mmc_mass"].astype("f4"), scan(SAMPLE)["mass"])
    command("run", "list.txt", "-o", f"{name}-out/")
    assert "1 skipped" in command("run", "list.txt", "-o", f"{name}-out/", "--resume").out


def test_a_run_does_not_wait_for_pandas_to_load(tmp_path):
    code = "import sys, mmc_fast; mmc_fast.run(*sys.argv[1:], channel='mt', keep='*'); print('pandas' in sys.modules)"
    for kind in ("root", "parquet"):
        path = write(tmp_path / f"in.{kind}", nanoaod(mutau(5)) | {"HLT_Mu": np.ones(5, bool)})
        assert python(code, path, tmp_path / f"out.{kind}") == "False"
