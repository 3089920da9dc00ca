import itertools
import math

import awkward as ak
import numpy as np
import pytest
from support import mutau, nanoaod, read, scan, write

from mmc_fast import Status, choose_pair


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    random, columns = (
        np.random.default_rng(5),
        {name: column for name, column in nanoaod(mutau(300)).items() if "MET" in name},
    )
    for name in ("Electron", "Muon", "Tau"):
        counts = random.integers(0, 4, 300)
        size = counts.sum()
        fields = {
            "pt": random.uniform(10, 80, size),
            "eta": random.uniform(-1, 1, size),
            "phi": random.uniform(-3.1, 3.1, size),
        }
        fields |= {
            "mass": np.full(size, 0.9),
            "decayMode": np.ones(size, "u1"),
            "charge": random.choice([-1, 1], size),
            "id": random.integers(0, 3, size),
        }
        columns |= {f"{name}_{field}": ak.unflatten(values, counts) for field, values in fields.items()}
    return write(tmp_path_factory.mktemp("pairs") / "in.root", columns), columns


def plain_choice(columns, row, names, passes, charge, min_delta_r):
    def candidates(name):
        values = zip(
            *(columns[f"{name}_{field}"][row].tolist() for field in ("pt", "eta", "phi", "charge", "id")), strict=True
        )
        return [(i, *each) for i, each in enumerate(values) if passes(name, each[0], each[1], each[4])]

    best, chosen = 0, (-1, -1)
    for (i, pt1, eta1, phi1, q1, _), (j, pt2, eta2, phi2, q2, _) in itertools.product(*map(candidates, names)):
        apart = math.hypot(eta1 - eta2, math.remainder(phi1 - phi2, math.tau)) >= min_delta_r
        if apart and q1 * q2 in charge and pt1 + pt2 > best and (names[0] != names[1] or pt1 > pt2):
            best, chosen = pt1 + pt2, (i, j)
    return chosen


@pytest.mark.parametrize(
    ("flags", "names", "passes", "charge", "min_delta_r"),
    [
        (["mt"], ("Muon", "Tau"), lambda *_: True, [-1], 0.5),
        (["tt", "--charge", "any", "--min-delta-r", 0], ("Tau", "Tau"), lambda *_: True, [-1, 1], 0),
        (["em", "--charge", "same", "--min-delta-r", 2], ("Electron", "Muon"), lambda *_: True, [1], 2),
        (["mm", "--cut", "Muon_id != 0"], ("Muon", "Muon"), lambda name, pt, eta, id: id != 0, [-1], 0.5),
        (
            ["et", "--cut", "pt>20", "--cut", "tau.abs_eta<0.8", "--cut", "Tau_id>=1"],
            ("Electron", "Tau"),
            lambda name, pt, eta, id: pt > 20 and (name != "Tau" or (abs(eta) < 0.8 and id >= 1)),
            [-1],
            0.5,
        ),
    ],
)
def test_the_documented_rule(command, tmp_path, crowded, flags, names, passes, charge, min_delta_r):
    path, columns = crowded
    command("run", path, "-o", "out.root", "--chunk-size", 70, "--channel", *flags)
    written = read(tmp_path / "out.root")
    expected = np.array([plain_choice(columns, row, names, passes, charge, min_delta_r) for row in range(300)]).T
    np.testing.assert_array_equal([written["mmc_index1"], written["mmc_index2"]], expected)
    np.testing.assert_array_equal(written["mmc_status"], (expected[0] < 0) * (Status.NO_RESULT | Status.NO_PAIR))
    lists = {name: ak.zip({f: columns[f"{name}_{f}"] for f in ("pt", "eta", "phi", "charge", "id")}) for name in names}
    lists = [ak.with_field(each, ak.local_index(each), "place") for each in lists.values()]
    lists = [
        each[[[bool(passes(name, p.pt, p.eta, p.id)) for p in row] for row in each]]
        for name, each in zip(names, lists, strict=False)
    ]
    legs = choose_pair(
        *lists, charge={(-1,): "opposite", (1,): "same"}.get(tuple(charge), "any"), min_delta_r=min_delta_r
    )
    np.testing.assert_array_equal([ak.fill_none(leg.place, -1) for leg in legs], expected)
    assert 20 < np.isfinite(written["mmc_mass"]).sum() == (expected[0] >= 0).sum()


def test_index_columns_and_variations_of_list_columns(command, tmp_path):
    sample = mutau(5)
    columns = nanoaod(sample) | {"i": np.zeros(5, "i4"), "j": np.array([0, 1, 2, -1, 0], "i4")}
    columns |= {"Tau_pt_up": columns["Tau_pt"] * 1.5, "Tau_scale": ak.ones_like(columns["Tau_pt"]) * 1.5}
    flags = [
        "--index",
        "i,j",
        "--vary",
        "a:tau2.pt=Tau_pt_up",
        "--vary",
        "b:scale2=Tau_scale",
        "--vary",
        "c:scale2=1.5",
    ]
    command("run", write(tmp_path / "in.root", columns), "-o", "out.root", "--channel", "mt", *flags)
    written = read(tmp_path / "out.root")
    assert written["mmc_index2"].tolist() == [0, 1, -1, -1, -1]
    assert written["mmc_status_a"][2:].tolist() == [Status.NO_RESULT | Status.NO_PAIR] * 3
    assert written["mmc_mass"][0] == pytest.approx(scan(sample)["mass"][0], rel=1e-4)
    assert written["mmc_mass_a"][0] == pytest.approx(
        scan(sample | {"tau2_pt": 1.5 * sample["tau2_pt"]})["mass"][0], rel=1e-4
    )
    np.testing.assert_allclose(written["mmc_mass_b"], written["mmc_mass_c"], rtol=1e-4)


def test_index_columns_cannot_pair_a_particle_with_itself(command, tmp_path):
    columns = nanoaod(mutau(2)) | {"i": np.array([0, 1], "i4"), "j": np.array([1, 1], "i4")}
    command("run", write(tmp_path / "in.root", columns), "-o", "out.root", "--channel", "tt", "--index", "i,j")
    written = read(tmp_path / "out.root")
    assert (written["mmc_index1"].tolist(), written["mmc_index2"].tolist()) == ([0, -1], [1, -1])


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        ("__import__('os').getcwd()>1", "cannot understand"),
        ("Tau_idd>1", "did you mean Tau_id"),
        ("electron.pt>20", "neither leg"),
        ("tau.Muon_id>1", "differ in length"),
    ],
)
def test_bad_cuts_are_refused(command, crowded, cut, message):
    assert message in command("run", crowded[0], "-o", "out.root", "--channel", "mt", "--cut", cut, code=2).err


def test_the_longest_lists_give_their_best_pair_and_longer_ones_none():
    random, lengths = np.random.default_rng(1), [1000, 1001, 300_000, 3]
    fields = {"pt": random.uniform(1, 50, sum(lengths)), "eta": 0, "phi": random.uniform(-3, 3, sum(lengths))}
    particles = ak.unflatten(ak.zip(fields), lengths)
    hardest = ak.max(particles.pt, axis=1).tolist()
    others = ak.with_field(particles[:, :2], 1, "eta")
    for lists, leg in (((particles, others), 0), ((others, particles), 1)):
        assert choose_pair(*lists, charge="any")[leg].pt.tolist() == [hardest[0], None, None, hardest[3]]
