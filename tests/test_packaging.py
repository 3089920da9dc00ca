"""The package works however it is installed, and declares what it imports."""

import ast
import re
import sys
import tomllib
import zipfile
from pathlib import Path

from support import HIGGS, ROOT, python

import mmc_fast

PACKAGE = Path(mmc_fast.__file__).parent


def test_its_own_files_are_found_in_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "package.zip", "w") as archive:
        for path in PACKAGE.rglob("*"):
            if "__pycache__" not in path.parts:
                archive.write(path, path.relative_to(PACKAGE.parent))
    code = """
import sys, numpy as np, mmc_fast
from mmc_fast.calibration import default_calibration
from mmc_fast.cli.main import main
from mmc_fast.kernels.validation import validate
from mmc_fast.studies.benchmark.events import load_events
assert "package.zip" in mmc_fast.__file__
main(["inspect", sys.argv[1]])
validate(np.zeros((18, 1), "f4"), 0, 1.0, np.zeros(1, "u4"))
print(default_calibration().variable, len(load_events()) > 0, sum(validate.stats.cache_hits.values()))
"""
    environment = {"PYTHONPATH": str(tmp_path / "package.zip"), "XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    for cache_hits in (0, 1):
        printed = python(code, HIGGS, cwd=tmp_path, **environment)
        assert "ready to run" in printed
        assert printed.endswith(f"pt True {cache_hits}")


def test_what_a_module_imports_at_its_top_is_declared():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    imported = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add((getattr(node, "module", None) or node.names[0].name).split(".")[0])
    others = imported - sys.stdlib_module_names - {re.split(r"\W", each)[0] for each in declared}
    assert others == {"mmc_fast"}
