"""What a run does to an output that is there already."""

import os
import shutil
import stat

import pytest
from support import contents, higgs, read, write

import mmc_fast


@pytest.fixture
def inputs(tmp_path):
    return [write(tmp_path / folder / "in.root", higgs(count)) for folder, count in (("a", 4), ("b", 7))]


@pytest.mark.parametrize("output", ["out.root", "out.parquet", "out.csv"])
def test_resume_never_loses_the_results_of_another_input(command, tmp_path, inputs, output):
    def rows(*given, flag="--resume"):
        command("run", *given, "-o", output, flag)
        return len(read(tmp_path / output)["mmc_mass"])

    first, second = inputs
    assert rows(first) == 4
    before = contents(tmp_path)
    assert "add --overwrite" in command("run", second, "-o", output, "--resume", code=2).err
    assert contents(tmp_path) == before
    assert rows(first, second) == 11
    assert "may lose" in command("run", first, "-o", output, "--resume", code=2).err
    assert rows(second, flag="--overwrite") == 7
    assert rows(write(second, higgs(9))) == 9  # an input that was written anew is still that input


def test_resume_takes_no_copy_for_the_input_itself(command, tmp_path, inputs):
    command("run", inputs[0], "-o", "out.root")
    assert "may lose" in command("run", shutil.copy(inputs[0], tmp_path), "-o", "out.root", "--resume", code=2).err


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
@pytest.mark.parametrize(("output", "count"), [("out.root", 1), ("out.parquet", 2), ("out.csv", 1)])
def test_a_replaced_file_keeps_its_permissions(command, tmp_path, inputs, output, count, mode):
    run = ["run", *inputs[:count], "-o", output, "--report", "report.json"]
    command(*run)
    written = [*tmp_path.glob("out.*"), tmp_path / "report.json"]
    group = 12345 if os.getuid() == 0 else os.getgid()
    for path in written:
        os.chown(path, -1, group)
        path.chmod(mode)
    for flags in (["--overwrite"], ["--resume", "--prior", "flat"]):
        command(*run, *flags)
        assert {(stat.S_IMODE(path.stat().st_mode), path.stat().st_gid) for path in written} == {(mode, group)}


@pytest.mark.parametrize("count", [1, 2])
def test_nothing_of_a_private_files_successor_is_open_meanwhile(tmp_path, inputs, count):
    output, modes = tmp_path / "out" / "masses.root", set()
    output.parent.mkdir()
    output.touch(0o600)

    def look(fraction):
        others = (path for path in output.parent.iterdir() if path != output)
        modes.update(stat.S_IMODE(path.stat().st_mode) for path in others)

    mmc_fast.run(inputs[:count], output, overwrite=True, chunk_size=2, progress=look)
    assert modes
    assert not any(mode & 0o077 for mode in modes)
