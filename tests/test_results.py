"""What the public functions return, and how it prints."""

import copy
import pickle
import re

import awkward as ak
import numpy as np
import pyarrow as pa
import pytest
from support import HIGGS, arguments, assert_same, higgs, scan, take

import mmc_fast


def test_a_result_is_a_dictionary_with_attributes():
    result = scan(higgs(10), outputs=("interval", "kinematics"), variations={"up": mmc_fast.Variation(scale2=1.1)})
    assert isinstance(result, mmc_fast.Result) and isinstance(result, dict)
    assert all(getattr(result, name) is result[name] and name in dir(result) for name in result)
    with pytest.raises(AttributeError, match=r"no output 'mas' \(did you mean mass"):
        _ = result.mas
    with pytest.raises(AttributeError):
        result.mass = 0


def test_a_result_goes_wherever_a_dictionary_does():
    result = scan(higgs(10))
    for other in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result), result.copy()):
        assert_same(other, result)
        assert other.mass is other["mass"]
    assert ak.Array(result).fields == ak.zip(result).fields == pa.table(result).column_names == list(result)


def test_a_result_prints_in_a_few_lines():
    result = scan(higgs(), outputs="kinematics")
    title, mass, status, *vectors = repr(result).splitlines()
    assert title == "mmc_fast.Result of 5,000 events"
    assert mass.split()[:2] == ["mass", f"[{result.mass[0]:.5g}"]
    assert (len(status) < 50, len(vectors)) == (True, len(result) - 2)
    assert result._repr_html_().count("<tr>") == len(result)
    one = scan(take(higgs(), 0), outputs="kinematics")
    assert re.search(rf"^  mass +{one.mass:.5g}$", str(one), re.MULTILINE)
    assert vectors[0].split(maxsplit=1) == ["tau1", "vectors with pt, eta, phi, mass"]
    assert str(one).endswith(f"met_fit  px {one.met_fit.px:.5g}, py {one.met_fit.py:.5g}")


def test_a_report_prints_its_failures_and_keeps_text_as_text(tmp_path):
    report = mmc_fast.run([HIGGS, *(tmp_path / f"<b>{number}.root" for number in range(7))], tmp_path / "out")
    assert isinstance(report, mmc_fast.Report)
    assert repr(report).startswith("mmc_fast.Report of 5,000 events")
    assert all(each in str(report) for each in ("1 done, 7 failed", "<b>4.root", "and 2 more", report.files[0].output))
    assert "&lt;b&gt;4.root" in report._repr_html_()


def test_a_fit_prints_its_values():
    fit = mmc_fast.fit_resolution(*arguments(higgs(300)))
    assert isinstance(fit, mmc_fast.ResolutionFit)
    for text in (str(fit), repr(fit), fit._repr_html_()):
        assert f"{fit.values['met_sigma']:.4g} ± {fit.errors['met_sigma']:.2g}" in text


def test_warnings_have_a_class_of_their_own():
    assert issubclass(mmc_fast.InputWarning, UserWarning)
    with pytest.warns(mmc_fast.InputWarning, match="units look wrong"):
        scan(higgs(3) | {"met_x": np.full(3, 3e4)})
    with pytest.warns(mmc_fast.InputWarning, match="units look wrong"):
        mmc_fast.Calculator(met_sigma=15)(3e4, 0, 0, 0.1, 13, 4e4, 0, 2, 800, 15, 2e4, 0)
