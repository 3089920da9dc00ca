"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from support import ROOT, mutau, nanoaod, write

from mmc_fast.layouts.schema import parse_layout

PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    chosen = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    write(tmp_path / "nano.root", nanoaod(mutau(50)))
    return tmp_path


@pages_with("python")
def test_python_examples(page, checkout):
    """A page's examples are one script. A comment after a print that is just a number is what it prints."""
    script = "\n".join(blocks(page, "python"))
    for package in {"coffea", "distributed"} & set(re.findall(r"from (\w+)", script)):
        pytest.importorskip(package)
    (checkout / "example.py").write_text(script, "utf-8")
    done = subprocess.run([sys.executable, "example.py"], cwd=checkout, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(re.findall(r"print\(.*\)  # ([\d.]+)$", script, re.MULTILINE)) <= set(done.stdout.splitlines())


@pytest.mark.parametrize("name", ["inputs", "outputs", "clusters"])
def test_commands(name, checkout, command):
    lines = [line for block in blocks(ROOT / "docs" / f"{name}.md", "sh") for line in block.splitlines()]
    if any("plot" in line for line in lines):
        pytest.importorskip("mplhep")
    calls = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mmc-fast")]
    assert calls
    for arguments in calls:
        assert command(*arguments).out


@pages_with("toml")
def test_layout_examples(page):
    for block in blocks(page, "toml"):
        assert parse_layout(block, "example").legs


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page, anchor)
