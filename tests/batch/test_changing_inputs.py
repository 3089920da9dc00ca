"""Another job writes an input again during a run. No output may mix two versions, or name the wrong one."""

import logging
import os
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from support import higgs, read, record, take, write

import mmc_fast

ROWS, CHUNK = 3000, 250  # more rows than a plan reads at its start
CHANGED = "changed while it was read"


def version(path, number, trees=("Events",)):
    """In blocks, so that a reader comes back to the file for each. All versions of it have the same size."""
    columns = higgs(ROWS) | {"version": np.full(ROWS, number)}
    if path.suffix == ".parquet":
        path.parent.mkdir(exist_ok=True)
        pq.write_table(pa.table(columns), path, row_group_size=CHUNK, compression="none")
    elif path.suffix == ".root":
        with uproot.recreate(path, compression=None) as file:
            for name in trees:
                tree = file.mktree(name, {name: column.dtype for name, column in columns.items()})
                for start in range(0, ROWS, CHUNK):
                    tree.extend(take(columns, slice(start, start + CHUNK)))
            file["version"] = str(number)
    else:
        write(path, columns)
    return path


def once(action, after=0.3):
    """A `progress` that acts when that much is done."""
    waiting = [action]
    return lambda done: done > after and waiting and waiting.pop()()


def replace_with_the_same_time(new, old):
    shutil.copystat(old, new)
    os.replace(new, old)


CHANGES = {
    "renamed over": os.replace,
    "with the same time": replace_with_the_same_time,
    "written in place": shutil.copyfile,
    "touched": lambda new, old: os.utime(old, (1, 1)),
    "cut short": lambda new, old: os.truncate(old, 1000),
    "removed": lambda new, old: old.unlink(),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("threads", [1, 2])  # two cut it into pieces
@pytest.mark.parametrize("kind", ["root", "parquet", "csv"])
def test_a_change_fails_the_input_with_that_cause(tmp_path, kind, threads, change):
    old, new = version(tmp_path / f"in.{kind}", 1), version(tmp_path / f"new.{kind}", 2)
    progress = once(lambda: CHANGES[change](new, old))
    with pytest.raises(mmc_fast.InputError, match=f"{old} {CHANGED}"):
        mmc_fast.run(old, tmp_path / "out.root", chunk_size=CHUNK, threads=threads, progress=progress)
    assert set(tmp_path.iterdir()) <= {old, new}


@pytest.mark.parametrize("name", ["1.parquet", "2.parquet"])
def test_a_folder_whose_file_is_replaced_or_added(tmp_path, name):
    folder = tmp_path / "in"
    version(folder / "0.parquet", 1), version(folder / "1.parquet", 1)
    with pytest.raises(mmc_fast.InputError, match=CHANGED):
        progress = once(lambda: version(folder / name, 2))
        mmc_fast.run(folder, tmp_path / "out.root", chunk_size=CHUNK, threads=1, progress=progress)


def test_a_link_that_leads_elsewhere_for_a_while(tmp_path):
    first, second, link = (tmp_path / f"{name}.parquet" for name in (1, 2, "in"))
    version(second, 2), link.symlink_to(version(first, 1))

    def progress(done):
        link.unlink()
        link.symlink_to(second if 0.3 < done < 0.6 else first)

    mmc_fast.run(link, tmp_path / "out.root", keep="version", chunk_size=CHUNK, threads=1, progress=progress)
    assert set(read(tmp_path / "out.root")["version"]) == {1}


def test_other_permissions_and_links_are_no_change(tmp_path):
    path = version(tmp_path / "in.parquet", 1)
    progress = once(lambda: (path.chmod(0o444), os.link(path, tmp_path / "backup")))
    assert mmc_fast.run(path, tmp_path / "out.root", chunk_size=CHUNK, progress=progress).events == ROWS


@pytest.mark.parametrize("kind", ["root", "parquet", "csv"])
def test_resume_gives_the_version_that_came_just_after_opening(tmp_path, caplog, monkeypatch, kind):
    old, new, output = version(tmp_path / f"in.{kind}", 1), version(tmp_path / f"new.{kind}", 2), tmp_path / "out.root"
    caplog.set_level(logging.INFO, "mmc_fast")
    monkeypatch.setattr(caplog.handler, "emit", lambda _: new.exists() and os.replace(new, old))  # it names the layout
    with pytest.raises(mmc_fast.InputError, match=CHANGED):
        mmc_fast.run(old, output, keep="version", resume=True)
    assert mmc_fast.run(old, output, keep="version", resume=True).files[0].outcome == "done"
    assert set(read(output)["version"]) == {2}
    assert record(output)["inputs"][0]["modified_ns"] == old.stat().st_mtime_ns


@pytest.mark.parametrize("finished_trees", [1, 2])
def test_the_trees_and_objects_of_one_file_are_of_one_version(tmp_path, finished_trees):
    trees, output = ["down", "up"], tmp_path / "out.root"
    old, new = version(tmp_path / "in.root", 1, trees), version(tmp_path / "new.root", 2, trees)

    def progress(done):
        if new.exists() and len(list(tmp_path.glob(".*.parts/*.root"))) == finished_trees:
            os.replace(new, old)

    options = {"keep": "version", "keep_objects": finished_trees == 2, "resume": True, "threads": 1}
    with pytest.raises(mmc_fast.InputError, match=CHANGED):
        mmc_fast.run(f"{old}:*", output, progress=progress, **options)
    assert not output.exists()
    assert not mmc_fast.run(f"{old}:*", output, **options).failures
    assert [set(read(output, tree)["version"]) for tree in trees] == [{2}, {2}]


def test_a_clusters_piece_of_another_version_is_refused(tmp_path, cluster, monkeypatch):
    first, second, link = version(tmp_path / "1.root", 1), version(tmp_path / "2.root", 2), tmp_path / "in.root"
    link.symlink_to(first)
    submit = cluster.submit

    def relinking(*arguments, **options):  # only the workers see the second
        link.unlink(), link.symlink_to(second)
        future = submit(*arguments, **options)
        future.exception()
        link.unlink(), link.symlink_to(first)
        return future

    monkeypatch.setattr(cluster, "submit", relinking)
    with pytest.raises(mmc_fast.InputError, match=CHANGED):
        mmc_fast.run(link, tmp_path / "out.root", chunk_size=CHUNK, client=cluster)
