"""The calls and commands whose results are stored. As a script under release 4 (commit 8bb06ec), it fills 4/."""

import os
import shutil
import sys
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow.parquet as pq

import mmc_fast
from mmc_fast import MetModel, Variation

HERE = Path(__file__).parent
FLAT = {"prior": "flat"}  # the other prior has changed since
EVERY_OUTPUT = ("interval", "estimators", "kinematics", "goodness", "visible", "transverse", "collinear")
SPIN = "--outputs spin --parent-mass 125 --prior flat --shifts *"
# For each release, the input and the flags that give its outputs today.
COMMANDS = {
    "1": "sample.parquet --outputs interval,visible --vary up:scale2=1.03 --keep true_mass --prior flat",
    "2": "../1/sample.parquet --hypothesis z=91.19:2.5 --outputs kinematics --keep true_mass --resolution-scale 1.1"
    " --vary up:scale2=1.03,met.x=true_met_x",
    "3": f"sample.parquet {SPIN} --vary moved:primary_vertex.x=other_x,tau1.track1_pt=tau2_pt",
    "4": "sample.parquet --system hh=125,125 --system yh=125,free --vary up:scale_b1=1.03 --prior flat",
}
FROM_LISTS = f"--channel mt {SPIN} --cut tau.pt>30"


def load(release):
    events = ak.from_parquet(HERE / release / "sample.parquet")
    return {name: events[name] for name in events.fields if "__" not in name}


def dirty_events():
    """Simulated events, the first of which are spoilt as real ones are."""
    table = pq.read_table(HERE / "1" / "sample.parquet")
    events = {name: table[name].to_numpy().copy() for name in table.column_names}
    dirt = {"tau1_pt": -999, "tau1_pdg_id": 211, "met_x": np.nan, "met_cov_xx": -1, "tau2_mass": 7}
    for row, (name, value) in enumerate((dirt | {"tau2_decay_mode": 99}).items()):
        events[name][row] = value
    return events | {"met_sum_et": 300 + 2 * events["true_pt"]}


EVENTS, DECAYS, SYSTEMS = dirty_events(), load("3"), load("4") if (HERE / "4").exists() else {}


def part(events, name, rows=slice(None)):
    return {key.removeprefix(f"{name}_"): each[rows] for key, each in events.items() if key.startswith(f"{name}_")}


def parts(events=EVENTS, rows=slice(None)):
    return [part(events, name, rows) for name in ("tau1", "tau2", "met")]


def reconstructed(*arguments, **keywords):
    result, columns = mmc_fast.reconstruct(*arguments or parts(), **FLAT | keywords), {}
    for name in result.fields if isinstance(result, ak.Array) else result:
        components = ("px", "py") if "met_fit" in name else ("pt", "eta", "phi", "mass")
        if hasattr(result[name], "px"):
            columns |= {f"{name}_{each}": getattr(result[name], each) for each in components}
        else:
            columns[name] = result[name]
    return {name: np.asarray(ak.fill_none(column, -1)) for name, column in columns.items()}


def mass(**keywords):
    return lambda: reconstructed(**keywords)


def spins(**keywords):
    keywords = {"outputs": "spin", "parent_mass": 125, "primary_vertex": part(DECAYS, "pv")} | keywords
    return lambda: reconstructed(*parts(DECAYS), **keywords)


def systems(**keywords):
    return lambda: reconstructed(*parts(SYSTEMS), b1=part(SYSTEMS, "b1"), b2=part(SYSTEMS, "b2"), **keywords)


def one_at_a_time():
    calculator = mmc_fast.Calculator(hypotheses={"z": 91.19, "h": 125}, **FLAT)
    names = [f"tau{leg}_{field}" for leg in (1, 2) for field in ("pt", "eta", "phi", "mass", "pdg_id")]
    names += ["met_x", "met_y", "met_cov_xx", "met_cov_xy", "met_cov_yy"]
    results = [calculator(*event) for event in zip(*(EVENTS[name].tolist() for name in names), strict=True)]
    return dict(zip(results[0]._fields, map(np.array, zip(*results, strict=True)), strict=True))


def copied_dictionaries():
    """Of a copy of the nominal fields, those that were replaced take effect."""
    tau1, tau2, met = parts()
    polar = met | {"pt": 1.1 * np.hypot(met["x"], met["y"])}
    variations = {"met": Variation(met=polar), "leg": Variation(tau2=tau2 | {"px": 30.0}), "none": Variation(met=met)}
    return reconstructed(tau1, tau2, met, met_sigma=15, variations=variations, outputs=())


def chosen_pairs():
    tau1, tau2, met = parts(rows=slice(6, 300))
    legs = [ak.unflatten(ak.zip(leg | {"charge": np.resize([1, 1, -1, 1], 294)}), 3) for leg in (tau1, tau2)]
    return reconstructed(*mmc_fast.choose_pair(*legs), ak.zip(met)[::3], outputs="kinematics")


def tracks_and_nested_products():
    tau1, tau2, met = parts(DECAYS)
    tau1 = {name: column for name, column in tau1.items() if not name.startswith("product_")}
    tau1 |= {f"track1_{name}": tau1[name] for name in ("pt", "eta", "phi", "charge")}
    products = ak.zip({name: tau2.pop(f"product_{name}") for name in ("pt", "eta", "phi", "pdg_id")})
    variations = {
        "scaled": Variation(scale1=1.05, scale2=0.95),
        "turned": Variation(tau1={"track1_phi": tau1["phi"] + 0.1}, tau2={"products": products[:, :2]}),
    }
    return reconstructed(
        tau1, tau2 | {"products": products}, met, outputs="spin", parent_mass=125, variations=variations
    )


def fitted():
    fits = [mmc_fast.fit_resolution(*parts(), kind) for kind in ("sigma", "scale")]
    return {fit.kind: np.array([*fit.values.values(), fit.events, fit.log_likelihood]) for fit in fits}


TRUE_MET = {"x": EVENTS["true_met_x"], "y": EVENTS["true_met_y"]}
VARIATIONS = {
    "legs": Variation(scale1=0.98, scale2=1.03),
    "met": Variation(met_scale=1.1, met_shift_x=2, met_shift_y=-3, resolution_scale=1.2),
    "true": Variation(tau1={"pt": EVENTS["true_vis1_pt"]}, tau2={"mass": 0.8}, met=TRUE_MET),
}
JETS = {"pt": EVENTS["true_pt"], "phi": EVENTS["true_phi"]}
CALLS = {
    "everything": mass(outputs=EVERY_OUTPUT, parent_mass=125.0, hypotheses={"z": (91.19, 2.5), "h": 125}),
    **{name: mass(estimator=name, outputs=()) for name in ("median", "mean", "best")},
    "coarse": mass(precision=0.75),
    "fine": mass(precision=3),
    "resolutions": mass(lepton_resolution=0.01, hadron_resolution=0.2, resolution_scale=1.3),
    "prompt": mass(prompt_leg=1, outputs="kinematics"),
    "sigma": mass(met_sigma=15.0),
    "model": mass(met_sigma=MetModel(2, 0.5, 3, 1, 0.05, 20), jets=JETS, variations={"up": Variation(scale1=1.1)}),
    "variations": mass(variations=VARIATIONS, outputs=()),
    "paper": mass(method="paper", outputs="estimators", calibration=HERE / "1" / "calibration.json"),
    "calculator": one_at_a_time,
    "copies": copied_dictionaries,
    "pairs": chosen_pairs,
    "fit": fitted,
    "distribution": lambda: dict(zip("pe", mmc_fast.mass_distribution(*parts(rows=7), **FLAT), strict=True)),
    "spins": spins(),
    "free spins": spins(parent_mass=None, photon_resolution=0.1, impact_resolution_z=0.005),
    "parents": spins(outputs=(), parent_mass=None, hypotheses={"h": (125, 0, "scalar"), "z": (91.19, 2.5, "vector")}),
    "tracks": tracks_and_nested_products,
    "systems": systems(systems={"hh": (125, 125), "free": (None, None)}),
}

if __name__ == "__main__":
    from mmc_fast.cli.main import main

    assert mmc_fast.__version__ == "0.7.0", "only release 4 may write these files"
    os.chdir(sys.argv[1])  # an empty folder, whose path the records will hold
    main(["simulate", "HH", "-n", "100", "--seed", "11", "-o", "sample.parquet"])
    main(["inspect", "sample.parquet", "--write-layout", "layout.toml"])
    for name in ("output.root", "output.parquet", "output.csv"):
        main(["run", *COMMANDS["4"].split(), "--layout", "layout.toml", "-o", name, "--report", "report.json"])
    main(["bench", "--seconds", "0.1", "--json", "bench.json"])
    shutil.copy(Path(mmc_fast.__file__).with_name("default_calibration.json"), "calibration.json")
    shutil.copytree(".", HERE / "4")
    SYSTEMS = load("4")
    results = {f"{call}/{name}": column for call, make in CALLS.items() for name, column in make().items()}
    np.savez_compressed(HERE / "4" / "results.npz", **results)
