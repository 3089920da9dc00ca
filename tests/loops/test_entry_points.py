"""Every way in gives what `reconstruct` gives. They share a file, so that they share what is compiled."""

import ctypes
import json
import pickle
import platform
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from loops_support import (
    EXAMPLES,
    STRICT_C,
    assert_hostile_caller_gets,
    assert_same_bits,
    flat,
    needs_root,
    needs_traps,
    undefined_symbols,
)
from support import NATIVE, ROOT, help_examples, higgs, python, scan, write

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


def dirty(count):
    sample = higgs(count)
    dirt = {"tau1_pt": -999, "tau2_pdg_id": 211, "met_cov_xx": -1, "tau2_mass": 9, "met_x": 9999, "tau2_pt": 3e4}
    for row, (name, value) in enumerate(dirt.items()):
        sample[name][row] = value
    for name in ("eta", "phi"):  # one particle, listed twice
        sample[f"tau2_{name}"][len(dirt)] = sample[f"tau1_{name}"][len(dirt)]
    return sample


def rows(sample):
    return list(zip(*(sample[name].tolist() for name in NAMES), strict=True))


@pytest.mark.parametrize("options", [{}, EVERYTHING, {"met_sigma": 12.3, "prompt_leg": 1, "estimator": "median"}])
def test_a_calculator_equals_reconstruct_to_the_bit(options):
    sample, calculator = dirty(1000), Calculator(**options)
    assert_same_bits([calculator(*row) for row in rows(sample)], flat(scan(sample, **options)))


def test_unknown_mass_and_numbers_of_any_type():
    muon, tau, met = (32, np.float32(0.4), 0.1, None, np.int8(-13)), (45, -0.3, 2.6, None, 15), (18, 15, 225, 0, 225)
    expected = scan(higgs(1) | dict(zip(NAMES, (*muon, *tau, *met), strict=True)) | {"tau2_decay_mode": 1})
    result = Calculator()(*muon, *tau, *met)
    assert (result.mass, result.status) == (expected["mass"][0], 0)
    assert Calculator()(*muon, 45, -0.3, 2.6, mmc_fast.UNKNOWN_MASS, 15, *met) == result
    assert Calculator()(*muon, *tau, np.nan, *met[1:]).status & Status.INVALID_MET
    for pdg_id in (13.5, np.nan, 2**32 + 13):
        assert Calculator()(*muon[:4], pdg_id, *tau, *met).status & Status.UNKNOWN_PDG_ID


def test_threads_pickles_and_the_disk_cache():
    calculator, events = Calculator(), rows(higgs(500))
    expected = [calculator(*event) for event in events]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda event: calculator(*event), events * 4)) == expected * 4
    code = """
import pickle, sys
calculator, event = pickle.loads(bytes.fromhex(sys.argv[1]))
from mmc_fast.loops.entries import for_c
print(pickle.dumps((calculator(*event), for_c(calculator._setup).cache_hits)).hex())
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


CACHED_CALLER = """
import json, sys, numba, mmc_fast
compiled = mmc_fast.Calculator(**json.loads(sys.argv[1])).compiled

@numba.njit
def inner(met_x):
    return compiled(32.0, 0.4, 0.1, 0.106, 13, 45.0, -0.3, 2.6, 0.8, 15, met_x, 15.0, 225.0, 0.0, 225.0).mass

@numba.njit(cache=True)
def outer():
    return inner(18.0)

print(outer())
"""
EVENT = 32.0, 0.4, 0.1, 0.106, 13, 45.0, -0.3, 2.6, 0.8, 15, 18.0, 15.0, 225.0, 0.0, 225.0


def test_a_users_cache_keeps_no_settings(tmp_path):
    (tmp_path / "loop.py").write_text(CACHED_CALLER)
    for options in ({}, HIGGS_OPTIONS):
        expected = Calculator(**options)(*EVENT).mass
        assert float(python("import loop", json.dumps(options), cwd=tmp_path)) == expected


def test_a_compiled_function_can_be_sent_to_another_process():
    compiled = Calculator().compiled
    caller = numba.njit(lambda met_x: compiled(*EVENT[:10], met_x, 15.0, 225.0, 0.0, 225.0))
    before = pickle.dumps(caller)
    expected = caller(18.0)
    code = """
import pickle, sys
before, after, compiled = (pickle.loads(bytes.fromhex(each)) for each in sys.argv[1:])
print(pickle.dumps([before(18.0), after(18.0), compiled(*EVENT)]).hex())
""".replace("EVENT", str(EVENT))
    sent = (each.hex() for each in (before, pickle.dumps(caller), pickle.dumps(compiled)))
    assert pickle.loads(bytes.fromhex(python(code, *sent))) == [expected] * 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Calculator(method="paper"), "only the method 'fast'"),
        (lambda: Calculator(prio="collider"), "did you mean prior"),
        (lambda: Calculator(met_sigma=MetModel(1, 1)), "each event's covariance"),
        (lambda: Calculator()(*rows(higgs(1))[0][:12]), "met_sigma"),
        (lambda: Calculator(met_sigma=15)(*EVENT[:11]), "met_y is missing"),
        (lambda: Calculator()({"pt": 30}, {"pt": 40}, {"x": 5}), "pass objects by name"),
        (lambda: Calculator()(*(higgs(2)[name] for name in NAMES)), "use reconstruct"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@needs_root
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
plain = frame.AsNumpy()
total = ROOT.RDF.Experimental.VariationsFor(frame.Filter("!(mmc_status & 1)").Define("m", "double(mmc_mass)").Sum("m"))
odd = []
for number, (place, value) in enumerate([(10, np.nan), (0, np.inf), (4, np.nan), (4, 13.5), (12, np.float32("nan"))]):
    frame = mmc_fast.define(frame, *columns[:place], value, *columns[place + 1 :], prefix=f"odd{{number}}_")
    odd.append(frame.Filter("event == 10").Max(f"odd{{number}}_status"))
np.savez("out.npz", up=total["met:up"], odd=[each.GetValue() for each in odd], **plain)
"""
    python(code, cwd=tmp_path)
    found, expected = np.load(tmp_path / "out.npz"), scan(sample, **HIGGS_OPTIONS)
    assert set(found) - set(sample) == {"up", "odd", *(f"mmc_{name}" for name in expected)}
    causes = "INVALID_MET INVALID_LEG UNKNOWN_PDG_ID UNKNOWN_PDG_ID INVALID_COVARIANCE"
    assert found["odd"].tolist() == [Status[name] | Status.NO_RESULT for name in causes.split()]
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
    flags = ["--name", "higgs", "--cpu", "native", "--hypothesis", "z=91.19,h=125"]
    assert main(["export", "-o", str(folder), *flags]) == 0
    return folder


def printed(program, sample):
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows(sample))
    return np.loadtxt(subprocess.check_output([program], input=text, text=True, env={}).splitlines(), "f4").T


def test_the_c_example(exported, tmp_path):
    sources = [f"-I{exported}", EXAMPLES / "c" / "masses.c", exported / "mmc_fast.o"]
    subprocess.run(["cc", *STRICT_C, *sources, "-lm", "-o", tmp_path / "masses"], check=True)
    expected = scan(dirty(300))
    np.testing.assert_array_equal(printed(tmp_path / "masses", dirty(300)), [expected["mass"], expected["status"]])
    assert np.flatnonzero(np.isnan(expected["mass"])).tolist() == [0, 1, 2, 4, 5, 6]


BY_NAME = """#include <stdio.h>
#include "mmc_fast.h"
int main(void)
{
    mmc_fast_input input = mmc_fast_not_measured;
    input.tau1.pt = 32, input.tau1.eta = 0.4f, input.tau1.phi = 0.1f, input.tau1.pdg_id = 13;
    input.tau2.pt = 45, input.tau2.eta = -0.3f, input.tau2.phi = 2.6f;
    input.met.x = 18, input.met.y = 15, input.met.cov_xx = 225, input.met.cov_xy = 0, input.met.cov_yy = 225;
    printf("%u ", mmc_fast_reconstruct(&input).status);
    input.tau2.pdg_id = 15;
    printf("%.9g", mmc_fast_reconstruct(&input).mass);
}
"""


def test_a_struct_starts_with_no_mass_and_no_type(exported, tmp_path):
    (tmp_path / "named.c").write_text(BY_NAME)
    subprocess.run(
        ["cc", *STRICT_C, f"-I{exported}", "named.c", exported / "mmc_fast.o", "-lm"], cwd=tmp_path, check=True
    )
    status, mass = subprocess.check_output(tmp_path / "a.out").split()
    assert int(status) == Status.NO_RESULT | Status.UNKNOWN_PDG_ID
    assert np.float32(mass) == Calculator()(*EVENT[:8], None, *EVENT[9:]).mass


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
def test_the_cpp_example_links_two_exports(exported, tmp_path):
    subprocess.run(["cmake", "-S", EXAMPLES / "cpp", "-B", tmp_path, f"-DMMC={exported}"], check=True)
    subprocess.run(["cmake", "--build", tmp_path], check=True)
    sample = dirty(2049)  # two whole batches, and a last event by itself
    tuned = scan(sample, **HIGGS_OPTIONS)
    expected = [scan(sample)["mass"], tuned["mass"], tuned["log_likelihood_at_h"] - tuned["log_likelihood_at_z"]]
    np.testing.assert_array_equal(printed(tmp_path / "masses", sample), expected)


MANY_HYPOTHESES = {f"m{mass}": mass for mass in range(50, 300)}
EVERY_FLAG = ["--outputs", ",".join(EVERYTHING["outputs"]), "--parent-mass", 125, "--prior", "collider"]
EVERY_FLAG += ["--hypothesis", ",".join(f"{name}={mass}" for name, mass in MANY_HYPOTHESES.items())]


@needs_traps
@pytest.mark.parametrize(
    ("flags", "options", "stack"),
    [
        (EVERY_FLAG, EVERYTHING | {"hypotheses": MANY_HYPOTHESES, "resolution_scale": 1, "precision": 1}, 128 << 10),
        (["--precision", 32], {"precision": 32}, 512 << 10),
    ],
)
def test_the_export_neither_traps_nor_outgrows_its_stack(command, tmp_path, flags, options, stack):
    command("export", "-o", tmp_path, "--name", "export", *flags)
    sample = dirty(300)
    sample["met_x"][4], sample["tau1_eta"][5], sample["met_cov_yy"][6] = np.nan, np.inf, 3e38
    assert_hostile_caller_gets(flat(scan(sample, **options)), tmp_path, np.array(rows(sample)), stack)


@pytest.mark.skipif(platform.system() != "Linux", reason="reads an ELF file")
def test_the_object_is_portable_and_stands_alone(exported, tmp_path):
    assert not undefined_symbols(exported / "mmc_fast.o")
    assert "zmm" not in subprocess.check_output(["objdump", "-d", exported / "mmc_fast.o"], text=True)
    subprocess.run(["cc", "-shared", "-Wl,-z,text", exported / "mmc_fast.o", "-o", tmp_path / "lib.so"], check=True)
    ctypes.CDLL(tmp_path / "lib.so")
    header = (exported / "higgs.h").read_text()
    assert all(text in header for text in (mmc_fast.__version__, '"collider"', "MMC_FAST_LEGS_OVERLAP 2048u"))


def test_export_refuses_what_it_cannot_do(command, exported):
    assert "--overwrite" in command("export", "-o", exported, code=2).err
    assert "unknown --cpu" in command("export", "-o", "out", "--cpu", "haswel", code=2).err
    assert "must start with a letter" in command("export", "-o", "out", "--name", "a-b", code=2).err


@needs_root
def test_a_distributed_frame(exported, tmp_path):
    pytest.importorskip("distributed")
    folder = shutil.copytree(exported, tmp_path / "mmc")
    subprocess.run(["cc", "-shared", "-o", "libmmc_fast.so", "mmc_fast.o", "-lm"], cwd=folder, check=True)
    script = [sys.executable, EXAMPLES / "distributed_rdataframe.py", folder, ROOT / "data" / "higgs.root"]
    done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) == pytest.approx(scan(higgs())["mass"].mean(dtype=float), rel=1e-5)
    code = """if True:
        import sys, ROOT, distributed, mmc_fast
        options = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "protocol": "tcp"}
        with distributed.Client(**options, dashboard_address=None) as client:
            try:
                mmc_fast.define(ROOT.RDataFrame("Events", sys.argv[1], executor=client), *range(15))
            except mmc_fast.InputError as error:
                print(error)
    """
    assert "this frame is distributed" in python(code, script[-1])


def test_the_examples_in_the_help_of_export(command, tmp_path):
    for words in help_examples(command, "export"):
        assert command(*words).out
    assert {path.name for path in (tmp_path / "mmc").iterdir()} == {"mmc_fast.h", "mmc_fast.o", "hh.h", "hh.o"}
