"""One input in pieces, on this process and a helper."""

import os
import signal
import subprocess
import sys
import threading
from dataclasses import asdict

import awkward as ak
import fsspec
import loky
import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    ROOT,
    Slowly,
    helpers,
    higgs,
    in_blocks,
    mutau,
    nanoaod,
    python,
    read,
    scan,
    session_members,
    take,
    wait_for,
    write,
)

import mmc_fast

pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(loky.cpu_count() < 2, reason="needs two cores")
EDGES = [0, 30, 60, 400, 410, *range(500, 2501, 100)]  # more rows than a run checks at its start
ROWS, CHUNK = EDGES[-1], 100
SHARED = {"threads": 2, "chunk_size": CHUNK}


@settings(max_examples=12)
@given(st.sets(st.integers(1, 60), min_size=1, max_size=6), st.integers(3, 30))
@pytest.mark.parametrize("name", ["ttree.root", "rntuple.root", "in.parquet"])
def test_any_blocks_and_chunks_give_each_row_once(tmp_path, name, ends, size):
    path = in_blocks(tmp_path / name, higgs(max(ends)), [0, *sorted(ends)], name.split(".")[0])
    mmc_fast.run(path, output := tmp_path / "out.parquet", chunk_size=size, overwrite=True, threads=2)
    assert read(output)["event"].tolist() == list(range(max(ends)))
    stored = pq.read_metadata(output)
    assert max(stored.row_group(group).num_rows for group in range(stored.num_row_groups)) <= size


def told(report):
    return asdict(report.files[0]) | {"output": None, "compiling_seconds": None}


@pytest.mark.parametrize(
    ("kind", "output", "options"),
    [
        ("ttree", "root", {"keep": ["Tau_*", "nTau", "MET_pt"], "keep_objects": True}),
        ("parquet", "root", {"keep": "Tau_*", "compression": "lz4"}),
        ("rntuple", "parquet", {"keep": "*", "variations": {"up": mmc_fast.Variation(scale2=1.1)}}),
        ("parquet", "csv.gz", {"cuts": "pt>5000"}),
    ],
)
def test_the_output_and_the_report_are_those_of_one_core(tmp_path, kind, output, options):
    columns = nanoaod(take(mutau(), np.arange(ROWS) % 397))
    path = in_blocks(tmp_path / f"in.{'parquet' if kind == 'parquet' else 'root'}", columns, EDGES, kind)
    one, two, progress = tmp_path / f"one.{output}", tmp_path / f"two.{output}", Slowly()
    alone = mmc_fast.run(path, one, channel="mt", threads=1, chunk_size=CHUNK, **options)
    assert told(mmc_fast.run(path, two, channel="mt", progress=progress, **SHARED, **options)) == told(alone)
    assert (alone.events, len(progress.helpers), path.name in progress.read_by_helpers) == (ROWS, 1, True)
    if output == "root":  # it holds the time of day
        with uproot.open(one) as first, uproot.open(two) as second:
            assert (first.keys(), first["mmc_fast"]) == (second.keys(), second["mmc_fast"])
            assert ak.array_equal(first["Events"].arrays(), second["Events"].arrays(), equal_nan=True)
            assert first["Events/mmc_mass"].entry_offsets == second["Events/mmc_mass"].entry_offsets
    else:
        assert one.read_bytes() == two.read_bytes()
    assert progress.seen == pytest.approx(sorted(progress.seen))
    assert (progress.seen[-1], len(set(progress.seen)) > 5) == (1, True)
    assert not list(tmp_path.glob(".*"))
    assert not helpers()


def test_a_short_run_starts_no_helper(tmp_path):
    path, seen = in_blocks(tmp_path / "in.root", higgs(200), [0, 100, 200]), []
    mmc_fast.run(path, tmp_path / "out.root", progress=lambda _: seen.extend(helpers()), **SHARED)
    assert not seen


def test_a_mistake_in_a_later_piece_leaves_no_output(tmp_path):
    sample = higgs(ROWS)
    for name in ("met_x", "met_y"):
        sample[name][2100:] *= 1000
    path = in_blocks(tmp_path / "in.parquet", sample, EDGES)
    with pytest.raises(mmc_fast.InputError, match="MET is too large"):
        mmc_fast.run(path, tmp_path / "out.root", progress=Slowly(), **SHARED)
    assert list(tmp_path.iterdir()) == [path]


def test_a_note_from_a_later_piece_is_told_once(tmp_path):
    sample = higgs(ROWS)
    sample["tau2_mass"][2100:] = np.where(sample["tau2_pdg_id"][2100:] == 15, 1.777, 0)
    path = in_blocks(tmp_path / "in.parquet", sample, EDGES)
    (notice,) = mmc_fast.run(path, tmp_path / "one.root", threads=1, chunk_size=CHUNK).files[0].notices
    assert mmc_fast.run(path, tmp_path / "two.root", progress=Slowly(), **SHARED).files[0].notices == [notice]


def test_a_damaged_piece_fails_the_input_and_leaves_nothing(tmp_path):
    path = in_blocks(tmp_path / "in.root", higgs(ROWS), EDGES)
    with uproot.open(path) as file:
        key = file["Events/tau1_pdg_id"].basket_key(len(EDGES) - 3)
    with path.open("r+b") as file:
        file.seek(key.fSeekKey + key.fKeylen)
        file.write(bytes(30))
    with pytest.raises(mmc_fast.InputError, match=f"cannot read {path}"):
        mmc_fast.run(path, tmp_path / "out.parquet", progress=Slowly(), **SHARED)
    assert list(tmp_path.iterdir()) == [path]


def test_a_helper_never_adds_rows_of_another_version(tmp_path):
    first, second = (
        in_blocks(tmp_path / f"{number}.root", higgs(ROWS) | {"version": np.full(ROWS, number)}, EDGES)
        for number in (1, 2)
    )
    (link := tmp_path / "in.root").symlink_to(first)

    def progress(done):
        slowly(done)
        link.unlink()
        link.symlink_to(second if done < 0.9 else first)

    slowly = Slowly()
    mmc_fast.run(link, tmp_path / "out.root", keep="version", progress=progress, **SHARED)
    assert (set(read(tmp_path / "out.root")["version"]), "2.root" in slowly.read_by_helpers) == ({1}, True)


def test_only_a_few_pieces_wait_for_a_slow_helper(tmp_path, monkeypatch):
    path = in_blocks(tmp_path / "in.parquet", higgs(1000), range(0, 1001, 10))
    batches, reads, ahead = pq.ParquetFile.iter_batches, [], []
    monkeypatch.setattr(
        pq.ParquetFile, "iter_batches", lambda *given, **more: reads.append(1) or batches(*given, **more)
    )

    def progress(done):
        slowly(done)
        if len(slowly.seen) == 2:
            slowly.helpers[0].suspend()
            threading.Timer(1.5, lambda: (ahead.append(len(reads)), slowly.helpers[0].resume())).start()

    slowly = Slowly()
    mmc_fast.run(path, tmp_path / "out.parquet", threads=2, chunk_size=10, progress=progress)
    assert 4 < ahead[0] < 20


# It has no main guard. Once its helper has read some of the input, it waits until the test lets it go on.
SCRIPT = """
import os, pathlib, signal, time, mmc_fast, support
print("began", flush=True)
signal.signal(signal.SIGINT, signal.default_int_handler)

def pause():
    while "in.root" in progress.read_by_helpers and not os.path.exists("go"):
        pathlib.Path("paused").touch()
        time.sleep(0.01)

try:
    mmc_fast.run("in.root", "out.root", threads=2, chunk_size=100, progress=(progress := support.Slowly(pause)))
except KeyboardInterrupt:
    print("stopped")
"""


def start(folder, *paths):
    if not os.path.exists("/proc/self/stat"):
        pytest.skip("looks into /proc")
    in_blocks(folder / "in.root", higgs(ROWS), EDGES)
    (folder / "script.py").write_text(SCRIPT)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [ROOT, ROOT / "tests", *paths]))}
    return subprocess.Popen([sys.executable, "script.py"], cwd=folder, env=environment, **options)


@pytest.fixture
def at_work(tmp_path):
    """A script whose helper is at work. Nothing of it may outlive the test."""
    with start(tmp_path) as process:
        try:
            wait_for((tmp_path / "paused").exists, lambda: process.poll() is None)
            yield process
            wait_for(lambda: not session_members(process.pid), lambda: True)
        finally:
            process.kill()


def names(folder):
    return {path.name for path in folder.iterdir()} - {"in.root", "script.py", "go", "paused"}


def test_the_work_of_a_killed_helper_is_done_again(tmp_path, at_work):
    (helper,) = helpers(at_work.pid)
    helper.kill()
    (tmp_path / "go").touch()
    assert at_work.communicate() == ("began\n", "")
    assert names(tmp_path) == {"out.root"}
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], scan(higgs(ROWS))["mass"])


def test_ctrl_c_leaves_nothing(tmp_path, at_work):
    os.killpg(at_work.pid, signal.SIGINT)
    assert at_work.communicate() == ("began\nstopped\n", "")
    assert not names(tmp_path)


# Python runs the first as a helper starts, before any code of ours. The second strikes as the helper's pool is made.
IN_A_STARTING_HELPER = "import os, sys; '--pipe' in sys.orig_argv and os.killpg(0, 2)"
IN_A_HALF_MADE_POOL = """
import signal, sys
if "script.py" in sys.orig_argv:
    from loky.backend import resource_tracker
    register = resource_tracker.register
    resource_tracker.register = lambda *semaphore: register(*semaphore) or signal.raise_signal(2)
"""


@pytest.mark.parametrize("ctrl_c", [IN_A_STARTING_HELPER, IN_A_HALF_MADE_POOL], ids=["helper", "pool"])
def test_ctrl_c_as_a_helper_starts_is_quiet(tmp_path, tmp_path_factory, ctrl_c):
    (site := tmp_path_factory.mktemp("site") / "sitecustomize.py").write_text(ctrl_c)
    with start(tmp_path, site.parent) as process:
        assert (*process.communicate(timeout=200), names(tmp_path)) == ("began\nstopped\n", "", set())


def test_a_killed_run_leaves_only_what_the_next_removes(tmp_path, at_work):
    at_work.kill()
    wait_for(lambda: not session_members(at_work.pid), lambda: True)
    assert [name[0] for name in names(tmp_path)] == ["."]
    mmc_fast.run(tmp_path / "in.root", tmp_path / "out.root")
    assert names(tmp_path) == {"out.root"}


IN_A_WORKER = """
import multiprocessing, mmc_fast, support
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

def work(name):
    return mmc_fast.run("in.root", f"{name}.root", threads=2, chunk_size=100, progress=support.Slowly()).events

context = multiprocessing.get_context("fork")
with context.Pool(1) as daemons, ProcessPoolExecutor(1, context) as processes, ThreadPoolExecutor(1) as threads:
    print(daemons.apply(work, ["daemon"]), *processes.map(work, ["process"]), *threads.map(work, ["thread"]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_inside_a_worker_of_any_kind(tmp_path):
    in_blocks(tmp_path / "in.root", higgs(ROWS), EDGES)
    assert python(IN_A_WORKER, cwd=tmp_path) == "2500 2500 2500"
    for name in ("daemon", "process", "thread"):
        np.testing.assert_array_equal(read(tmp_path / f"{name}.root")["mmc_mass"], scan(higgs(ROWS))["mass"])


def test_a_run_goes_on_alone_if_no_helper_can_start(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        tries.append(1)
        raise OSError("no semaphores")

    tries = []
    monkeypatch.setattr(loky, "ProcessPoolExecutor", refuse)
    mmc_fast.run(
        in_blocks(tmp_path / "in.root", higgs(ROWS), EDGES), tmp_path / "out.root", progress=Slowly(), **SHARED
    )
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], scan(higgs(ROWS))["mass"])
    assert tries == [1]


def test_what_only_this_process_can_read_is_read_here(tmp_path):
    memory, progress = fsspec.filesystem("memory"), Slowly()
    memory.pipe("/in.parquet", in_blocks(tmp_path / "in.parquet", higgs(ROWS), EDGES).read_bytes())
    mmc_fast.run("memory://in.parquet", tmp_path / "out.root", progress=progress, **SHARED)
    memory.rm("/in.parquet")
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], scan(higgs(ROWS))["mass"])
    assert progress.helpers


@pytest.mark.parametrize("output", ["all.parquet", "folder"])
def test_large_inputs_among_small_ones(tmp_path, output):
    rows = [slice(0, 2500), slice(10, 20), slice(0, 0), slice(2490, 4990), *(slice(n, n + 5) for n in range(4))]
    paths = [tmp_path / f"{number}.root" for number in range(len(rows))]
    for path, each in zip(paths, rows, strict=True):
        in_blocks(path, higgs(each), EDGES) if each.stop - each.start == ROWS else write(path, higgs(each))
    report = mmc_fast.run(paths, tmp_path / output, progress=(progress := Slowly()), **SHARED)
    masses = [read(path)["mmc_mass"] for path in dict.fromkeys(file.output for file in report.files)]
    np.testing.assert_array_equal(np.concatenate(masses), scan(higgs(np.r_[tuple(rows)]))["mass"])
    assert {"0.root", "3.root"} <= progress.read_by_helpers
    assert not list(tmp_path.rglob(".*"))
