"""No command replaces a file that it was not told to."""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, contents, higgs, layout_text, read, write

import mmc_fast
from mmc_fast import InputError


@pytest.fixture
def refused(command, tmp_path):
    write(tmp_path / "in.parquet", higgs(5))

    def check(*arguments):
        before = contents(tmp_path)
        error = command(*arguments, code=2).err
        assert contents(tmp_path) == before
        return error

    return check


@pytest.mark.parametrize("flags", [[], ["--overwrite"], ["--resume"]])
def test_a_detour_through_a_new_folder_does_not_reach_an_input(refused, flags):
    assert "is an input" in refused("run", "in.parquet", "-o", "new/../in.parquet", *flags)


def test_all_that_a_command_reads_is_an_input(refused, tmp_path):
    (tmp_path / "cal.json").write_bytes((ROOT / "mmc_fast" / "default_calibration.json").read_bytes())
    (tmp_path / "my.toml").write_bytes((ROOT / "tests" / "releases" / "1" / "layout.toml").read_bytes())
    paper = ["--method", "paper", "--calibration", "cal.json"]
    for arguments in (
        ["run", "in.parquet", "-o", "out.root", *paper, "--report", "cal.json"],
        ["inspect", "in.parquet", "--layout", "my.toml", "--write-layout", "x/../my.toml"],
        ["bench", "in.parquet", "--json", "x/../in.parquet"],
    ):
        assert "is an input" in refused(*arguments, "--overwrite")


def histograms_only(path):
    with uproot.recreate(path) as file:
        file["h"] = np.histogram([1, 2])


@pytest.mark.parametrize("in_folder", [False, True])
@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("csv", lambda path: write(path, higgs(3))),
        ("root", lambda path: write(path, higgs(3))),
        ("root", histograms_only),
        ("root", lambda path: path.write_text("notes")),
        ("parquet", lambda path: path.write_bytes((ROOT / "data" / "z.parquet").read_bytes())),  # ours, but no run's
    ],
)
def test_resume_leaves_other_files_alone(refused, tmp_path, kind, make, in_folder):
    output = f"out.{kind}"
    if in_folder:
        output = mmc_fast.run(tmp_path / "in.parquet", tmp_path / "out", format=kind).files[0].output
        Path(f"{output}.json").unlink(missing_ok=True)
    make(tmp_path / output)
    assert "--overwrite" in refused(
        "run", "in.parquet", "-o", "out/" if in_folder else output, "--format", kind, "--resume"
    )


@pytest.mark.parametrize("kind", ["root", "parquet", "csv"])
def test_resume_leaves_a_damaged_file_whose_name_is_the_users(command, refused, tmp_path, kind):
    command("run", "in.parquet", "-o", f"out.{kind}")
    os.truncate(tmp_path / f"out.{kind}", (tmp_path / f"out.{kind}").stat().st_size - 5)
    assert "add --overwrite" in refused("run", "in.parquet", "-o", f"out.{kind}", "--resume")


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("x.json", ["run", "in.parquet", "-o", "out.root", "--report", "x.json"]),
        ("out.csv.json", ["run", "in.parquet", "-o", "out.csv", "--resume"]),
        ("out.csv.json", ["simulate", "H", "-o", "out.csv"]),
        ("out/_mmc_report.json", ["run", "in.parquet", "-o", "out/"]),
        ("all.root.report.json", ["run", "in.parquet", ROOT / "data" / "z.parquet", "-o", "all.root"]),
        ("validation/figure3.png", ["validate"]),
    ],
)
def test_files_beside_the_output_are_guarded(refused, tmp_path, name, arguments):
    if "validate" in arguments:
        pytest.importorskip("mplhep")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"precious": 1}')
    assert f"{name} exists" in refused(*arguments)


def test_a_users_json_that_mentions_us_is_no_record(refused, tmp_path):
    (tmp_path / "out.csv.json").write_text('{"record": "made with mmc_fast"}')
    assert "out.csv.json exists" in refused("run", "in.parquet", "-o", "out.csv")


def test_two_outputs_never_share_a_path(refused):
    assert "written twice" in refused("run", "in.parquet", "-o", "out.csv", "--report", "out.csv.json")


@pytest.mark.parametrize("kind", ["root", "parquet", "csv"])
def test_two_colons_are_just_a_name(command, tmp_path, kind):
    (tmp_path / "keep").write_text("precious")
    command("run", write(tmp_path / "in.root", higgs(5)), "-o", f"keep::x/o.{kind}", "--keep", "*")
    command("run", f"keep::x/o.{kind}", "-o", "again.root", "--prefix", "again_")
    assert len(read(tmp_path / "again.root")["again_mass"]) == 5
    assert (tmp_path / "keep").read_text() == "precious"


def test_a_file_that_appears_during_the_run_is_left(tmp_path):
    output = tmp_path / "out.root"
    with pytest.raises(InputError, match="appeared during"):
        mmc_fast.run(write(tmp_path / "in.root", higgs(5)), output, progress=lambda _: output.write_text("precious"))
    assert output.read_text() == "precious"


def test_a_parquet_folder_is_a_data_set(command, tmp_path):
    command("run", *(write(tmp_path / f"{name}.parquet", higgs(5)) for name in "ab"), "-o", "out")
    assert pq.read_table(tmp_path / "out").num_rows == 10
    assert json.loads((tmp_path / "out" / "_mmc_report.json").read_text())["events"] == 10


SAMPLE = ROOT / "data" / "z.parquet"
STEPS = ["real", "link", "new", "..", ".", "a::b"]
NAMES = ["input", "hard", "soft", "other", "dangling", "fresh", "real"]


@given(st.lists(st.sampled_from(STEPS), max_size=3), st.sampled_from(NAMES), st.booleans())
def test_any_spelling_of_any_path(command, steps, name, overwrite):
    with tempfile.TemporaryDirectory() as top:
        folder = Path(top, "1", "2", "3", "work")
        (folder / "real").mkdir(parents=True)
        (folder / "input").write_bytes(SAMPLE.read_bytes())
        for each in ("other", "real/other"):
            (folder / each).write_text(each)
        os.link(folder / "input", folder / "real" / "hard")
        for link, destination in (("soft", "input"), ("link", "real"), ("dangling", "nowhere")):
            (folder / link).symlink_to(destination)
        before = contents(top)
        path = os.path.join(folder, *steps, name)
        if command("inspect", folder / "input", "--write-layout", path, *["--overwrite"] * overwrite, code=None).code:
            assert contents(top) == before
        else:
            assert layout_text("native").encode() in contents(top).values()
        changed = {before[path] for path, content in contents(top).items() if before.get(path, content) != content}
        assert changed <= ({b"other", b"real/other"} if overwrite else set())
