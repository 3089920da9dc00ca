"""Each command's help starts with a short usage and with examples that work."""

import re

import numpy as np
import pytest
from support import HIGGS, Z, help_examples, higgs, python, read, write

from mmc_fast.calculations.request import all_objects
from mmc_fast.calculations.variation import adjustment_fields
from mmc_fast.cli.main import COMMANDS

NAMES = [module.__name__.rpartition(".")[2].replace("_", "-") for module in COMMANDS]
NEEDS = {"fit-resolution": "mplhep", "plot": "mplhep", "calibrate": "mplhep", "simulate": "pythia8mc"}


@pytest.mark.parametrize("name", NAMES)
def test_one_line_of_usage_and_the_examples_come_first(command, name):
    usage, _, examples, *flags = command(name, "--help").out.split("\n\n")
    assert re.fullmatch(rf"usage: mmc-fast {name} .{{1,50}}", usage)
    assert examples.count(f"\n  mmc-fast {name}") in (2, 3)
    is_rare = [group.startswith("rarely needed") for group in flags if ":\n" in group]
    assert is_rare == sorted(is_rare)


# test_simulation.py and test_entry_points.py run the others, beside tests that need the same.
@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("validate", "export")])
def test_the_examples_run(command, checkout, name):
    if name in NEEDS:
        pytest.importorskip(NEEDS[name])
    if name == "plot":
        command("run", HIGGS, "-o", "higgs.root")
        command("run", Z, "-o", "z.root")
        command("run", "data/higgs_cp.root", "-o", "spins.root", "--outputs", "spin")
    if name == "calibrate":
        z = read(Z)
        write(checkout / "truth.parquet", {name: np.concatenate([each, z[name]]) for name, each in higgs().items()})
    for words in help_examples(command, name):
        assert command(*words).out
        for flag in {"-o", "--plot", "--json", "--write-layout"} & set(words):
            assert (checkout / words[words.index(flag) + 1]).exists()


def test_the_main_settings_come_before_the_rare_ones(command):
    main, _, rare = command("run", "--help").out.partition("rarely needed")
    assert all(f"\n  {flag} " in main for flag in ("--hypothesis", "--outputs", "--system", "--threads"))
    assert all(f"\n  {flag} " in rare for flag in ("--prior", "--leg-points", "--precision", "--photon-resolution"))


def test_every_key_of_vary_is_listed(command):
    described = re.search(r"\n  --vary (.*?)\n  --", command("run", "--help").out, re.DOTALL)[1]
    assert {*adjustment_fields(), *(f"{name}.FIELD" for name in all_objects())} <= set(re.split(r"[\s,]+", described))


def test_help_imports_nothing_heavy():
    code = f"""
import contextlib, io, sys
from mmc_fast.cli.main import main
for name in ["", *{NAMES}]:
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main([*name.split(), "--help"])
print(sorted({{"numpy", "numba", "awkward", "uproot"}} & set(sys.modules)))
"""
    assert python(code) == "[]"
