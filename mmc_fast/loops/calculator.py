"""One event at a time, from Python or from the user's own compiled loop."""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

from mmc_fast.calculations.keywords import with_settings
from mmc_fast.calculations.mass import MASS
from mmc_fast.calculations.request import Request
from mmc_fast.checks import check_number
from mmc_fast.constants import LARGEST_MOMENTUM, UNKNOWN_MASS
from mmc_fast.errors import InputError
from mmc_fast.inputs.units import HIGHEST_MEDIAN
from mmc_fast.kernels.pack_blocks import NO_RESULT
from mmc_fast.kernels.standalone import STATUS_WORD
from mmc_fast.loops.entries import Setup, for_c, for_numba, for_python, result_class
from mmc_fast.loops.plausibility import FirstEvents
from mmc_fast.model.resolution import MetModel
from mmc_fast.settings import MassSettings, rows_of
from mmc_fast.traps import without_traps

_Parts: TypeAlias = tuple[Callable[..., tuple[Any, ...]], int, type[tuple[Any, ...]], FirstEvents]

LARGEST_VARIANCE, LARGEST_MET2 = 1000.0**2, HIGHEST_MEDIAN**2  # beyond these, an event may be in MeV


class Calculator:
    """A function that reconstructs one event in each call, with the method "fast". Make it once, outside your loop.

    It takes the settings of `reconstruct`, but `met_sigma` must be one number. For a MET model or a systematic
    variation, work out each event's numbers in your loop. Several threads may call it, and it can be pickled. The first
    call with new settings compiles for some seconds, and later processes load that code from the disk.
    """

    _parts: _Parts | None = None  # what a call needs, once there has been one

    @with_settings([name for name, row in rows_of(MassSettings).items() if row.method != "paper"])
    @without_traps()
    def __init__(
        self, *, method: Literal["fast"] = "fast", met_sigma: float | MetModel | None = None, **keywords: Any
    ) -> None:
        request = Request.of(keywords | {"method": method})
        if others := [each.name for each in request.calculations if each is not MASS]:
            raise InputError(
                f"a Calculator gives only the mass and its outputs; for {others[0]}, pass arrays to reconstruct"
            )
        if method != "fast":
            raise InputError("a Calculator has only the method 'fast'; for 'paper', pass arrays to reconstruct")
        if isinstance(met_sigma, MetModel):
            if met_sigma.p1 or met_sigma.has_jet_terms:
                raise InputError("this MetModel needs ΣE_T or jets; work out each event's covariance, and pass that")
            met_sigma = met_sigma.p0
        if met_sigma is not None:
            check_number("met_sigma", met_sigma, 0, LARGEST_MOMENTUM)
        self._setup = Setup(request.settings, None if met_sigma is None else float(met_sigma))

    # fmt: off
    def __call__(
        self,
        pt1: float, eta1: float, phi1: float, mass1: float | None, pdg_id1: int,
        pt2: float, eta2: float, phi2: float, mass2: float | None, pdg_id2: int,
        met_x: float, met_y: float,
        cov_xx: float | None = None, cov_xy: float = math.nan, cov_yy: float = math.nan,
    ) -> Any:
        """Return one event's outputs as a named tuple. They equal those of `reconstruct`.

        The names are those of an output file's columns, without the prefix. A PDG id is ±11, ±13, or ±15 for a hadronic
        τ. Pass None for a hadronic mass that was not measured. You may leave out the covariance if the calculator has
        `met_sigma`. Numbers that look mistaken, such as MeV, give a warning.
        """
        if self._setup.met_sigma is not None:
            cov_xx = cov_xy = cov_yy = 0.0
        elif cov_xx is None:
            raise InputError("pass cov_xx, cov_xy and cov_yy, or state a resolution: Calculator(met_sigma=15.0)")
        plain, address, result, first_events = self._parts or self._load()
        try:
            values = plain(
                address,
                pt1, eta1, phi1, UNKNOWN_MASS if mass1 is None else mass1, pdg_id1,
                pt2, eta2, phi2, UNKNOWN_MASS if mass2 is None else mass2, pdg_id2,
                met_x, met_y, cov_xx, cov_xy, cov_yy,
            )
            # An event with a mass holds no NaN, which would trap in a comparison.
            is_hard = not values[STATUS_WORD] & NO_RESULT and (
                pt1 > HIGHEST_MEDIAN or pt2 > HIGHEST_MEDIAN or cov_xx > LARGEST_VARIANCE
                or met_x * met_x + met_y * met_y > LARGEST_MET2
            )
        except (TypeError, ValueError) as error:
            raise InputError("a Calculator takes one event's plain numbers; for arrays, use reconstruct") from error
        if is_hard or first_events.is_sampling:
            legs = pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2
            first_events.see((*legs, met_x, met_y, cov_xx, cov_xy, cov_yy), is_hard=is_hard)
        return tuple.__new__(result, values)
    # fmt: on

    @functools.cached_property
    def compiled(self) -> Callable[..., Any]:
        """This calculator as a function to call from `@numba.njit` code.

        It takes all fifteen numbers, and `mmc_fast.UNKNOWN_MASS` for a hadronic mass that was not measured.
        Numba does not cache a function that calls it, and says so if you ask for `cache=True`.
        """
        return for_numba(self._setup)

    def _load(self) -> _Parts:
        names = self._setup.names
        self._parts = for_python(len(names)), for_c(self._setup).address, result_class(names), FirstEvents(self._setup)
        return self._parts

    def __getstate__(self) -> dict[str, Setup]:
        return {"_setup": self._setup}  # machine code belongs to one processor

    def __repr__(self) -> str:
        return f"<mmc_fast.Calculator of {', '.join(self._setup.names)}>"


def setup_of(calculator: Calculator) -> Setup:
    return calculator._setup
