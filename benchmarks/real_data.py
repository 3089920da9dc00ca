"""The comparisons with public data in docs/validation.md.

    python real_data.py DATA_FOLDER PICTURE_FOLDER

DATA_FOLDER holds the μτ skims of the CMS 2012 open data, and higgsml_signal.csv, signal events of the ATLAS
Higgs Machine Learning Challenge.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import mmc_fast
from mmc_fast.files.guard import Guard
from mmc_fast.files.sources import Source
from mmc_fast.studies.plots import style
from mmc_fast.studies.simulation.sample import Sample
from mmc_fast.studies.simulation.storage import read_samples
from mmc_fast.studies.validation.measures import Z_MASS, median_and_width, select

SKIMS = {"collisions": "Run2012B_TauPlusX", "Z, simulated": "DYJetsToLL", "H, simulated": "GluGluToHToTauTau"}
EDGES = np.linspace(20, 220, 41)


def with_masses(path: Path, keep: str) -> Sample:
    with tempfile.TemporaryDirectory() as folder:
        mmc_fast.run(path, output := Path(folder, "out.parquet"), met_sigma=15, keep=keep, outputs="goodness")
        return read_samples([Source(str(output))])


def cms(data: Path, pictures: Path) -> None:
    skims = {label: with_masses(data / f"{name}Skim.root", "*") for label, name in SKIMS.items()}
    skims = {label: select(each, each["iso_1"] < 0.1) for label, each in skims.items()}
    skims["Z, simulated"] = select(skims["Z, simulated"], skims["Z, simulated"]["gen_match"])
    signal = {label: select(each, (each["q_1"] != each["q_2"]) & (each["mt_1"] < 30)) for label, each in skims.items()}
    for label, each in signal.items():
        print(f"{label}: median {np.nanmedian(each['mmc_mass']):.1f} GeV, visible {np.median(each['m_vis']):.1f} GeV")

    figure, (collisions, shapes, goodness) = style.panels(1, 3)
    for colour, (label, name) in zip(
        style.COLOURS, {"MMC mass": "mmc_mass", "visible mass": "m_vis"}.items(), strict=False
    ):
        style.points(collisions, style.histogram(signal["collisions"][name], EDGES), label=label, color=colour)
    style.overlay(
        collisions, {}, EDGES, "Mass [GeV]", "CMS 2012 open data, μτ: collisions", density=False, true_masses=[Z_MASS]
    )
    style.points(shapes, style.histogram(signal.pop("collisions")["mmc_mass"], EDGES), label="collisions", density=True)
    style.overlay(shapes, {label: each["mmc_mass"] for label, each in signal.items()}, EDGES, true_masses=[Z_MASS, 125])

    real, seen = skims["Z, simulated"], skims["collisions"]
    real = select(real, real["q_1"] != real["q_2"])
    fakes = {"same sign": seen["q_1"] == seen["q_2"], "mt_1 > 70": seen["mt_1"] > 70}
    fakes["same sign, mt_1 < 30"] = fakes["same sign"] & (seen["mt_1"] < 30)
    for label, rows in fakes.items():
        true_taus = select(real, real["mt_1"] < 30) if "< 30" in label else real
        for name, sign in (("mmc_log_likelihood", 1), ("mmc_met_chi2", -1)):
            good, bad = sign * true_taus[name], sign * seen[name][rows]
            auc, rejected = np.mean(good[:, None] > bad), np.mean(bad < np.quantile(good, 0.05))
            print(f"{label} ({len(bad)} events), {name}: AUC {auc:.2f}, {rejected:.0%} rejected at 95% efficiency")
    edges = np.linspace(-25, -7, 37)
    for colour, (label, words) in zip(
        style.COLOURS[1:], {"same sign": "same sign", "mt_1 > 70": "$m_T$ above 70 GeV"}.items(), strict=False
    ):
        counts = style.histogram(seen["mmc_log_likelihood"][fakes[label]], edges)
        style.points(goodness, counts, label=f"collisions, {words}", color=colour, density=True)
    style.overlay(goodness, {"Z, simulated": real["mmc_log_likelihood"]}, edges, "Log-likelihood")
    style.save(figure, Guard(overwrite=True).claim(pictures / "cms.png"))


def atlas(data: Path, pictures: Path) -> None:
    events = with_masses(data / "higgsml_signal.csv", "DER_*")
    ours, theirs = np.isfinite(events["mmc_mass"]).mean(), np.mean(events["DER_mass_MMC"] > 0)
    print(f"solved: mmc_fast {ours:.1%}, ATLAS {theirs:.1%}")
    events = select(events, events["DER_mass_MMC"] > 0)
    masses = {"mmc_fast": events["mmc_mass"], "ATLAS's MMC": events["DER_mass_MMC"], "visible": events["DER_mass_vis"]}
    ratio = {"mmc_fast / ATLAS's MMC": events["mmc_mass"] / events["DER_mass_MMC"]}
    for label, values in (masses | ratio).items():
        print("{}: median {:.4g}, width {:.1%}".format(label, *median_and_width(values)))
    figure, (peaks, ratios) = style.panels(1, 2)
    style.overlay(
        peaks, masses, EDGES, "Mass [GeV]", "ATLAS Higgs ML Challenge, H(125)", density=False, true_masses=[125]
    )
    style.overlay(ratios, ratio, np.linspace(0.6, 1.4, 41), "Ratio in each event", density=False)
    style.save(figure, Guard(overwrite=True).claim(pictures / "atlas.png"))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    for study in (cms, atlas):
        study(Path(sys.argv[1]), Path(sys.argv[2]))
