"""The layout delphes-eflow builds a τ from what lies around a tagged jet."""

import awkward as ak
import pytest
import vector
from spin_support import phasor
from support import layout_text, read, write

from mmc_fast import Status, reconstruct

PION = 0.13957
MUON = {"PT": 35.0, "Eta": 0.4, "Phi": 0.1, "Charge": -1, "D0": 0.04, "DZ": -0.06, "ErrorD0": 0.02, "ErrorDZ": 0.03}
JETS = [{"PT": 90.0, "Eta": 1.5, "Phi": 1.0, "TauTag": 0}, {"PT": 55.0, "Eta": -0.3, "Phi": 3.13, "TauTag": 1}]


def track(pt, eta, phi, charge=1, pid=211, d0=0.0):
    return MUON | {"PT": pt, "Eta": eta, "Phi": phi, "Charge": charge, "PID": pid * charge, "D0": d0}


def photon(et, eta, phi):
    return {"ET": et, "Eta": eta, "Phi": phi}


# The photon lies across the seam of φ. Of the rest, each is too soft, too far away, or another jet's.
PRONG, GAMMA = track(28.0, -0.31, 3.125, d0=-0.05), photon(15.0, -0.29, -3.13)
OTHER_TRACKS = [track(0.4, -0.3, 3.1), track(9.0, -0.3, 3.02), track(50.0, 1.5, 1.0)]
OTHER_PHOTONS = [photon(0.9, -0.3, 3.1), photon(7.0, -0.19, 3.13)]
THREE = [track(8.0, -0.31, 3.12, d0=0.2), PRONG, track(9.0, -0.29, 3.11, -1, d0=0.1)]


def results(command, folder, *cones, code=0, layout="delphes-eflow"):
    """Each cone is an event's tracks and photons."""
    events = [
        {"Muon": [MUON], "Jet": JETS, "MissingET": [{"MET": 25.0, "Phi": 0.5}]}
        | {"EFlowTrack": OTHER_TRACKS + tracks, "EFlowPhoton": photons + OTHER_PHOTONS}
        for tracks, photons in cones
    ]
    events = ak.Array(events)
    columns = {f"{name}.{field}": events[name][field] for name in events.fields for field in events[name].fields}
    flags = ["--layout", layout, "--channel", "mt", "--met-sigma", 10, "--outputs", "spin", "--chunk-size", 3]
    done = command("run", write(folder / "in.root", columns, "Delphes"), "-o", "out.parquet", *flags, code=code)
    return done.err if code else {k.removeprefix("mmc_"): v for k, v in read(folder / "out.parquet").items()}


def by_hand(tracks, photons, mode):
    products = [{"pt": x["PT"], "eta": x["Eta"], "phi": x["Phi"], "pdg_id": x["PID"]} for x in tracks]
    products += [{"pt": x["ET"], "eta": x["Eta"], "phi": x["Phi"], "pdg_id": 22} for x in photons]
    parts = [vector.obj(pt=x["pt"], eta=x["eta"], phi=x["phi"], mass=PION * (x["pdg_id"] != 22)) for x in products]
    total, errors = sum(parts[1:], parts[0]), {"z0": -0.06, "d0_error": 0.02, "z0_error": 0.03}
    tau = {name: getattr(total, name) for name in ("pt", "eta", "phi", "mass")}
    tau |= {"charge": 1, "decay_mode": mode, "products": ak.Array([products]), "d0": 0.05} | errors
    muon = {"pt": 35.0, "eta": 0.4, "phi": 0.1, "pdg_id": 13, "charge": -1, "d0": -0.04} | errors
    return reconstruct(muon, tau, {"pt": 25.0, "phi": 0.5}, met_sigma=10, outputs="spin", length_units="mm")


def test_a_tau_is_the_sum_of_its_cone(command, tmp_path):
    cones = [([PRONG], [], 0), ([PRONG], [GAMMA], 1), (THREE, [], 10), ([PRONG], [GAMMA], 1)]
    found = results(command, tmp_path, *(each[:2] for each in cones))
    assert found["index2"].tolist() == [1] * 4
    for row, cone in enumerate(cones):
        expected = {name: float(by_hand(*cone)[name][0]) for name in ("mass", "cp_weight", "phi_cp")}
        assert found["mass"][row] == pytest.approx(expected["mass"], rel=1e-4)
        assert phasor(found)[row] == pytest.approx(phasor(expected), abs=1e-3)
        assert expected["cp_weight"] > 0.01


def test_what_no_hadronic_decay_gives_is_never_chosen(command, tmp_path):
    cones = [
        ([], [GAMMA]),
        (THREE[:2], []),
        ([*THREE, *THREE[1:]], []),
        ([track(28.0, -0.31, 3.125, pid=-11)], []),
        ([track(28.0, -0.37, 3.13)], [photon(40.0, -0.23, 3.13)]),  # its mass is 4.7 GeV
    ]
    found = results(command, tmp_path, *cones, ([PRONG], []))
    assert (found["status"] & int(Status.NO_PAIR) > 0).tolist() == [True] * 5 + [False]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius = 0.1", "", "radius of [cones]"),
        ('"EFlowPhoton.ET"', '"EFlowPhoton.PT"', "pt of [cones.photons]"),
        ('"EFlowPhoton.ET"', '"Jet.TauTag"', "lists of one collection"),
    ],
)
def test_a_wrong_layout(command, tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(layout_text("delphes-eflow").replace(old, new))
    assert message in results(command, tmp_path, ([PRONG], [GAMMA]), code=2, layout="mine.toml")
