"""How much of its machine a run may use. A batch slot or a container often grants far less than the machine has."""

import functools
import math
import multiprocessing
import os
import re
import socket
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mmc_fast.common.checks import check_threads

PROC, CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")
MIB = 1 << 20
# HTCondor and PBS Pro set OMP_NUM_THREADS. The last three are those of Grid Engine, LSF and Torque.
CORE_VARIABLES = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "NSLOTS", "LSB_DJOB_NUMPROC", "PBS_NUM_PPN")


class Allowance(NamedTuple):
    threads: int  # in all of a run's processes together
    processes: int  # with the run's own


def allowance(requested_threads: int | None, process_bytes: int = 0) -> Allowance:
    """The threads and processes that a run may use, if each process needs `process_bytes` of memory.

    Threads that were asked for are granted. But no more processes start than there are cores to run them.
    """
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cores = min(affinity, _cpu_quota(), _variable("LOKY_MAX_CPU_COUNT"))
    if requested_threads is not None:
        threads: float = check_threads(requested_threads)
    elif threading.current_thread() is not threading.main_thread() or multiprocessing.parent_process() is not None:
        threads = 1  # someone's pool started it, so it shares the cores with its siblings
    else:
        threads = min(cores, _slurm_cores(), _slots_on_this_host(), *map(_variable, CORE_VARIABLES))
    processes = 1 if multiprocessing.current_process().daemon else min(threads, cores)  # a daemon may have no children
    if process_bytes:
        memory = min(_machine_memory(), _cgroup_memory(), _slurm_memory(), _condor_memory())
        spare = memory - max(resident_bytes(), process_bytes)
        processes = min(processes, 1 + max(spare, 0) / process_bytes)
    return Allowance(int(threads), int(processes))


def resident_bytes() -> int:
    """The memory that this process holds now; 0 on a system that does not tell."""
    found = re.search(r"^VmRSS:\s*(\d+) kB", _text(PROC / "status"), re.MULTILINE)
    return 1024 * int(found[1]) if found else 0


def _limit(text: str) -> float:
    """Return the text's positive whole number. Anything else, such as "max", −1 or 0, sets no limit."""
    return int(text) if text.strip().isdecimal() and int(text) > 0 else math.inf


def _variable(name: str) -> float:
    """The limit that this variable sets. OMP_NUM_THREADS may be a list, whose first entry counts."""
    return _limit(os.environ.get(name, "").partition(",")[0])


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""


def _slurm_tasks() -> int:
    """The most copies of this program that srun started on a node. The variable reads like "4(x2),3"."""
    counts = (_limit(each.partition("(")[0]) for each in os.environ.get("SLURM_STEP_TASKS_PER_NODE", "").split(","))
    return int(max(filter(math.isfinite, counts), default=1))


def _slurm_cores() -> float:
    """Return a task's cores. Slurm sets no affinity by itself, and names them only if the job asked by task."""
    return min(_variable("SLURM_CPUS_PER_TASK"), max(_variable("SLURM_CPUS_ON_NODE") / _slurm_tasks(), 1))


def _slots_on_this_host() -> float:
    """Return this host's share of a job's slots. LSF's and Grid Engine's own counts are those of all hosts."""
    listing = os.environ.get("LSB_MCPU_HOSTS", "")
    if "PE_HOSTFILE" in os.environ:
        listing = _text(Path(os.environ["PE_HOSTFILE"]))
    shares = re.findall(r"([^\s.]+)\S* +(\d+)(?!\S)", listing)
    if not shares:
        return math.inf
    ours = socket.gethostname().partition(".")[0]
    own = sum(int(slots) for host, slots in shares if host == ours)
    return max(own or int(shares[0][1]), 1)  # under another name, it is most likely the first, where a job starts


def _slurm_memory() -> float:
    by_core = _variable("SLURM_MEM_PER_CPU") * _variable("SLURM_CPUS_ON_NODE")
    return MIB * min(_variable("SLURM_MEM_PER_NODE"), by_core) / _slurm_tasks()


def _condor_memory() -> float:
    slot = _text(Path(os.environ.get("_CONDOR_MACHINE_AD") or os.devnull))
    return MIB * _limit(found[1]) if (found := re.search(r"^Memory = (\d+)$", slot, re.MULTILINE)) else math.inf


def _machine_memory() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else math.inf


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all above it, in either version of cgroups."""
    for controllers, path in re.findall(r"^\d+:([^:\n]*):/(.*)$", _text(PROC / "cgroup"), re.MULTILINE):
        if not controllers or controller in controllers.split(","):
            top = CGROUPS / controller if controllers else CGROUPS
            yield from (top / each for each in (Path(path), *Path(path).parents))


@functools.cache  # every call of `reconstruct` asks
def _cpu_quota() -> float:
    """The cores' worth of time that a container or a slot may use, rounded up."""
    cores = [math.inf]
    for folder in _cgroups("cpu"):
        older = " ".join(_text(folder / name) for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
        if found := re.fullmatch(r"([1-9]\d*)\s+([1-9]\d*)\s*", _text(folder / "cpu.max") or older):
            cores.append(math.ceil(int(found[1]) / int(found[2])))
    return min(cores)


def _cgroup_memory() -> float:
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    return min((_limit(_text(folder / name)) for folder in _cgroups("memory") for name in names), default=math.inf)
