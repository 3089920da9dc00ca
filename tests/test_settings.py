"""The public keywords, their docstrings, the flags and the reference page all agree with the table of settings."""

import inspect
import os
import re
import runpy
import typing

import pytest
from support import HIGGS, ROOT, arguments, higgs, record, take

import mmc_fast
from mmc_fast.calculations.request import CALCULATIONS
from mmc_fast.cli.flags import given_settings
from mmc_fast.cli.main import build_parser
from mmc_fast.settings import OUTPUTS, SETTINGS, MassSettings, rows_of

OF_THE_MASS = rows_of(MassSettings)
OF_FAST = {name for name, row in SETTINGS.items() if row.method != "paper"}
TAKEN = {
    "reconstruct": set(SETTINGS),
    "run": set(SETTINGS),
    "mass_distribution": set(OF_THE_MASS),
    "Calculator": OF_FAST,
    "fit_resolution": {"prompt_leg", "lepton_resolution", "hadron_resolution"},
}


TRUE_DEFAULTS = {"method": "fast", "outputs": ("interval",), "prior": "collider", "precision": 1, "hypotheses": None}
TRUE_DEFAULTS |= {"hadron_resolution": 0.1, "impact_resolution_z": 28e-4, "charge": "opposite", "prefix": "mmc_"}


def call(name, folder, **keywords):
    """Something that its result depends on."""
    if name == "run":
        mmc_fast.run(HIGGS, folder / "out.parquet", **keywords | {"overwrite": True})
        return record(folder / "out.parquet")
    if name == "Calculator":
        return mmc_fast.Calculator(**keywords).__getstate__()
    sample = take(higgs(), 0 if name == "mass_distribution" else slice(100))
    return repr(getattr(mmc_fast, name)(*arguments(sample), **keywords))


@pytest.mark.parametrize("name", TAKEN)
def test_each_keyword_shows_its_true_default(tmp_path, name):
    parameters = inspect.signature(getattr(mmc_fast, name)).parameters
    assert parameters.keys() & SETTINGS.keys() == TAKEN[name]
    defaults = {key: each.default for key, each in parameters.items() if each.default is not each.empty}
    assert all(defaults[key] == value for key, value in TRUE_DEFAULTS.items() if key in defaults)
    usual = call(name, tmp_path)
    assert call(name, tmp_path, **defaults) == usual
    assert call(name, tmp_path, hadron_resolution=0.2) != usual


def test_none_is_refused_by_name_unless_it_is_the_default(tmp_path):
    parameters = inspect.signature(mmc_fast.run).parameters.values()
    for name in (each.name for each in parameters if each.default not in (None, False, each.empty)):
        with pytest.raises(mmc_fast.InputError, match=name.removesuffix("s")):
            call("run", tmp_path, **{name: None})


@pytest.mark.parametrize("name", TAKEN)
@pytest.mark.parametrize("error", [mmc_fast.InputError, TypeError])
def test_a_misspelt_keyword(tmp_path, name, error):
    with pytest.raises(error, match=r"unknown option 'promt_leg' \(did you mean prompt_leg"):
        call(name, tmp_path, promt_leg=1)


def test_the_types_of_all_that_is_public_can_be_resolved():
    public = [each for name in mmc_fast.__all__ if callable(each := getattr(mmc_fast, name))]
    members = [member for each in public if inspect.isclass(each) for member in vars(each).values()]
    for each in [*public, *filter(inspect.isfunction, members)]:
        typing.get_type_hints(each)
    for name in ("reconstruct", "run"):
        hints = typing.get_type_hints(function := getattr(mmc_fast, name))
        assert hints.keys() == {*inspect.signature(function).parameters, "return"}
        assert hints["precision"] is float


def test_the_stub_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs" / "make_stub.py"))
    assert script["STUB"].read_text("utf-8") == script["text"](), "run python docs/make_reference.py"


PROGRAM = """
import awkward as ak, numpy as np, mmc_fast
leg, met = {"pt": np.ones(3), "pdg_id": 13}, {"x": np.ones(3)}
result = mmc_fast.reconstruct(leg, leg, met, prior="collider", photon_resolution=0.1)
reveal_type(result)  # Result"
reveal_type(result.mass)  # ndarray
reveal_type(mmc_fast.reconstruct(leg, ak.Array([]), met))  # "Any"
reveal_type(mmc_fast.run("in.root", "out.root", met_sigma=mmc_fast.MetModel(1), precision=2))  # Report"
reveal_type(mmc_fast.fit_resolution(leg, leg, met, prompt_leg=1))  # ResolutionFit"
mmc_fast.define(0, *"abcdefghijkl", calculator=mmc_fast.Calculator(prior="flat"))
mmc_fast.reconstruct(leg, leg, met, variations={"up": mmc_fast.Variation(scale2=1.03)})
mmc_fast.reconstrcut  # has no attribute
mmc_fast.run("in.root", "out.root", precison=2)  # Unexpected keyword
mmc_fast.Calculator(prior="colider")  # incompatible type
mmc_fast.Variation(scale3=1)  # Unexpected keyword
"""


def test_what_mypy_sees(tmp_path):
    api = pytest.importorskip("mypy.api")
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {ROOT}\nfollow_imports = silent\nignore_missing_imports = true"
    )
    options = ["--config-file", tmp_path / "mypy.ini", "--cache-dir", os.devnull, tmp_path / "program.py"]
    found = dict(re.findall(r"program.py:(\d+): (.*)", api.run(list(map(str, options)))[0])[::-1])
    lines = enumerate(PROGRAM.splitlines(), 1)
    expected = {str(number): line.partition("  # ")[2] for number, line in lines if "#" in line}
    assert found.keys() == expected.keys(), found
    assert all(text in found[number] for number, text in expected.items()), found


def test_each_is_documented():
    described = re.findall(r"^    (\w[\w, ]*):", inspect.getdoc(mmc_fast.reconstruct), re.MULTILINE)
    assert set(", ".join(described).split(", ")) >= set(SETTINGS)
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == list(SETTINGS)


@pytest.mark.parametrize("name", SETTINGS)
def test_each_has_a_flag_that_sets_it(name):
    row = SETTINGS[name]
    flag, text, value = {
        "outputs": ("--outputs", "visible,goodness", ["visible", "goodness"]),
        "hypotheses": ("--hypothesis", "z=91:2", {"z": (91, 2)}),
        "systems": ("--system", "yh=125,free", {"yh": (125, None)}),
        "corrected_jets": ("--corrected-jets", "--overwrite", True),  # it takes no value
    }.get(name, (f"--{name.replace('_', '-')}", None, (row.choices or row.limits or ["file"])[-1]))
    assert given_settings(build_parser().parse_args(["run", "in", "-o", "out", flag, text or str(value)])) == {
        name: value
    }


def test_each_belongs_to_a_calculation_and_so_does_each_word_of_outputs():
    assert sorted(name for each in CALCULATIONS for name in rows_of(each.settings)) == sorted(SETTINGS)
    assert sorted(group for each in CALCULATIONS for group in each.groups) == sorted(OUTPUTS)
