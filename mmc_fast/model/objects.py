"""The rows with which a calculation declares its inputs, and those of the mass."""

from collections.abc import Callable, Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np

from mmc_fast.constants import TAU, UNKNOWN_DECAY_MODE, UNKNOWN_MASS
from mmc_fast.errors import InputError
from mmc_fast.model.events import LEGS, Place

LENGTH_UNITS = {"cm": 1.0, "mm": 0.1, "um": 1e-4, "m": 100.0}


class Field(NamedTuple):
    name: str
    part: Literal["leg", "met", "event", "jets", "shift"]
    dimension: Literal["energy", "length", ""] = ""  # in GeV, in cm, or none
    spellings: tuple[str, ...] = ()  # beside its name
    default: float | None = None  # without one, it must be given
    power: int = 1  # of its dimension
    is_list: bool = False  # a `Summary` turns it into numbers
    scales: bool = False  # with its leg's energy scale
    has_sentinel: bool = True  # if not, a file's mark for "missing" is an ordinary value here
    is_component: bool = False  # of a momentum: it has either sign, so only its exact value marks a sentinel
    suffices: bool = False  # of the fields that are marked so, one at least must be given


class Summary(NamedTuple):
    """How the lists of one collection, such as a τ's products, come down to a few numbers before any is flattened.

    `run` takes the lists' offsets and the content of each. It returns a matrix with a row for each of `fields`.
    """

    lists: tuple[Field, ...]
    fields: tuple[Field, ...]  # users may give these in place of the lists
    run: Callable[[np.ndarray, Sequence[np.ndarray]], np.ndarray]
    owner: str  # the key of a layout for the position of each entry's candidate, if the lists are the whole event's


def _table(*rows: Field) -> dict[str, Field]:
    return {row.name: row for row in rows}


# What the mass's kernels take.
LEG_FIELDS = _table(
    Field("pt", "leg", "energy", ("fPt", "fRho"), scales=True),
    Field("eta", "leg", "", ("fEta",)),
    Field("phi", "leg", "", ("fPhi",)),
    Field("mass", "leg", "energy", ("fM",), default=UNKNOWN_MASS, scales=True),
    Field("pdg_id", "leg", "", ("pdgId", "pdgID", "pdgid"), default=TAU),
    Field("decay_mode", "leg", "", ("decayMode",), default=UNKNOWN_DECAY_MODE),
)
MET_FIELDS = _table(
    Field("x", "met", "energy", ("px", "fX"), is_component=True),
    Field("y", "met", "energy", ("py", "fY"), is_component=True),
    Field("cov_xx", "met", "energy", ("covXX", "CovXX"), power=2),
    Field("cov_xy", "met", "energy", ("covXY", "CovXY"), power=2, has_sentinel=False),
    Field("cov_yy", "met", "energy", ("covYY", "CovYY"), power=2),
)

# What users may give in place of some of those. `conversion.py` and `resolution.py` turn them into those.
LEG_STAND_INS = _table(
    Field("px", "leg", "energy", ("x", "fX"), is_component=True),
    Field("py", "leg", "energy", ("y", "fY"), is_component=True),
    Field("pz", "leg", "energy", ("z", "fZ"), is_component=True),
    Field("energy", "leg", "energy", ("E", "e", "fE", "fT")),
)
MET_STAND_INS = _table(
    Field("pt", "met", "energy", ("fPt", "fRho", "fR")),
    Field("phi", "met", "", ("fPhi",)),
    Field("sum_et", "met", "energy", ("sumEt",)),
)
CHARGE = Field("charge", "leg", has_sentinel=False)  # read to choose the pair, or if a calculation declares it
JET_FIELDS = {name: LEG_FIELDS[name] for name in ("pt", "eta", "phi")} | _table(Field("sigma", "jets", "energy"))
SHIFT_FIELDS = _table(
    Field("scale1", "shift", default=1),
    Field("scale2", "shift", default=1),
    Field("met_scale", "shift", default=1),
    Field("met_shift_x", "shift", "energy", default=0, is_component=True),
    Field("met_shift_y", "shift", "energy", default=0, is_component=True),
    Field("resolution_scale", "shift", default=1),
)

LEG_POLAR, LEG_CARTESIAN = ("pt", "eta", "phi"), ("px", "py", "pz")
MET_POLAR, MET_CARTESIAN = ("pt", "phi"), ("x", "y")
COORDINATES = {
    "tau1": (LEG_POLAR, LEG_CARTESIAN),
    "tau2": (LEG_POLAR, LEG_CARTESIAN),
    "met": (MET_CARTESIAN, MET_POLAR),
}
COVARIANCE = ("cov_xx", "cov_xy", "cov_yy")
# These are read by rules of their own, as one can stand for another. All other fields are read alike.
_OWN_RULES = {"leg": (*LEG_POLAR, "mass", "pdg_id", "decay_mode"), "met": (*MET_CARTESIAN, *COVARIANCE)}


class Inputs:
    """The fields that some calculations declare, in tables by part and name."""

    def __init__(self, rows: Sequence[Field], summaries: Sequence[Summary] = ()) -> None:
        self.summaries = summaries
        self.sufficient = [row.name for row in rows if row.suffices]
        kinds = {**dict.fromkeys(LEGS, "leg"), "met": "met", "event": "event"}
        self.declared = {part: _table(*(row for row in rows if row.part == kind)) for part, kind in kinds.items()}
        # The columns of `Events`.
        self.flat = {
            part: {name: row for name, row in table.items() if not row.is_list} for part, table in self.declared.items()
        }
        # Those beyond a momentum, a type and a covariance.
        self.extra = {
            part: {name: row for name, row in table.items() if name not in _OWN_RULES.get(row.part, ())}
            for part, table in self.declared.items()
        }
        # What users may name.
        self.accepted = self.declared | {leg: _table(CHARGE) | self.declared[leg] | LEG_STAND_INS for leg in LEGS}
        self.accepted["met"] = self.declared["met"] | MET_STAND_INS

    def place(self, holder: str, field: str, variation: str = "") -> Place:
        return Place("event" if holder == "met" and field in self.declared["event"] else holder, field, variation)

    def check_sufficient(self, given: Collection[str], cure: str) -> None:
        if self.sufficient and not set(self.sufficient) & set(given):
            raise InputError(
                f"the outputs that you asked for need at least one of {', '.join(self.sufficient)}, and neither leg has"
                f" any; {cure}"
            )


def held_by(holder: str, tables: dict[str, dict[str, Field]]) -> dict[str, Field]:
    """The fields of one argument of `reconstruct` or `Variation`. The event's come with MET's."""
    return tables["met"] | tables["event"] if holder == "met" else tables[holder]


MASS_FIELDS = (*LEG_FIELDS.values(), *MET_FIELDS.values())
MASS_INPUTS = Inputs(MASS_FIELDS)
