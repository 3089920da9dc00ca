import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_same, higgs, python, scan

from mmc_fast.kernels.threads import share

linux = pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")


def test_several_python_threads_at_once():
    sample = higgs(np.arange(30_000) % 5000)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: scan(sample, threads=2), range(8)):
            assert_same(result, scan(sample, threads=1))


@linux
def test_forked_child_after_use_in_the_parent():
    code = """
import os, numpy as np, support
sample = support.higgs(np.arange(30_000) % 5000)
before = support.scan(sample, threads=2)["mass"]
if (child := os.fork()) == 0:
    os._exit(0 if (support.scan(sample, threads=2)["mass"] == before).all() else 1)
print(os.waitpid(child, 0)[1])
"""
    assert python(code) == "0"


def test_an_error_in_any_thread_reaches_the_caller():
    def work(tasks):
        for task in tasks:
            if task == 700:
                raise KeyError(task)

    with pytest.raises(KeyError):
        share(range(1000), work, 3)
