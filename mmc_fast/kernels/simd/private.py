"""All that rests on private names of Numba. It only saves time: if a name is gone, `jit.py` takes the public way."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numba

from mmc_fast.kernels.simd.cache import CheckedFiles
from mmc_fast.messages import inform, note

NUMBA_HAS_CHANGED = (ImportError, AttributeError, TypeError)  # what this module's functions then raise


@functools.cache
def note_fallback() -> None:
    note(
        f"Numba {numba.__version__} lacks a private name that mmc_fast uses, so it takes the public way: the results"
        " are the same, but it starts more slowly. Upgrading mmc_fast may cure that."
    )


def _known(**options: bool) -> dict[str, Any]:
    """Those of these undocumented options that Numba still has."""
    known = dir(getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None))
    if any(name not in known for name in options):
        note_fallback()
    return {name: value for name, value in options.items() if name in known}


NO_REFERENCE_COUNTS = _known(_nrt=False)
NOT_FROM_C = _known(no_cfunc_wrapper=True)
ONLY_INLINED = _known(no_cpython_wrapper=True, forceinline=True)


def install_cache(dispatcher: Any, options: Mapping[str, object]) -> None:
    """`options` are those with which it compiles."""
    cache = _cache_class()(dispatcher.__wrapped__, options)
    # What is only assigned, or used later, would fail in silence or in the middle of a run.
    for owner, name in (
        (dispatcher, "_cache"),
        (cache, "_load_overload"),
        (cache, "_enabled"),
        (type(cache).__base__, "_index_key"),
    ):
        getattr(owner, name)
    dispatcher._cache = cache
    # Numba would load every installed package's extensions first. Kernels use none, and it doubles the start-up.
    dispatcher._compilation_chain_init_hook = lambda: None


def cached_c_function(
    function: Callable[..., None],
    arguments: tuple[numba.types.Type, ...],
    options: Mapping[str, object],
    pipeline: type,
) -> Any:
    """As `numba.cfunc` makes it, but not yet compiled."""
    from numba.core.ccallback import CFunc

    made = CFunc(function, (arguments, numba.void), locals={}, options=dict(options), pipeline_class=pipeline)
    install_cache(made, options)
    return made


@functools.cache
def _announce_compilation(cached: bool) -> None:
    later = "later runs start at once" if cached else "set NUMBA_CACHE_DIR to a writable folder to do so only once"
    inform(f"Compiling for this processor, which takes some seconds; {later}.")


@functools.cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache
    from numba.core.serialize import dumps

    class Cache(FunctionCache):
        def __init__(self, function: Callable[..., Any], options: Mapping[str, object]) -> None:
            self._options = options
            try:
                super().__init__(function)
                self._cache_file = CheckedFiles(Path(self.cache_path, self._impl.filename_base), dumps)
            except (RuntimeError, OSError):  # no folder is writable: compile in each process
                self._cache_path = None
                self.disable()

        def _index_key(self, sig: object, codegen: Any) -> object:
            # Numba's own key pickles a closure's content, which differs from run to run. We name our closures instead.
            return sig, codegen.magic_tuple(), self._options

        def load_overload(self, sig: object, target_context: Any) -> object:
            # Refreshing imports all of Numba's NumPy support, which takes longer than a small job. Compiled code
            # needs it only for the reference counting that it also sets up.
            if self._options.get("_nrt", True):
                target_context.refresh()
            compiled = self._load_overload(sig, target_context)
            if compiled is None:
                _announce_compilation(self._enabled)
            return compiled

        def save_overload(self, sig: object, data: object) -> None:
            with contextlib.suppress(OSError):  # a full or read-only disk costs time, never the result
                super().save_overload(sig, data)

    return Cache
