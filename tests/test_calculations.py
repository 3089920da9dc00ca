"""A calculation of this test's own, with a setting and a list for each leg. test_objects.py has one with jets."""

from dataclasses import dataclass, replace
from typing import ClassVar

import awkward as ak
import numpy as np
import pytest
from support import arguments, assert_same, layout_text, listed, mutau, nanoaod, read, record, write

import mmc_fast
from mmc_fast import InputError, Status, Variation
from mmc_fast.calculations.declaration import Calculation, Output
from mmc_fast.model.coordinates import PT, Coordinates
from mmc_fast.model.decays import PRIMARY_VERTEX
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import CHARGE, TAU1, TAU2, PhysicsObject, Summary
from mmc_fast.settings import Settings, setting


@dataclass(frozen=True)
class ToySettings:
    heading: ClassVar[str] = "the toy"
    stretch: float = setting(1.0, "multiplies the vertex's z", limits=(0, 10))


@dataclass(frozen=True)
class WithToy(Settings, ToySettings):
    pass


def toy(events, settings, threads):
    tau = events["tau2"]
    return {
        "toy_x": np.nan_to_num(tau["leading_sum"]),
        "toy_y": events["tau1"]["charge"] * tau["charge"],
        "toy_z": settings.stretch * np.nan_to_num(events["primary_vertex"]["z"], nan=7),
        "status": np.where(tau["track_count"] > 3, int(Status.DECAY_MODE_REPAIRED), 0),
    }


def summarise(offsets, contents):
    lists = np.split(contents[0], offsets[1:-1])[: len(offsets) - 1]
    return np.array([[each[:3].sum() for each in lists], [len(each) for each in lists]], float)


TRACK_LIST = PhysicsObject("track", Coordinates(((PT,),)), summary=Summary(("leading_sum", "track_count"), summarise))
OF_A_LEG = Field("leading_sum", "energy", default=np.nan, scales=True), Field("track_count", default=0), CHARGE
TOY = Calculation(
    name="toy",
    groups=("toy",),
    objects=(*(replace(leg, fields=OF_A_LEG, members=(TRACK_LIST,)) for leg in (TAU1, TAU2)), PRIMARY_VERTEX),
    settings=ToySettings,
    outputs=lambda settings: [Output("toy", ("x", "y", "z"))] if "toy" in settings.outputs else [],
    run=toy,
)
COUNT = 40
SAMPLE = mutau(COUNT)
TRACKS = ak.Array([[float(event + 1)] * (event % 5) for event in range(COUNT)])
TRACK_SUMS = np.array([(event + 1) * min(event % 5, 3) for event in range(COUNT)])
TOO_MANY = np.arange(COUNT) % 5 == 4
Z = np.linspace(-5, 5, COUNT, dtype="f4")


@pytest.fixture(autouse=True)
def with_the_toy(monkeypatch):
    with listed(TOY, WithToy, monkeypatch):
        yield


def vertex(z):
    return {"x": 0, "y": 0, "z": z}


def parts(tracks=TRACKS):
    tau1, tau2, met = arguments(SAMPLE)
    return tau1 | {"charge": -1}, tau2 | {"charge": 1, "track_pt": tracks}, met


def test_awkward_arrays():
    plain = mmc_fast.reconstruct(*arguments(SAMPLE))
    result = mmc_fast.reconstruct(*parts(), primary_vertex=vertex(Z), outputs="toy", stretch=2)
    assert result.fields == ["mass", "status", "toy"]
    assert result.mass.tolist() == plain["mass"].tolist()
    assert result.status.tolist() == (plain["status"] | TOO_MANY * int(Status.DECAY_MODE_REPAIRED)).tolist()
    np.testing.assert_allclose(result.toy.mag, np.sqrt(TRACK_SUMS**2 + 1 + (2 * Z) ** 2), rtol=1e-6)


def test_numpy_arrays_one_event_and_defaults():
    result = mmc_fast.reconstruct(*parts(np.ones((COUNT, 2))), outputs="toy")
    assert result["mass"].shape == (COUNT,)
    np.testing.assert_allclose(result["toy"].mag, np.full(COUNT, np.sqrt(4 + 1 + 49)), rtol=1e-6)
    tau1, tau2, met = ({name: column[0] for name, column in part.items()} for part in arguments(SAMPLE))
    one = mmc_fast.reconstruct(tau1 | {"charge": 1, "track_pt": [1, 2]}, tau2 | {"charge": 1}, met, outputs="toy")
    assert (one["toy"].x, one["toy"].y, one["toy"].z) == (0, 1, 7)


def test_what_is_missing_never_takes_the_mass_away():
    is_there = np.arange(COUNT) % 2 == 0
    result = mmc_fast.reconstruct(
        *parts(ak.mask(TRACKS, is_there)), primary_vertex=vertex(ak.mask(Z, is_there)), outputs="toy"
    )
    assert result.mass.tolist() == mmc_fast.reconstruct(*arguments(SAMPLE))["mass"].tolist()
    assert result.toy.x.tolist() == (TRACK_SUMS * is_there).tolist()
    assert (result.status & int(Status.DECAY_MODE_REPAIRED) > 0).tolist() == (TOO_MANY & is_there).tolist()
    assert (result.toy.z == 7).tolist() == (~is_there).tolist()


@pytest.mark.parametrize("size", [0, 2, 4])
def test_lists_of_one_size(size):
    result = mmc_fast.reconstruct(*parts(ak.Array(np.ones((COUNT, size)))), outputs="toy")
    assert result.toy.x.tolist() == [min(size, 3)] * COUNT


def test_lists_of_pairs():
    tau1, tau2, met = parts()
    legs = [ak.unflatten(ak.zip(leg, depth_limit=1), np.full(COUNT // 2, 2)) for leg in (tau1, tau2)]
    met = {name: column[::2] for name, column in met.items()}
    result = mmc_fast.reconstruct(*legs, met, primary_vertex=vertex(Z[::2]), outputs="toy")
    assert ak.flatten(result.toy.x).tolist() == TRACK_SUMS.tolist()
    assert ak.flatten(result.toy.z).tolist() == np.repeat(Z[::2], 2).tolist()


def test_variations():
    variations = {
        "up": Variation(scale2=2),
        "moved": Variation(tau2={"track_pt": TRACKS[:, :1]}, primary_vertex={"z": -Z}),
    }
    result = mmc_fast.reconstruct(*parts(), primary_vertex=vertex(Z), outputs="toy", variations=variations)
    assert (result.toy_up.x.tolist(), result.toy_up.z.tolist()) == ((2 * TRACK_SUMS).tolist(), Z.tolist())
    assert result.toy_moved.x.tolist() == ak.sum(TRACKS[:, :1], axis=1).tolist()
    assert result.toy_moved.z.tolist() == (-Z).tolist()
    assert result.mass_moved.tolist() == result.mass.tolist()


def test_the_mass_alone_touches_none_of_it():
    result = mmc_fast.reconstruct(*parts("no numbers"), primary_vertex=vertex([1, 2, 3]))
    assert_same(result, mmc_fast.reconstruct(*arguments(SAMPLE)))


def test_mistakes_are_named():
    for given, message in (
        (arguments(SAMPLE), "tau1 has no field 'charge'"),
        (parts(Z), r"tau2.track_pt must hold one list"),
    ):
        with pytest.raises(InputError, match=message):
            mmc_fast.reconstruct(*given, outputs="toy")
    with pytest.raises(InputError, match=r"primary_vertex.z must hold one number"):
        mmc_fast.reconstruct(*parts(), primary_vertex=vertex(np.ones((COUNT, 2))), outputs="toy")
    with pytest.raises(InputError, match="toy has no kernels for single events; pass arrays"):
        mmc_fast.Calculator(outputs="toy")
    for stretch, outputs, message in ((11, "toy", "stretch must be a number from 0"), (2, (), "without the output")):
        with pytest.raises(InputError, match=message):
            mmc_fast.reconstruct(*parts(), outputs=outputs, stretch=stretch)


def native_layout(folder):
    text = layout_text("native").replace('"tau1_charge?"', "-1")
    text = text.replace('"tau2_charge?"', '"q"\ntrack_pt = { column = "tracks", units = "MeV" }')
    (folder / "toy.toml").write_text(text.replace('"pv_z?"', '{ column = "z", units = "mm" }'))
    return folder / "toy.toml"


@pytest.mark.parametrize("suffix", ["root", "parquet"])
def test_files(command, tmp_path, suffix):
    more = {"q": np.ones(COUNT, "i4"), "tracks": 1000 * TRACKS, "z": 10 * Z, "z_up": 20 * Z}
    path = write(tmp_path / f"in.{suffix}", SAMPLE | more)
    options = ["--outputs", "toy", "--vary", "up:scale2=2,primary_vertex.z=z_up", "--chunk-size", 16, "--stretch", 3]
    command("run", path, "-o", f"out.{suffix}", "--layout", native_layout(tmp_path), *options)
    found = read(tmp_path / f"out.{suffix}")
    expected = {"x": TRACK_SUMS, "y": -np.ones(COUNT), "z": 3 * Z, "x_up": 2 * TRACK_SUMS, "z_up": 6 * Z}
    for name, column in expected.items():
        np.testing.assert_allclose(found[f"mmc_toy_{name}"], column, rtol=1e-6)
    assert list(found["mmc_status"] & int(Status.DECAY_MODE_REPAIRED) != 0) == list(TOO_MANY)
    assert record(tmp_path / f"out.{suffix}")["settings"]["stretch"] == 3


def test_a_file_needs_those_columns_only_for_that_output(command, tmp_path):
    run = ["run", write(tmp_path / "in.root", SAMPLE), "-o", "out.root", "--layout", native_layout(tmp_path)]
    assert "there is no column 'q'" in command(*run, "--outputs", "toy", code=2).err
    command(*run)
    assert "stretch" not in record(tmp_path / "out.root")["settings"]


def test_the_list_of_the_candidate_that_was_chosen(command, tmp_path):
    columns = nanoaod(SAMPLE)
    has_tau = ak.num(columns["Tau_pt"]) > 0
    lists = [[tracks, [1000.0]] if has else [] for tracks, has in zip(TRACKS.tolist(), has_tau, strict=True)]
    path = write(tmp_path / "in.parquet", columns | {"Tau_tracks": ak.Array(lists), "PV_z": Z})
    text = layout_text("nanoaod").replace("[tau]", '[tau]\ntrack_pt = "Tau_tracks"')
    (tmp_path / "toy.toml").write_text(text)
    command("run", path, "-o", "out.parquet", "--layout", "toy.toml", "--channel", "mt", "--outputs", "toy")
    found = read(tmp_path / "out.parquet")
    chosen = np.asarray(found["mmc_index2"]) == 0
    assert chosen.sum() > COUNT / 2
    for name, column in {"x": TRACK_SUMS, "y": -np.ones(COUNT), "z": Z}.items():
        np.testing.assert_array_equal(found[f"mmc_toy_{name}"][chosen], column[chosen])


@pytest.mark.filterwarnings("ignore:Missing cross-reference")
@pytest.mark.parametrize("mode", ["virtual", "dask"])
def test_coffea_reads_its_branches_only_when_it_is_asked_for(tmp_path, mode):
    nanoevents, dask_awkward = pytest.importorskip("coffea.nanoevents"), pytest.importorskip("dask_awkward")
    path = write(tmp_path / "nano.root", nanoaod(SAMPLE) | {"Track_pt": TRACKS, "PV_x": Z, "PV_y": Z, "PV_z": Z})

    def result_and_branches(outputs):
        log = []
        options = {"access_log": log} if mode == "virtual" else {}
        events = nanoevents.NanoEventsFactory.from_root({str(path): "Events"}, mode=mode, **options).events()
        tau = ak.firsts(events.Tau)
        tau = {field: tau[field] for field in ("pt", "eta", "phi", "mass", "decayMode", "charge")}
        legs = ak.firsts(events.Muon), tau | {"track_pt": events.Track.pt}
        result = mmc_fast.reconstruct(*legs, events.MET, primary_vertex=vertex(events.PV.z), outputs=outputs)
        if mode == "virtual":
            return result, {getattr(entry, "branch", entry) for entry in log}
        return result.compute(scheduler="sync"), set(*dask_awkward.necessary_columns(result).values())

    (plain, for_mass), (result, for_both) = result_and_branches(()), result_and_branches("toy")
    assert for_both - for_mass - {"nTrack"} == {"Track_pt", "PV_z", "Muon_charge", "Tau_charge"}
    assert result.mass.tolist() == plain.mass.tolist()
    assert ak.drop_none(result.toy.x).tolist() == TRACK_SUMS[np.arange(COUNT) % 5 != 4].tolist()
