"""Jobs on a real Slurm of one node. The tests start it on loopback, so they never reach a site's own."""

import contextlib
import functools
import getpass
import ipaddress
import os
import re
import shlex
import socket
import subprocess
import sys
import time

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import HIGGS, ROOT, Z, higgs, python, read, scan, wait_for

from mmc_fast.resources import CORE_VARIABLES

pytestmark = pytest.mark.skipif(not os.environ.get("MMC_FAST_TEST_SLURM"), reason="MMC_FAST_TEST_SLURM is not set")

# As on many sites, no plugin holds a job to its cores. The node claims four, whatever it has.
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} CPUs=4 RealMemory=8000
PartitionName=short Nodes=ALL Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """The environment in which Slurm's commands find this cluster."""
    folder, host = tmp_path_factory.mktemp("slurm"), socket.gethostname()
    if not ipaddress.ip_address(socket.gethostbyname(host)).is_loopback:
        pytest.skip("Slurm listens on the address of the host's name, and that is not loopback")
    values = {"host": host.partition(".")[0], "ports": [free_port(), free_port()], "user": getpass.getuser()}
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, **values))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    inherited = ("SLURM_", "SBATCH_", *CORE_VARIABLES)  # starting a Dask worker sets one of those in this process
    environment = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
    environment |= {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{os.environ['PATH']}:/usr/sbin"}
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]

    def output_of(*words):
        return subprocess.run(words, env=environment, capture_output=True, text=True).stdout.strip()

    with contextlib.ExitStack() as stack:
        daemons = []

        def start(*words):
            daemons.append(stack.enter_context(subprocess.Popen(words, env=environment, cwd=folder)))
            stack.callback(daemons[-1].terminate)

        def all_run():
            return all(each.poll() is None for each in daemons)

        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, all_run)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(lambda: output_of("sinfo", "--noheader", "--format=%t") == "idle", all_run)
        yield environment
        output_of("scancel", "--partition=short")
        wait_for(lambda: not output_of("squeue", "--noheader"), all_run)


# It looks like a long run on a node of four cores, and prints how many threads it may use and how many helpers worked.
JOB = """
import os, sys, mmc_fast, mmc_fast.resources, support
os.sched_getaffinity = lambda _: set(range(4))
mmc_fast.run(sys.argv[1], "out.parquet", chunk_size=100, progress=(progress := support.Slowly()))
print(mmc_fast.resources.allowance(None).threads, len(progress.helpers))
"""


@pytest.mark.parametrize(
    ("slot", "threads", "helpers"),
    [("--mem=4G", 1, 0), ("--cpus-per-task=2 --mem=4G", 2, 1), ("--ntasks=3 --mem-per-cpu=150M", 3, 0)],
)
def test_a_job_stays_within_its_slot(slurm, tmp_path, slot, threads, helpers):
    pq.write_table(pq.read_table(Z), tmp_path / "in.parquet", row_group_size=100)
    job = shlex.join([sys.executable, "-c", JOB, "in.parquet"])
    submit = ["sbatch", "--output=out.txt", *slot.split(), "--wrap", job]
    subprocess.run(submit, cwd=tmp_path, env=slurm | {"PYTHONPATH": str(ROOT / "tests")}, check=True)
    queue = functools.partial(subprocess.check_output, ["squeue", "--noheader"], env=slurm)
    wait_for(lambda: time.sleep(0.3) or not queue(), lambda: True)  # sbatch --wait looks far more rarely
    assert (tmp_path / "out.txt").read_text().splitlines()[-1] == f"{threads} {helpers}"
    np.testing.assert_array_equal(read(tmp_path / "out.parquet")["mmc_mass"], scan(read(Z))["mass"])


def test_the_recipe_of_the_manual(slurm, tmp_path):
    pytest.importorskip("dask_jobqueue")
    (recipe,) = re.findall(r"```py\n([^`]*SLURMCluster[^`]*)```", (ROOT / "docs" / "clusters.md").read_text("utf-8"))
    (tmp_path / "files.txt").write_text(f"{HIGGS}\n")
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    setup = f"import dask; dask.config.set({{'jobqueue.slurm.scheduler-options': {on_loopback}}})\n"
    recipe = recipe.replace("jobs=20", "jobs=2").replace("/shared/masses/", "masses/")
    python(setup + recipe, cwd=tmp_path, **slurm)
    (output,) = (tmp_path / "masses").glob("*.root")
    np.testing.assert_array_equal(read(output)["mmc_mass"], scan(higgs())["mass"])
    assert list(tmp_path.glob("slurm-*.out"))
