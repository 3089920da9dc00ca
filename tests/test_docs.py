"""The manual's examples run, its reference is that of today's code, and its links lead somewhere."""

import importlib.util
import re
import runpy
import shlex
import subprocess
import sys

import numpy as np
import pytest
import uproot
from support import ROOT

import mmc_fast
from mmc_fast.layouts.schema import builtin_layouts, parse_layout

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(DOCS.glob("*.md"))]
OPTIONAL = {"coffea", "ROOT"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language, *but):
    chosen = [page for page in PAGES if blocks(page, language) and page.stem not in but]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


def run_commands(page, command):
    """Returns what they printed."""
    lines = [line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]
    if any("plot" in line for line in lines):
        pytest.importorskip("mplhep")
    calls = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mmc-fast")]
    assert calls
    return "".join(command(*arguments).out for arguments in calls)


def run_python(page, folder):
    """A page's examples are one script. A comment after a print that is just a number is what it prints."""
    script = "\n".join(blocks(page, "python"))
    for package in OPTIONAL & set(re.findall(r"^(?:from|import) (\w+)", script, re.MULTILINE)):
        if importlib.util.find_spec(package) is None:
            pytest.skip(f"needs {package}")
    (folder / "example.py").write_text(script, "utf-8")
    done = subprocess.run([sys.executable, "example.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(re.findall(r"print\(.*\)  # ([\d.]+)$", script, re.MULTILINE)) <= set(done.stdout.splitlines())
    return done.stdout


@pages_with("python", "tutorial", "spins", "bbtautau")
def test_python_examples(page, checkout):
    run_python(page, checkout)


@pytest.mark.parametrize("name", ["index", "inputs", "systematics", "clusters"])
def test_commands(name, checkout, command):
    assert run_commands(DOCS / f"{name}.md", command)


def test_the_first_command_of_the_readme_tells_h_from_z(checkout, command):
    words = shlex.split(blocks(ROOT / "README.md", "sh")[0].rpartition("/bin/mmc-fast")[2])
    command(*words)
    with uproot.open(words[words.index("-o") + 1]) as file:
        events = file["Events"].arrays(library="np")
    assert np.median(events["mmc_mass"]) == pytest.approx(125, rel=0.03)
    assert np.mean(events["mmc_log_likelihood_at_h"] > events["mmc_log_likelihood_at_z"]) > 0.75


def test_the_page_on_spins_fits_the_angle_that_it_says(checkout, command):
    run_commands(DOCS / "spins.md", command)
    assert run_python(DOCS / "spins.md", checkout)


def test_the_page_on_bbtautau_keeps_the_shares_that_it_says(checkout, command):
    run_commands(DOCS / "bbtautau.md", command)
    assert run_python(DOCS / "bbtautau.md", checkout)


def test_the_tutorial_prints_what_it_says(checkout, command):
    page = DOCS / "tutorial.md"
    printed = run_commands(page, command) + run_python(page, checkout)
    quoted = [line for block in blocks(page, "text") for line in block.splitlines()]
    assert quoted
    for line in quoted:
        assert " ".join(line.removesuffix("...").split()) in " ".join(printed.split())


def test_the_reference_is_up_to_date():
    made = runpy.run_path(str(DOCS / "make_reference.py"))["page"]()
    assert (DOCS / "reference.md").read_text("utf-8") == made, "run python docs/make_reference.py"


def test_every_layout_and_flag_is_described():
    assert all(f"`{name}`" in (DOCS / "inputs.md").read_text("utf-8") for name in builtin_layouts())
    for name, bit in mmc_fast.Status.__members__.items():
        assert f"| {int(bit)} | `{name}` |" in (DOCS / "outputs.md").read_text("utf-8")


@pages_with("toml")
def test_layout_examples(page):
    for block in blocks(page, "toml"):
        assert parse_layout(block, "example").legs


def test_links_and_alt_texts():
    for page in PAGES:
        text = page.read_text("utf-8")
        assert "![]" not in text, page
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", text):
            assert (page.parent / target).exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                    page,
                    anchor,
                )
