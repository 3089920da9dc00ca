"""All that rests on private names of Numba. It only saves time: if a name is gone, `jit.py` takes the public way."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numba

from mmc_fast.kernels.simd import cache
from mmc_fast.messages import inform, note

NUMBA_HAS_CHANGED = (ImportError, AttributeError, TypeError)  # what this module's functions then raise
# Another release could compile wrong code through the shortcuts, in silence. docs/contributing.md says how to add one.
TESTED_RELEASES = {f"0.{minor}" for minor in range(61, 69)}
IS_TESTED = ".".join(numba.__version__.split(".")[:2]) in TESTED_RELEASES


@functools.cache
def note_fallback() -> None:
    note(
        f"Numba {numba.__version__} lacks a private name that mmc_fast uses, so mmc_fast does without it. The"
        " results are the same, but it starts more slowly. Upgrading mmc_fast may cure that."
    )


def _known(**options: bool) -> dict[str, Any]:
    """Return those of these undocumented options that Numba still has."""
    known = dir(getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None))
    if any(name not in known for name in options):
        note_fallback()
    return {name: value for name, value in options.items() if name in known}


NO_REFERENCE_COUNTS = _known(_nrt=False)
NOT_FROM_C = _known(no_cfunc_wrapper=True)
ONLY_INLINED = _known(no_cpython_wrapper=True, forceinline=True)


def install_cache(dispatcher: Any, options: Mapping[str, object]) -> None:
    """Give a dispatcher our cache. `options` are those with which it compiles."""
    if not hasattr(dispatcher, "_cache"):  # assigning it would fail in silence
        raise AttributeError("_cache")
    dispatcher._cache = _cache_class()(dispatcher.__wrapped__, options)
    # Numba would load every installed package's extensions first. Kernels use none, and it doubles the start-up.
    dispatcher._compilation_chain_init_hook = lambda: None


def cached_c_function(
    function: Callable[..., None],
    arguments: tuple[numba.types.Type, ...],
    options: Mapping[str, object],
    pipeline: Mapping[str, type],
) -> Any:
    """Return a function as `numba.cfunc` makes it, with our cache, and not yet compiled."""
    from numba.core.ccallback import CFunc

    made = CFunc(function, (arguments, numba.void), locals={}, options=dict(options), **pipeline)
    install_cache(made, options)
    return made


@functools.cache
def _announce_compilation() -> None:
    cure = "set NUMBA_CACHE_DIR to a writable folder to do so only once"
    later = "later runs start at once" if cache.writable_folder() else cure
    inform(f"Compiling for this processor, which takes some seconds; {later}.")
    if not IS_TESTED:
        note(
            f"mmc_fast was not tested with Numba {numba.__version__}, so it compiles without its shortcuts. That takes"
            " longer. Upgrading mmc_fast may cure that."
        )


@functools.cache
def _cache_class() -> type:
    """Return our cache's class. Numba's own passes over a folder that it cannot write to."""
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.serialize import dumps

    # They are looked up now, so that Numba's own cache can serve if one is gone.
    take_apart, rebuild = CompileResult._reduce, CompileResult._rebuild

    class Cache(NullCache):
        def __init__(self, function: Callable[..., Any], options: Mapping[str, object]) -> None:
            # Numba's own key pickles a closure's content, which differs from run to run. We name our closures instead.
            self._name, self._options = f"{function.__module__}.{function.__qualname__}", options

        def load_overload(self, sig: object, target_context: Any) -> object:
            with _only_saving_time():
                # Refreshing imports all of Numba's NumPy support, which takes longer than a small job. Compiled code
                # needs it only for the reference counting that it also sets up.
                if self._options.get("_nrt", True):
                    target_context.refresh()
                parts = cache.load(self._name, (sig, target_context.codegen().magic_tuple(), self._options))
                if parts is not None:
                    return rebuild(target_context, *parts)
            _announce_compilation()
            return None

        def save_overload(self, sig: object, cres: Any) -> None:
            with _only_saving_time():
                if not cres.library.has_dynamic_globals:  # an address means nothing in another process
                    key = sig, cres.codegen.magic_tuple(), self._options
                    cache.save(self._name, key, dumps(take_apart(cres)))

    return Cache


@contextlib.contextmanager
def _only_saving_time() -> Iterator[None]:
    """Guard a block that only saves time: if Numba has changed under it, the run goes on without it."""
    try:
        yield
    except NUMBA_HAS_CHANGED:
        note_fallback()
