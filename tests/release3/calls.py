"""What is pinned of release 3 (commit be2d097). Run as a script under that release, it stores it all here."""

import json
import os
import pickle
import runpy
import shutil
import sys
from pathlib import Path

import awkward as ak
import numpy as np

import mmc_fast
from mmc_fast import MetModel, Variation
from mmc_fast.cli.main import main

HERE = Path(__file__).parent
RELEASE_2 = runpy.run_path(str(HERE.parent / "release2" / "calls.py"))
interface = RELEASE_2["interface"]
SPIN = {"outputs": "spin", "parent_mass": 125, "prior": "flat"}
PARENTS = {"h": (125, 0, "scalar"), "z": (91.19, 2.5, "vector")}
FLAGS = ["--outputs", "spin", "--parent-mass", "125", "--prior", "flat"]
RUN = ["--layout", "layout.toml", *FLAGS, "--shifts", "*", "--vary", "moved:met.pv_x=other_x,tau1.track1_pt=tau2_pt"]
FROM_LISTS = ["--layout", "nanoaod.toml", "--channel", "mt", *FLAGS, "--shifts", "*", "--cut", "tau.pt>30"]


def parts(*prefixes):
    events = ak.from_parquet(HERE / "sample.parquet")
    names = [name for name in events.fields if "__" not in name]
    prefixes = prefixes or ("tau1_", "tau2_", "met_")
    return [{name[len(start) :]: events[name] for name in names if name.startswith(start)} for start in prefixes]


def reconstructed(*arguments, **keywords):
    result, columns = mmc_fast.reconstruct(*arguments, **SPIN | keywords), {}
    for name in result.fields:
        components = {f"{name}_{each}": result[name][each] for each in result[name].fields}
        columns |= components or {name: result[name]}
    return {name: np.asarray(column) for name, column in columns.items()}


def with_a_vertex(**keywords):
    return lambda: reconstructed(*parts(), primary_vertex=parts("pv_")[0], **keywords)


def vertex_within_met():
    tau1, tau2, met, vertex = parts("tau1_", "tau2_", "met_", "pv_")
    met |= {f"pv_{axis}": vertex[axis] for axis in "xyz"}
    variations = {
        "alone": Variation(met={"pv_z": vertex["z"] + 0.01}),
        "copy": Variation(met=met | {"x": met["x"] + 5, "pv_x": vertex["x"] + 0.003}),
    }
    return reconstructed(tau1, tau2, met, variations=variations)


def tracks_and_nested_products():
    tau1, tau2, met = parts()
    tau1 = {name: column for name, column in tau1.items() if not name.startswith("product_")}
    tau1 |= {f"track1_{name}": tau1[name] for name in ("pt", "eta", "phi", "charge")}
    products = ak.zip({name: tau2.pop(f"product_{name}") for name in ("pt", "eta", "phi", "pdg_id")})
    variations = {
        "scaled": Variation(scale1=1.05, scale2=0.95),
        "turned": Variation(tau1={"track1_phi": tau1["phi"] + 0.1}, tau2={"products": products[:, :2]}),
    }
    return reconstructed(tau1, tau2 | {"products": products}, met, variations=variations)


def in_millimetres():
    tau1, tau2, met, vertex = parts("tau1_", "tau2_", "met_", "pv_")
    for leg in (tau1, tau2):
        leg |= {
            name: leg[name] * (100 if "cov" in name else 10) for name in leg if name[:-1].startswith(("ip_", "sv_"))
        }
        del leg["ip_significance"]
    return reconstructed(tau1, tau2, met, primary_vertex={k: 10 * v for k, v in vertex.items()}, length_units="mm")


CALLS = {
    "spin": with_a_vertex(),
    "free": with_a_vertex(parent_mass=None, prior="collider", photon_resolution=0.1, impact_resolution_z=0.005),
    "parents": with_a_vertex(outputs=(), parent_mass=None, hypotheses=PARENTS),
    "met": vertex_within_met,
    "tracks": tracks_and_nested_products,
    "mm": in_millimetres,
}
PICKLED = [MetModel(2, 0.5), Variation(scale2=1.03, met={"pt": "MET_up"})]


def store_samples():
    from spin_support import decays, lists, nanoaod_v15
    from support import write

    sample = {name: column for name, column in decays(48, pdg_id=13).items() if not name.startswith("true_")}
    nano = nanoaod_v15(sample)
    nano |= {"Tau_ptUp": nano["Tau_pt"] * np.float32(1.2), "PuppiMET_ptJESDown": nano["PuppiMET_pt"] * np.float32(0.9)}
    write(HERE / "nanoaod.parquet", nano)
    for leg in (1, 2):
        sample |= {f"tau{leg}_product_{name}": column for name, column in lists(sample, leg).items()}
    sample |= {"pv_z_mm": 10 * sample["pv_z"], "other_x": sample["pv_x"] + np.float32(0.003)}
    sample |= {"tau2_pt__up": sample["tau2_pt"] * np.float32(1.03), "pv_y__beam": sample["pv_y"] + np.float32(0.002)}
    ak.to_parquet(ak.Array(sample), HERE / "sample.parquet", extensionarray=False)


if __name__ == "__main__":
    assert mmc_fast.__version__ == "0.4.0", "only release 3 may write these files"
    store_samples()
    (HERE / "interface.json").write_text(json.dumps(interface(), separators=(",", ":")) + "\n")
    pinned = {f"{call}/{name}": column for call, results in CALLS.items() for name, column in results().items()}
    np.savez_compressed(HERE / "results.npz", **pinned)
    (HERE / "arguments.pickle").write_bytes(pickle.dumps(PICKLED))
    os.chdir(sys.argv[1])  # an empty folder, whose path the records will hold
    for name in ("layout.toml", "nanoaod.toml", "sample.parquet", "nanoaod.parquet"):
        shutil.copy(HERE / name, ".")
    for suffix in ("root", "parquet", "csv"):
        main(["run", "sample.parquet", "-o", f"output.{suffix}", "--report", "report.json", *RUN])
    main(["run", "nanoaod.parquet", "-o", "from_lists.parquet", *FROM_LISTS])
    for path in (*Path().glob("output.*"), "from_lists.parquet", "report.json"):
        shutil.copy(path, HERE)
