from types import SimpleNamespace

import awkward as ak
import numpy as np
import pyarrow as pa
import pytest
import vector
from support import arguments, higgs, mutau, polar_met, python, scan, take

from mmc_fast import InputError, Status, reconstruct


def data_frame(fields):
    return pytest.importorskip("pandas").DataFrame(fields)


def structured(fields):
    return np.rec.fromarrays(list(fields.values()), names=list(fields))


def as_lists(fields):
    return {name: column.tolist() for name, column in fields.items()}


def big_endian(fields):
    return {name: column.astype(">f8") for name, column in fields.items()}


@pytest.mark.parametrize(
    "convert",
    [ak.zip, ak.Array, data_frame, pa.table, structured, as_lists, big_endian, lambda f: SimpleNamespace(**f)],
)
def test_any_container_with_named_fields(convert):
    sample = higgs(50)
    np.testing.assert_array_equal(reconstruct(*map(convert, arguments(sample)))["mass"], scan(sample)["mass"])


@pytest.mark.parametrize("library", [vector.array, vector.zip])
@pytest.mark.parametrize("cartesian", [False, True])
def test_vector_arrays(library, cartesian):
    sample = higgs(50)
    *legs, met = [{name: column.astype(float) for name, column in each.items()} for each in arguments(sample)]
    for leg in legs if cartesian else ():
        polar = vector.array({name: leg.pop(name) for name in ("pt", "eta", "phi", "mass")})
        leg |= {"px": polar.px, "py": polar.py, "pz": polar.pz, "E": polar.E}
    if not cartesian:
        met |= dict(zip(("pt", "phi"), polar_met(sample), strict=True))
        del met["x"], met["y"]
    np.testing.assert_allclose(reconstruct(*map(library, (*legs, met)))["mass"], scan(sample)["mass"], rtol=1e-4)


def test_nanoaod_spellings_scalars_and_implied_fields():
    sample = mutau(50)
    muon = {field: sample[f"tau1_{field}"] for field in ("pt", "eta", "phi")} | {"pdgId": -13}
    tau = {field: sample[f"tau2_{field}"] for field in ("pt", "eta", "phi", "mass")} | {
        "decayMode": sample["tau2_decay_mode"]
    }
    met = dict(zip(("pt", "phi"), polar_met(sample), strict=True))
    met |= {f"cov{axes.upper()}": sample[f"met_cov_{axes}"] for axes in ("xx", "xy", "yy")}
    np.testing.assert_allclose(reconstruct(muon, tau, met)["mass"], scan(sample)["mass"], rtol=1e-4)
    for sentinel in ({"pt": -10}, {"phi": -10}):
        assert (reconstruct(muon, tau, met | sentinel)["status"] == Status.NO_RESULT | Status.INVALID_MET).all()


def test_numpy_shapes_are_kept():
    sample = higgs(6)
    expected = scan(sample, outputs="kinematics")
    grid = scan({name: column.reshape(2, 3) for name, column in sample.items()}, outputs="kinematics")
    np.testing.assert_array_equal(grid["pair"].pt, expected["pair"].pt.reshape(2, 3))
    single = scan(take(sample, 4), outputs="kinematics")
    assert (single["mass"].shape, single["mass"], single["pair"].pt) == (
        (),
        expected["mass"][4],
        expected["pair"].pt[4],
    )
    assert scan(higgs(0))["mass"].shape == (0,)


@pytest.mark.parametrize("counts", [[2, 0, 3, 1], 2])
def test_lists_of_pairs_share_their_events_met(counts):
    events = 4 if isinstance(counts, list) else 3
    tau1, tau2, _ = arguments(higgs(6))
    met = arguments(higgs(events))[2]
    result = reconstruct(
        ak.unflatten(ak.zip(tau1), counts), ak.unflatten(ak.zip(tau2), counts), met, outputs="kinematics"
    )
    flat = reconstruct(
        tau1, tau2, {name: np.repeat(column, counts) for name, column in met.items()}, outputs="kinematics"
    )
    assert result.mass.tolist() == ak.unflatten(flat["mass"], counts).tolist()
    np.testing.assert_allclose(ak.flatten((result.tau1 + result.tau2).pt), flat["pair"].pt, rtol=1e-3)


def test_missing_input_gives_a_missing_result():
    tau1, tau2, met = arguments(higgs(4))
    present = np.array([True, False, True, True])
    expected = [float(mass) if kept else None for mass, kept in zip(scan(higgs(4))["mass"], present, strict=True)]
    masked = np.ma.masked_array(tau1["pt"], ~present)
    for leg in (ak.mask(ak.zip(tau1), present), tau1 | {"pt": masked}, tau1 | {"pt": masked.tolist()}):
        assert reconstruct(leg, tau2, met)["mass"].tolist() == expected


@pytest.mark.parametrize("convert", [dict, ak.zip])
def test_flags_combine_with_any_status_column(convert):
    status = reconstruct(*map(convert, arguments(higgs(2) | {"tau1_pt": np.array([30, -1])})))["status"]
    assert (status & Status.INVALID_LEG == 0).tolist() == [True, False]
    assert (status == Status.INVALID_LEG | Status.NO_RESULT).tolist() == [False, True]
    assert (status & ~Status.NO_RESULT).tolist() == [0, 2]


def test_empty_arrays_and_typetracers():
    real = [ak.zip(each) for each in arguments(higgs(3))]
    expected = reconstruct(*real, outputs="kinematics").type.content
    for convert in (lambda array: array[:0], lambda array: ak.Array(array.layout.to_typetracer(forget_length=True))):
        assert reconstruct(*map(convert, real), outputs="kinematics").type.content == expected
    assert reconstruct(*({name: ak.Array([[], []]) for name in each.fields} for each in real)).mass.tolist() == [[], []]


@pytest.mark.parametrize("wrap", [dict, lambda fields: {name: ak.Array(column) for name, column in fields.items()}])
def test_errors_name_the_fields(wrap):
    tau1, tau2, met = map(wrap, arguments(higgs(5)))

    def without(fields, *names):
        return {name: column for name, column in fields.items() if name not in names}

    for message, broken in {
        "tau2 has no field 'eta'.*Eta": (tau1, without(tau2, "eta") | {"Eta": tau2["eta"]}, met),
        "tau1 has no field 'mass'": (without(tau1, "mass"), tau2, met),
        "tau1 has neither 'pdg_id' nor 'decay_mode'": (without(tau1, "pdg_id", "decay_mode"), tau2, met),
        "met has no field 'y'": (tau1, tau2, without(met, "y")),
        "met has no field 'cov_xy'.*met_sigma": (tau1, tau2, without(met, "cov_xy")),
        "unequal lengths: 5 for tau1.pt.*3 for met.x": (tau1, tau2, met | {"x": met["x"][:3]}),
        "tau1.pt must hold numbers": (tau1 | wrap({"pt": ["a"] * 5}), tau2, met),
        "tau1.pt and tau2.pt have lists of unequal": (
            tau1 | {"pt": ak.Array([[1, 2]] * 5)},
            tau2 | {"pt": ak.Array([[1]] * 5)},
            met,
        ),
    }.items():
        with pytest.raises(InputError, match=message):
            reconstruct(*broken)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "papr"}, "did you mean paper"),
        ({"outputs": ["kinematic"]}, "did you mean kinematics"),
        ({"precision": 1e9}, "precision must be a number from 0.5 to 32"),
        ({"precision": np.nan}, "precision must be"),
        ({"threads": 0}, "threads must be"),
        ({"met_sigma": -1}, "met_sigma, in GeV, must be"),
        ({"method": "paper", "leg_points": 10**6}, "leg_points must be"),
        ({"leg_points": 30}, "applies to the method 'paper'"),
        *(
            ({"method": "paper", name: 2 if name == "prompt_leg" else 9}, "applies to the method 'fast'")
            for name in ("parent_mass", "prompt_leg", "precision")
        ),
        ({"method": "paper", "outputs": "goodness"}, "needs the method 'fast'"),
        ({"method": "paper", "calibration": "absent.json"}, "absent.json"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        scan(higgs(1), **options)


def test_numpy_input_imports_no_framework():
    code = """
import sys, mmc_fast
leg = {"pt": 40, "eta": 0, "phi": 1, "pdg_id": 13}
mmc_fast.reconstruct(leg, leg | {"phi": 3}, {"x": 0, "y": 20}, met_sigma=10)
print(sorted({"coffea", "dask", "distributed", "dask_awkward", "uproot", "matplotlib"} & set(sys.modules)))
"""
    assert python(code) == "[]"


def test_numpy_pairs_share_their_events_met():
    def shaped(events, pairs):
        *legs, _ = arguments(higgs(events * pairs))
        return [{name: column.reshape(events, pairs) for name, column in leg.items()} for leg in legs]

    met = arguments(higgs(3))[2]
    by_row, by_column = ({name: column[axes] for name, column in met.items()} for axes in (np.s_[:, None], np.s_[None]))
    np.testing.assert_array_equal(reconstruct(*shaped(3, 2), met)["mass"], reconstruct(*shaped(3, 2), by_row)["mass"])
    np.testing.assert_array_equal(
        reconstruct(*shaped(2, 3), met)["mass"], reconstruct(*shaped(2, 3), by_column)["mass"]
    )
    with pytest.raises(InputError, match=r"fits both.*\[:, None\]"):
        reconstruct(*shaped(3, 3), met)


def test_pandas_indexes_must_agree():
    tau1, tau2, met = map(data_frame, arguments(higgs(5)))
    with pytest.raises(InputError, match="different pandas indexes"):
        reconstruct(tau1, tau2.sort_values("pt"), met)
    with pytest.raises(InputError, match="different pandas indexes"):
        reconstruct(tau1, tau2, met, met_sigma=met["cov_xx"][::-1])


@pytest.mark.parametrize("convert", [dict, ak.zip])
@pytest.mark.parametrize("names", [("tau1_pt", "tau2_pt"), ("met_x", "met_y")])
def test_mev_in_a_few_events_gives_one_warning_at_the_callers_line(convert, names):
    sample = higgs(3)
    with pytest.warns(UserWarning, match="MeV") as caught:
        reconstruct(*map(convert, arguments(sample | {name: 1000 * sample[name] for name in names})))
    assert [warning.filename for warning in caught] == [__file__]


def cartesian(leg, dtype=float):
    pt, eta, phi, mass = (np.asarray(leg[name], dtype) for name in ("pt", "eta", "phi", "mass"))
    momentum = {"px": pt * np.cos(phi), "py": pt * np.sin(phi), "pz": pt * np.sinh(eta)}
    return momentum | {"energy": np.hypot(pt * np.cosh(eta), mass), "pdg_id": leg["pdg_id"]}


@pytest.mark.parametrize("wrap", [np.asarray, ak.Array, lambda matrices: ak.Array(matrices.tolist())])
def test_cartesian_legs_and_a_covariance_matrix(wrap):
    tau1, tau2, met = arguments(higgs(30))
    matrices = np.array([[met["cov_xx"], met["cov_xy"]], [met["cov_xy"], met["cov_yy"]]]).transpose(2, 0, 1).copy()
    matrices[0, 1, 0] += 50
    result = reconstruct(cartesian(tau1), cartesian(tau2), {"x": met["x"], "y": met["y"], "cov": wrap(matrices)})
    assert result["status"][0] == Status.NO_RESULT | Status.INVALID_COVARIANCE
    np.testing.assert_allclose(result["mass"][1:], scan(higgs(30))["mass"][1:], rtol=1e-4)


@pytest.mark.parametrize(
    "store",
    [
        dict,
        vector.array,
        lambda leg: {name: column.astype(float) for name, column in leg.items()},
        lambda leg: {name: column.astype(str).astype(float) for name, column in leg.items()},
    ],
)
def test_rounding_is_never_a_measured_mass(store):
    muon, tau, met = arguments(mutau(400))
    tau["pt"] = np.linspace(100, 3000, 400)
    assert (reconstruct(muon, store(cartesian(tau | {"mass": 0}, "f4")), met)["status"] == Status.MASS_REPAIRED).all()
    assert not reconstruct(muon, cartesian(tau | {"mass": 0.14}), met)["status"].any()


def test_objects_that_raise_for_unknown_attributes():
    class Object:  # as those of NanoAOD-tools
        def __init__(self, **branches):
            self._branches = branches

        def __getattr__(self, name):
            if name not in self._branches:
                raise RuntimeError(f"Unknown branch {name}")
            return self._branches[name]

        __getitem__ = __getattr__

    muon, tau = Object(pt=32, eta=0.4, phi=0.1, pdgId=-13), Object(pt=45, eta=-0.3, phi=2.6, mass=0.8, decayMode=1)
    met = Object(pt=23.4, phi=0.695, covXX=225, covXY=0, covYY=225)
    assert reconstruct(muon, tau, met)["mass"] == pytest.approx(117.4, abs=0.05)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_and_leptons_with_ids_but_no_mass(library):
    frame, sample = pytest.importorskip(library).DataFrame, mutau(20)
    muon, tau, met = arguments(sample)
    del muon["mass"]
    np.testing.assert_array_equal(reconstruct(*map(frame, (muon, tau, met)))["mass"], scan(sample)["mass"])
    del tau["mass"]
    with pytest.raises(InputError, match="tau2 has no field 'mass'"):
        reconstruct(*map(frame, (muon, tau, met)))


def test_polars_with_nulls_lists_and_laziness():
    polars, sample = pytest.importorskip("polars"), mutau(4)
    muon, tau, met = map(polars.DataFrame, arguments(sample))
    found = reconstruct(muon, tau, met.with_columns(x=polars.Series([None, *met["x"][1:]])))
    assert found["status"][0] & Status.INVALID_MET
    np.testing.assert_allclose(found["mass"][1:], scan(sample)["mass"][1:], rtol=1e-5)
    listed = tau.select(polars.concat_list(name, name) for name in tau.columns)
    assert reconstruct(muon, listed, met).mass[:, 1].tolist() == scan(sample)["mass"].tolist()
    with pytest.raises(InputError, match=r"call \.collect"):
        reconstruct(muon.lazy(), tau, met)
