"""Two jets, each of one declaration, get every way in and every check. So do the primary vertex and a leg's tracks."""

from dataclasses import dataclass, replace
from typing import ClassVar

import awkward as ak
import numpy as np
import pytest
import vector
from spin_support import decays, lists, nanoaod_v15, phasor, spins, without
from support import arguments, assert_same, layout_text, listed, mutau, nanoaod, read, scan, write

import mmc_fast
from mmc_fast import InputError, Variation
from mmc_fast.arrays.gathering import gather
from mmc_fast.calculations.declaration import Calculation, Output
from mmc_fast.model.events import Place
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import MASS_OBJECTS, particle
from mmc_fast.settings import Settings

JETS = [particle(name, Field("width", default=0.1), collections=("any_jet",)) for name in ("jet1", "jet2")]
MOMENTUM = ("pt", "eta", "phi", "mass")


@dataclass(frozen=True)
class NoSettings:
    heading: ClassVar[str] = "the jets"


def echo(events, settings, threads):
    """What it was given."""
    found = {f"{jet.name}_{field}": column for jet in JETS for field, column in events[jet.name].items()}
    return found | {"met_x": events["met"]["x"], "met_y": events["met"]["y"]}


OUTPUTS = [Output(f"{jet.name}_{field}") for jet in JETS for field in (*MOMENTUM, "width")]
OUTPUTS += [Output("met_x"), Output("met_y")]
ECHO = Calculation("echo", ("echo",), tuple(JETS), NoSettings, lambda each: OUTPUTS * ("echo" in each.outputs), echo)
COUNT = 120
SAMPLE = mutau(COUNT)


def drawn(seed, eta):
    """Far forward, so that no leg is near."""
    random = np.random.default_rng(seed)
    limits = {"pt": (30, 90), "eta": (eta, eta + 0.1), "phi": (-3, 3), "mass": (8, 15)}
    return {name: random.uniform(*each, COUNT).astype("f4") for name, each in limits.items()}


ONE, TWO = drawn(1, -3.3), drawn(2, 3.2)


@pytest.fixture(autouse=True)
def with_the_jets(monkeypatch):
    with listed(ECHO, Settings, monkeypatch):
        yield


def cartesian(jet, factor=1):
    whole = vector.array({name: column.astype(float) for name, column in jet.items()})
    return {name: factor * getattr(whole, name) for name in ("px", "py", "pz", "energy")}


def run(jet1=ONE, jet2=TWO, **options):
    return scan(SAMPLE, outputs="echo", jet1=jet1, jet2=jet2, **options)


def assert_jet(found, name, expected, suffix="", rows=slice(None)):
    for field in MOMENTUM:
        np.testing.assert_allclose(found[f"{name}_{field}{suffix}"][rows], expected[field][rows], 1e-5, err_msg=field)


def recoiled(jet, scale):
    gain = (scale - 1) * jet["pt"] * np.exp(1j * jet["phi"])
    return SAMPLE | {"met_x": SAMPLE["met_x"] - gain.real, "met_y": SAMPLE["met_y"] - gain.imag}


@pytest.mark.parametrize("form", [dict, cartesian, vector.array, ak.zip, lambda jet: vector.zip(cartesian(jet))])
def test_arrays_in_any_form(form):
    result = run(form(ONE), TWO | {"width": 0.3})
    assert_jet(result, "jet1", ONE), assert_jet(result, "jet2", TWO)
    np.testing.assert_allclose([result.jet1_width[0], result.jet2_width[0]], [0.1, 0.3], 1e-6)
    np.testing.assert_array_equal(result.mass, scan(SAMPLE).mass)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("pt", -999),
        ("pt", 0),
        ("eta", -10),
        ("eta", 99),
        ("phi", -99),
        ("mass", -999),
        ("px", -999),
        ("energy", -999),
        ("width", -999),
    ],
)
def test_a_placeholder_is_nan_and_leaves_the_mass_alone(field, value):
    jet = (ONE if field in MOMENTUM else cartesian(ONE)) | {"width": np.ones(COUNT)}
    jet[field] = np.where(np.arange(COUNT) == 3, value, jet[field])
    result = run(jet, variations={"up": Variation(scale_jet1=1.1)})
    spoilt = {"px": "pt", "energy": "mass"}.get(field, field)
    assert np.flatnonzero(np.isnan(result[f"jet1_{spoilt}"])).tolist() == [3]
    np.testing.assert_array_equal(result.mass, scan(SAMPLE).mass)
    assert np.isfinite(result.mass_up[3])


def test_a_momentum_of_zero_is_no_jet():
    result = run(dict.fromkeys(("px", "py", "pz", "energy"), 0.0))
    assert np.isnan([result.jet1_pt, result.jet1_eta]).all()


@pytest.mark.parametrize("name", MASS_OBJECTS)
def test_a_field_that_is_added_to_the_mass_is_read(name, monkeypatch):
    kind = MASS_OBJECTS[name]
    monkeypatch.setitem(MASS_OBJECTS, name, replace(kind, fields=(*kind.fields, Field("quality", default=0))))
    sources = dict(zip(MASS_OBJECTS, arguments(SAMPLE), strict=True))
    assert gather(sources | {name: sources[name] | {"quality": 7}}, None, None, {})[Place(name, "quality")] == 7


def test_a_missing_jet_has_no_recoil():
    is_there = np.arange(COUNT) % 3 > 0
    scale = ak.mask(np.full(COUNT, 1.1), is_there)
    result = run(ak.mask(ak.zip(ONE), is_there), variations={"up": Variation(scale_jet1=scale)})
    assert np.isnan(result.jet1_pt).tolist() == (~is_there).tolist()
    np.testing.assert_allclose(result.mass_up, scan(recoiled(ONE, 1 + 0.1 * is_there)).mass, 1e-4)


def test_variations_scale_or_replace_a_jet():
    variations = {"up": Variation(scale_jet2=1.1), "other": Variation(jet1=cartesian(TWO), jet2={"pt": 2 * TWO["pt"]})}
    result = run(variations=variations)
    assert_jet(result, "jet2", TWO | {"pt": 1.1 * TWO["pt"], "mass": 1.1 * TWO["mass"]}, "_up")
    assert_jet(result, "jet1", ONE, "_up")
    np.testing.assert_allclose(result.met_y_up, recoiled(TWO, 1.1)["met_y"], atol=1e-4)
    np.testing.assert_allclose(result.mass_up, scan(recoiled(TWO, 1.1)).mass, 1e-4)
    assert_jet(result, "jet1", TWO, "_other"), assert_jet(result, "jet2", TWO | {"pt": 2 * TWO["pt"]}, "_other")
    np.testing.assert_array_equal(result.mass_other, result.mass)


def test_mistakes_are_refused():
    for options, message in (
        ({"jet2": cartesian(TWO, 1000)}, "the pT of jet2 is too large"),
        ({"jet1": ONE | {"mass": 1000 * ONE["mass"]}}, "the mass of jet1 is too large"),
        ({"jet1": ONE | cartesian(TWO)}, "jet1 holds two sets of coordinates that disagree"),
        (
            {"variations": {"up": Variation(jet1={"pt": ONE["pt"] / 1000})}},
            "pT of jet1 in the variation 'up' is too sm",
        ),
    ):
        with pytest.raises(InputError, match=message):
            run(**options)
    run(ONE | {"pt": 5 * ONE["pt"], "mass": 20 * ONE["mass"]})  # a jet may be heavier than any τ


def test_mistakes_are_named():
    for call, message in (
        (lambda: run(jet2=None), "need jet2; pass it as jet2="),
        (lambda: run({"pt": 1, "eta": 1}), "jet1 has no field 'phi'"),
        (
            lambda: run({key: each[:, None] for key, each in ONE.items()}),
            "jet1.pt must hold one number for each particle",
        ),
        (lambda: scan(SAMPLE, variations={"up": Variation(scale_jet1=1.1)}), "scale_jet1 of .* would have no effect"),
        (lambda: Variation(scale_jet1=-1), "scale_jet1 must be a number from 0"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def results(path):
    return {name.removeprefix("mmc_"): column for name, column in read(path).items()}


def layout(folder, base, more):
    (folder / "jets.toml").write_text(layout_text(base) + more)
    return ["--layout", folder / "jets.toml", "--outputs", "echo"]


FLAT = """
[jet1]
units = "MeV"
px = "j1_px"
py = "j1_py"
pz = "j1_pz"
energy = "j1_energy"
[jet2]
p4 = "j2"
[shifts]
separator = "__"
"""


def test_a_flat_file_with_units_variations_and_shifts(command, tmp_path):
    columns = SAMPLE | {f"j1_{name}": each for name, each in cartesian(ONE, 1000).items()} | {"j2": ak.zip(TWO)}
    columns["j1_px"][0] = -999
    columns |= {f"j1_{name}__jes": each for name, each in cartesian(TWO, 1000).items()} | {"harder": 2 * TWO["pt"]}
    flags = [*layout(tmp_path, "native", FLAT), "--vary", "up:scale_jet1=1.1,jet2.pt=harder", "--shifts", "*"]
    assert "note" not in command("run", write(tmp_path / "in.parquet", columns), "-o", "out.root", *flags).err
    found = results(tmp_path / "out.root")
    assert np.isnan(found["jet1_pt"][0])
    assert_jet(found, "jet1", ONE, rows=slice(1, None)), assert_jet(found, "jet2", TWO)
    assert_jet(found, "jet2", TWO | {"pt": 2 * TWO["pt"]}, "_up"), assert_jet(found, "jet1", TWO, "__jes")
    np.testing.assert_allclose(found["met_x_up"][1:], recoiled(ONE, 1.1)["met_x"][1:], atol=1e-4)


JET_COLUMNS = "".join(f'{field} = "Jet_{field}"\n' for field in MOMENTUM)
RANKED = f'[any_jet]\n{JET_COLUMNS}rank_by = "Jet_tag"\nselect = ["Jet_id > 0"]\n'


def with_jet_lists(columns):
    """The τ again, a jet without an id, the second jet, a soft one and the first, which odd events lack."""
    tau = {field: SAMPLE[f"tau2_{field}"] for field in MOMENTUM}
    jets = [
        tau | {"tag": 1},
        ONE | {"tag": 1, "id": 0},
        TWO | {"tag": 0.5},
        TWO | {"pt": 5, "tag": 0.1},
        ONE | {"tag": 0.7},
    ]
    exists = (np.arange(5) < 4) | (np.arange(COUNT)[:, None] % 2 == 0)
    for field in (*MOMENTUM, "tag", "id"):
        table = np.stack([np.broadcast_to(np.float32(jet.get(field, 1)), COUNT) for jet in jets], axis=1)
        columns = columns | {f"Jet_{field}": ak.unflatten(table[exists], exists.sum(axis=1))}
    return columns


EVEN = np.arange(COUNT) % 2 == 0


@pytest.mark.parametrize("base", ["nanoaod", "native"])
def test_jets_are_chosen_from_lists(command, tmp_path, base):
    columns = with_jet_lists(nanoaod(SAMPLE) if base == "nanoaod" else SAMPLE)
    columns["Jet_ptUp"] = np.where(columns["Jet_pt"] < 20, 5, 1.25) * columns["Jet_pt"]
    text, channel = (RANKED, ["--channel", "mt"]) if base == "nanoaod" else (RANKED + '[shifts]\nendings = ["Up"]', [])
    flags = [*layout(tmp_path, base, text), *channel, "--cut", "any_jet.pt>20", "--shifts", "Up", "--chunk-size", 50]
    command("run", write(tmp_path / "in.root", columns), "-o", "out.root", *flags, "--vary", "up:jet1.pt=Jet_ptUp")
    found = results(tmp_path / "out.root")
    paired = np.isfinite(found["mass"])
    assert paired.sum() > 0.7 * COUNT
    for name, even, odd in (("jet1", 4, 2), ("jet2", 2, -1), ("jet2_Up", 2, 3)):  # the shift chooses again
        np.testing.assert_array_equal(found[f"index_{name}"][paired], np.where(EVEN, even, odd)[paired])
    assert_jet(found, "jet1", ONE, rows=paired & EVEN), assert_jet(found, "jet1", TWO, rows=paired & ~EVEN)
    assert np.isnan(found["jet2_pt"][~EVEN]).all()
    np.testing.assert_array_equal(found["jet1_pt_up"], 1.25 * found["jet1_pt"])


def test_a_chosen_jet_lies_apart_from_both_legs(command, tmp_path):
    """The two hardest are just too near to one leg each, and the others just far enough, across φ = π."""
    legs = {"tau1_eta": -1, "tau1_phi": 3, "tau2_eta": 1, "tau2_phi": 0}
    columns = SAMPLE | {name: np.full(COUNT, value, "f4") for name, value in legs.items()}
    jets = {"pt": [90, 80, 70, 60], "eta": [-1, 1.49, -1, 1.51], "phi": [3.49 - 2 * np.pi, 0, 3.51 - 2 * np.pi, 0]}
    for field, values in (jets | {"mass": [5] * 4}).items():
        columns[f"Jet_{field}"] = ak.from_regular(np.tile(np.float32(values), (COUNT, 1)))
    flags = layout(tmp_path, "native", f'[any_jet]\n{JET_COLUMNS}rank_by = "Jet_pt"')
    command("run", write(tmp_path / "in.root", columns), "-o", "out.root", *flags)
    found = results(tmp_path / "out.root")
    assert (set(found["index_jet1"]), set(found["index_jet2"])) == ({2}, {3})


def test_a_list_needs_a_position_or_a_choice(command, tmp_path):
    call = ["run", write(tmp_path / "in.root", with_jet_lists(SAMPLE)), "-o", "out.root", "--overwrite"]
    assert "there is no [jet1] or [any_jet]" in command(*call, *layout(tmp_path, "native", ""), code=2).err
    text = f"[jet1]\n{JET_COLUMNS}[jet2]\n{JET_COLUMNS}"
    assert "Jet_pt, for pt, must hold one number" in command(*call, *layout(tmp_path, "native", text), code=2).err
    command(*call, *layout(tmp_path, "native", f"[jet1]\nelement = 1\n{JET_COLUMNS}[jet2]\nelement = 2\n{JET_COLUMNS}"))
    assert_jet(found := results(tmp_path / "out.root"), "jet1", ONE), assert_jet(found, "jet2", TWO)
    command(*call, *layout(tmp_path, "native", f"[any_jet]\n{JET_COLUMNS}"), "--cut", "Jet_id>0", "--b-tag", "Jet_pt")
    expected = np.where(EVEN & (ONE["pt"] > TWO["pt"]), 4, 2)
    np.testing.assert_array_equal(results(tmp_path / "out.root")["index_jet1"], expected)


@pytest.mark.filterwarnings("ignore:Missing cross-reference")
@pytest.mark.parametrize("mode", ["virtual", "dask"])
def test_coffea(tmp_path, mode):
    nanoevents, _ = pytest.importorskip("coffea.nanoevents"), pytest.importorskip("dask_awkward")
    path = write(tmp_path / "nano.root", with_jet_lists(nanoaod(SAMPLE)))
    events = nanoevents.NanoEventsFactory.from_root({str(path): "Events"}, mode=mode).events()
    jets, options = ak.pad_none(events.Jet, 5), {"outputs": "echo", "variations": {"up": Variation(scale_jet1=1.1)}}
    legs = ak.firsts(events.Muon), ak.firsts(events.Tau)
    result = mmc_fast.reconstruct(*legs, events.MET, jet1=jets[:, 4], jet2=jets[:, 2], **options)
    result, paired = (
        ak.drop_none(result.compute(scheduler="sync") if mode == "dask" else result),
        np.arange(COUNT) % 5 != 4,
    )
    np.testing.assert_array_equal(result.jet1_pt, np.where(EVEN, ONE["pt"], np.nan)[paired])
    np.testing.assert_allclose(result.mass_up, scan(recoiled(ONE, 1 + 0.1 * EVEN)).mass[paired], 1e-3)


def test_the_mass_alone_touches_no_jet():
    assert_same(scan(SAMPLE, jet1="no numbers"), scan(SAMPLE))


def test_the_primary_vertex_is_varied_under_its_own_name(command, tmp_path):
    sample = decays(60, 10, 13)
    moved = {"x": sample["pv_x"] + np.float32(0.01)}
    variations = {"new": Variation(primary_vertex=moved)}
    result, expected = spins(sample, variations=variations), spins(sample | {"pv_x": moved["x"]})["phi_cp"]
    assert not np.allclose(result["phi_cp"], expected)
    np.testing.assert_array_equal(result["phi_cp_new"], expected)
    with pytest.raises(InputError, match="flight path of tau2 in the variation 'far' is too large"):
        spins(sample, variations={"far": Variation(primary_vertex={"z": sample["pv_z"] + 30})})

    path = write(tmp_path / "nano.root", nanoaod_v15(sample) | {"other": moved["x"]})
    flags = ["--channel", "mt", "--outputs", "spin", "--parent-mass", 125, "--vary", "new:primary_vertex.x=other"]
    command("run", path, "-o", "out.root", *flags)
    found, paired = results(tmp_path / "out.root"), np.arange(60) % 5 != 4
    np.testing.assert_allclose(np.cos(found["phi_cp_new"] - expected)[paired], 1, atol=1e-3)


def three_prongs():
    """Events whose leg 2 has its three tracks as records."""
    sample = decays(200, 10, 13)
    sample = {name: each[(sample["tau2_product_pt"] > 0).sum(axis=1) == 3] for name, each in sample.items()}
    products = {name: np.asarray(column) for name, column in lists(sample).items()}
    tracks = [{name: column[:, number] for name, column in products.items()} for number in range(3)]
    return sample, [{"charge": np.sign(each.pop("pdg_id")), **each} for each in tracks]


def as_components(track):
    pt, eta, phi = (track[name] for name in ("pt", "eta", "phi"))
    return {"px": pt * np.cos(phi), "py": pt * np.sin(phi), "pz": pt * np.sinh(eta)}


TRACK_FORMS = {
    "prefixed": lambda name, track: {f"{name}_{field}": each for field, each in track.items()},
    "components": lambda name, track: {
        f"{name}_{field}": each for field, each in (as_components(track) | {"charge": track["charge"]}).items()
    },
    "record": lambda name, track: {name: ak.zip(as_components(track) | {"charge": track["charge"]})},
}


@pytest.mark.parametrize("form", TRACK_FORMS)
def test_tracks_in_any_form(form):
    sample, tracks = three_prongs()
    given = without(sample, "tau2_product")
    for number, track in enumerate(tracks, 1):
        given |= TRACK_FORMS[form](f"tau2_track{number}", track)
    options = {"variations": {"up": Variation(scale2=1.3)}}  # if the tracks stayed, they would no longer add up
    found, expected = spins(given, **options), spins(sample, **options)
    np.testing.assert_array_equal([found["status"], found["status_up"]], [expected["status"], expected["status_up"]])
    np.testing.assert_allclose(phasor(found), phasor(expected), atol=5e-3)


def test_tracks_and_products_as_vectors_in_a_file(command, tmp_path):
    sample, tracks = three_prongs()
    columns, entries = without(sample, "product"), {"tracks": "", "products": 'product_p4 = "all"\n'}
    for number, track in enumerate(tracks, 1):
        columns |= {f"t{number}": ak.zip(as_components(track)), f"q{number}": track["charge"]}
        entries["tracks"] += f'track{number}_p4 = "t{number}"\ntrack{number}_charge = "q{number}"\n'
    columns |= {"all": ak.zip(as_components(lists(sample))), "ids": lists(sample)["pdg_id"]}
    entries["products"] += 'product_pdg_id = "ids"\n'
    for more in entries.values():
        lines = [line for line in layout_text("native").splitlines(True) if "product_" not in line]
        (tmp_path / "mine.toml").write_text("".join(lines).replace("[tau2]\n", f"[tau2]\n{more}"))
        flags = ["--layout", "mine.toml", "--outputs", "spin", "--parent-mass", 125, "--overwrite"]
        command("run", write(tmp_path / "in.parquet", columns), "-o", "out.root", *flags)
        np.testing.assert_allclose(phasor(results(tmp_path / "out.root")), phasor(spins(sample)), atol=5e-3)


def test_a_track_in_the_wrong_unit_is_refused():
    sample, (track, *others) = three_prongs()
    for factor, verdict in ((1000, "large"), (1e-3, "small")):
        given = without(sample, "tau2_product")
        for number, each in enumerate([track | {"pt": factor * track["pt"]}, *others], 1):
            given |= TRACK_FORMS["prefixed"](f"tau2_track{number}", each)
        with pytest.raises(InputError, match=f"the pT of track1 of tau2 is too {verdict}"):
            spins(given)
