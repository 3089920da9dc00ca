"""One event at a time, from Python or from the user's own compiled loop."""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

from mmc_fast.calculations.keywords import with_settings
from mmc_fast.common.traps import without_traps
from mmc_fast.constants import UNKNOWN_MASS
from mmc_fast.errors import InputError
from mmc_fast.inputs.containers import Fields
from mmc_fast.loops.entries import Setup, for_c, for_python, result_class
from mmc_fast.loops.first_events import FirstEvents
from mmc_fast.loops.input_struct import ARGUMENTS
from mmc_fast.loops.numba_loops import for_numba
from mmc_fast.loops.python_loops import NOT_ONE_EVENT, NamedCalls
from mmc_fast.model.resolution import MetModel, check_sigma
from mmc_fast.settings import OF_THE_PAPER, Settings

Number: TypeAlias = float | None
_Parts: TypeAlias = tuple[Callable[..., tuple[Any, ...]] | None, int, type[tuple[Any, ...]], FirstEvents, NamedCalls]


class Calculator:
    """A function that reconstructs one event in each call, with the method "fast". Make it once, outside your loop.

    It takes the settings of `reconstruct`, but `met_sigma` must be one number. For a MET model or a systematic
    variation, work out each event's numbers in your loop. Several threads may call it, and it can be pickled. The first
    call with new settings compiles for some seconds, and later processes load that code from the disk.
    """

    _parts: _Parts | None = None  # what a call needs, once there has been one

    @with_settings(but=OF_THE_PAPER)
    @without_traps()
    def __init__(
        self, *, method: Literal["fast"] = "fast", met_sigma: float | MetModel | None = None, **keywords: Any
    ) -> None:
        settings = Settings.of(method=method, **keywords)
        if method != "fast":
            raise InputError("a Calculator has only the method 'fast'; for 'paper', pass arrays to reconstruct")
        if isinstance(met_sigma, MetModel):
            if met_sigma.p1 or met_sigma.has_jet_terms:
                raise InputError("this MetModel needs ΣE_T or jets; work out each event's covariance, and pass that")
            met_sigma = met_sigma.p0
        self._setup = Setup(settings, None if met_sigma is None else check_sigma(met_sigma))
        for system in settings.systems:
            if not system.name[0].isalpha():
                raise InputError(f"the system {system.name} names fields of a struct; start its name with a letter")
        self._setup.scans()  # raises now for outputs that clash, or a calculation that has no kernels

    # fmt: off
    def __call__(
        self,
        pt1: Number = None, eta1: Number = None, phi1: Number = None, mass1: Number = None, pdg_id1: Number = None,
        pt2: Number = None, eta2: Number = None, phi2: Number = None, mass2: Number = None, pdg_id2: Number = None,
        met_x: Number = None, met_y: Number = None,
        cov_xx: Number = None, cov_xy: Number = math.nan, cov_yy: Number = math.nan,
        **objects: Fields,
    ) -> Any:
        """Return one event's outputs as a named tuple. They equal those of `reconstruct`.

        The names are those of an output file's columns, without the prefix. A PDG id is ±11, ±13, or ±15 for a hadronic
        τ. Pass None for a hadronic mass that was not measured. You may leave out the covariance if the calculator has
        `met_sigma`. If the first hundred events prove a mistake, such as MeV, every further call raises `InputError`.

        All else goes by name, as for `reconstruct`: `tau1`, `tau2`, `met`, `primary_vertex`, `b1` and `b2`. Each is a
        dictionary or an object. A number takes the place of its object's field, so you may pass either or both.
        """
        plain, address, result, first_events, by_name = self._parts or self._load()
        if objects or pdg_id1 is None or plain is None:
            legs = pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2
            covariance = (None, None, None) if cov_xx is None else (cov_xx, cov_xy, cov_yy)
            return tuple.__new__(result, by_name((*legs, met_x, met_y, *covariance), objects))
        if self._setup.met_sigma is not None:
            cov_xx = cov_xy = cov_yy = 0.0
        elif cov_xx is None:
            raise InputError("pass cov_xx, cov_xy and cov_yy, or state a resolution: Calculator(met_sigma=15.0)")
        mass1, mass2 = UNKNOWN_MASS if mass1 is None else mass1, UNKNOWN_MASS if mass2 is None else mass2
        numbers: tuple[Any, ...] = (
            pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2, met_x, met_y, cov_xx, cov_xy, cov_yy,
        )
        try:
            values = plain(address, *numbers)
        except (TypeError, ValueError, OverflowError) as error:
            absent = [name for name, number in zip(ARGUMENTS, numbers, strict=True) if number is None]
            raise InputError(f"{absent[0]} is missing; pass a number" if absent else NOT_ONE_EVENT) from error
        if first_events.is_watching:
            first_events.see(dict(zip(ARGUMENTS.values(), numbers, strict=True)))
        return tuple.__new__(result, values)
    # fmt: on

    @functools.cached_property
    def compiled(self) -> Callable[..., Any]:
        """This calculator as a function to call from `@numba.njit` code.

        It takes all fifteen numbers, and `mmc_fast.UNKNOWN_MASS` for a hadronic mass that was not measured. For spins
        or systems it also takes objects by name, as named tuples or NumPy records. Numba does not cache a function
        that calls it, and says so if you ask for `cache=True`.
        """
        return for_numba(self._setup)

    def _load(self) -> _Parts:
        setup, first_events = self._setup, FirstEvents(self._setup)
        plain = None if setup.struct.needs_names else for_python(len(setup.names))
        address = for_c(setup).address
        self._parts = plain, address, result_class(setup.names), first_events, NamedCalls(setup, first_events)
        return self._parts

    def __getstate__(self) -> dict[str, Setup]:
        return {"_setup": self._setup}  # machine code belongs to one processor

    def __repr__(self) -> str:
        return f"<mmc_fast.Calculator of {', '.join(self._setup.names)}>"


def setup_of(calculator: Calculator) -> Setup:
    return calculator._setup
