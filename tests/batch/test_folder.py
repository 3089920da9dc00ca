"""A folder of outputs holds no event twice, and has one set of settings."""

import json
import os
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import uproot
from support import contents, higgs, write

import mmc_fast
from mmc_fast.batch.output.destination import output_name
from mmc_fast.files.sources import Source
from mmc_fast.layouts.schema import builtin_layouts

SPELLINGS = ["link/a.root", "soft.root", "hard.root", "store/a.root:Events", "link/a.root:/Events;1", "store/a.root:E*"]


@pytest.fixture
def store(tmp_path):
    path = write(tmp_path / "store" / "a.root", higgs(4))
    (tmp_path / "link").symlink_to("store")
    (tmp_path / "soft.root").symlink_to(path)
    os.link(path, tmp_path / "hard.root")
    return path


def outputs(folder):
    return [path for path in sorted(folder.iterdir()) if path.suffix != ".json"]


@pytest.mark.parametrize("kind", ["root", "parquet", "csv"])
@pytest.mark.parametrize("first", ["store/a.root", "soft.root:Events"])
def test_one_input_under_many_spellings_has_one_output(command, tmp_path, store, kind, first):
    flags = ["-o", "out/", "--format", kind]
    command("run", first, *flags)
    for spelling in SPELLINGS:
        assert "1 skipped" in command("run", spelling, *flags, "--resume").out
        assert "add --overwrite" in command("run", spelling, *flags, code=2).err
    assert "note" not in command("run", "hard.root", *flags, "--overwrite", "--precision", 2).err
    assert len(outputs(tmp_path / "out")) == 1


def test_an_input_that_has_moved_keeps_its_output_and_a_copy_gets_its_own(command, tmp_path, store):
    command("run", "link/a.root", "-o", "out/")
    (tmp_path / "store").rename(tmp_path / "moved")
    assert "1 skipped" in command("run", "moved/a.root", "-o", "out/", "--resume").out
    command("run", shutil.copy("moved/a.root", "a.root"), "-o", "out/", "--resume")
    assert len(outputs(tmp_path / "out")) == 2


def test_a_link_that_leads_elsewhere_now_takes_no_output_away(command, tmp_path, store):
    command("run", "link/a.root", "-o", "out/")
    write(tmp_path / "other" / "a.root", higgs(9))
    (tmp_path / "link").unlink()
    (tmp_path / "link").symlink_to("other")
    command("run", "other/a.root", "-o", "out/", "--resume")
    assert len(outputs(tmp_path / "out")) == 2


def test_other_trees_get_their_own_outputs_and_an_overlap_is_refused(command, tmp_path, store):
    with uproot.update(store) as file:
        file.mktree("More", higgs(2))
    for source in ("store/a.root", "link/a.root:More"):
        assert "note" not in command("run", source, "-o", "out/", "--layout", "native").err
    assert len(outputs(tmp_path / "out")) == 2
    assert "twice" in command("run", "store/a.root:*", "-o", "out/", "--resume", code=2).err


def test_the_tree_of_an_earlier_output_is_that_of_its_own_layout(command, tmp_path, store):
    with uproot.update(store) as file:
        file.mktree("More", higgs(2))
    Path("more.toml").write_text(builtin_layouts()["native"].text.replace('"Events"', '"More"'))
    command("run", store, "-o", "out.root", "--layout", "native")
    again = ["-o", "out.root", "--layout", "more.toml", "--resume"]
    assert "would lose" in command("run", store, *again, code=2).err
    command("run", f"{store}:Events", *again)


def as_release_2_wrote(folder, spelling, model):
    """It named an output after the input's spelling, and recorded no real path."""
    table = pq.read_table(model)
    record = json.loads(table.schema.metadata[b"mmc_fast"]) | {"mmc_fast": "0.2.0"}
    record["inputs"][0]["source"] = os.path.abspath(spelling)
    folder.mkdir(exist_ok=True)
    path = folder / output_name(Source(spelling), "parquet")
    pq.write_table(table.replace_schema_metadata({"mmc_fast": json.dumps(record)}), path)


def test_a_folder_of_release_2_resumes_without_doubling(command, tmp_path, store):
    command("run", store, "-o", "model.parquet")
    as_release_2_wrote(tmp_path / "out", "soft.root", "model.parquet")
    flags = ["-o", "out/", "--format", "parquet", "--resume"]
    assert "note" not in command("run", "link/a.root:Events", *flags).err
    assert pq.read_table(tmp_path / "out").num_rows == 4
    as_release_2_wrote(tmp_path / "out", "hard.root", "model.parquet")
    assert "both hold" in command("run", store, *flags).err
    assert len(outputs(tmp_path / "out")) == 2


@pytest.fixture
def inputs(tmp_path):
    return [write(tmp_path / f"{name}.root", higgs(4)) for name in "ab"]


@pytest.mark.parametrize(
    "other", [["--prior", "flat"], ["--met-sigma", 20], ["--keep", "true_mass"], ["--prefix", "a_"]]
)
@pytest.mark.parametrize("mode", [[], ["--resume"], ["--overwrite"]])
def test_a_folder_takes_no_output_with_other_settings(command, tmp_path, inputs, other, mode):
    command("run", inputs[0], "-o", "out/")
    before = contents(tmp_path / "out")
    assert "a folder is one data set" in command("run", inputs[1], "-o", "out/", *other, *mode, code=2).err
    assert contents(tmp_path / "out") == before
    assert "note" not in command("run", *inputs, "-o", "out/", *other, "--resume").err


def test_a_failure_under_overwrite_is_told_as_a_mixture(command, tmp_path, inputs):
    command("run", *inputs, "-o", "out/")
    content = inputs[0].read_bytes()
    inputs[0].write_bytes(content[:500])
    flags = ["run", *inputs, "-o", "out/", "--prior", "flat"]
    notice = "1 of the 2 outputs"
    assert notice in command(*flags, "--overwrite", code=1).err
    (stored,) = json.loads(Path("out/mmc_report.json").read_text())["notices"]
    assert notice in stored
    assert "another prior" in stored
    inputs[0].write_bytes(content)
    assert "note" not in command(*flags, "--resume").err


def test_so_is_a_race_and_an_interruption(tmp_path, inputs, caplog):
    def other_run(fraction):
        if fraction == 1 and len(outputs(tmp_path / "out")) == 2:
            mmc_fast.run(inputs[0], tmp_path / "aside", overwrite=True, met_sigma=20)
            shutil.copy(outputs(tmp_path / "aside")[0], tmp_path / "out")

    def interrupt(fraction):
        if fraction == 1:
            raise KeyboardInterrupt

    (notice,) = mmc_fast.run(inputs, tmp_path / "out", overwrite=True, progress=other_run).notices
    assert "1 of the 2 outputs" in notice
    caplog.clear()
    with pytest.raises(KeyboardInterrupt):
        mmc_fast.run(inputs, tmp_path / "out", overwrite=True, precision=2, progress=interrupt)
    assert "1 of the 2 outputs" in caplog.text
