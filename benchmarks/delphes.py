"""Both layouts for Delphes, on a detector that we did not write: the table of docs/validation.md.

The folder has h.root and z.root, and the first has the branch true_cp_angle. It is not part of the repository.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from common import parser

import mmc_fast
from mmc_fast.studies.modulation import Modulation
from mmc_fast.studies.simulation.sample import Sample
from mmc_fast.studies.validation.measures import Z_MASS, auc_and_kept, markdown, median_and_width

MET_SIGMA = 6.4  # what mmc-fast fit-resolution finds with either layout
OPTIONS = {"cuts": ("pt>20", "tau.abs_eta<2.3"), "met_sigma": MET_SIGMA, "prior": "collider"}


def pairs(path: Path, layout: str, **options: Any) -> Sample:
    """Return the results for the pairs of all channels with a hadronic τ."""
    parts = []
    for channel in ("et", "mt", "tt"):
        with tempfile.TemporaryDirectory() as folder:
            output, hypotheses = Path(folder, "out.root"), {"h": 125, "z": Z_MASS}
            mmc_fast.run(path, output, layout=layout, channel=channel, hypotheses=hypotheses, **OPTIONS, **options)
            with uproot.open(output) as file:
                columns = file["Delphes"].arrays(library="np")
        parts.append({name.removeprefix("mmc_"): each[columns["mmc_index1"] >= 0] for name, each in columns.items()})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def row(folder: Path, layout: str) -> list[str]:
    spins = {"outputs": ["interval", "spin"], "parent_mass": 125, "keep": "true_*"} if layout != "delphes" else {}
    higgs, z = pairs(folder / "h.root", layout, **spins), pairs(folder / "z.root", layout)
    median, width = median_and_width(higgs["mass"] / 125)
    covered = np.mean((higgs["mass_low"] < 125) & (higgs["mass_high"] > 125))
    _, kept = auc_and_kept(*(each["log_likelihood_at_h"] - each["log_likelihood_at_z"] for each in (higgs, z)))
    cells = [f"`{layout}`", str(len(higgs["mass"])), f"{median:.3f}", f"{width:.1%}", f"{covered:.0%}", f"{kept:.1%}"]
    if not spins:
        return [*cells, "–", "–"]
    found = Modulation().including(higgs["phi_cp"] - 2 * np.radians(higgs["true_cp_angle"]), higgs["cp_weight"])
    return [*cells, f"{found.sensitivity:.3f}", f"{2 * found.moment.real / found.squares:.2f}"]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("data", type=Path)
    folder = options.parse_args().data
    header = ["layout", "pairs", "median", "width", "in the interval", "Z kept", "sensitivity", "found over promised"]
    print(markdown("Delphes", header, [row(folder, layout) for layout in ("delphes", "delphes-eflow")]))


if __name__ == "__main__":
    main()
