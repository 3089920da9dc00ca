"""Both layouts for Delphes, on a detector that we did not write: the table of docs/validation.md.

The folder has h.root and z.root, and the first has the branch true_cp_angle. It is not part of the repository.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from common import bootstrap, parser, percent

import mmc_fast
from mmc_fast.studies.modulation import Modulation
from mmc_fast.studies.simulation.sample import Sample
from mmc_fast.studies.validation.measures import Z_MASS, markdown, median_and_width, z_kept

MET_SIGMA = 6.4  # what mmc-fast fit-resolution finds with either layout
OPTIONS = {"cuts": ("pt>20", "tau.abs_eta<2.3"), "met_sigma": MET_SIGMA}
PLAIN, WITH_PARENTS = {"h": 125, "z": Z_MASS}, {"h": (125, 0, "scalar"), "z": (Z_MASS, 0, "vector")}


def pairs(path: Path, layout: str, hypotheses: dict[str, Any], **options: Any) -> Sample:
    """Return the results for the pairs of all channels with a hadronic τ."""
    parts = []
    for channel in ("et", "mt", "tt"):
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "out.root")
            mmc_fast.run(path, output, layout=layout, channel=channel, hypotheses=hypotheses, **OPTIONS, **options)
            with uproot.open(output) as file:
                columns = file["Delphes"].arrays(library="np")
        parts.append({name.removeprefix("mmc_"): each[columns["mmc_index1"] >= 0] for name, each in columns.items()})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def kept(*both: Sample) -> str:
    return percent(bootstrap(z_kept, *(each["log_likelihood_at_h"] - each["log_likelihood_at_z"] for each in both)))


def row(folder: Path, layout: str) -> list[str]:
    spins = {"outputs": ["interval", "spin"], "parent_mass": 125, "keep": "true_*"} if layout != "delphes" else {}
    higgs, z = pairs(folder / "h.root", layout, PLAIN, **spins), pairs(folder / "z.root", layout, PLAIN)
    median, width = median_and_width(higgs["mass"] / 125)
    covered = np.mean((higgs["mass_low"] < 125) & (higgs["mass_high"] > 125))
    cells = [f"`{layout}`", str(len(higgs["mass"])), f"{median:.3f}", f"{width:.1%}", f"{covered:.0%}", kept(higgs, z)]
    if not spins:
        return [*cells, "–", "–", "–"]
    with_parents = kept(*(pairs(folder / f"{name}.root", layout, WITH_PARENTS) for name in "hz"))
    found = Modulation().including(higgs["phi_cp"] - 2 * np.radians(higgs["true_cp_angle"]), higgs["cp_weight"])
    return [*cells, with_parents, f"{found.sensitivity:.3f}", f"{2 * found.moment.real / found.squares:.2f}"]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("data", type=Path)
    folder = options.parse_args().data
    header = ["layout", "pairs", "median", "width", "in the interval", "Z kept", "Z kept, with parents"]
    header += ["sensitivity", "found over promised"]
    print(markdown("Delphes", header, [row(folder, layout) for layout in ("delphes", "delphes-eflow")]))


if __name__ == "__main__":
    main()
