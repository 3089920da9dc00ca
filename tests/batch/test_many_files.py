import json
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import (
    COMMAND,
    ROOT,
    assert_same,
    helpers,
    higgs,
    in_blocks,
    mutau,
    nanoaod,
    python,
    read,
    record,
    scan,
    session_members,
    take,
    wait_for,
    write,
)

import mmc_fast


@pytest.fixture
def inputs(tmp_path):
    """Three files of the same name, with events 0 to 299."""
    return [
        write(tmp_path / "in" / name / "tree.root", higgs(slice(100 * i, 100 * i + 100)))
        for i, name in enumerate("abc")
    ]


def outcomes(report):
    return [file.outcome for file in report.files]


def test_folder_gets_one_output_for_each_input(command, tmp_path, inputs):
    command("run", "in/*/tree.root", "-o", "out", "--format", "parquet")
    report = json.loads((tmp_path / "out" / "_mmc_report.json").read_text())
    assert (report["events"], report["failures"], len(list((tmp_path / "out").glob("tree-*.parquet")))) == (300, 0, 3)
    assert [read(file["output"])["event"][0] for file in report["files"]] == [0, 100, 200]


@pytest.mark.parametrize("target", ["root", "parquet", "csv"])
def test_merged_output_is_in_the_given_order(command, tmp_path, inputs, target):
    write(tmp_path / "in" / "more.parquet", higgs(slice(300, 310)))
    write(tmp_path / "in" / "empty.root", higgs(0))
    (tmp_path / "in" / "files.txt").write_text(
        f"# a list\n\n{inputs[2]}\r\nin/empty.root\na/tree.root:Events\nin/*.parquet\n", "utf-8-sig"
    )
    command("run", "in/files.txt", "-o", f"all.{target}")
    rows, written = np.r_[200:300, 0:100, 300:310], read(tmp_path / f"all.{target}")
    assert written["event"].tolist() == rows.tolist()
    np.testing.assert_array_equal(written["mmc_mass"].astype("f4"), scan(higgs(rows))["mass"])
    assert {path.name for path in tmp_path.iterdir()} - {"all.csv.json"} == {"in", f"all.{target}"}
    assert "4 skipped" in command("run", "in/files.txt", "-o", f"all.{target}", "--resume").out


def test_merging_keeps_shared_counters(tmp_path):
    paths = [write(tmp_path / f"{name}.root", nanoaod(mutau(10))) for name in "ab"]
    mmc_fast.run(paths, tmp_path / "all.root", channel="mt", keep="Tau_*")
    written = read(tmp_path / "all.root")
    assert [name for name in written if name.startswith("n")] == ["nTau"]
    assert written["nTau"].tolist() == [2, 2, 2, 2, 0] * 4


@pytest.mark.parametrize(
    ("change", "message"),
    [({"event": np.arange(3, dtype="i4")}, "event is int32, not uint64"), ({"run": np.ones(3, "i4")}, "not absent")],
)
def test_files_that_disagree_are_not_merged(command, tmp_path, inputs, change, message):
    odd = write(tmp_path / "in" / "odd.root", higgs(3) | change)
    error = command("run", *inputs, odd, "-o", "all.root", code=2).err
    assert f"{odd} cannot be merged" in error
    assert message in error
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_nor_is_a_tree_that_a_pattern_found(command, tmp_path, inputs):
    odd = write(tmp_path / "in" / "odd.root", higgs(3) | {"event": np.arange(3, dtype="i4")})
    assert "event is int32, not uint64" in command("run", inputs[0], f"{odd}:*", "-o", "all.root", code=2).err


@pytest.mark.parametrize(("output", "report"), [("out", "out/mmc_report.json"), ("all.root", "all.root.report.json")])
def test_a_bad_file_does_not_lose_the_others(command, tmp_path, inputs, output, report):
    content = inputs[0].read_bytes()
    inputs[0].write_bytes(content[:3000])
    done = command("run", *inputs, "-o", output, code=1)
    assert f"cannot read {inputs[0]}" in done.err
    assert [file["outcome"] for file in json.loads((tmp_path / report).read_text())["files"]] == [
        "failed",
        "done",
        "done",
    ]
    assert not (tmp_path / "all.root").exists()
    inputs[0].write_bytes(content)
    assert "1 done, 2 skipped, 0 failed" in command("run", *inputs, "-o", output, "--resume").out
    if output == "all.root":
        assert read(tmp_path / output)["event"].tolist() == list(range(300))
        assert not (tmp_path / report).exists()


def test_an_odd_first_file_does_not_stop_the_run(tmp_path, inputs):
    odd = write(tmp_path / "odd.root", {"x": np.ones(3)})
    assert outcomes(mmc_fast.run([odd, *inputs], tmp_path / "out")) == ["failed", "done", "done", "done"]


@pytest.mark.parametrize("target", ["root", "parquet", "csv"])
def test_resume_redoes_exactly_what_is_stale(tmp_path, inputs, target):
    def run(**options):
        return mmc_fast.run(inputs, tmp_path / "out", format=target, resume=True, **options)

    first = run()
    assert outcomes(run(threads=1, chunk_size=17)) == ["skipped"] * 3
    os.truncate(first.files[0].output, os.path.getsize(first.files[0].output) - 5)
    write(inputs[1], higgs(slice(400, 500)))
    assert outcomes(run()) == ["done", "done", "skipped"]
    for options in (
        {"precision": 2},
        {"met_sigma": 10},
        {"keep": "true_pt"},
        {"variations": {"up": mmc_fast.Variation(scale1=1.1)}},
    ):
        assert outcomes(run(**options)) == ["done"] * 3
        assert outcomes(run(**options)) == ["skipped"] * 3


def test_unknown_options_are_refused(tmp_path, inputs):
    with pytest.raises(mmc_fast.InputError, match="did you mean channel"):
        mmc_fast.run(inputs, tmp_path / "out", chanel="mt")


@pytest.fixture(scope="module")
def slow_inputs(tmp_path_factory):
    """With the method "paper" and small chunks, each takes long enough to be caught in the act."""
    folder = tmp_path_factory.mktemp("slow")
    paths = [write(folder / f"{i}.root", higgs() | {"event": np.arange(5000) + 5000 * i}) for i in range(6)]
    mmc_fast.run(paths, folder / "unbroken.root", method="paper", leg_points=16)
    return paths, read(folder / "unbroken.root")


def joined(paths):
    parts = [read(path) for path in sorted(paths)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


@pytest.mark.parametrize(
    ("output", "stop"),
    [("out", signal.SIGKILL), ("all.root", signal.SIGKILL), ("all.root", signal.SIGINT), ("out", signal.SIGTERM)],
)
def test_killed_at_several_moments_and_resumed(command, tmp_path, slow_inputs, output, stop):
    paths, unbroken = slow_inputs[0][:4], take(slow_inputs[1], slice(4 * 5000))
    flags = "--method paper --leg-points 16 --chunk-size 100 --resume --threads 1"
    arguments = ["run", *paths, "-o", output, *flags.split()]
    folder = tmp_path / ("out" if output == "out" else ".all.root.parts")
    moments = [
        lambda: any(folder.glob(".0-*/*.partial")),
        lambda: any(folder.glob("0-*.root")),
        lambda: any(folder.glob(".2-*/*.partial")),
    ]
    moments += [lambda: any(tmp_path.glob(".all.root.*/*.partial"))] * (output == "all.root")
    for moment in moments:
        # A shell that started the tests in the background has left SIGINT ignored.
        with subprocess.Popen(
            [*COMMAND, *arguments],
            cwd=tmp_path,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            wait_for(moment, lambda process=process: process.poll() is None)
            process.send_signal(stop)
            assert b"Traceback" not in process.communicate()[1]
        assert process.returncode == (-stop if stop == signal.SIGKILL else 130)
        assert not (tmp_path / "all.root").exists()
        assert all(len(read(path)["mmc_mass"]) == 5000 for path in folder.glob("*.root"))
        assert stop == signal.SIGKILL or not list(tmp_path.rglob("*.partial"))
    command(*arguments)
    assert_same(joined(folder.glob("*.root") if output == "out" else [tmp_path / output]), unbroken)
    assert not list(tmp_path.rglob("*.partial"))


def test_cluster_loses_and_doubles_no_row_when_a_worker_is_killed(tmp_path, slow_inputs, cluster):
    from concurrent.futures import ThreadPoolExecutor

    paths, unbroken = slow_inputs
    before = set(cluster.run(os.getpid).values())
    options = {"method": "paper", "leg_points": 16, "chunk_size": 50, "client": cluster}
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(mmc_fast.run, paths, tmp_path / "out", **options)
        wait_for(
            lambda: len(list(tmp_path.glob("out/.*/*.partial"))) == 2, lambda: not running.done()
        )  # both are at work
        os.kill(min(before), signal.SIGKILL)
        assert outcomes(running.result(timeout=200)) == ["done"] * 6
    assert_same(joined((tmp_path / "out").glob("*.root")), unbroken)
    assert not list(tmp_path.rglob("*.partial"))
    cluster.wait_for_workers(2, timeout=60)
    assert set(cluster.run(os.getpid).values()) != before


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_worker_is_killed_as_it_names_its_output(tmp_path, cluster, moment):
    def die_in_the_last_step():
        def replace_and_die(*paths):
            if (tmp_path / "killed").exists():
                return replace(*paths)
            (tmp_path / "killed").touch()
            if moment == "after":
                replace(*paths)
            os.kill(os.getpid(), signal.SIGKILL)

        replace, os.replace = os.replace, replace_and_die

    path = write(tmp_path / "in.root", higgs(50))
    mmc_fast.run(path, tmp_path / "out.root", client=cluster)  # which leaves no kernel to be stored
    (tmp_path / "out.root").unlink()
    cluster.run(die_in_the_last_step)
    assert outcomes(mmc_fast.run(path, tmp_path / "out.root", client=cluster)) == ["done"]
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], scan(higgs(50))["mass"])
    assert {path.name for path in tmp_path.iterdir()} == {"in.root", "killed", "out.root"}
    cluster.wait_for_workers(2, timeout=60)


def test_scheduler_flag_merges_on_the_workers(command, tmp_path, inputs, cluster, monkeypatch):
    def in_the_client(*_):
        raise AssertionError("event data passed through the client")

    monkeypatch.setattr("uproot.WritableTree.extend", in_the_client)
    flags = ["-o", "all.root", "--scheduler", cluster.scheduler.address, "--vary", "up:scale1=1.1"]
    assert "absent.root" in command("run", "in/*/tree.root", "absent.root", *flags, code=1).err
    assert "3 skipped" in command("run", "in/*/tree.root", *flags, "--resume").out
    np.testing.assert_array_equal(read(tmp_path / "all.root")["mmc_mass"], scan(higgs(300))["mass"])


@pytest.mark.parametrize(("kind", "output"), [("root", "out.root"), ("parquet", "out.csv"), ("root", "all.parquet")])
def test_a_cluster_splits_a_large_input_by_rows(tmp_path, cluster, kind, output):
    columns = nanoaod(mutau(1000))
    paths = [in_blocks(tmp_path / f"{i}.{kind}", columns, range(0, 1001, 250)) for i in range(1 + ("all" in output))]
    options = {"channel": "mt", "chunk_size": 170, "keep": "Tau_pt" if output == "out.root" else None}
    here = mmc_fast.run(paths, tmp_path / f"here-{output}", **options)
    with pytest.importorskip("distributed").get_task_stream(cluster) as stream:
        there = mmc_fast.run(paths, tmp_path / output, client=cluster, **options)
    assert len(stream.data) >= 4 * len(paths)
    assert (there.events, there.flags) == (here.events, here.flags)
    found, expected = read(tmp_path / output), read(tmp_path / f"here-{output}")
    assert [row.tolist() for row in found.pop("Tau_pt", [])] == [row.tolist() for row in expected.pop("Tau_pt", [])]
    assert_same(found, expected)
    assert record(tmp_path / output) == record(tmp_path / f"here-{output}")
    assert not list(tmp_path.rglob(".*"))


def is_writing(processes):
    return any(file.path.endswith(".partial") for each in processes for file in each.open_files())


SIDE_BY_SIDE = """
import sys, mmc_fast, support
options = {"method": "paper", "leg_points": 16, "chunk_size": 100, "resume": True, "threads": 2}
mmc_fast.run(sys.argv[1:], "all.root", progress=support.Slowly(), **options)
"""


@pytest.mark.skipif(not os.path.exists("/proc/self/stat"), reason="looks into /proc")
def test_helpers_die_with_the_run_and_give_the_same_rows(tmp_path, slow_inputs):
    paths, unbroken = slow_inputs
    arguments = [sys.executable, "-c", SIDE_BY_SIDE, *paths]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT / "tests")}}
    with subprocess.Popen(arguments, start_new_session=True, stderr=subprocess.DEVNULL, **options) as process:
        wait_for(lambda: is_writing(helpers(process.pid)), lambda: process.poll() is None)
        process.kill()
    wait_for(lambda: not session_members(process.pid), lambda: True)
    subprocess.run(arguments, check=True, **options)
    assert_same(read(tmp_path / "all.root"), unbroken)
    assert [path.name for path in tmp_path.iterdir()] == ["all.root"]


def test_one_thread_means_one_and_each_input_is_opened_once(tmp_path, inputs, monkeypatch):
    import uproot

    opened, original, counts = [], uproot.open, set()
    monkeypatch.setattr(uproot, "open", lambda file, **options: opened.append(file.name) or original(file, **options))
    before = threading.active_count()
    mmc_fast.run(inputs, tmp_path / "all.root", threads=1, progress=lambda _: counts.add(threading.active_count()))
    assert [name for name in opened if name.endswith("tree.root")] == list(map(str, inputs))
    assert max(counts) <= before


@pytest.mark.parametrize("kind", ["root", "parquet"])
def test_threads_do_not_change_an_output(tmp_path, kind):
    path = write(tmp_path / f"in.{kind}", nanoaod(take(mutau(), np.arange(5000) % 400)))
    for threads in (1, 3):
        mmc_fast.run(path, tmp_path / f"{threads}.parquet", channel="mt", keep="*", threads=threads, chunk_size=700)
    assert (tmp_path / "1.parquet").read_bytes() == (tmp_path / "3.parquet").read_bytes()


def test_a_wide_output_is_written_in_smaller_chunks(tmp_path):
    variations = {f"v{number}": mmc_fast.Variation(resolution_scale=1) for number in range(40)}
    inputs = [write(tmp_path / f"{count}.parquet", higgs(np.arange(count) % 5000)) for count in (32_000, 10)]
    mmc_fast.run(inputs, tmp_path / "out.parquet", outputs="kinematics", variations=variations, compression="none")
    metadata = pq.read_metadata(tmp_path / "out.parquet")
    assert 15e6 < metadata.row_group(0).num_rows * metadata.num_columns < 30.5e6


def test_a_large_input_is_split_for_workers_that_arrive_late(tmp_path, caplog):
    distributed = pytest.importorskip("distributed")
    path = in_blocks(tmp_path / "in.parquet", higgs(), range(0, 5001, 1000))

    def scale_when_told():
        try:
            wait_for(lambda: "has no workers" in caplog.text and local.scheduler.tasks, lambda: True)
        finally:
            local.scale(1)

    options = {"n_workers": 0, "threads_per_worker": 1, "processes": False, "host": "127.0.0.1", "protocol": "tcp"}
    local = distributed.LocalCluster(**options, dashboard_address="127.0.0.1:0")
    with local, distributed.Client(local, set_as_default=False) as client:
        threading.Thread(target=scale_when_told).start()
        mmc_fast.run(path, tmp_path / "out.parquet", client=client, chunk_size=1000)
        assert len({entry[0] for entry in local.scheduler.transition_log}) == 5
    assert len(read(tmp_path / "out.parquet")["mmc_mass"]) == 5000
    assert caplog.text.count("has no workers") == 1


def test_dask_jobqueue_with_its_local_jobs(tmp_path):
    pytest.importorskip("dask_jobqueue")
    # In a process of its own, since dask-jobqueue leaves its jobs' pipes open.
    code = """if True:
        import sys, dask_jobqueue.local, distributed, mmc_fast
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with dask_jobqueue.local.LocalCluster(cores=1, memory="2GB", scheduler_options=options) as queue:
            queue.scale(jobs=2)
            with distributed.Client(queue) as client:
                mmc_fast.run(sys.argv[1], "out.parquet", client=client, chunk_size=250)
                print(len({entry[0] for entry in queue.scheduler.transition_log}))
    """
    assert python(code, in_blocks(tmp_path / "in.root", higgs(), range(0, 5001, 1000)), cwd=tmp_path) == "5"
    np.testing.assert_array_equal(read(tmp_path / "out.parquet")["mmc_mass"], scan(higgs())["mass"])
