"""Objects that hold two sets of coordinates which disagree, as when pT was corrected but px and py were not."""

from collections.abc import Iterator

import numpy as np

from mmc_fast.constants import TAU
from mmc_fast.inputs.mistakes.evidence import Evidence, Finding
from mmc_fast.inputs.mistakes.seen import Seen
from mmc_fast.model.coordinates import to_cartesian, without_sentinels
from mmc_fast.model.events import Columns
from mmc_fast.model.objects import COVARIANCE

AGREEMENT = 0.005  # relative, or in radians: what is left of two coordinates' agreement after rounding them for storage
CHANCE = 0.01


def disagreement(seen: Seen, redundant: Columns) -> Iterator[Finding]:
    """Yield a finding for each of the unused coordinates that differs from what those in use imply."""
    table, implied = seen.kind.accepted, _implied(seen)
    for name, column in redundant.items():
        field = next(field for field in implied if name in (field, *table[field].spellings))
        expected, size = implied[field]
        difference = without_sentinels(column) - expected
        if field == "phi":
            difference = np.angle(np.exp(1j * difference))
        is_odd = abs(difference) > AGREEMENT * (size + 4 * bool(table[field].dimension))
        yield from Finding(
            f"coordinates of {seen.label}",
            f"{seen.label} holds two sets of coordinates that disagree, and its {name} would have no effect",
            "pass only the set that is right",
            "name the right members in the layout, in place of p4",
        ).if_shown_by(Evidence.of(is_odd, np.isfinite(difference), CHANCE, least_share=0))


def _implied(seen: Seen) -> dict[str, tuple[np.ndarray, np.ndarray | float]]:
    """Return each coordinate as the fields in use give it, and the size against which a difference counts."""
    fields = seen.whole
    if not seen.kind.is_particle:
        met = dict.fromkeys(COVARIANCE, np.asarray(np.nan)) | fields
        x, y = without_sentinels(met["x"]), without_sentinels(met["y"])
        pt = np.hypot(x, y)
        implied = {name: (met[name], met["cov_xx"] + met["cov_yy"]) for name in COVARIANCE}
        return implied | {"x": (x, pt), "y": (y, pt), "pt": (pt, pt), "phi": (np.arctan2(y, x), 1 + 4 / pt)}
    pt = seen.pt
    momentum = pt * np.cosh(fields["eta"])
    is_hadronic = abs(fields["pdg_id"]) == TAU  # a lepton's energy is never used
    energy = np.where(is_hadronic, np.hypot(momentum, fields["mass"]), np.nan)
    implied = {name: (column, momentum if name == "pz" else pt) for name, column in to_cartesian(fields).items()}
    angles = {"eta": (fields["eta"] + 0 * pt, 2.0), "phi": (fields["phi"] + 0 * pt, 2.0)}
    return implied | angles | {"pt": (pt, pt), "energy": (energy, 2 * energy)}
