"""What is pinned of release 2 (commit 031644f). Run as a script under that release, it stores it all here."""

import dataclasses
import inspect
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
from mmc_fast import Calculator, MetModel, Variation
from mmc_fast.cli.main import build_parser, main

HERE = Path(__file__).parent
RELEASE_1 = runpy.run_path(str(HERE.parent / "release1" / "calls.py"))
EVENTS = RELEASE_1["load_events"]()
FLAT = {"prior": "flat"}
HIGGS = {"prior": "collider", "hypotheses": {"z": 91.19, "h": 125}}
EXPORT = ["--prior", "collider", "--hypothesis", "z=91.19,h=125", "--outputs", "interval,kinematics"]
RUN = ["--layout", "layout.toml", "--prior", "collider", "--hypothesis", "z=91.19:2.5", "--outputs", "kinematics"]
RUN += ["--vary", "up:scale2=1.03,met.x=true_met_x", "--keep", "true_mass", "--resolution-scale", "1.1"]
LEG = ("pt", "eta", "phi", "mass", "pdg_id")
ARGUMENTS = [f"tau{leg}_{field}" for leg in (1, 2) for field in LEG]
ARGUMENTS += ["met_x", "met_y", "met_cov_xx", "met_cov_xy", "met_cov_yy"]


def parts(rows=slice(None)):
    return [
        {name.removeprefix(prefix): column[rows] for name, column in EVENTS.items() if name.startswith(prefix)}
        for prefix in ("tau1_", "tau2_", "met_")
    ]


def reconstructed(**keywords):
    return lambda: RELEASE_1["results"](EVENTS, FLAT | keywords)


def one_at_a_time(calculator):
    results = [calculator(*event) for event in zip(*(EVENTS[name].tolist() for name in ARGUMENTS), strict=True)]
    return dict(zip(results[0]._fields, map(np.array, zip(*results, strict=True)), strict=True))


def copied_dictionaries():
    """Of a copy of the nominal fields, those that were replaced take effect."""
    tau1, tau2, met = parts()
    polar = met | {"pt": 1.1 * np.hypot(met["x"], met["y"])}
    variations = {"met": Variation(met=polar), "leg": Variation(tau2=tau2 | {"px": 30.0}), "none": Variation(met=met)}
    return mmc_fast.reconstruct(tau1, tau2, met, met_sigma=15, variations=variations, outputs=(), **FLAT)


def chosen_pairs():
    tau1, tau2, met = parts(slice(6, 300))
    legs = [ak.unflatten(ak.zip(leg | {"charge": np.resize([1, 1, -1, 1], 294)}), 3) for leg in (tau1, tau2)]
    result = mmc_fast.reconstruct(*mmc_fast.choose_pair(*legs), ak.zip(met)[::3], outputs="kinematics", **FLAT)
    columns = {"mass": result.mass, "energy": result.pair.energy, "met": result.met_fit.pt}
    return {name: ak.to_numpy(ak.fill_none(column, -1)) for name, column in columns.items()} | {
        "type": np.array(str(result.type))
    }


def fitted():
    fits = [mmc_fast.fit_resolution(*parts(), kind) for kind in ("sigma", "scale")]
    return {fit.kind: np.array([*fit.values.values(), fit.events, fit.log_likelihood]) for fit in fits}


JETS = {"pt": EVENTS["true_pt"], "phi": EVENTS["true_phi"]}
CALLS = {
    "higgs": reconstructed(**HIGGS, outputs=RELEASE_1["EVERY_OUTPUT"], parent_mass=125),
    "width": reconstructed(hypotheses={"z": (91.19, 2.5)}, resolution_scale=1.3, outputs=()),
    "model": reconstructed(met_sigma=MetModel(2, 0.5, 3, 1), jets=JETS, variations={"up": Variation(scale1=1.1)}),
    "paper": reconstructed(method="paper", outputs="estimators"),
    "calculator": lambda: one_at_a_time(Calculator(**HIGGS)),
    "copies": copied_dictionaries,
    "pairs": chosen_pairs,
    "fit": fitted,
    "distribution": lambda: dict(zip(("shares", "edges"), mmc_fast.mass_distribution(*parts(7), **FLAT), strict=True)),
}


def interface():
    """Each public function's arguments, each result's attributes, and each command's flags."""
    functions = {name: getattr(mmc_fast, name) for name in mmc_fast.__all__} | {"calculator": Calculator.__call__}
    signatures = {
        name: {each.name: [each.kind.name, repr(each.default)] for each in inspect.signature(value).parameters.values()}
        for name, value in functions.items()
        if callable(value) and name not in ("InputError", "InputWarning", "Result", "Status")
    }
    from mmc_fast.batch.report import FileReport, Report
    from mmc_fast.fitting.likelihood import ResolutionFit

    attributes = {
        kind.__name__: sorted({each.name for each in dataclasses.fields(kind)} | {*vars(kind)} - {"count"})
        for kind in (Report, FileReport, ResolutionFit, MetModel, Variation)
    }
    (commands,) = (action.choices for action in build_parser()._actions if isinstance(action.choices, dict))
    flags = {
        name: {
            "/".join(action.option_strings) or action.dest: {
                "form": [type(action).__name__, action.nargs, getattr(action.type, "__name__", None), action.required],
                "default": action.default,
                "choices": list(action.choices or ()),
            }
            for action in parser._actions
        }
        for name, parser in commands.items()
    }
    return {
        "names": sorted(mmc_fast.__all__),
        "signatures": signatures,
        "attributes": {kind: [name for name in names if name[0] != "_"] for kind, names in attributes.items()},
        "flags": flags,
    }


if __name__ == "__main__":
    assert mmc_fast.__version__ == "0.2.0", "only release 2 may write these files"
    (HERE / "interface.json").write_text(json.dumps(interface(), separators=(",", ":")) + "\n")
    pinned = {f"{call}/{name}": column for call, results in CALLS.items() for name, column in results().items()}
    np.savez_compressed(HERE / "results.npz", **pinned)
    (HERE / "calculator.pickle").write_bytes(pickle.dumps(Calculator(**HIGGS)))
    os.chdir(sys.argv[1])  # an empty folder, whose path the records will hold
    for source in (HERE / "layout.toml", HERE.parent / "release1" / "sample.parquet"):
        shutil.copy(source, ".")
    for suffix in ("root", "parquet", "csv"):
        main(["run", "sample.parquet", "-o", f"output.{suffix}", "--report", "report.json", *RUN])
    main(["export", "-o", ".", *EXPORT])
    for path in (*Path().glob("output.*"), "report.json", "mmc_fast.h"):
        shutil.copy(path, HERE)
