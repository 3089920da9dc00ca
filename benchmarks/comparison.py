"""Width, AUC and Z kept beside other tools: the tables and figures of the README and of docs/validation.md.

The folder has samples/, bbtautau/ and real/, with Parquet files in the native layout whose `peer_*` columns hold the
other tools' masses. It is not part of the repository. Errors are statistical.
"""

import functools
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import bootstrap, parser, percent, value_and_error

from mmc_fast.files.guard import Guard
from mmc_fast.files.sources import Source
from mmc_fast.studies.plots import style
from mmc_fast.studies.simulation.sample import Sample
from mmc_fast.studies.simulation.storage import read_samples
from mmc_fast.studies.validation.measures import (
    auc_and_kept,
    discriminants,
    markdown,
    median_and_width,
    roc,
    run,
    z_kept,
)
from mmc_fast.studies.validation.systems import background_kept, covered, fit

PEERS = {"FastMTT": "peer_fastmtt", "ClassicSVfit": "peer_svfit", "ATLAS's MMC": "peer_atlas_mmc"}
OURS = ("flat prior", "mass", "likelihood ratio")
PAIRS = {
    "LHC": ("samples/lhc_h125", "samples/lhc_z"),
    "Tevatron": ("samples/tev_h115", "samples/tev_z"),
    "CMS": ("real/cms_h", "real/cms_z"),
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
README_SAMPLES = {"LHC": "simple detector", "CMS": "CMS's full simulation"}
README_TOOLS = {
    "likelihood ratio": "mmc_fast, likelihood ratio",
    "mass": "mmc_fast, mass",
} | {name: name for name in PEERS}
Scores = dict[str, tuple[np.ndarray, np.ndarray]]  # each tool's values for H and for Z
Kept = dict[str, dict[str, np.ndarray]]  # for each pair of samples and each tool, from `bootstrap`
Loader = Callable[[str], Sample]


def scores(higgs: Sample, z: Sample) -> Scores:
    theirs = {name: (higgs[column], z[column]) for name, column in PEERS.items() if column in higgs}
    return discriminants(higgs, z, float(np.median(higgs["true_mass"]).round())) | theirs


def width(ratio: np.ndarray) -> float:
    return median_and_width(ratio)[1]


def over_truth(sample: Sample) -> dict[str, np.ndarray]:
    """Return each tool's mass over the true one. A tool that fails gives a mass of 0 or less."""
    masses = {"flat prior": run(sample, prior="flat")["mass"], "mass": run(sample)["mass"]}
    masses |= {name: sample[column] for name, column in PEERS.items() if column in sample}
    return {name: np.where(mass > 0, mass, np.nan) / sample["true_mass"] for name, mass in masses.items()}


def peak_table(load: Loader) -> str:
    tools, rows = (*OURS[:2], *PEERS), []
    for label, name in PEAKS.items():
        cells = {
            tool: "{:.3f}, {:.1%}".format(*median_and_width(each)) for tool, each in over_truth(load(name)).items()
        }
        rows.append([label, *(cells.get(tool, "–") for tool in tools)])
    return markdown("Median and width", ["median, width", *tools], rows)


def separation_tables(found: dict[str, Scores], kept: Kept) -> str:
    rows = []
    for name in (*OURS, *PEERS):
        shares = (percent(each[name]) if name in each else "–" for each in kept.values())
        aucs = (f"{auc_and_kept(*each[name])[0]:.3f}" if name in each else "–" for each in found.values())
        rows.append([name, *shares, *aucs])
    header = [f"{measure}: {label}" for measure in ("Z kept", "AUC") for label in found]
    leads = [[name, *(percent(each["FastMTT"] - each[name]) for each in kept.values())] for name in OURS[1:]]
    table = markdown("Z kept and AUC", ["tool", *header], rows)
    return table + "\n" + markdown("FastMTT's Z kept, less ours", ["our lead over FastMTT", *kept], leads)


def system_table(load: Loader) -> str:
    """Beside HHKinFit2. An event on which it fails has no mass there, and passes no cut."""
    samples = {name: load(f"bbtautau/{name}") for name in (*(f"x{mass}" for mass in X_MASSES), "tt")}
    results = {name: fit(sample) for name, sample in samples.items()}
    solved = {name: np.where(sample["peer_hhkinfit_code"] > 0, 1, np.nan) for name, sample in samples.items()}
    rows = []
    for mass in X_MASSES:
        sample, result, name = samples[f"x{mass}"], results[f"x{mass}"], f"x{mass}"
        masses = result["x_mass"], solved[name] * sample["peer_hhkinfit_mass"]
        ratios = [each / sample["true_system_mass"] for each in masses]
        widths, medians = (percent(bootstrap(width, each)) for each in ratios), map(np.nanmedian, ratios)
        rows.append([f"X({mass}) → HH", *widths, *map("{:.3f}".format, medians), f"{covered(result, sample):.0%}"])
    ours = [results[name]["x_log_likelihood"] for name in ("x400", "tt")]
    theirs = [-solved[name] * samples[name]["peer_hhkinfit_chi2"] for name in ("x400", "tt")]
    kept = [percent(bootstrap(background_kept, *each)) for each in (ours, theirs)]
    header = [f"{measure}: {tool}" for measure in ("width", "median") for tool in ("ours", "HHKinFit2")]
    table = markdown("bbττ", ["sample", *header, "in our interval"], rows)
    return table + "\nWe keep {} of the top pairs, and HHKinFit2 keeps {}.\n".format(*kept)


def microseconds(time: float) -> str:
    """Return a time to two digits."""
    return f"{float(f'{time:.2g}'):,g}"


def readme_table(load: Loader, kept: Kept, times: dict[str, float]) -> str:
    peaks, rows = [over_truth(load(PAIRS[label][0])) for label in README_SAMPLES], []
    for name, words in README_TOOLS.items():
        shares = (percent(kept[label][name]) if name in kept[label] else "–" for label in README_SAMPLES)
        widths = (percent(bootstrap(width, each[name])) if name in each else "–" for each in peaks)
        rows.append([words, *shares, *widths, microseconds(times[name])])
    header = [f"{measure}: {detector}" for measure in ("Z kept", "width") for detector in ("simple", "CMS")]
    return markdown("The README's table", ["tool", *header, "µs for one event"], rows)


def readme_picture(kept: Kept, times: dict[str, float]) -> Any:
    figure, (axes,) = style.panels()
    figure.set_size_inches(8.2, 2.6)
    for (label, words), aside, marker in zip(README_SAMPLES.items(), (-0.15, 0.15), "os", strict=True):
        rows = {row + aside: kept[label][name] for row, name in enumerate(README_TOOLS) if name in kept[label]}
        values, errors = zip(*map(value_and_error, rows.values()), strict=True)
        axes.errorbar(values, list(rows), xerr=errors, fmt=marker, capsize=2, label=words)
    axes.axhspan(-0.5, len(README_TOOLS) - len(PEERS) - 0.5, color=style.COLOURS[3], alpha=0.1, linewidth=0)
    axes.set(xlim=(0, 10.5), ylim=(len(README_TOOLS) - 0.5, -0.5))
    axes.set_xlabel("Z events that pass a cut which keeps half of H [%]; lower is better")
    axes.set_yticks(range(len(README_TOOLS)), README_TOOLS.values())
    right = axes.secondary_yaxis("right")
    right.set_ylabel("Time for one event", labelpad=10)
    right.set_yticks(range(len(README_TOOLS)), [f"{microseconds(times[name])} µs" for name in README_TOOLS])
    for each in (axes, right):
        each.tick_params(axis="y", which="both", length=0)
    axes.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 0.98))  # inside, it looks like data
    return figure


def main() -> None:
    options = parser(__doc__)
    options.add_argument("data", type=Path)
    options.add_argument("pictures", type=Path, help="the folder for peers_roc.png and case.png, which are replaced")
    options.add_argument("--times", type=Path, help=f"for the README: from peer.py, with the peers {', '.join(PEERS)}")
    arguments, guard = options.parse_args(), Guard(overwrite=True)

    @functools.cache
    def load(name: str) -> Sample:
        return read_samples([Source(str(arguments.data / f"{name}.parquet"))])

    found = {label: scores(*map(load, names)) for label, names in PAIRS.items()}
    kept = {label: {name: bootstrap(z_kept, *pair) for name, pair in each.items()} for label, each in found.items()}
    print(separation_tables(found, kept), peak_table(load), system_table(load), sep="\n")

    figure, panels = style.panels(1, len(found))
    for axes, (label, each) in zip(panels, found.items(), strict=True):
        style.roc_curves(axes, {name: roc(*pair) for name, pair in each.items()}, label)
    style.save(figure, guard.claim(arguments.pictures / "peers_roc.png"))
    if arguments.times:
        times = json.loads(arguments.times.read_text())
        print(readme_table(load, kept, times))
        style.save(readme_picture(kept, times), guard.claim(arguments.pictures / "case.png"))


if __name__ == "__main__":
    main()
