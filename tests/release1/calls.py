"""The calls whose results are pinned. Run as a script under release 1 (commit 3a6e015), it stores them here."""

import os
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from mmc_fast import MetModel, Variation, reconstruct

HERE = Path(__file__).parent
EVERY_OUTPUT = ("interval", "estimators", "kinematics", "goodness", "visible", "transverse", "collinear")
RUN = ["--layout", "layout.toml", "--outputs", "interval,visible", "--vary", "up:scale2=1.03", "--keep", "true_mass"]


def options(events):
    jets = {"pt": events["true_pt"], "phi": events["true_phi"]}
    true_met = {"x": events["true_met_x"], "y": events["true_met_y"]}
    variations = {
        "legs": Variation(scale1=0.98, scale2=1.03),
        "met": Variation(met_scale=1.1, met_shift_x=2, met_shift_y=-3, resolution_scale=1.2),
        "true": Variation(tau1={"pt": events["true_vis1_pt"]}, tau2={"mass": 0.8}, met=true_met),
    }
    paper = {"method": "paper"}
    return {
        "default": {},
        "everything": {"outputs": EVERY_OUTPUT, "parent_mass": 125.0},
        **{name: {"estimator": name, "outputs": ()} for name in ("median", "mean", "best")},
        "coarse": {"precision": 0.75},
        "fine": {"precision": 3},
        "resolutions": {"lepton_resolution": 0.01, "hadron_resolution": 0.2},
        "prompt": {"prompt_leg": 1, "outputs": "kinematics"},
        "sigma": {"met_sigma": 15.0},
        "model": {"met_sigma": MetModel(2, 0.5, 3, 1, 0.05, 20), "jets": jets},
        "variations": {"variations": variations, "outputs": ()},
        "paper": paper | {"outputs": ("interval", "visible")},
        "paper_fine": paper | {"leg_points": 400, "met_points": 4, "met_range": 3, "outputs": "interval"},
        "paper_calibration": paper | {"leg_points": 400, "calibration": HERE / "calibration.json", "outputs": ()},
    }


def load_events():
    """Simulated events, the first of which are spoilt as real ones are."""
    table = pq.read_table(HERE / "sample.parquet")
    events = {name: table[name].to_numpy().copy() for name in table.column_names}
    dirt = {"tau1_pt": -999, "tau1_pdg_id": 211, "met_x": np.nan, "met_cov_xx": -1, "tau2_mass": 7}
    for row, (name, value) in enumerate((dirt | {"tau2_decay_mode": 99}).items()):
        events[name][row] = value
    return events | {"met_sum_et": 300 + 2 * events["true_pt"]}


def results(events, keywords):
    parts = (
        {name.removeprefix(prefix): column for name, column in events.items() if name.startswith(prefix)}
        for prefix in ("tau1_", "tau2_", "met_")
    )
    columns = {}
    for name, output in reconstruct(*parts, **keywords).items():
        if output.dtype.names is None:
            columns[name] = output
        else:
            components = ("px", "py") if "met_fit" in name else ("pt", "eta", "phi", "mass")
            columns |= {f"{name}_{each}": getattr(output, each) for each in components}
    return columns


if __name__ == "__main__":
    import shutil

    import mmc_fast
    from mmc_fast.cli.main import main

    assert mmc_fast.__version__ == "0.1.0", "only release 1 may write these files"
    os.chdir(HERE)
    shutil.copy(Path(mmc_fast.__file__).with_name("default_calibration.json"), "calibration.json")
    main(["simulate", "H", "-n", "300", "--seed", "11", "-o", "sample.parquet"])
    main(["inspect", "sample.parquet", "--write-layout", "layout.toml"])
    for suffix in ("root", "parquet", "csv"):
        main(["run", "sample.parquet", "-o", f"output.{suffix}", "--report", "report.json", *RUN])
    main(["bench", "--seconds", "0.1", "--json", "bench.json"])
    events = load_events()
    pinned = {
        f"{call}/{name}": column
        for call, keywords in options(events).items()
        for name, column in results(events, keywords).items()
    }
    np.savez_compressed("results.npz", **pinned)
