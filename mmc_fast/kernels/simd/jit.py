"""The one place that sets Numba's options."""

import contextlib
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, Self, TypeVar, cast

import numba
from numba.core import event
from numba.core.ccallback import CFunc
from numba.extending import register_jitable

from mmc_fast.common.traps import without_traps
from mmc_fast.errors import InputError
from mmc_fast.kernels.simd.cache import install_cache
from mmc_fast.kernels.simd.interrupts import deferring_interrupts

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they count no references. Nothing may reorder sums, so there is no fastmath.
C_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
OPTIONS: dict[str, Any] = C_OPTIONS | {"no_cfunc_wrapper": True}
HELPER_OPTIONS: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
IS_DISABLED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


class CFunction(Protocol):
    address: int
    native_name: str
    ctypes: Callable[..., None]

    def inspect_llvm(self) -> str: ...


def check_enabled() -> None:
    """Raise if Numba is told not to compile. The kernels cannot run as plain Python."""
    if IS_DISABLED:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but mmc_fast's kernels run only when they are compiled; unset that variable"
        )


def helper(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    if function.__closure__:  # stored code of another process may have the same name for other frozen values
        function.__qualname__ += f"_{uuid.uuid4().hex}"
    return cast(Function, numba.njit(**HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a helper as a part of its caller.

    Numba optimises any other helper by itself first, with all that it calls. That is slow for one that calls a whole
    scan, and keeps a loop around one that stores in rows from being vectorised.
    """
    return cast(Function, numba.njit(inline="always", **HELPER_OPTIONS)(function))


def either_way(function: Function) -> Function:
    """Leave a function as it is for Python, and compile it where compiled code calls it."""
    return cast(Function, register_jitable(**HELPER_OPTIONS)(function))


def in_turn(steps: Sequence[Callable[..., None]]) -> Callable[..., None]:
    """Return a helper that calls each of these helpers with its own four arguments."""
    if len(steps) == 1:
        return steps[0]
    first, rest = steps[0], in_turn(steps[1:])

    def all_steps(a: object, b: object, c: object, d: object) -> None:  # Numba inlines no *arguments
        first(a, b, c, d)
        rest(a, b, c, d)

    return inlined(all_steps)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and free of the GIL.

    Threads come from the caller. Numba's own (parallel=True) die in a forked child under OpenMP, and abort
    under the workqueue layer when two Python threads call at once.
    """
    if IS_DISABLED:  # importing us must still work, as when a user measures the coverage of other code
        return cast(Function, lambda *arguments: check_enabled())
    dispatcher: Any = numba.njit(nogil=True, **OPTIONS)(function)
    install_cache(dispatcher)
    dispatcher.compile = compiling()(dispatcher.compile)
    return cast(Function, dispatcher)


def c_function(function: Callable[..., None], arguments: tuple[numba.types.Type, ...], *, cached: bool) -> CFunction:
    """Compile a function that C calls, as `numba.cfunc` does."""
    compiled = CFunc(function, (arguments, numba.void), locals={}, options=C_OPTIONS)
    if cached:
        install_cache(compiled)
    with compiling():
        compiled.compile()
    return cast(CFunction, compiled)


def compiled_once(dispatcher: Any, arguments: tuple[numba.types.Type, ...]) -> Any:
    """Compile a function for these types now. Numbers of other types are then converted, and not compiled for."""
    with compiling():
        dispatcher.compile(arguments)
    dispatcher.disable_compile()
    return dispatcher


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Hold off floating-point traps and interruptions, since the compiler survives neither."""
    check_enabled()
    with without_traps(), deferring_interrupts():
        yield


class CompileClock(event.TimingListener):
    """A clock that adds up the `seconds` spent on compiling kernels or loading them within its block."""

    def __enter__(self) -> Self:
        event.register("numba:compiler_lock", self)
        return self

    def __exit__(self, *error: object) -> None:
        event.unregister("numba:compiler_lock", self)

    @property
    def seconds(self) -> float:
        return float(self.duration) if self.done else 0.0
