"""Compare today's code with what a release offered and stored."""

import json
import re
import shutil

import numpy as np
from support import read, record

from mmc_fast.batch.report import is_report

WHATEVER_THE_SELECTION = "status|log_likelihood|mass_visible"  # the prior "collider" has another selection factor now


def assert_same_interface(then, now):
    assert set(now["names"]) >= set(then["names"])
    for kind, names in then["attributes"].items():
        assert set(now["attributes"][kind]) >= set(names), kind
    for name, arguments in then["signatures"].items():
        assert_same_arguments(arguments, now["signatures"][name])
    for name, flags in then["flags"].items():
        for flag, old in flags.items():
            new = now["flags"][name][flag]
            assert (new["form"], new["default"]) == (old["form"], old["default"]), flag
            assert set(new["choices"]) >= set(old["choices"]), flag


def assert_same_arguments(then, now):
    """A default of None stood for the true one. `test_settings.py` checks that None is still taken."""
    for name, (kind, default) in then.items():
        assert now[name][0] == kind, name
        if "empty" not in default:  # an argument that was required may gain a default
            assert "empty" not in now[name][1], name
            assert default in ("None", now[name][1]) or name == "prior", name
    positional = [each for each, (kind, _) in then.items() if kind != "KEYWORD_ONLY"]
    assert list(now)[: len(positional)] == positional
    added = (now[name] for name in now if name not in then)
    assert all("empty" not in default or kind == "VAR_KEYWORD" for kind, default in added)


def pinned(folder, call):
    with np.load(folder / "results.npz") as stored:
        return {key.partition("/")[2]: stored[key] for key in stored if key.startswith(f"{call}/")}


def assert_same_columns(found, expected, compared=""):
    """Values are compared where the name matches. Processors round differently, and components pass through zero."""
    assert [(name, each.dtype) for name, each in found.items()] == [(name, c.dtype) for name, c in expected.items()]
    for name, column in expected.items():
        if re.search(compared, name):
            np.testing.assert_allclose(found[name], column, 1e-4 * (column.dtype.kind == "f"), 2e-3, err_msg=name)


def holds(new, old):
    """Keys may be added at any depth."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return new == old


def assert_written_again(command, folder, output, arguments, version, compared=""):
    """Today's command opens a stored output and its report, and writes the same in their place."""
    shutil.copytree(folder, output.parent, dirs_exist_ok=True)
    before, old_record, old_report = read(output), record(output), json.loads((folder / "report.json").read_text())
    assert f'"mmc_fast": "{version}"' in command("inspect", output).out
    assert is_report(folder / "report.json")
    command("run", "sample.parquet", "-o", output, "--report", "report.json", "--resume", *arguments)
    assert_same_columns(read(output), before, compared)
    assert holds(record(output), {key: value for key, value in old_record.items() if key not in ("mmc_fast", "inputs")})
    assert record(output)["inputs"][0].keys() >= old_record["inputs"][0].keys()
    report = json.loads((output.parent / "report.json").read_text())
    assert holds(report, {key: old_report[key] for key in ("format_version", "events", "failures", "flags")})
    assert report.keys() >= old_report.keys()
    assert report["files"][0].keys() >= old_report["files"][0].keys()
