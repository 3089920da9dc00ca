"""Spins, hypotheses with parents and systems, from every way in. They share a calculator, which compiles slowly."""

import collections
import functools
import importlib.util
import math
import pickle
import subprocess
import sys
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import awkward as ak
import numba
import numpy as np
import pytest
import uproot
import vector
from loops_support import (
    EXAMPLES,
    assert_hostile_caller_gets,
    assert_same_bits,
    flat,
    needs_root,
    needs_traps,
    undefined_symbols,
)
from spin_support import PARENTS, decays, lists, nanoaod_v15
from support import python, take, write
from system_support import HH, fit, hh, part

import mmc_fast
from mmc_fast import Calculator, InputError, InputWarning, Status, Variation

COUNT = 400
OPTIONS = {"outputs": ("spin", "kinematics"), "parent_mass": 125, "prior": "collider", "hypotheses": PARENTS}
OPTIONS |= {"systems": {"hh": (125, 125), "free": (None, None)}, "resolution_scale": 1.1, "photon_resolution": 0.2}
FLAGS = ["--outputs", "spin,kinematics", "--parent-mass", 125, "--prior", "collider", "--resolution-scale", 1.1]
FLAGS += ["--hypothesis", "h=125:0:scalar,z=91.19:2.5:vector", "--photon-resolution", 0.2]
FLAGS += ["--system", "hh=125,125", "--system", "free=free,free"]
LEG, MET = ("pt", "eta", "phi", "mass", "pdg_id"), ("x", "y", "cov_xx", "cov_xy", "cov_yy")
DIRT = {
    "tau1_pt": -999,
    "tau2_mass": 9,
    "tau2_charge": 0,
    "met_cov_xx": -1,
    "b1_pt": -999,
    "b2_eta": 9,
    "b2_mass": -0.6,
    "b1_resolution": 1.5,
    "pv_z": -999,
    "tau2_product_eta": np.nan,
    "tau2_product_pt": 0,
    "tau1_ip_x": 3e38,
    "tau2_sv_cov_xx": -1,
}


@functools.cache
def objects():
    """A dictionary of columns for each. The dirt comes both before and after the events that are checked."""
    sample = decays(COUNT) | {name: column for name, column in hh(COUNT).items() if name.startswith(("b1_", "b2_"))}
    x, y, phi = (sample[f"tau1_{name}"] for name in ("ip_x", "ip_y", "phi"))
    sample |= {"tau1_d0": y * np.cos(phi) - x * np.sin(phi), "tau1_z0": sample["tau1_ip_z"].copy()}
    sample["tau1_ip_x"][::7] = np.nan
    for row, (name, value) in enumerate(DIRT.items()):
        sample[name][[20 + row, 200 + row]] = value
    three_prongs = np.flatnonzero(sample["tau2_decay_mode"] == 10)[-3:]
    sample["tau2_sv_cov_xx"][three_prongs[0]] = -1
    sample["tau2_pt"][three_prongs[1]], sample["tau2_eta"][three_prongs[1]] = 4e4, 7.9
    names = {"tau1": "tau1", "tau2": "tau2", "met": "met", "primary_vertex": "pv", "b1": "b1", "b2": "b2"}
    return {name: part(sample, prefix) for name, prefix in names.items()}


def events():
    return [
        {name: {field: column[row].tolist() for field, column in own.items()} for name, own in objects().items()}
        for row in range(COUNT)
    ]


@functools.cache
def expected():
    return flat(mmc_fast.reconstruct(**objects(), **OPTIONS))


def test_the_sample_has_all_that_can_go_wrong():
    names = "INVALID_LEG MASS_REPAIRED INVALID_COVARIANCE PRODUCTS_UNUSED FLIGHT_UNUSED FLIGHT_ERROR_REPLACED"
    for name in f"{names} CHARGES_NOT_OPPOSITE INVALID_JET JET_RESOLUTION_REPLACED SYSTEM_OUT_OF_REACH".split():
        assert (expected()["status"] & Status[name]).any(), name


@pytest.mark.filterwarnings("ignore:the units look wrong")  # the event of 40 TeV
def test_dictionaries_equal_reconstruct_to_the_bit():
    calculator = pickle.loads(pickle.dumps(Calculator(**OPTIONS)))
    assert_same_bits([calculator(**event) for event in events()], expected())


@pytest.mark.filterwarnings("ignore:the units look wrong")
def test_the_fifteen_numbers_with_the_rest_by_name():
    calculator, results = Calculator(**OPTIONS), []
    for event in events():
        numbers = [event[leg].pop(field) for leg in ("tau1", "tau2") for field in LEG]
        event["tau1"]["pt"] = 1.0  # the number counts
        results.append(calculator(*numbers, *map(event.pop("met").get, MET), **event))
    assert_same_bits(results, expected())


def as_objects(event):
    """In the forms that need converting, and with NanoAOD's spellings."""
    tau2, met, b1 = event["tau2"], event["met"], vector.obj(**{field: event["b1"][field] for field in LEG[:4]})
    listed = zip(*(tau2.pop(f"product_{field}") for field in ("pt", "eta", "phi", "pdg_id")), strict=True)
    products = [SimpleNamespace(pt=pt, eta=eta, phi=phi, pdgId=kind) for pt, eta, phi, kind in listed if pt > 0]
    tau2["decayModePNet"] = tau2.pop("fine_decay_mode")
    polar = {"pt": math.hypot(met["x"], met["y"]), "phi": math.atan2(met.pop("y"), met.pop("x"))}
    return event | {
        "tau1": ak.Record(event["tau1"]),
        "tau2": tau2 | {"products": products},
        "met": met | polar,
        "b1": b1.to_xyzt(),
        "b2": collections.namedtuple("Jet", event["b2"])(**event["b2"]),
    }


def test_objects_in_other_forms():
    calculator = Calculator(**OPTIONS)
    results = [calculator(**as_objects(event)) for event in events()[:130]][-4:]
    for result, event in zip(results, events()[126:], strict=False):
        alone = mmc_fast.reconstruct(**as_objects(event), **OPTIONS)
        assert (result.phi_cp, result.hh_mass, result.status) == (alone["phi_cp"], alone["hh_mass"], alone["status"])


def test_the_mass_alone_takes_objects_too():
    calculator, first = Calculator(met_sigma=12), events()[:150]
    results = [calculator(tau1=each["tau1"], tau2=each["tau2"] | {"mass": None}, met=each["met"]) for each in first]
    tau1, tau2, met = (take(objects()[name], slice(150)) for name in ("tau1", "tau2", "met"))
    assert_same_bits(results, mmc_fast.reconstruct(tau1, tau2 | {"mass": None}, met, met_sigma=12))


def test_a_number_takes_the_place_of_one_field():
    calculator, event = Calculator(**OPTIONS), events()[0]
    changed = event | {"tau1": event["tau1"] | {"mass": 0.9}, "tau2": event["tau2"] | {"pt": 33.0}}
    found = calculator(**event | {"tau2": SimpleNamespace(**event["tau2"])}, mass1=0.9, pt2=33.0)
    assert found.mass == calculator(**changed).mass != calculator(**event).mass
    unmeasured = calculator(**event | {"tau2": event["tau2"] | {"mass": None}})
    assert calculator(**event, **{f"{field}2": event["tau2"][field] for field in LEG[:3]}).mass == unmeasured.mass


def test_an_empty_list_of_products_gets_a_flag():
    calculator, event = Calculator(**OPTIONS), events()[0]
    bare = {field: value for field, value in event["tau2"].items() if "product" not in field}
    for products in ({"products": []}, {field: [] for field in event["tau2"].keys() - bare.keys()}):
        assert calculator(**event | {"tau2": bare | products}).status == Status.PRODUCTS_UNUSED | Status.FLIGHT_UNUSED


@pytest.mark.parametrize("earlier", [0, 100], ids=["first", "later"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda event: event.pop("b2"), "need b2; pass it as b2="),
        (lambda event: event.update(b3={}), "unknown option 'b3'"),
        (lambda event: event["tau1"].pop("charge"), "tau1 has no field 'charge'"),
        (lambda event: event["tau2"].pop("mass"), "pass mass=None"),
        (lambda event: event["tau2"]["product_pt"].pop(), "differ in length"),
        (lambda event: event["b1"].update(pt="80"), "b1.pt must hold numbers"),
        (lambda event: event["b1"].update(pt=Decimal(80)), "b1.pt must hold numbers"),
        (lambda event: event["b1"].update(pt=10**400), "b1.pt must hold numbers"),
        (lambda event: event["met"].update(x=True), "met.x must hold numbers"),
        (lambda event: event["tau2"]["product_pt"].__setitem__(0, Decimal(8)), "product_pt must hold numbers"),
        (lambda event: event["met"].update(x=None), "met has no field 'x'"),
        (lambda event: event["met"].update(x=[1, 2]), "one event's plain numbers"),
    ],
)
def test_mistakes_are_named(change, message, earlier):
    calculator, (event, *others) = Calculator(**OPTIONS), events()[40:]
    for other in others[:earlier]:
        calculator(**other)
    change(event)
    with pytest.raises(InputError, match=message):
        calculator(**event)


def test_a_likely_mistake_gets_a_warning():
    event = events()[40]
    with pytest.warns(InputWarning, match="the resolution of b1"):
        Calculator(**OPTIONS)(**event | {"b1": event["b1"] | {"resolution": 15}})


@pytest.mark.filterwarnings("ignore:the lengths look wrong")
def test_millimetres_are_refused_once_there_are_enough_events():
    calculator, first = Calculator(**OPTIONS), events()[40:140]
    for leg in (event[name] for event in first for name in ("tau1", "tau2")):
        leg |= {name: 10 * leg[name] for name in ("ip_x", "ip_y", "ip_z")}
    for event in first[:9]:
        calculator(**event)
    with pytest.raises(InputError, match="the lengths look wrong"):
        [calculator(**event) for event in first[9:]]


def as_records(columns):
    records = np.zeros(COUNT, [(name, column.dtype, column.shape[1:]) for name, column in columns.items()])
    for name, column in columns.items():
        records[name] = column
    return records


Jet = collections.namedtuple("Jet", "pt eta phi mass resolution")


def test_records_and_named_tuples_in_a_compiled_loop():
    compiled = Calculator(**OPTIONS).compiled

    @numba.njit
    def loop(first, second, met, vertex, b1, b2):
        results = []
        for i in range(len(met)):
            jet = Jet(b2[i].pt, b2[i].eta, b2[i].phi, b2[i].mass, b2[i].resolution)
            results.append(
                compiled(
                    met_x=met[i].x, met_y=met[i].y, cov_xx=met[i].cov_xx, cov_xy=met[i].cov_xy, cov_yy=met[i].cov_yy,
                    tau1=first[i], tau2=second[i], primary_vertex=vertex[i], b1=b1[i], b2=jet,
                )
            )  # fmt: skip
        return results

    records = {name: as_records(columns) for name, columns in objects().items()}
    assert_same_bits(loop(*records.values()), expected())

    event = {name: each[0] for name, each in records.items()}
    with pytest.raises(InputError, match=r"cannot convert b1\.energy; give a momentum as pt"):
        compiled(**event | {"b1": collections.namedtuple("Other", "pt eta phi energy")(50.0, 0.0, 1.0, 60.0)})
    with pytest.raises(InputError, match="b1 must be a named tuple or a NumPy record"):
        compiled(**event | {"b1": (50.0, 0.0, 1.0)})
    shorter = objects()["tau2"] | {"product_eta": objects()["tau2"]["product_eta"][:, 1:]}
    with pytest.raises(ValueError, match="of tau2 differ in length"):
        compiled(**event | {"tau2": as_records(shorter)[0]})


def test_a_list_of_products_has_a_largest_length():
    calculator, row = Calculator(**OPTIONS), np.flatnonzero(expected()["status"] == 0)[0]
    event = {name: take(own, row) for name, own in objects().items()}
    for length, status in ((1000, 0), (1001, Status.PRODUCTS_UNUSED), (10**6, Status.PRODUCTS_UNUSED)):
        listed = {name: np.pad(each, (0, length - len(each))) for name, each in event["tau2"].items() if each.ndim}
        padded = event | {"tau2": event["tau2"] | listed}
        tuples = {name: collections.namedtuple(name, own)(**own) for name, own in padded.items()}
        found = calculator.compiled(**tuples)
        assert found.status & Status.PRODUCTS_UNUSED == status
        assert found.phi_cp == calculator(**padded).phi_cp == mmc_fast.reconstruct(**padded, **OPTIONS)["phi_cp"]


@needs_traps
def test_an_export_neither_traps_nor_outgrows_half_a_megabyte(command, tmp_path):
    command("export", "-o", tmp_path, "--name", "export", *FLAGS)
    assert not undefined_symbols(tmp_path / "export.o")
    columns, lines = [], ["static export_product products[MOST][2][32];"]
    for name, own in objects().items():
        for field, column in own.items():
            if column.ndim == 1:
                targets = {f"input->{name}.{field}": column}
            else:
                listed = f"products[count][{int(name[-1]) - 1}]"
                lines.append(f"input->{name}.products = {listed}; input->{name}.product_count = {column.shape[1]};")
                targets = {f"{listed}[{i}].{field.removeprefix('product_')}": each for i, each in enumerate(column.T)}
            lines += [f"{target} = row[{position}];" for position, target in enumerate(targets, len(columns))]
            columns += targets.values()
    (tmp_path / "fill.h").write_text("\n".join(lines) + "\n")
    assert_hostile_caller_gets(expected(), tmp_path, np.transpose(columns), 512 << 10, "-DBY_NAME", spare_share=1 / 6)


DEFINE = """
import pickle, sys, numpy as np, ROOT, mmc_fast
calculator, fields = pickle.loads(bytes.fromhex(sys.argv[1]))
ROOT.EnableImplicitMT(2)
frame = ROOT.RDataFrame("Events", "in.root").Define("pt", "0").Define("input", "0")  # names that the struct has too
named = {name: {field: f"{name}_{field}" for field in own} for name, own in fields.items()}
numbers = [named["tau1"].pop(field) for field in ("pt", "eta", "phi", "mass", "pdg_id")]
defined = mmc_fast.define(frame, *numbers, **named, calculator=calculator)
np.savez("out.npz", **defined.AsNumpy(["row", *(f"mmc_{name}" for name in sys.argv[2:])]))
for change in ({"ip_X": 0}, {"product_pt": "ROOT::RVecF{1}"}, {"track1_px": 1}):
    try:
        changed = named | {"tau2": named["tau2"] | change}
        mmc_fast.define(frame, *numbers, **changed, calculator=calculator).Sum("mmc_mass").GetValue()
    except Exception as error:
        print(error)
"""


@needs_root
def test_rdataframe(tmp_path):
    columns = {f"{name}_{field}": column for name, own in objects().items() for field, column in own.items()}
    columns = {name: ak.from_regular(column) if column.ndim > 1 else column for name, column in columns.items()}
    write(tmp_path / "in.root", columns | {"row": np.arange(COUNT)})
    given = pickle.dumps((Calculator(**OPTIONS), {name: list(own) for name, own in objects().items()}))
    printed, found = python(DEFINE, given.hex(), *expected(), cwd=tmp_path), np.load(tmp_path / "out.npz")
    for name, column in expected().items():
        np.testing.assert_array_equal(found[f"mmc_{name}"][np.argsort(found["row"])], column, err_msg=name)
    for message in ("field 'ip_X' (did you mean ip_", "of tau2 differ in length", "cannot convert tau2.track1_px"):
        assert message in printed


@needs_root
def test_the_rdataframe_example_with_spins(tmp_path):
    sample = decays(1000, pdg_id=13)
    write(tmp_path / "nano.root", nanoaod_v15(sample))
    script = [sys.executable, EXAMPLES / "rdataframe_spins.py", "nano.root", "out.root"]
    done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    tau1, tau2 = part(sample, "tau1"), part(sample, "tau2")
    tau2 |= {f"product_{name}": column for name, column in lists(sample).items()}
    variations = {name: Variation(scale2=scale) for name, scale in (("up", 1.03), ("down", 0.97))}
    options = {"outputs": "spin", "parent_mass": 125, "prior": "collider", "variations": variations}
    result = mmc_fast.reconstruct(tau1, tau2, part(sample, "met"), primary_vertex=part(sample, "pv"), **options)
    turn = np.angle(np.exp(1j * (tau1["phi"] - tau2["phi"])))
    is_paired = (np.arange(len(turn)) % 5 != 4) & (np.hypot(tau1["eta"] - tau2["eta"], turn) > 0.5)
    for name, suffix, scale in (("nominal", "", 1), ("scale_up", "_up", 1.03), ("scale_down", "_down", 0.97)):
        found, edges = uproot.open(tmp_path / "out.root")[name].to_numpy()
        kept = result[is_paired & (scale * tau2["pt"] > 20)]
        sums = np.histogram(kept[f"phi_cp{suffix}"].to_numpy(), edges, weights=kept[f"cp_weight{suffix}"].to_numpy())[0]
        np.testing.assert_allclose(found, sums, rtol=1e-3, err_msg=name)


@needs_root
def test_the_example_that_replaces_hhkinfit2(command, tmp_path):
    command("export", "-o", "mmc", "--system", "hh=125,125")
    root = Path(importlib.util.find_spec("ROOT").origin).parent  # the wheel's root-config names another folder
    flags = [f"-isystem{root}/include", f"-L{root}/lib", f"-Wl,-rpath,{root}/lib"]
    flags += [f"-l{name}" for name in ("Core", "RIO", "Tree", "Matrix", "Physics")]
    if not (root / "include").is_dir():
        flags = subprocess.check_output(["root-config", "--cflags", "--libs"], text=True).split()
    sources = ["-Immc", EXAMPLES / "cpp" / "bbtautau.cpp", "mmc/mmc_fast.o"]
    subprocess.run(["c++", "-std=c++17", "-Wall", "-Wextra", "-Werror", *sources, *flags, "-o", "fit"], check=True)
    found, expected = np.loadtxt(subprocess.check_output(["./fit", HH], text=True).splitlines()).T, fit(hh())
    np.testing.assert_allclose(found[:2], [expected.x_mass, expected.x_log_likelihood], rtol=1e-3)
    np.testing.assert_array_equal(found[2], expected.status)
