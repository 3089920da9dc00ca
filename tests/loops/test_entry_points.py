"""Every way in gives what `reconstruct` gives. They share a file, so that they share what is compiled."""

import ctypes
import importlib.util
import pickle
import platform
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from support import NATIVE, ROOT, higgs, python, scan, write

import mmc_fast
from mmc_fast import Calculator, InputError, MetModel, Status
from mmc_fast.cli.main import main

NAMES = [name for name in NATIVE if "decay_mode" not in name]
HIGGS_OPTIONS = {"prior": "collider", "hypotheses": {"z": 91.19, "h": 125}}
EVERYTHING = HIGGS_OPTIONS | {
    "outputs": ("interval", "estimators", "kinematics", "goodness", "visible", "transverse", "collinear"),
    "parent_mass": 125,
    "resolution_scale": 1.2,
    "precision": 1.7,
}
EXAMPLES = ROOT / "docs" / "examples"


def dirty(count):
    sample = higgs(count)
    for row, (name, value) in enumerate(
        {"tau1_pt": -999, "tau2_pdg_id": 211, "met_cov_xx": -1, "tau2_mass": 9}.items()
    ):
        sample[name][row] = value
    return sample


def rows(sample):
    return list(zip(*(sample[name].tolist() for name in NAMES), strict=True))


def flat(result):
    columns = {}
    for name, output in result.items():
        parts = (
            () if output.dtype.names is None else ("px", "py") if "met_fit" in name else ("pt", "eta", "phi", "mass")
        )
        columns |= {f"{name}_{part}": getattr(output, part) for part in parts} or {name: output}
    return columns


@pytest.mark.parametrize("options", [{}, EVERYTHING, {"met_sigma": 12.3, "prompt_leg": 1, "estimator": "median"}])
def test_a_calculator_equals_reconstruct_to_the_bit(options):
    sample, calculator = dirty(1000), Calculator(**options)
    results, expected = [calculator(*row) for row in rows(sample)], flat(scan(sample, **options))
    assert set(results[0]._fields) == set(expected)
    for name, column in expected.items():
        np.testing.assert_array_equal([getattr(result, name) for result in results], column, err_msg=name)


def test_unknown_mass_and_numbers_of_any_type():
    muon, tau, met = (32, np.float32(0.4), 0.1, None, np.int8(-13)), (45, -0.3, 2.6, None, 15), (18, 15, 225, 0, 225)
    expected = scan(higgs(1) | dict(zip(NAMES, (*muon, *tau, *met), strict=True)) | {"tau2_decay_mode": 1})
    result = Calculator()(*muon, *tau, *met)
    assert (result.mass, result.status) == (expected["mass"][0], 0)
    assert Calculator()(*muon, 45, -0.3, 2.6, mmc_fast.UNKNOWN_MASS, 15, *met) == result
    assert Calculator()(*muon, *tau, np.nan, *met[1:]).status & Status.INVALID_MET


def test_threads_pickles_and_the_disk_cache():
    calculator, events = Calculator(), rows(higgs(500))
    expected = [calculator(*event) for event in events]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda event: calculator(*event), events * 4)) == expected * 4
    code = """
import pickle, sys
calculator, event = pickle.loads(bytes.fromhex(sys.argv[1]))
print(pickle.dumps((calculator(*event), sum(calculator._plain.stats.cache_hits.values()))).hex())
"""
    assert pickle.loads(bytes.fromhex(python(code, pickle.dumps((calculator, events[0])).hex()))) == (expected[0], 1)


def test_two_calculators_inside_a_compiled_loop():
    plain, tuned = Calculator().compiled, Calculator(**HIGGS_OPTIONS).compiled

    @numba.njit
    def loop(a, b, met, out):
        for i in range(len(out)):
            first, second = (
                (a[0, i], a[1, i], a[2, i], a[3, i], int(a[4, i])),
                (b[0, i], b[1, i], b[2, i], b[3, i], b[4, i]),
            )
            event = (*first, *second, met[0, i], met[1, i], met[2, i], met[3, i], met[4, i])
            out[i] = plain(*event).mass, tuned(*event).log_likelihood_at_z

    sample = higgs(np.arange(20_000) % 5000)  # enough to exhaust the stack, if a call kept any of it
    loop(*np.array([sample[name] for name in NAMES], "f4").reshape(3, 5, -1), out := np.empty((20_000, 2), "f4"))
    np.testing.assert_array_equal(out.T, [scan(sample)["mass"], scan(sample, **HIGGS_OPTIONS)["log_likelihood_at_z"]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Calculator(method="paper"), "'fast' alone"),
        (lambda: Calculator(prio="collider"), "did you mean prior"),
        (lambda: Calculator(met_sigma=MetModel(1, 1)), "each event's covariance"),
        (lambda: Calculator()(*rows(higgs(1))[0][:12]), "met_sigma"),
        (lambda: Calculator()(*(higgs(2)[name] for name in NAMES)), "use reconstruct"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.skipif(importlib.util.find_spec("ROOT") is None, reason="needs ROOT: pip install --pre root")
def test_rdataframe_on_threads_and_with_vary(tmp_path):
    sample = dirty(5000)
    write(tmp_path / "in.root", sample)
    code = f"""
import numpy as np, ROOT, mmc_fast
ROOT.EnableImplicitMT(2)
frame = ROOT.RDataFrame("Events", "in.root").Vary("met_x", "ROOT::RVecF{{met_x + 5}}", ["up"], "met")
columns = {NAMES}
columns[0] = "2 * tau1_pt / 2"
frame = mmc_fast.define(frame, *columns, calculator=mmc_fast.Calculator(**{HIGGS_OPTIONS}))
total = ROOT.RDF.Experimental.VariationsFor(frame.Filter("!(mmc_status & 1)").Define("m", "double(mmc_mass)").Sum("m"))
np.savez("out.npz", up=total["met:up"], **frame.AsNumpy())
"""
    python(code, cwd=tmp_path)
    found, expected = np.load(tmp_path / "out.npz"), scan(sample, **HIGGS_OPTIONS)
    assert set(found) - set(sample) == {"up", *(f"mmc_{name}" for name in expected)}
    for name, column in expected.items():
        np.testing.assert_array_equal(found[f"mmc_{name}"][np.argsort(found["event"])], column)
    shifted = scan(sample | {"met_x": sample["met_x"] + 5}, **HIGGS_OPTIONS)["mass"]
    assert found["up"] == pytest.approx(np.nansum(shifted, dtype=float), rel=1e-9)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    folder = tmp_path_factory.mktemp("export")
    assert main(["export", "-o", str(folder)]) == 0
    flags = ["--name", "higgs", "--cpu", "native", "--prior", "collider", "--hypothesis", "z=91.19,h=125"]
    assert main(["export", "-o", str(folder), *flags]) == 0
    return folder


def printed(program, sample):
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows(sample))
    return np.loadtxt(subprocess.check_output([program], input=text, text=True, env={}).splitlines(), "f4").T


def test_the_c_example(exported, tmp_path):
    strict = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Wl,--fatal-warnings"]
    sources = [f"-I{exported}", EXAMPLES / "c" / "masses.c", exported / "mmc_fast.o"]
    subprocess.run(["cc", *strict, *sources, "-lm", "-o", tmp_path / "masses"], check=True)
    expected = scan(dirty(300))
    np.testing.assert_array_equal(printed(tmp_path / "masses", dirty(300)), [expected["mass"], expected["status"]])


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
def test_the_cpp_example_links_two_exports(exported, tmp_path):
    subprocess.run(["cmake", "-S", EXAMPLES / "cpp", "-B", tmp_path, f"-DMMC={exported}"], check=True)
    subprocess.run(["cmake", "--build", tmp_path], check=True)
    sample = dirty(2049)  # two whole batches, and a last event by itself
    tuned = scan(sample, **HIGGS_OPTIONS)
    expected = [scan(sample)["mass"], tuned["mass"], tuned["log_likelihood_at_h"] - tuned["log_likelihood_at_z"]]
    np.testing.assert_array_equal(printed(tmp_path / "masses", sample), expected)


@pytest.mark.skipif(platform.system() != "Linux", reason="reads an ELF file")
def test_the_object_is_portable_and_stands_alone(exported, tmp_path):
    undefined = subprocess.check_output(["nm", "--undefined-only", exported / "mmc_fast.o"], text=True).split()
    assert set(undefined) <= {"U", "memset", "memcpy", "memmove", "_GLOBAL_OFFSET_TABLE_"}
    assert "zmm" not in subprocess.check_output(["objdump", "-d", exported / "mmc_fast.o"], text=True)
    subprocess.run(["cc", "-shared", "-Wl,-z,text", exported / "mmc_fast.o", "-o", tmp_path / "lib.so"], check=True)
    ctypes.CDLL(tmp_path / "lib.so")
    header = (exported / "higgs.h").read_text()
    assert all(text in header for text in (mmc_fast.__version__, '"collider"', "MMC_FAST_LEGS_OVERLAP 2048u"))


def test_export_refuses_what_it_cannot_do(command, exported):
    assert "--overwrite" in command("export", "-o", exported, code=2).err
    assert "unknown --cpu" in command("export", "-o", "out", "--cpu", "haswel", code=2).err
    assert "must start with a letter" in command("export", "-o", "out", "--name", "a-b", code=2).err
