"""Compile in half the time, by leaving out the work that Numba does for code unlike ours.

Each shortcut rests on private names of Numba, so this is imported only for a release that we test. If one fails all the
same, that function is compiled in Numba's own way.
"""

import contextlib
import functools
import importlib
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.compiler import Compiler

from mmc_fast.kernels.simd.compiler import optimise
from mmc_fast.kernels.simd.private import note_fallback

# They look for Python that no kernel has: closures, with blocks, exceptions, arithmetic on whole arrays and the like.
NEEDLESS_PASSES = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables", "InlineOverloads"),
    *("RewriteSemanticConstants", "RewriteDynamicRaises", "NopythonRewrites", "NoPythonSupportedFeatureValidation"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass"),
}
# All that kernels use of Numba's library. The rest would import SciPy, and the extensions of every installed package.
SELF_INSTALLING = (
    *(f"numba.cpython.{name}" for name in ("builtins", "iterators", "numbers", "rangeobj", "slicing", "tupleobj")),
    "numba.np.arrayobj",
)
WITH_A_REGISTRY = ("numba.cpython.mathimpl", "numba.np.npyimpl")


class Pipeline:
    """The compiler with our shortcuts. Numba holds its compiler's lock, so no other thread sees our changes."""

    is_only_inlined = False

    def __init__(self, typing: object, target: Any, *more: object) -> None:
        self._target, self._arguments = target, (typing, target, *more)

    def compile_extra(self, function: Callable[..., object]) -> object:
        try:
            with (
                _overriding(self._target, "load_additional_registries", functools.partial(_load_less, self._target)),
                _overriding(types.Function, "get_call_type", _remembered_type),
            ):
                return _Trimmed(*self._arguments).compile_into(_library_class(self.is_only_inlined), function)
        except Exception:
            type(self._target).load_additional_registries(self._target)
        compiled = Compiler(*self._arguments).compile_extra(function)  # a mistake in the function is raised here
        note_fallback()
        return compiled


class HelperPipeline(Pipeline):
    is_only_inlined = True


class _Trimmed(Compiler):
    def compile_into(self, library_class: type, function: Callable[..., object]) -> object:
        self.state.library = library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return self.compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        # IRLegalization marks the end of each variable's life, which matters only where references are counted.
        needless = NEEDLESS_PASSES if self.state.flags.nrt else NEEDLESS_PASSES | {"IRLegalization"}
        manager.passes[:] = [each for each in manager.passes if each[0].__name__ not in needless]
        manager.finalize()
        return [manager]


@functools.cache
def _library_class(is_only_inlined: bool) -> type:
    """Return a class of library that optimises its code only once.

    Numba optimises each function three times, and again in each of its callers, and makes machine code of each.
    """
    from numba.core.codegen import JITCodeLibrary

    class OptimisedOnce(JITCodeLibrary):
        def _optimize_functions(self, module: llvm.ModuleRef) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            optimise(self._final_module, self._codegen._tm)

    class LeftToItsCallers(OptimisedOnce):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

        @property
        def codegen(self) -> Any:
            # Without machine code, there is no place for the address of Python's objects, and no use for it.
            return SimpleNamespace(set_env=lambda name, environment: None) if self._finalized else self._codegen

    return LeftToItsCallers if is_only_inlined else OptimisedOnce


def _load_less(target: Any) -> None:
    importlib.import_module("numba.core.runtime").rtsys.initialize(target)
    for name in SELF_INSTALLING:
        importlib.import_module(name)
    # Numba adds what it compiles to whichever registry it loaded first, so all are read again.
    for registry in [*target._registries, *(importlib.import_module(name).registry for name in WITH_A_REGISTRY)]:
        target.install_registry(registry)


def _remembered_type(function: Any, context: Any, arguments: tuple[types.Type, ...], keywords: Any) -> object:
    """Return the type of an operator's result, remembered from an earlier time if there was one.

    For each + in a formula, Numba asks all that define a + about the operands' types, and does so several times.
    """
    if getattr(function.typing_key, "__module__", None) == "_operator":
        return _type_of_operation(function, context, tuple(arguments))
    return types.BaseFunction.get_call_type(function, context, arguments, keywords)


@functools.cache
def _type_of_operation(function: types.Function, context: Any, operands: tuple[types.Type, ...]) -> object:
    return types.BaseFunction.get_call_type(function, context, operands, {})


@contextlib.contextmanager
def _overriding(owner: object, name: str, method: object) -> Iterator[None]:
    """Hide an inherited method, unless the compilation of a caller has done so."""
    with contextlib.ExitStack() as stack:
        if name not in owner.__dict__:
            setattr(owner, name, method)
            stack.callback(delattr, owner, name)
        yield
