import os
import pty
import subprocess

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from support import COMMAND, HIGGS, Z, assert_same, higgs, read, record, scan, write

import mmc_fast

DEFAULT = ["event", "mmc_mass", "mmc_status", "mmc_mass_low", "mmc_mass_high"]


def test_the_main_job(command, tmp_path):
    done = command("run", HIGGS, "-o", "masses.root")
    written = read(tmp_path / "masses.root")
    assert list(written) == DEFAULT
    assert np.median(written["mmc_mass"]) == pytest.approx(125, rel=0.03)
    assert "tree Events, layout native" in done.err
    assert "5,000 events in" in done.out
    assert not any(name in done.out for name in mmc_fast.Status.__members__)
    assert uproot.open(tmp_path / "masses.root").classname_of("Events") == "TTree"
    assert [path.name for path in tmp_path.iterdir()] == ["masses.root"]
    command("run", Z, "-o", "z.parquet")
    assert np.median(read(tmp_path / "z.parquet")["mmc_mass"]) == pytest.approx(91, rel=0.03)


@pytest.mark.parametrize("source", ["root", "rntuple", "parquet", "csv"])
@pytest.mark.parametrize("target", ["root", "parquet", "csv"])
def test_one_row_for_each_row_in_every_format(command, tmp_path, source, target):
    sample = higgs(100) | {"event": np.arange(100, dtype="u8") + (2**64 - 1000)}
    sample["tau1_pt"][7] = -999
    if source == "rntuple":
        with uproot.recreate(path := tmp_path / "in.root") as file:
            file.mkrntuple("Events", sample)
    else:
        path = write(tmp_path / f"in.{source}", sample)
    done = command("run", path, "-o", f"out.{target}", "--chunk-size", 33, "--precision", 2)
    written, expected = read(tmp_path / f"out.{target}"), scan(sample, precision=2)
    for name, column in expected.items():
        np.testing.assert_array_equal(written[f"mmc_{name}"].astype(column.dtype), column)
    if target == "csv":
        assert f"\n{2**64 - 999}," in (tmp_path / "out.csv").read_text()
    else:
        assert written["event"].dtype == np.uint64
        assert written["event"].tolist() == sample["event"].tolist()
    assert ["INVALID_LEG", "1"] in [line.split() for line in done.out.splitlines()]
    made = record(tmp_path / f"out.{target}")
    assert (made["format_version"], made["mmc_fast"], made["settings"]["precision"]) == (1, mmc_fast.__version__, 2)


def test_every_output_reaches_the_file(command, tmp_path):
    outputs = "interval,estimators,kinematics,goodness,visible,transverse,collinear"
    vary = ["--vary", "up:scale2=1.03,resolution_scale=1.1", "--vary", "true:met.x=true_met_x,met.y=true_met_y"]
    command(
        "run",
        write(tmp_path / "in.root", higgs(50)),
        "-o",
        "out.root",
        "--outputs",
        outputs,
        "--parent-mass",
        125,
        "--estimator",
        "median",
        *vary,
    )
    sample, written = higgs(50), read(tmp_path / "out.root")
    variations = {
        "up": mmc_fast.Variation(scale2=1.03, resolution_scale=1.1),
        "true": mmc_fast.Variation(met={"x": sample["true_met_x"], "y": sample["true_met_y"]}),
    }
    expected = scan(sample, outputs=outputs.split(","), parent_mass=125, estimator="median", variations=variations)
    for name in ("mass", "mass_up", "mass_true", "mass_best", "met_chi2_up", "mass_collinear", "status_true"):
        np.testing.assert_array_equal(written[f"mmc_{name}"], expected[name])
    np.testing.assert_array_equal(written["mmc_constrained_nu1_pt_up"], expected["constrained_nu1_up"].pt)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            ["--method", "paper", "--leg-points", 20, "--met-range", 3],
            {"method": "paper", "leg_points": 20, "met_range": 3},
        ),
        (["--met-sigma", 12, "--outputs", ""], {"met_sigma": 12, "outputs": ()}),
        (["--met-sigma", 0], {"met_sigma": 0}),
        (["--prompt-leg", 1, "--hadron-resolution", 0.05], {"prompt_leg": 1, "hadron_resolution": 0.05}),
    ],
)
def test_flags_match_the_library(command, tmp_path, flags, options):
    command("run", write(tmp_path / "in.root", higgs(50)), "-o", "out.root", "--prefix", "b_", *flags)
    written = read(tmp_path / "out.root")
    assert_same(
        written,
        {"event": written["event"]} | {f"b_{name}": column for name, column in scan(higgs(50), **options).items()},
    )


def test_nothing_is_replaced_unasked(command, tmp_path):
    path = write(tmp_path / "in.root", higgs(5))
    content = path.read_bytes()
    (tmp_path / "link.root").symlink_to(path)
    os.link(path, tmp_path / "hard.root")
    for name in ("in.root", "link.root", "hard.root"):
        assert "is an input" in command("run", path, "-o", name, "--overwrite", code=2).err
    assert path.read_bytes() == content
    assert "--overwrite" in command("run", path, "-o", write(tmp_path / "other.root", higgs(3)), "--resume", code=2).err
    (tmp_path / "out.root").write_text("precious")
    assert "--overwrite" in command("run", path, "-o", "out.root", code=2).err
    assert (tmp_path / "out.root").read_text() == "precious"
    command("run", path, "-o", "out.root", "--overwrite")
    assert len(read(tmp_path / "out.root")["mmc_mass"]) == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.root"], "absent.root"),
        (["absent*.root"], "no file matches"),
        ([f"{HIGGS}:Evnts"], "did you mean Events"),
        ([HIGGS, HIGGS], "twice"),
        ([HIGGS, "-o", "out.h5"], ".root, .parquet"),
        ([HIGGS, "--method", "slow"], "invalid choice"),
        ([HIGGS, "--layout", "nanoaodd"], "did you mean nanoaod"),
        ([HIGGS, "--chunk-size", 10**9], "from 1 to 5000000"),
        ([HIGGS, "--precision", 1000], "from 0.5 to 32"),
        ([HIGGS, "--threads", 0], "threads must be"),
        ([HIGGS, "--keep", "true_mas"], "did you mean true_mass"),
        ([HIGGS, "--keep", "*", "--prefix", "true_"], "true_mass is both carried from the input and new"),
        ([HIGGS, "--prefix", "a/b"], "prefix"),
        ([HIGGS, "--cut", "pt>20"], "already chosen"),
        ([HIGGS, "--vary", "up:scal2=1.1"], "did you mean scale2"),
        ([HIGGS, "--vary", "up:met.x=nothing"], "no column 'nothing'"),
        ([HIGGS, "--vary", "up:met.x=3"], "column names"),
        ([HIGGS, "--met-model", "p0=1,p1=0.5"], "met_sum_et"),
        ([HIGGS, "--met-model", "p0=x"], "p0, for momenta in GeV, must be a number"),
        ([HIGGS, "--method", "paper", "--parent-mass", 125], "applies to the method 'fast'"),
    ],
)
def test_a_mistake_gives_one_message_and_no_file(command, tmp_path, arguments, message):
    (line,) = command("run", "-o", "out.root", *arguments, code=2).err.splitlines()
    assert line.startswith("mmc-fast: error:")
    assert message in line
    assert not list(tmp_path.iterdir())


def test_only_the_needed_columns_are_read(command, tmp_path):
    path = tmp_path / "in.parquet"
    pq.write_table(pa.table(higgs(100)), path, compression="zstd")
    group = pq.read_metadata(path).row_group(0)
    (unused,) = (group.column(i) for i in range(group.num_columns) if group.column(i).path_in_schema == "true_mass")
    with open(path, "r+b") as file:
        file.seek(unused.data_page_offset)
        file.write(b"\xff" * 40)
    command("run", path, "-o", "out.root")
    assert "corrupt" in command("run", path, "-o", "kept.root", "--keep", "true_mass", code=2).err


def test_progress_shows_on_a_terminal_only(command, tmp_path):
    assert "%" not in command("run", HIGGS, "-o", "piped.root").err
    reader, terminal = pty.openpty()
    pytest.importorskip("termios").tcsetwinsize(terminal, (24, 80))
    subprocess.run([*COMMAND, "run", HIGGS, "-o", "out.root"], stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    os.close(terminal)
    assert b"% |" in os.read(reader, 10_000)
    os.close(reader)
