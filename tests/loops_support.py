"""What the tests of single events share."""

import importlib.util
import platform
import re
import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT

EXAMPLES = ROOT / "docs" / "examples"
STRICT_C = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Wl,--fatal-warnings"]
needs_root = pytest.mark.skipif(importlib.util.find_spec("ROOT") is None, reason="needs ROOT: pip install --pre root")
needs_traps = pytest.mark.skipif(
    platform.libc_ver()[0] != "glibc" or not shutil.which("cc"), reason="needs cc and feenableexcept"
)


def flat(result):
    """With the names of a record."""
    columns = {}
    for name, output in result.items():
        parts = ("px", "py") if "met_fit" in name else ("pt", "eta", "phi", "mass")
        columns |= {f"{name}_{part}": getattr(output, part) for part in parts} if output.dtype.names else {name: output}
    return columns


def assert_same_bits(results, expected):
    """`results` are named tuples."""
    assert set(results[0]._fields) == set(expected)
    for name, column in expected.items():
        np.testing.assert_array_equal([getattr(result, name) for result in results], column, err_msg=name)


def assert_hostile_caller_gets(expected, folder, table, stack, *flags, spare_share=0):
    """Run hostile.c on the export in the folder. Each row of the table is an event."""
    sources = [f"-I{folder}", ROOT / "tests" / "loops" / "hostile.c", "export.o", "-lm", "-pthread"]
    sizes = [f"-DSTACK={stack}", f"-DCOLUMNS={table.shape[1]}"]
    subprocess.run(["cc", *STRICT_C, *sizes, *flags, *sources, "-o", "hostile"], cwd=folder, check=True)
    done = subprocess.run([folder / "hostile"], input=table.astype("f4").tobytes(), capture_output=True, check=True)
    used, stated = map(int, done.stderr.split())
    assert used < stated < min(used + max(28_000, int(used * spare_share)), stack), (used, stated)
    header = (folder / "export.h").read_text()
    assert f"under {stated // 1000} kB of stack" in header
    members = re.findall(r"^    (float|uint32_t) (\w+);", header.partition("} export_result;")[0], re.MULTILINE)
    records = np.frombuffer(done.stdout, [(name, "f4" if kind == "float" else "u4") for kind, name in members])
    for name, column in expected.items():
        np.testing.assert_array_equal(records[name], np.tile(column, 2), err_msg=name)


def undefined_symbols(path):
    found = subprocess.check_output(["nm", "--undefined-only", path], text=True).split()
    return set(found) - {"U", "memset", "memcpy", "memmove", "_GLOBAL_OFFSET_TABLE_"}
