"""A variation applies the cuts and chooses again. The answer is a run on a file that holds the varied values."""

import awkward as ak
import numpy as np
import pytest
from support import mutau, read, write

import mmc_fast
from mmc_fast import InputError, Status, Variation

COUNT = 300
FIELDS = ("pt", "eta", "phi", "mass")
ANYWHERE = {"met_sigma": 25, "overwrite": True, "chunk_size": 120}


def crowded():
    """NanoAOD with a muon, three τs and five jets, of which one is the first τ."""
    random, columns = np.random.default_rng(5), {}
    for name, size, mass in (("Muon", 1, 0.106), ("Tau", 3, 0.8), ("Jet", 5, 8)):
        shape = (COUNT, size)
        columns[f"{name}_pt"] = random.uniform(30, 55, shape)
        columns[f"{name}_eta"] = random.uniform(-2, 2, shape)
        columns[f"{name}_phi"] = random.uniform(-3, 3, shape)
        columns[f"{name}_mass"] = np.full(shape, mass, float)
        columns[f"{name}_charge"] = random.choice([-1, 1], shape)
    for field in ("eta", "phi"):
        columns[f"Jet_{field}"][:, 4] = columns[f"Tau_{field}"][:, 0]
    columns |= {"Tau_decayMode": random.choice([0, 1, 10], (COUNT, 3)), "Jet_tag": random.random((COUNT, 5))}
    return columns | {"MET_pt": random.uniform(10, 60, COUNT), "MET_phi": random.uniform(-3, 3, COUNT)}


NANO = crowded()


@pytest.fixture
def run(tmp_path):
    def call(columns, layout="nanoaod", **options):
        lists = {name: ak.from_regular(each) if each.ndim > 1 else each for name, each in columns.items()}
        path = write(tmp_path / "in.parquet", lists)
        mmc_fast.run(path, tmp_path / "out.parquet", layout=layout, **ANYWHERE | options)
        return {name.removeprefix("mmc_"): column for name, column in read(tmp_path / "out.parquet").items()}

    return call


def assert_same_choice(found, expected, suffix=""):
    assert any(
        (found[f"{name}_v"] != found[name]).any() for name in found if name.startswith("index") and "_v" not in name
    )
    for name in (name.removesuffix("_v") for name in found if name.endswith("_v")):
        if name.startswith("index"):
            np.testing.assert_array_equal(found[f"{name}_v"], expected[name + suffix], err_msg=name)
    np.testing.assert_allclose(found["mass_v"], expected[f"mass{suffix}"], rtol=5e-4)


@pytest.mark.parametrize("cuts", [["pt>40"], ["Tau_pt>40", "Tau_mass>0.78"], ["pt>35", "MET_pt>30"]], ids=str)
@pytest.mark.parametrize(
    ("channel", "variation"),
    [
        ("mt", Variation(scale2="Tau_scale")),
        ("tt", Variation(scale1="Tau_scale")),
        ("tt", Variation(scale1="Tau_scale", scale2="Tau_scale")),
    ],
)
def test_a_scale_equals_a_stored_shift(run, channel, variation, cuts):
    scale = np.where(NANO["Tau_decayMode"] == 1, 0.9, 1.05)
    columns = NANO | {"Tau_scale": scale, "Tau_ptUp": scale * NANO["Tau_pt"]}
    found = run(columns, channel=channel, cuts=cuts, variations={"v": variation}, shifts="Up")
    assert_same_choice(found, found, "_Up")


def test_the_yield_follows_a_scale(run):
    found = run(NANO, channel="mt", cuts="pt>40", charge="any", min_delta_r=0, variations={"v": Variation(scale2=0.9)})
    passes = (NANO["Muon_pt"][:, 0] > 40) & (0.9 * NANO["Tau_pt"] > 40).any(axis=1)
    np.testing.assert_array_equal(found["status_v"] & Status.NO_PAIR == 0, passes)
    assert passes.sum() < (found["index2"] >= 0).sum()


@pytest.mark.parametrize("channel", ["mt", "tt"])
def test_replaced_lists_leave_met_alone(run, channel):
    other = {"Tau_pt": NANO["Tau_pt"][:, ::-1].copy(), "Tau_decayMode": NANO["Tau_decayMode"][::-1].copy()}
    variation = Variation(tau2={"pt": "Tau_new", "decay_mode": "Tau_mode"})
    options = {"channel": channel, "cuts": ["pt>35", "Tau_decayMode<5"]}
    columns = NANO | {"Tau_new": other["Tau_pt"], "Tau_mode": other["Tau_decayMode"]}
    assert_same_choice(run(columns, variations={"v": variation}, **options), run(NANO | other, **options))


def test_a_cut_on_met_follows_its_variation(run):
    options = {"channel": "mt", "cuts": "MET_pt>30"}
    found = run(NANO, variations={"v": Variation(met_scale=1.2)}, **options)
    assert_same_choice(found, run(NANO | {"MET_pt": 1.2 * NANO["MET_pt"]}, **options))


def test_all_jets_are_scaled_and_recoil(run):
    options = {"channel": "mt", "cuts": "bjet.pt>40", "b_tag": "Jet_tag", "systems": {"x": (125, 125)}}
    found = run(NANO, variations={"v": Variation(scale_b1=1.1, met_shift_x=7)}, **options)
    met = NANO["MET_pt"] * np.exp(1j * NANO["MET_phi"]) + 7
    stored = {"Jet_ptJESUp": 1.1 * NANO["Jet_pt"], "MET_pt": abs(met), "MET_phi": np.angle(met)}
    expected = run(NANO | stored, shifts="JESUp", **options)
    assert_same_choice(found, expected, "_JESUp")
    np.testing.assert_allclose(found["x_mass_v"], expected["x_mass_JESUp"], rtol=5e-3)


def test_a_scale_of_taus_that_are_stored_among_the_jets_leaves_the_b_jets(run, tmp_path):
    text = 'version = 1\n[met]\npt = "MET_pt"\nphi = "MET_phi"\n'
    for section, name in (("muon", "Muon"), ("tau", "Jet"), ("bjet", "Jet")):
        text += f"[{section}]\n" + "".join(f'{field} = "{name}_{field}"\n' for field in FIELDS)
    (tmp_path / "my.toml").write_text(text)
    options = {"channel": "mt", "charge": "any", "cuts": "bjet.pt>40", "b_tag": "Jet_tag", "systems": {"x": (125, 125)}}
    columns = NANO | {"Jet_mass": NANO["Jet_mass"] / 10}
    found = run(columns, tmp_path / "my.toml", variations={"v": Variation(scale2=0.9)}, **options)
    np.testing.assert_array_equal([found["index_b1_v"], found["index_b2_v"]], [found["index_b1"], found["index_b2"]])


@pytest.mark.parametrize("cut", ["px_2>20000", "energy_2>60000"])
def test_a_cut_on_a_flat_file_in_other_coordinates_and_units(run, tmp_path, cut):
    sample, columns, text = mutau(COUNT), {}, 'version = 1\nunits = "MeV"\n[met]\nx = "x"\ny = "y"\n'
    for leg, pdg_id in ((1, 13), (2, 15)):
        pt, eta, phi, mass = (sample[f"tau{leg}_{field}"].astype(float) for field in FIELDS)
        own = {"px": pt * np.cos(phi), "py": pt * np.sin(phi), "pz": pt * np.sinh(eta)}
        own["energy"] = np.hypot(pt * np.cosh(eta), mass)
        columns |= {f"{field}_{leg}": 1000 * each for field, each in own.items()}
        text += f"[tau{leg}]\npdg_id = {pdg_id}\n" + "".join(f'{field} = "{field}_{leg}"\n' for field in own)
    (tmp_path / "my.toml").write_text(text)
    columns |= {axis: 1000 * sample[f"met_{axis}"] for axis in "xy"}
    found = run(columns, tmp_path / "my.toml", cuts=cut, variations={"v": Variation(scale2=1.2)})
    name, threshold = cut.split(">")
    np.testing.assert_array_equal(found["status_v"] & Status.NO_PAIR == 0, 1.2 * columns[name] > float(threshold))


def test_a_broken_scale_flags_its_event_and_chooses_no_other_tau(run):
    scale = np.where(np.arange(3) == 0, -999.0, np.ones((COUNT, 1)))
    found = run(NANO | {"Tau_scale": scale}, channel="mt", variations={"v": Variation(scale2="Tau_scale")})
    np.testing.assert_array_equal(found["index2_v"], found["index2"])
    np.testing.assert_array_equal(found["status_v"] & Status.INVALID_LEG > 0, found["index2"] == 0)


def test_one_number_for_an_event_is_about_the_chosen_leg(run):
    options = {"channel": "tt", "cuts": "pt>40", "outputs": "visible"}
    found = run(
        NANO | {"true_pt": np.full(COUNT, 35.0)}, variations={"v": Variation(tau2={"pt": "true_pt"})}, **options
    )
    np.testing.assert_array_equal([found["index1_v"], found["index2_v"]], [found["index1"], found["index2"]])
    ratio = 35 / NANO["Tau_pt"][np.arange(COUNT), found["index2"]]
    np.testing.assert_allclose(found["mass_visible_v"], np.sqrt(ratio) * found["mass_visible"], rtol=0.005)


def test_two_scales_of_one_list_are_refused(run):
    with pytest.raises(InputError, match=r"scale1 .* differs from scale2 .* all of \[tau\]"):
        run(NANO, channel="tt", variations={"v": Variation(scale1=1.03, scale2=0.97)})
