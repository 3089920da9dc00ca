"""A folder of outputs holds no event twice, and has one set of settings."""

import json
import os
import shutil
from pathlib import Path

import pytest
import uproot
from support import contents, higgs, layout_text, write

import mmc_fast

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
    before = contents(tmp_path / "out")
    for spelling in SPELLINGS:
        for flag in ("--resume", "--overwrite"):
            assert "would have them twice" in command("run", spelling, *flags, flag, code=2).err
    assert contents(tmp_path / "out") == before
    assert "1 skipped" in command("run", tmp_path / "store" / ".." / first, *flags, "--resume").out


def test_an_input_that_has_moved_gets_no_second_output_but_a_copy_does(command, tmp_path, store):
    command("run", "link/a.root", "-o", "out/")
    (tmp_path / "store").rename(tmp_path / "moved")
    assert "twice" in command("run", "moved/a.root", "-o", "out/", "--resume", code=2).err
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
    for source in ("store/a.root:Events", "link/a.root:More"):
        assert "note" not in command("run", source, "-o", "out/", "--layout", "native").err
    assert len(outputs(tmp_path / "out")) == 2
    assert "twice" in command("run", "store/a.root:*", "-o", "out/", "--resume", code=2).err


def test_the_tree_of_an_earlier_output_is_that_of_its_own_layout(command, tmp_path, store):
    with uproot.update(store) as file:
        file.mktree("More", higgs(2))
    Path("more.toml").write_text(layout_text("native").replace('"Events"', '"More"'))
    command("run", store, "-o", "out.root", "--layout", "native")
    again = ["-o", "out.root", "--layout", "more.toml", "--resume"]
    assert "may lose" in command("run", store, *again, code=2).err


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
    notice = "was made with another prior"
    assert notice in command(*flags, "--overwrite", code=1).err
    (stored,) = json.loads(Path("out/mmc_report.json").read_text())["notices"]
    assert notice in stored
    inputs[0].write_bytes(content)
    assert "note" not in command(*flags, "--resume").err


def test_so_is_a_race(tmp_path, inputs):
    def other_run(fraction):
        if not (tmp_path / "aside").exists():
            mmc_fast.run(write(tmp_path / "c.root", higgs(4)), tmp_path / "aside", met_sigma=20)
            shutil.copy(outputs(tmp_path / "aside")[0], tmp_path / "out")

    (notice,) = mmc_fast.run(inputs, tmp_path / "out", progress=other_run).notices
    assert "was made with another met_sigma" in notice
