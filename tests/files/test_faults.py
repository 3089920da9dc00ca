import functools
import subprocess

import numpy as np
import pytest
import uproot
from support import COMMAND, HIGGS, NATIVE, higgs, in_blocks, read, write

import mmc_fast

FORMATS = ["root", "parquet", "csv"]


@pytest.mark.parametrize("source", FORMATS)
@pytest.mark.parametrize("target", FORMATS)
def test_empty_input_gives_a_valid_empty_output(command, tmp_path, source, target):
    command("run", write(tmp_path / f"in.{source}", higgs(0)), "-o", f"out.{target}")
    written = read(tmp_path / f"out.{target}")
    assert (len(written["mmc_mass"]), len(written["event"])) == (0, 0)


@pytest.mark.parametrize("suffix", ["root", "parquet"])
@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:-10], lambda b: b[:40], lambda b: b"", lambda b: b"<html>" + b]
)
def test_a_broken_file_is_named_and_leaves_nothing(command, tmp_path, suffix, damage):
    path = write(tmp_path / f"in.{suffix}", higgs(500))
    path.write_bytes(damage(path.read_bytes()))
    assert f"cannot read {path}" in command("run", path, "-o", "out.root", code=2).err
    assert list(tmp_path.iterdir()) == [path]


def test_damage_met_in_the_middle_of_a_run_leaves_nothing(command, tmp_path):
    with uproot.recreate(path := tmp_path / "in.root") as file:
        file.mktree("Events", higgs()).extend(higgs())
    with uproot.open(path) as file:
        place = int(file["Events"]["tau1_pt"].member("fBasketSeek")[1])
    with open(path, "r+b") as file:
        file.seek(place + 200)
        file.write(bytes(500))
    assert (
        "in.root: it is truncated or corrupt"
        in command("run", path, "-o", "out.root", "--chunk-size", 1000, code=2).err
    )
    assert list(tmp_path.iterdir()) == [path]


def test_a_column_of_the_wrong_type_is_named(command, tmp_path):
    import awkward as ak

    for column, message in (
        (ak.Array([[1.0], []]), "one number for each event"),
        (ak.Array([{"a": 1}] * 2), "not numbers"),
    ):
        write(tmp_path / "in.parquet", higgs(2) | {"tau1_eta": column})
        error = command("run", "in.parquet", "-o", "out.root", code=2).err
        assert all(text in error for text in ("in.parquet", "tau1_eta", message))


@pytest.mark.parametrize("target", FORMATS)
def test_a_full_disk_is_named_and_leaves_nothing(tmp_path, target):
    resource = pytest.importorskip("resource")
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (30_000, 30_000))
    done = subprocess.run(
        [*COMMAND, "run", HIGGS, "-o", f"out.{target}"], cwd=tmp_path, preexec_fn=limit, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert f"cannot write {tmp_path / f'out.{target}'}" in done.stderr
    assert "free some space" in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["ttree.root", "rntuple.root", "in.parquet"])
def test_damage_anywhere_is_noticed_as_such_or_loses_no_row(tmp_path, name):
    path = in_blocks(tmp_path / name, {key: higgs(100)[key] for key in NATIVE}, [0, 100], name.split(".")[0])
    content, noticed = path.read_bytes(), 0
    for place in np.linspace(4, len(content) - 8, 40, dtype=int):
        path.write_bytes(content[:place] + b"\x7f" * 8 + content[place + 8 :])
        try:
            assert mmc_fast.run(path, tmp_path / "out.parquet", overwrite=True).events == 100
        except mmc_fast.InputError as error:
            assert str(path) in str(error)
            assert "fault in mmc_fast" not in str(error)
            noticed += "corrupt" in str(error)
    assert noticed >= 3


@pytest.mark.parametrize(("name", "cure"), [("in.lhco", "lhco2root"), ("in.npz", "ak.to_parquet")])
def test_another_format_is_named_with_its_conversion(command, tmp_path, name, cure):
    (tmp_path / name).write_text("# typ eta phi pt")
    assert cure in command("inspect", name, code=2).err
