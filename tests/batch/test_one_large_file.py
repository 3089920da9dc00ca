"""One input in pieces, on this process and a helper."""

import itertools
import os
import signal
import subprocess
import sys
import time
from dataclasses import asdict

import awkward as ak
import fsspec
import loky
import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot
from hypothesis import given
from hypothesis import strategies as st
from support import higgs, mutau, nanoaod, python, read, scan, session_members, take, wait_for, write

import mmc_fast
from mmc_fast.batch.parallel import helper, local
from mmc_fast.batch.parallel.cutting import Sharing, cut_into_pieces, segments_between
from mmc_fast.batch.parallel.pieces import Joiner

pytestmark = pytest.mark.skipif(loky.cpu_count() < 2, reason="needs two cores")
EDGES = [0, 30, 60, 400, 410, *range(500, 2501, 100)]  # more rows than a plan reads at its start
CHUNK = 100


@given(st.sets(st.integers(1, 500), min_size=1), st.integers(1, 100), st.floats(0.1, 40), st.booleans())
def test_pieces_hold_each_row_once_and_change_no_chunk(ends, size, workers, is_remote):
    def chunk_starts(ranges):
        return [start for each in ranges for start in each[::size]]

    edges = [0, *sorted(ends)]
    segments = segments_between(edges, size)
    assert {each.stop for each in segments} <= ends
    assert all(len(each) <= size or ends.isdisjoint(each[1:]) for each in segments)
    pieces = cut_into_pieces(segments, size, Sharing(workers, is_remote)) or [range(edges[-1])]
    assert list(itertools.chain(*pieces)) == list(itertools.chain(*segments)) == list(range(edges[-1]))
    assert {each.start for each in pieces} <= set(chunk_starts(segments) if is_remote else edges)


def in_blocks(path, columns, kind="ttree"):
    blocks = [take(columns, slice(*ends)) for ends in itertools.pairwise(EDGES)]
    if kind == "parquet":
        tables = [ak.to_arrow_table(ak.Array(block), extensionarray=False) for block in blocks]
        with pq.ParquetWriter(path, tables[0].schema) as file:
            for table in tables:
                file.write_table(table)
        return path
    with uproot.recreate(path, compression=uproot.LZMA(1)) as file:
        types = {name: ak.Array(column).type.content for name, column in columns.items()}
        counters = {"counter_name": lambda name: "n" + name.split("_")[0]}
        tree = file.mktree("Events", types, **counters) if kind == "ttree" else file.mkrntuple("Events", types)
        for block in blocks:
            tree.extend(block)
        file["total"] = np.histogram([1, 2])
    return path


@pytest.fixture
def with_a_helper(monkeypatch, tmp_path):
    """Keywords for `run`. This process holds on to the first piece until the helper has begun three others."""
    monkeypatch.setattr(local, "WORK_FOR_A_HELPER", 1e-6)
    monkeypatch.setattr(local, "WORTH_HELPERS", 100)
    seen = []

    def progress(fraction):
        if not seen:
            wait_for(lambda: len(list(tmp_path.glob(".*.partial.*.partial"))) > 3, lambda: True)
        seen.append(fraction)

    progress.seen = seen
    return {"threads": 2, "chunk_size": CHUNK, "progress": progress}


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
def test_the_output_and_the_report_are_those_of_one_core(tmp_path, with_a_helper, kind, output, options):
    columns = nanoaod(take(mutau(), np.arange(EDGES[-1]) % 397))
    path = in_blocks(tmp_path / f"in.{'parquet' if kind == 'parquet' else 'root'}", columns, kind)
    one, two = tmp_path / f"one.{output}", tmp_path / f"two.{output}"
    alone = mmc_fast.run(path, one, channel="mt", threads=1, chunk_size=CHUNK, **options)
    assert told(mmc_fast.run(path, two, channel="mt", **with_a_helper, **options)) == told(alone)
    assert alone.events == EDGES[-1]
    if output == "root":  # it holds the time of day
        with uproot.open(one) as first, uproot.open(two) as second:
            assert (first.keys(), first["mmc_fast"]) == (second.keys(), second["mmc_fast"])
            assert ak.array_equal(first["Events"].arrays(), second["Events"].arrays(), equal_nan=True)
            assert first["Events/mmc_mass"].entry_offsets == second["Events/mmc_mass"].entry_offsets
    else:
        assert one.read_bytes() == two.read_bytes()
    seen = with_a_helper["progress"].seen
    assert seen == pytest.approx(sorted(seen))
    assert (seen[-1], len(set(seen)) > 5) == (1, True)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(("output", "check"), [("root", "_can_replay"), ("parquet", "_can_splice")])
def test_the_plain_way_takes_pieces_of_either_kind(tmp_path, with_a_helper, monkeypatch, output, check):
    monkeypatch.setattr(f"mmc_fast.files.{output}.writer.{check}", lambda _: False)  # but not in the helper
    path = in_blocks(tmp_path / "in.root", higgs(EDGES[-1]))
    report = mmc_fast.run(path, tmp_path / f"out.{output}", **with_a_helper)
    assert (report.events, "the plain way" in report.files[0].notices[0]) == (EDGES[-1], True)
    np.testing.assert_array_equal(read(tmp_path / f"out.{output}")["mmc_mass"], scan(higgs(EDGES[-1]))["mass"])


def test_a_piece_that_is_cut_short_fails_the_input(tmp_path, monkeypatch):
    add = Joiner.add

    def add_cut_short(joiner, piece, worker):
        if piece.rows.stop == EDGES[-1]:
            os.truncate(piece.path, piece.path.stat().st_size - 1)
        add(joiner, piece, worker)

    monkeypatch.setattr(Joiner, "add", add_cut_short)
    path = in_blocks(tmp_path / "in.root", higgs(EDGES[-1]))
    for output in ("out.root", "out.parquet", "out.csv"):
        with pytest.raises(mmc_fast.InputError, match="was cut short during this run"):
            mmc_fast.run(path, tmp_path / output, threads=2, chunk_size=CHUNK)
    assert list(tmp_path.iterdir()) == [path]


def test_a_mistake_in_a_later_piece_leaves_no_output(tmp_path, with_a_helper):
    sample = higgs(EDGES[-1])
    for name in ("met_x", "met_y"):
        sample[name][1500:] *= 1000
    path = in_blocks(tmp_path / "in.parquet", sample, "parquet")
    with pytest.raises(mmc_fast.InputError, match="MET is too large"):
        mmc_fast.run(path, tmp_path / "out.root", **with_a_helper)
    assert list(tmp_path.iterdir()) == [path]


def test_a_note_from_a_later_piece_is_told_once(tmp_path, with_a_helper):
    sample = higgs(EDGES[-1])
    sample["tau2_mass"][1500:] = np.where(sample["tau2_pdg_id"][1500:] == 15, 1.777, 0)
    path = in_blocks(tmp_path / "in.parquet", sample, "parquet")
    alone = mmc_fast.run(path, tmp_path / "one.root", threads=1, chunk_size=CHUNK)
    assert alone.files[0].notices
    assert mmc_fast.run(path, tmp_path / "two.root", **with_a_helper).files[0].notices == alone.files[0].notices


def test_a_damaged_piece_fails_the_input_and_leaves_nothing(tmp_path, with_a_helper):
    path = in_blocks(tmp_path / "in.root", higgs(EDGES[-1]))
    with uproot.open(path) as file:
        key = file["Events/tau1_pdg_id"].basket_key(len(EDGES) - 3)
    with path.open("r+b") as file:
        file.seek(key.fSeekKey + key.fKeylen)
        file.write(bytes(30))
    with pytest.raises(mmc_fast.InputError, match=f"cannot read {path}"):
        mmc_fast.run(path, tmp_path / "out.parquet", **with_a_helper)
    assert list(tmp_path.iterdir()) == [path]


def test_a_helper_that_grows_is_not_restarted():
    pytest.importorskip("psutil")  # without it, loky does not look

    def grow(worker):
        worker.ballast = np.ones(400_000_000, np.uint8)
        time.sleep(1.1)  # loky looks once a second
        return os.getpid()

    options = {"initializer": helper.begin, "initargs": (os.getpid(),), "env": helper.ENVIRONMENT}
    with loky.ProcessPoolExecutor(1, **options) as pool:
        ids = [pool.submit(helper.do, work, 1).result() for work in (lambda _: os.getpid(), grow, grow)]
    assert len(set(ids)) == 1


# It has no main guard. The first piece waits until the test lets it go on.
SCRIPT = """
import os, signal, sys, time, mmc_fast, mmc_fast.batch.parallel.local as local
print("began", flush=True)
local.WORK_FOR_A_HELPER, local.WORTH_HELPERS = 1e-6, 100
signal.signal(signal.SIGINT, signal.default_int_handler)

def progress(done):
    while not os.path.exists("go"):
        time.sleep(0.01)

try:
    mmc_fast.run("in.root", "out.root", method="paper", met_points=21, threads=2, chunk_size=100, progress=progress)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.fixture
def at_work(tmp_path):
    """A script whose helper is at work, and that helper's process id."""
    if not os.path.exists("/proc/self/stat"):
        pytest.skip("looks into /proc")
    in_blocks(tmp_path / "in.root", higgs(EDGES[-1]))
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, start_new_session=True, **pipes) as process:
        try:
            wait_for(lambda: len(list(tmp_path.glob(".*.partial.*.partial"))) > 1, lambda: process.poll() is None)
            yield process, max(session_members(process.pid))
            wait_for(lambda: not session_members(process.pid), lambda: True)
        finally:
            process.kill()


def names(folder):
    return {path.name for path in folder.iterdir()} - {"in.root", "script.py", "go"}


def test_the_work_of_a_killed_helper_is_done_again(tmp_path, at_work):
    process, helper = at_work
    os.kill(helper, signal.SIGKILL)
    (tmp_path / "go").touch()
    assert process.communicate() == ("began\n", "")
    assert names(tmp_path) == {"out.root"}
    expected = scan(higgs(EDGES[-1]), method="paper", met_points=21)
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], expected["mass"])


def test_ctrl_c_leaves_nothing(tmp_path, at_work):
    process, _ = at_work
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate() == ("began\nstopped\n", "")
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


@pytest.mark.skipif(sys.platform == "win32", reason="signals a process group")
@pytest.mark.parametrize("ctrl_c", [IN_A_STARTING_HELPER, IN_A_HALF_MADE_POOL], ids=["helper", "pool"])
def test_ctrl_c_as_a_helper_starts_is_quiet(tmp_path, tmp_path_factory, ctrl_c):
    in_blocks(tmp_path / "in.root", higgs(EDGES[-1]))
    (tmp_path / "script.py").write_text(SCRIPT)
    (site := tmp_path_factory.mktemp("site") / "sitecustomize.py").write_text(ctrl_c)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site.parent)}, "start_new_session": True}
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=200, **options)
    assert (done.stdout, done.stderr, names(tmp_path)) == ("began\nstopped\n", "", set())


def test_a_killed_run_leaves_only_what_the_next_removes(tmp_path, at_work):
    process, _ = at_work
    process.kill()
    wait_for(lambda: not session_members(process.pid), lambda: True)
    assert {name.rpartition(".")[2] for name in names(tmp_path)} == {"partial", "lock"}
    mmc_fast.run(tmp_path / "in.root", tmp_path / "out.root")
    assert names(tmp_path) == {"out.root"}


IN_A_WORKER = """
import multiprocessing, sys, mmc_fast, mmc_fast.batch.parallel.local as local
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
local.WORK_FOR_A_HELPER, local.WORTH_HELPERS = 1e-6, 100

def work(name):
    return mmc_fast.run("in.root", f"{name}.root", threads=2, chunk_size=100).events

context = multiprocessing.get_context("fork")
with context.Pool(1) as daemons, ProcessPoolExecutor(1, context) as processes, ThreadPoolExecutor(1) as threads:
    print(daemons.apply(work, ["daemon"]), *processes.map(work, ["process"]), *threads.map(work, ["thread"]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_inside_a_worker_of_any_kind(tmp_path):
    in_blocks(tmp_path / "in.root", higgs(EDGES[-1]))
    assert python(IN_A_WORKER, cwd=tmp_path) == "2500 2500 2500"
    for name in ("daemon", "process", "thread"):
        np.testing.assert_array_equal(read(tmp_path / f"{name}.root")["mmc_mass"], scan(higgs(EDGES[-1]))["mass"])


def test_a_run_goes_on_alone_if_no_helper_can_start(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError("no semaphores")

    monkeypatch.setattr(local, "WORK_FOR_A_HELPER", 1e-6)
    monkeypatch.setattr(loky, "ProcessPoolExecutor", refuse)
    path = in_blocks(tmp_path / "in.root", higgs(EDGES[-1]))
    mmc_fast.run(path, tmp_path / "out.root", threads=2, chunk_size=CHUNK)
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], scan(higgs(EDGES[-1]))["mass"])


def test_what_only_this_process_can_read_is_read_here(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "WORK_FOR_A_HELPER", 1e-6)
    monkeypatch.setattr(local, "WORTH_HELPERS", 100)
    memory, sides, start = fsspec.filesystem("memory"), [], local.Local.__init__
    memory.pipe("/in.parquet", in_blocks(tmp_path / "in.parquet", higgs(EDGES[-1]), "parquet").read_bytes())
    monkeypatch.setattr(local.Local, "__init__", lambda side, *given: sides.append(side) or start(side, *given))

    def progress(fraction):
        if sides:
            wait_for(sides.pop()._given_back.qsize, lambda: True)

    mmc_fast.run("memory://in.parquet", tmp_path / "out.root", threads=2, chunk_size=CHUNK, progress=progress)
    memory.rm("/in.parquet")
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], scan(higgs(EDGES[-1]))["mass"])


@pytest.mark.parametrize("output", ["all.parquet", "folder"])
def test_large_inputs_among_small_ones(tmp_path, monkeypatch, output):
    monkeypatch.setattr(local, "WORK_FOR_A_HELPER", 1e-6)
    rows = [slice(0, 10), slice(10, 2510), slice(0, 0), slice(2490, 4990), slice(4990, 5000)]
    paths = [tmp_path / f"{number}.root" for number in range(len(rows))]
    for path, each in zip(paths, rows, strict=True):
        (in_blocks if each.stop - each.start == EDGES[-1] else write)(path, higgs(each))
    report = mmc_fast.run(paths, tmp_path / output, threads=2, chunk_size=CHUNK, progress=lambda _: time.sleep(0.05))
    masses = [read(path)["mmc_mass"] for path in dict.fromkeys(file.output for file in report.files)]
    np.testing.assert_array_equal(np.concatenate(masses), scan(higgs(np.r_[tuple(rows)]))["mass"])
    assert not list(tmp_path.rglob(".*"))
