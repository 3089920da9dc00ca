"""The threads and processes that a run takes on an imitated node of 64 cores. test_slurm.py has a real slot."""

import os
import socket
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pytest
from support import Slowly, higgs, write

import mmc_fast
from mmc_fast import resources
from mmc_fast.resources import allowance

MIB = 1 << 20
HOST = socket.gethostname().partition(".")[0]


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A function that sets variables and writes the files of /proc and of cgroups. This process holds 500 MiB."""
    for name in os.environ.keys() & {*resources.CORE_VARIABLES, "LOKY_MAX_CPU_COUNT", "_CONDOR_MACHINE_AD"}:
        monkeypatch.delenv(name)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(resources, "_machine_memory", lambda: 256_000 * MIB)
    monkeypatch.setattr(resources, "PROC", tmp_path / "proc")
    monkeypatch.setattr(resources, "CGROUPS", tmp_path)
    monkeypatch.chdir(tmp_path)

    def set_up(settings):
        for name, text in ({"proc/status": "VmHWM:\t 999999 kB\nVmRSS:\t  512000 kB\n"} | settings).items():
            if name.isupper():
                monkeypatch.setenv(name, text)
            else:
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_text(text + "\n")
        resources._cpu_quota.cache_clear()

    yield set_up
    resources._cpu_quota.cache_clear()


V2 = {"proc/cgroup": "0::/jobs/mine"}
V1 = {"proc/cgroup": "4:memory:/jobs/mine\n3:cpuset:/other\n2:cpu,cpuacct:/docker/hidden\n0::/"}


@pytest.mark.parametrize(
    ("settings", "cores"),
    [
        ({}, 64),
        ({"OMP_NUM_THREADS": "many", "NUMBA_NUM_THREADS": "0", "NSLOTS": "100"}, 64),
        ({"OMP_NUM_THREADS": "4,2"}, 4),
        ({"OMP_NUM_THREADS": "4", "NUMBA_NUM_THREADS": "3"}, 3),
        *(({name: "2"}, 2) for name in ("NSLOTS", "LSB_DJOB_NUMPROC", "PBS_NUM_PPN", "LOKY_MAX_CPU_COUNT")),
        ({"LSB_DJOB_NUMPROC": "16", "LSB_MCPU_HOSTS": f"other 13 {HOST} 3"}, 3),
        ({"NSLOTS": "16", "PE_HOSTFILE": "hosts", "hosts": f"other 13 q@other\n{HOST}.site 2 q@x\n{HOST} 1 p@x"}, 3),
        ({"LSB_DJOB_NUMPROC": "16", "LSB_MCPU_HOSTS": "alias 5 other 11"}, 5),
        ({"SLURM_CPUS_ON_NODE": "1"}, 1),
        ({"SLURM_CPUS_ON_NODE": "8", "SLURM_CPUS_PER_TASK": "2"}, 2),
        ({"SLURM_CPUS_ON_NODE": "8", "SLURM_NTASKS": "8"}, 8),  # the job's script has all of them
        ({"SLURM_CPUS_ON_NODE": "9", "SLURM_STEP_TASKS_PER_NODE": "3(x10),4"}, 2),
        ({"SLURM_CPUS_ON_NODE": "2", "SLURM_STEP_TASKS_PER_NODE": "4"}, 1),
        (V2 | {"cpu.max": "100000 100000"}, 1),
        (V2 | {"jobs/mine/cpu.max": "max 100000", "jobs/cpu.max": "250000 100000", "cpu.max": "900000 100000"}, 3),
        (V2 | {"jobs/mine/cpu.max": "5000 100000"}, 1),
        (V2 | {"jobs/other/cpu.max": "100000 100000"}, 64),
        (V1 | {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        (V1 | {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_the_cores_of_a_slot(node, settings, cores):
    node(settings)
    assert allowance(None) == allowance(None, 500 * MIB) == (cores, cores)


@pytest.mark.parametrize(
    ("settings", "processes"),
    [
        ({"SLURM_MEM_PER_NODE": "2000"}, 4),
        ({"SLURM_MEM_PER_NODE": "1999"}, 3),
        ({"SLURM_MEM_PER_NODE": "100"}, 1),
        ({"SLURM_MEM_PER_NODE": "0"}, 64),  # all of the node's
        ({"SLURM_MEM_PER_CPU": "50", "SLURM_CPUS_ON_NODE": "64"}, 6),
        ({"_CONDOR_MACHINE_AD": "slot.ad", "slot.ad": "TotalMemory = 256000\nMemory = 1500\nMemoryUsage = 5"}, 3),
        (V2 | {"jobs/mine/memory.max": "max", "jobs/memory.max": str(1000 * MIB)}, 2),
        (V2 | {"jobs/mine/memory.high": str(2500 * MIB)}, 5),
        (V1 | {"memory/jobs/mine/memory.limit_in_bytes": str(1500 * MIB)}, 3),
    ],
)
def test_memory_limits_the_processes_but_not_the_threads(node, settings, processes):
    node(settings)
    assert allowance(None, 500 * MIB) == (64, processes)


def test_this_process_counts_with_what_it_holds_or_will_need(node):
    node({"SLURM_MEM_PER_NODE": "2000"})
    assert [allowance(None, each * MIB).processes for each in (100, 1000, 1001)] == [16, 2, 1]


def test_tasks_share_a_nodes_memory(node):
    node({"SLURM_CPUS_ON_NODE": "64", "SLURM_STEP_TASKS_PER_NODE": "2", "SLURM_MEM_PER_NODE": "3000"})
    assert allowance(None, 500 * MIB) == (32, 3)


def test_threads_that_are_asked_for_and_a_worker(node):
    node(V2 | {"cpu.max": "400000 100000", "SLURM_CPUS_ON_NODE": "2"})
    assert [allowance(threads) for threads in (None, 1, 3, 8)] == [(2, 2), (1, 1), (3, 3), (8, 4)]
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(allowance, None).result() == (1, 1)


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="looks into /proc")
def test_this_process_is_seen_to_grow():
    before, block = resources.resident_bytes(), np.ones(200 * MIB, np.uint8)
    assert resources.resident_bytes() - before == pytest.approx(block.nbytes, rel=0.2)


@pytest.mark.parametrize(("megabytes", "growth", "helpers"), [("700", 0, []), ("1500", 0, [3]), ("1800", 150, [1])])
def test_a_run_starts_only_the_helpers_that_fit(node, tmp_path, monkeypatch, megabytes, growth, helpers):
    def refuse(count, **options):
        asked.append(count)
        raise OSError

    def progress(done):
        node({"proc/status": f"VmRSS: {512_000 + 1024 * growth} kB"})
        slowly(done)

    asked, slowly = [], Slowly()
    node({"SLURM_MEM_PER_NODE": megabytes})
    monkeypatch.setattr(loky, "ProcessPoolExecutor", refuse)
    inputs = [write(tmp_path / f"{number}.parquet", higgs(10)) for number in range(12)]
    mmc_fast.run(inputs, tmp_path / "out", progress=progress)
    assert asked == helpers
