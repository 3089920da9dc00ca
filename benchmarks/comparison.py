"""Width, AUC and Z kept beside other tools: the tables and figures of the README and of docs/validation.md.

The folder has samples/, bbtautau/ and real/, with Parquet files in the native layout whose `peer_*` columns hold the
other tools' masses. It is not part of the repository.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import parser

from mmc_fast.files.guard import Guard
from mmc_fast.files.sources import Source
from mmc_fast.studies.plots import style
from mmc_fast.studies.simulation.sample import Sample
from mmc_fast.studies.simulation.storage import read_samples
from mmc_fast.studies.validation.measures import (
    Z_MASS,
    auc_and_kept,
    discriminants,
    markdown,
    median_and_width,
    roc,
    run,
)
from mmc_fast.studies.validation.systems import background_kept, covered, fit

PEERS = {"FastMTT": "peer_fastmtt", "ClassicSVfit": "peer_svfit", "ATLAS's MMC": "peer_atlas_mmc"}
OURS = ("default", "collider prior", "likelihood ratio")
PAIRS = {
    "LHC": ("samples/lhc_h125", "samples/lhc_z"),
    "Tevatron": ("samples/tev_h115", "samples/tev_z"),
    "CMS full simulation": ("real/cms_h", "real/cms_z"),
}
PEAKS = {
    "LHC, Z": "samples/lhc_z",
    "LHC, H(125)": "samples/lhc_h125",
    "LHC, H(125), boosted": "samples/lhc_h125_boosted",
    "LHC, H(30), boosted": "samples/lhc_h30_boosted",
    "LHC, H(500)": "samples/lhc_h500",
    "LHC, H(2000)": "samples/lhc_h2000",
    "Tevatron, Z": "samples/tev_z",
    "Tevatron, H(115)": "samples/tev_h115",
    "CMS, Z": "real/cms_z",
    "CMS, H(125)": "real/cms_h",
}
X_MASSES = (280, 400, 600, 1000)
Scores = dict[str, tuple[np.ndarray, np.ndarray]]


def scores(higgs: Sample, z: Sample) -> Scores:
    theirs = {name: (higgs[column], z[column]) for name, column in PEERS.items() if column in higgs}
    return discriminants(higgs, z, float(np.median(higgs["true_mass"]).round())) | theirs


def peak_row(sample: Sample) -> list[str]:
    masses = [run(sample)["mass"], run(sample, prior="collider")["mass"], *map(sample.get, PEERS.values())]
    solved = [None if mass is None else np.where(mass > 0, mass, np.nan) / sample["true_mass"] for mass in masses]
    return ["–" if ratio is None else "{:.3f}, {:.1%}".format(*median_and_width(ratio)) for ratio in solved]


def system_tables(load: Callable[[str], Sample]) -> str:
    """Beside HHKinFit2. An event on which it fails has no mass there, and passes no cut."""
    samples = {name: load(f"bbtautau/{name}") for name in (*(f"x{mass}" for mass in X_MASSES), "tt")}
    results = {name: fit(sample) for name, sample in samples.items()}
    solved = {name: np.where(sample["peer_hhkinfit_code"] > 0, 1, np.nan) for name, sample in samples.items()}
    rows = []
    for mass in X_MASSES:
        sample, result, name = samples[f"x{mass}"], results[f"x{mass}"], f"x{mass}"
        ratios = (
            each / sample["true_system_mass"]
            for each in (result["x_mass"], solved[name] * sample["peer_hhkinfit_mass"])
        )
        cells = ("{:.3f}, {:.1%}".format(*median_and_width(each)) for each in ratios)
        rows.append([f"X({mass}) → HH", *cells, f"{covered(result, sample):.0%}"])
    ours = background_kept(*(results[name]["x_log_likelihood"] for name in ("x400", "tt")))
    theirs = background_kept(*(-solved[name] * samples[name]["peer_hhkinfit_chi2"] for name in ("x400", "tt")))
    rows.append(["top pairs kept", f"{ours:.1%}", f"{theirs:.1%}", "–"])
    return markdown("bbττ", ["sample", "mmc_fast", "HHKinFit2", "in our interval"], rows)


def the_case(lhc: Scores, times: dict[str, float]) -> Any:
    figure, (peaks, speed) = style.panels(1, 2)
    colours, edges = dict(zip(lhc, style.COLOURS, strict=False)), np.linspace(40, 220, 37)
    for name in ("FastMTT", "ClassicSVfit", "ATLAS's MMC", "collider prior"):
        look = {"color": colours[name], "density": True, "linewidth": 2.2 if name in OURS else 0.9}
        label = f"mmc_fast, {name}" if name in OURS else name
        style.steps(peaks, style.histogram(lhc[name][0], edges), label=label, **look)
        style.steps(peaks, style.histogram(lhc[name][1], edges), **look)
    style.true_mass(peaks, Z_MASS, 125)
    peaks.set(xlabel=style.MASS_LABEL, ylabel="Unit area", xlim=(edges[0], edges[-1]), title="Z and H(125) at the LHC")
    peaks.legend(frameon=False, fontsize="small")
    for name in filter(times.__contains__, lhc):
        time, kept = times[name], 100 * auc_and_kept(*lhc[name])[1]
        speed.plot(time, kept, "o", color=colours[name], markersize=8)
        label, above = f"mmc_fast, {name}" if name in OURS else name, name != "ATLAS's MMC"
        place = (
            {"xytext": (8, -3), "ha": "left"} if name in OURS else {"xytext": (0, 8 if above else -15), "ha": "center"}
        )
        speed.annotate(label, (time, kept), textcoords="offset points", fontsize="small", **place)
    speed.set(xscale="log", xlim=(0.1, 1e6), ylim=(1.5, 7), title="Lower and further left is better")
    speed.set(xlabel="Time for an event [µs]", ylabel="Z kept, with half of H [%]")
    return figure


def main() -> None:
    options = parser(__doc__)
    options.add_argument("data", type=Path)
    options.add_argument("pictures", type=Path, help="the folder for peers_roc.png and case.png, which are replaced")
    options.add_argument("--times", type=Path, help=f"for case.png: from peer.py, with the peers {', '.join(PEERS)}")
    arguments, guard = options.parse_args(), Guard(overwrite=True)

    def load(name: str) -> Sample:
        return read_samples([Source(str(arguments.data / f"{name}.parquet"))])

    found = {label: scores(*map(load, names)) for label, names in PAIRS.items()}
    rows = [
        [
            name,
            *("{:.3f}, {:.1%}".format(*auc_and_kept(*each[name])) if name in each else "–" for each in found.values()),
        ]
        for name in (*OURS, *PEERS)
    ]
    print(markdown("AUC and Z kept", ["tool", *found], rows))
    print(
        markdown("Median and width", ["sample", *OURS[:2], *PEERS], ([k, *peak_row(load(v))] for k, v in PEAKS.items()))
    )
    print(system_tables(load))

    figure, panels = style.panels(1, len(found))
    for axes, (label, each) in zip(panels, found.items(), strict=True):
        style.roc_curves(axes, {name: roc(*pair) for name, pair in each.items()}, label)
    style.save(figure, guard.claim(arguments.pictures / "peers_roc.png"))
    if arguments.times:
        times = json.loads(arguments.times.read_text())
        style.save(the_case(found["LHC"], times), guard.claim(arguments.pictures / "case.png"))


if __name__ == "__main__":
    main()
