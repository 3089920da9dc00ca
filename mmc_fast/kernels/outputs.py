"""The table of outputs, and so the layout of a block's results. A new output is one row here, plus its physics."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

from mmc_fast.hypotheses import Hypothesis, ParentHypothesis
from mmc_fast.settings import Settings


class ResultRow(NamedTuple):
    name: str  # of its column
    group: str  # that asks for it: a word of `outputs=`, or "parent_mass"
    row: int
    swapped_row: int  # for an event whose legs were swapped in its block
    vector: str = ""  # of which it is a component

    @property
    def component(self) -> str:
        return self.name.removeprefix(f"{self.vector}_")


TABLE: list[ResultRow] = []
FOUR_VECTOR = ("pt", "eta", "phi", "mass")
# Where each vector lies among the rows of one set of momenta.
TAU1, TAU2, NU1, NU2, PAIR, MET_FIT = range(0, 24, len(FOUR_VECTOR))


def _row(name: str = "", group: str = "", swap: int = 0, vector: str = "") -> int:
    """The next row of the results. Without a name, it is for the kernels alone."""
    TABLE.append(ResultRow(name, group, len(TABLE), len(TABLE) + swap, vector))
    return len(TABLE) - 1


def _momenta(prefix: str, group: str) -> int:
    """The first of the rows for one set of momenta."""
    first = len(TABLE)
    for name, swap in (("tau1", 4), ("tau2", -4), ("nu1", 4), ("nu2", -4), ("pair", 0), ("met_fit", 0)):
        for component in ("px", "py") if name == "met_fit" else FOUR_VECTOR:
            _row(f"{prefix}{name}_{component}", group, swap, prefix + name)
    return first


FLAGS = _row()  # the status bits that arise after validation
Z1, Z2 = _row(), _row()  # each τ's pT over its measured visible pT
CONSTRAINED_Z1, CONSTRAINED_Z2 = _row(), _row()
BLUR = _row()
LOG_MODE, BANDWIDTH = _row(), _row()  # in ln M: the peak, and the smoothing with which it was found
LOW = _row("mass_low", "interval")
HIGH = _row("mass_high", "interval")
MODE = _row("mass_mode", "estimators")
MEDIAN = _row("mass_median", "estimators")
MEAN = _row("mass_mean", "estimators")
BEST = _row("mass_best", "estimators")
LOG_LIKELIHOOD = _row("log_likelihood", "goodness")
MET_CHI2 = _row("met_chi2", "goodness")
VISIBLE = _row("mass_visible", "visible")
TRANSVERSE = _row("mass_transverse", "transverse")
COLLINEAR = _row("mass_collinear", "collinear")
MOMENTA = _momenta("", "kinematics")
CONSTRAINED_MOMENTA = _momenta("constrained_", "parent_mass")
HYPOTHESES = len(TABLE)  # and on, a row for each
GROUPS = tuple(dict.fromkeys(row.group for row in TABLE if row.group not in ("", "parent_mass")))


def chosen_outputs(settings: Settings) -> list[ResultRow]:
    """Return the outputs that the settings ask for, but `status`, which is no float and stands second."""
    groups = (*settings.outputs, "parent_mass") if settings.parent_mass else settings.outputs
    return [*_of_groups(settings.estimator, groups), *hypothesis_rows(settings.without_parents, HYPOTHESES)]


def hypothesis_rows(hypotheses: Iterable[Hypothesis | ParentHypothesis], first: int) -> list[ResultRow]:
    return [
        ResultRow(f"log_likelihood_at_{hypothesis.name}", "hypotheses", row, row)
        for row, hypothesis in enumerate(hypotheses, first)
    ]


@functools.cache
def _of_groups(estimator: str, groups: tuple[str, ...]) -> list[ResultRow]:
    mass = next(output for output in TABLE if output.name == f"mass_{estimator}")
    return [mass._replace(name="mass"), *(output for output in TABLE if output.group in groups)]


def result_rows(settings: Settings) -> int:
    """Return how many rows of results a block needs."""
    return 1 + max(MOMENTA - 1, *(output.row for output in chosen_outputs(settings)))


class Wanted(NamedTuple):
    """Which of their results the kernels spend time on."""

    quantiles: bool
    mean: bool
    best: bool
    fitted_z: bool
    collinear: bool

    @classmethod
    def of(cls, settings: Settings) -> "Wanted":
        rows = {output.row for output in chosen_outputs(settings)}
        return cls(
            quantiles=bool(rows & {LOW, MEDIAN}),
            mean=MEAN in rows,
            best=BEST in rows,
            fitted_z=bool(rows & {MET_CHI2, MOMENTA, CONSTRAINED_MOMENTA}),
            collinear=COLLINEAR in rows,
        )
